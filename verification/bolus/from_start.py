"""Safety claims from time zero, on a *tube*: a finite run of layers, and then an invariant one.

Each layer holds the image of the one before, and the last also holds its own. By induction the
output before dose ``n`` lies in layer ``n``, or in the last layer once ``n`` is past the end.
"""

from dataclasses import dataclass

from verification.bolus.layers import Layer, Stage, advance, fullest, gather, image, output_range
from verification.bolus.patients import Effort
from verification.claims import DoseCap, Within
from verification.hypothesis import Laws
from verification.intervals.arithmetic import Bounds, Interval, Undefined
from verification.intervals.enclosure import Box
from verification.problem import Start
from verification.reach.dynamics import Dynamics, first_order_dynamics
from verification.window import Window

MAX_DOSES = 256
"""The longest transient that is followed dose by dose."""
_CLOSING_ROUNDS = 60
_NOWHERE = Stage(Layer((0.0, 0.0)), [])


@dataclass(frozen=True)
class Tube:
    layers: tuple[Layer, ...]
    pieces: int
    output: Bounds
    fullest: Window | None
    """Proved for `DoseCap`."""


def safe_tube(
    laws: Laws, claim: Within | DoseCap, start: Start, patients: Box, effort: Effort
) -> Tube | None:
    """Return a tube on which the claim holds. None decides nothing."""
    try:
        output = laws.loop.plant(*patients)[2] * start.state[0]
        return _safe_tube(claim, start, first_order_dynamics(laws, patients), output, effort)
    except Undefined:
        return None


def _safe_tube(
    claim: Within | DoseCap, start: Start, dynamics: Dynamics, z: Interval, effort: Effort
) -> Tube | None:
    opening = [dynamics.opening(start, (z,), *e) for e in dynamics.error_pieces(effort.pieces)]
    run: list[Stage] = []

    def closed_by(last: Stage) -> Tube | None:
        stages, window = [*run, last], None
        bounds = output_range([*opening, *[step for stage in stages for step in stage.all_steps]])
        if isinstance(claim, DoseCap):
            if (window := fullest(dynamics, stages, claim, opening)).total > claim.amount:
                return None
        elif not claim.holds(*bounds):
            return None
        return Tube(tuple([stage.layer for stage in stages]), effort.pieces, bounds, window)

    while True:
        outputs = image(run[-1].all_steps if run else opening)
        stage = advance(dynamics, gather(outputs, effort.slabs), effort.pieces)
        if len(run).bit_count() == 1:
            if not closed_by(_NOWHERE):
                return None
            if (last := _invariant(dynamics, outputs, effort)) and (found := closed_by(last)):
                return found
            if len(run) == MAX_DOSES or (len(run) >= 8 and _stalled(run[len(run) // 2], stage)):
                return None
        run.append(stage)


def _invariant(dynamics: Dynamics, outputs: Interval, effort: Effort) -> Stage | None:
    """Return a layer that holds the outputs and its own image, widening until one is found."""
    layer = gather(outputs, effort.slabs, effort.accuracy)
    for round_ in range(_CLOSING_ROUNDS):
        stage = advance(dynamics, layer, effort.pieces)
        reached = image(stage.all_steps)
        if gather(reached, 1).outputs.subset(layer.outputs):
            return stage
        layer = gather(layer.outputs | reached, effort.slabs, effort.accuracy * 1.15**round_)
    return None


def _stalled(before: Stage, now: Stage) -> bool:
    old, new = before.layer.outputs, now.layer.outputs
    return abs(old.lo - new.lo) + abs(old.hi - new.hi) <= 1e-4 * new.wid + 1e-9 * new.mag
