"""Every state that a set of starts ever reaches: a finite run of layers, then an invariant one.

Each layer holds the image of the one before, and the last also holds its own. By induction the
state before dose ``n`` lies in layer ``n``, or in the last layer once ``n`` is past the end.
"""

from collections.abc import Iterator, Sequence

from verification.reach.dynamics import Dynamics
from verification.reach.layers import Patch, Stage, advance, gather, images

_CLOSING_ROUNDS = 60


def stages(dynamics: Dynamics, starts: Sequence[Patch], slabs: int, pieces: int) -> Iterator[Stage]:
    """Yield the layer before each dose, without end."""
    while True:
        stage = advance(dynamics, gather(dynamics, starts, slabs), pieces)
        yield stage
        starts = images(stage.all_steps)


def invariant(
    dynamics: Dynamics, starts: Sequence[Patch], slabs: int, pieces: int, least_slack: float
) -> Stage | None:
    """Return a layer that holds the starts and its own image, widening until one is found."""
    layer = gather(dynamics, starts, slabs, slack=least_slack)
    for round_ in range(_CLOSING_ROUNDS):
        stage = advance(dynamics, layer, pieces)
        reached = images(stage.all_steps)
        # The test is on padded images, so that it survives another checker's rounding.
        padded = gather(dynamics, reached, slabs)
        spans = padded.outputs.subset(layer.outputs)
        if spans and gather(dynamics, reached, slabs, onto=layer) == layer:
            return stage
        slack = least_slack * 1.15**round_
        if spans:
            layer = gather(dynamics, reached, slabs, slack=slack, onto=layer)
        else:
            kept = layer.patches(dynamics.c).values()
            layer = gather(dynamics, [*starts, *kept, *reached], slabs, slack=slack)
    return None
