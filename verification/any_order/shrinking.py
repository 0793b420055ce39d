"""Global attractivity by a shrinking cover.

Every orbit ends inside the absorbing box. If it ends inside a layer, it also ends inside any
layer that holds the image of that one. So the layers are mapped and gathered again, until the
last lies in a convex set on which the return map contracts in some norm. Any two orbits then
approach each other, and so every orbit approaches the 1-cycle, which is verified to exist.
"""

from collections.abc import Iterable, Iterator
from functools import reduce

from verification.any_order.norms import Norm
from verification.intervals.arithmetic import ZERO, Undefined
from verification.intervals.enclosure import Box
from verification.intervals.matrices import hull
from verification.reach.dynamics import Dynamics
from verification.reach.layers import Layer, advance, gather, images

BUDGET = 1_200_000
"""Slab steps times the square of the order (counted as at least 4), for one proof."""
_FIRST_SLABS = 24
_PATIENCE = 3


def layers(dynamics: Dynamics, box: Box, *, pieces: int, most_slabs: int) -> Iterator[Layer]:
    """Yield ever smaller layers, until `most_slabs` slabs gain nothing or the budget is spent."""
    layer = gather(dynamics, [(dynamics.output(box), box)], _FIRST_SLABS)
    slabs, budget, sizes = _FIRST_SLABS, BUDGET, [_size(dynamics, layer)]
    while True:
        yield layer
        steps = advance(dynamics, layer, pieces).all_steps
        budget -= len(steps) * max(dynamics.order, 4) ** 2
        if len(sizes) > _PATIENCE and not sizes[-1] < _enough(slabs) * sizes[-1 - _PATIENCE]:
            slabs, sizes = slabs * 2, sizes[-1:]
        if budget < 0 or slabs > most_slabs or sizes[-1] > 100 * sizes[0]:
            return
        try:
            layer = gather(dynamics, images(steps), slabs)
        except Undefined:
            return
        sizes.append(_size(dynamics, layer))


def _enough(slabs: int) -> float:
    """The progress that makes it worth going on with this many slabs."""
    return 1 - 3 / slabs


def _size(dynamics: Dynamics, layer: Layer) -> float:
    widths = [(w * side).wid for w, side in zip(dynamics.c, _hull(layer), strict=True)]
    return layer.outputs.wid + sum(widths)


def _hull(layer: Layer) -> Box:
    return reduce(hull, [box for box in layer.boxes or () if box is not None])


def contracts_on(dynamics: Dynamics, layer: Layer, norm: Norm) -> bool:
    """Return True only if the return map contracts on the convex hull of the layer."""
    try:
        jacobian = dynamics.jacobian(layer.outputs, _hull(layer), ZERO, ZERO)
    except Undefined:
        return False
    return norm.contracts(jacobian, 0.9999)


def up_to_smallest(found: Iterable[Layer]) -> tuple[Layer, ...]:
    """Drop the last layers if they grew, as boxes can under a lightly damped oscillation."""
    chain = tuple(found)
    widths = [layer.outputs.wid for layer in chain]
    return chain[: widths.index(min(widths)) + 1]
