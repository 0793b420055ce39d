"""Safety claims from time zero: they hold on a tube that holds every orbit from the start."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from verification.claims import DoseCap, Within
from verification.intervals.arithmetic import Bounds, Undefined
from verification.intervals.enclosure import Box
from verification.problem import Start
from verification.reach import tube
from verification.reach.dynamics import Dynamics, Step
from verification.reach.layers import Layer, Stage, images
from verification.reach.sweep import output_range
from verification.reach.window import Window, fullest_window
from verification.safety.patients import Effort

MAX_DOSES = 256
"""The longest transient that is followed dose by dose."""
_NOWHERE = Stage(Layer((0.0, 0.0)), {})

Launch = Callable[[Box], tuple[Dynamics, Box]]
"""Gives the dynamics and the initial state for a box of patients."""


@dataclass(frozen=True)
class Tube:
    layers: tuple[Layer, ...]
    pieces: int
    output: Bounds
    """Proved for `Within`."""
    fullest: Window | None
    """Proved for `DoseCap`."""


def safe_tube(
    claim: Within | DoseCap, start: Start, launch: Launch, patients: Box, effort: Effort
) -> Tube | None:
    """Return a tube on which the claim holds. None decides nothing."""
    try:
        return _safe_tube(claim, start, *launch(patients), effort)
    except Undefined:
        return None


def _safe_tube(
    claim: Within | DoseCap, start: Start, dynamics: Dynamics, state: Box, effort: Effort
) -> Tube | None:
    opening = [dynamics.opening(start, state, *e) for e in dynamics.error_pieces(effort.pieces)]
    run: list[Stage] = []

    def widened(bounds: Bounds, steps: Sequence[Step]) -> Bounds:
        if isinstance(claim, DoseCap):
            return bounds
        lo, hi = output_range(dynamics, steps, effort.accuracy / 4)
        return min(lo, bounds[0]), max(hi, bounds[1])

    def closed_by(last: Stage) -> Tube | None:
        stages, fullest = [*run, last], None
        bounds = widened(output, last.all_steps)
        if isinstance(claim, DoseCap):
            fullest = fullest_window(dynamics, stages, claim.window, claim.amount, opening)
            if fullest.total > claim.amount:
                return None
        elif not (claim.bounds[0] <= bounds[0] and bounds[1] <= claim.bounds[1]):
            return None
        return Tube(tuple([s.layer for s in stages]), effort.pieces, bounds, fullest)

    output, steps = widened((math.inf, -math.inf), opening), opening
    slabs = effort.slabs if dynamics.order == 1 else effort.slabs // 2
    for stage in tube.stages(dynamics, images(opening), slabs, effort.pieces):
        if len(run).bit_count() == 1:
            if not closed_by(_NOWHERE):
                return None
            last = tube.invariant(dynamics, images(steps), slabs, effort.pieces, effort.accuracy)
            if last and (found := closed_by(last)):
                return found
            if len(run) == MAX_DOSES or (len(run) >= 8 and stalled(run[len(run) // 2], stage)):
                return None
        run.append(stage)
        steps = stage.all_steps
        output = widened(output, steps)
    return None


def stalled(before: Stage, now: Stage) -> bool:
    old, new = before.layer.outputs, now.layer.outputs
    return abs(old.lo - new.lo) + abs(old.hi - new.hi) <= 1e-4 * new.wid + 1e-9 * new.mag
