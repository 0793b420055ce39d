"""Sets of pre-dose states, cut into slabs by their output.

The laws see only the output, so only the output needs cutting, whatever the order of the plant.
A layer holds, for each slab of outputs, one box around the states whose output lies in that slab.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_

import numpy as np

from verification.intervals.arithmetic import ZERO, Interval, Undefined, divide, overlap
from verification.intervals.enclosure import Box
from verification.intervals.matrices import dot
from verification.reach.dynamics import Dynamics, Step, edges

Patch = tuple[Interval, Box]
"""The states of a box whose output lies in an interval."""

_ROUNDING_ROOM = 2.0**-40
_FLOW_ROOM = 5e-5  # for a checker that rounds a time to another point of the flow's grid


@dataclass(frozen=True)
class Layer:
    edges: tuple[float, ...]
    boxes: tuple[Box | None, ...] | None = None
    """None for a slab with no states. A first-order layer is its slabs, and has no boxes."""

    @property
    def outputs(self) -> Interval:
        return Interval(self.edges[0], self.edges[-1])

    def touched(self, z: Interval) -> range:
        """Return the slabs that share a point with `z`."""
        first = max(bisect_left(self.edges, z.lo) - 1, 0)
        return range(first, min(bisect_right(self.edges, z.hi), len(self.edges) - 1))

    def patches(self, c: Box) -> dict[int, Patch]:
        """Return the states of each slab that has any, by its index."""
        found: dict[int, Patch] = {}
        for i in range(len(self.edges) - 1):
            slab = Interval(self.edges[i], self.edges[i + 1])
            if self.boxes is None:
                found[i] = (slab, (slab,))
            elif (box := self.boxes[i]) is not None and (patch := _confine(slab, box, c)):
                found[i] = patch
        return found


def _confine(slab: Interval, box: Box, c: Box) -> Patch | None:
    """Shrink a box to the states with ``C x`` in the slab, by solving for each coordinate."""
    if (z := overlap(slab, dot(c, box))) is None:
        return None
    terms, sides = [weight * side for weight, side in zip(c, box, strict=True)], list(box)
    for i, weight in enumerate(c):
        if weight.mig > 0:
            side = overlap(box[i], divide(z - sum(terms[:i] + terms[i + 1 :], ZERO), weight))
            if side is None:
                return None
            sides[i] = side
    return z, tuple(sides)


@dataclass(frozen=True)
class Stage:
    """A layer, and where each of its slabs goes: one step for each piece of the errors."""

    layer: Layer
    steps: dict[int, list[Step]]

    @property
    def all_steps(self) -> list[Step]:
        return [step for steps in self.steps.values() for step in steps]


def advance(dynamics: Dynamics, layer: Layer, pieces: int) -> Stage:
    errors = dynamics.error_pieces(pieces)
    patches = layer.patches(dynamics.c).items()
    return Stage(layer, {i: [dynamics.step(*p, *e) for e in errors] for i, p in patches})


def images(steps: Iterable[Step]) -> list[Patch]:
    return [(step.output, step.image) for step in steps]


def gather(
    dynamics: Dynamics,
    patches: Sequence[Patch],
    slabs: int,
    *,
    slack: float = 0.0,
    onto: Layer | None = None,
) -> Layer:
    """Return a layer that holds the patches, with room for another checker's rounding.

    `slack` widens everything by that share of the whole width. With `onto`, the result holds that
    layer too and keeps its slabs, which must span the patches.
    """
    whole: Interval = reduce(or_, [z for z, _ in patches])
    least = max(_ROUNDING_ROOM, slack * 1e-5)
    if dynamics.order > 1:
        slack += _FLOW_ROOM
    room = slack * whole.wid + least * whole.mag + 1e-300
    if not np.isfinite(whole.mag + room):
        raise Undefined("an overflow")
    pad = Interval(-room, room)
    span = whole + pad
    layer = Layer(
        onto.edges if onto else edges(Interval(max(span.lo, dynamics.floor), span.hi), slabs)
    )
    if dynamics.order == 1:
        return layer
    ends = np.array([[side.endpoints for side in box] for _, box in patches])
    if not (np.abs(ends) < 1e300).all():
        raise Undefined("an overflow")
    size = np.abs(ends).max(axis=(0, 2))
    rooms = slack * np.ptp(ends, axis=(0, 2)) + least * (size + 2.0**-10 * size.max())
    lows, highs = ends[:, :, 0] - rooms, ends[:, :, 1] + rooms
    lo = np.full((len(layer.edges) - 1, dynamics.order), np.inf)
    hi = -lo
    for i, box in enumerate(onto.boxes or () if onto else ()):
        if box is not None:
            lo[i], hi[i] = [side.lo for side in box], [side.hi for side in box]
    for (z, _), low, high in zip(patches, lows, highs, strict=True):
        hit = layer.touched(z + pad)
        np.minimum(lo[hit.start : hit.stop], low, out=lo[hit.start : hit.stop])
        np.maximum(hi[hit.start : hit.stop], high, out=hi[hit.start : hit.stop])
    rows = zip(lo.tolist(), hi.tolist(), strict=True)
    boxes = [tuple(map(Interval, low, high)) if low[0] <= high[0] else None for low, high in rows]
    return Layer(layer.edges, tuple(boxes))
