"""A layer that every orbit ends in, and what follows for the output and the total dose."""

from dataclasses import dataclass, field
from functools import partial, reduce
from operator import or_

from verification.bolus.layers import Layer, Stage, advance, fullest, output_range
from verification.bolus.patients import EFFORTS, Effort, Patients
from verification.claims import DoseCap, Within
from verification.first_order import trap as first_order
from verification.first_order.two_cycle import sample_patients
from verification.hypothesis import Laws
from verification.intervals.arithmetic import Bounds, Interval
from verification.intervals.cover import centre
from verification.intervals.enclosure import Box
from verification.reach.dynamics import Dynamics, edges, first_order_dynamics
from verification.results import CycleBounds
from verification.window import Window

TIGHTNESS = 2e-3
"""How far, relatively, a bound over many patients may lie beyond the worst patient seen."""


@dataclass(frozen=True)
class Trap:
    """From some dose on, the pre-dose state stays in the stage's layer."""

    dynamics: Dynamics
    stage: Stage
    pieces: int
    output: Bounds
    shrinks: tuple[first_order.Shrink, ...] | None = None
    """How a first-order trap was reached, unless it surrounds an attracting 1-cycle."""
    windows: dict[DoseCap, Window] = field(default_factory=dict, compare=False)

    def fullest(self, cap: DoseCap) -> Window:
        if cap not in self.windows:
            self.windows[cap] = fullest(self.dynamics, [self.stage], cap)
        return self.windows[cap]

    def meets(self, claim: Within | DoseCap) -> bool:
        if isinstance(claim, Within):
            return claim.holds(*self.output)
        return self.fullest(claim).total <= claim.amount


def first_order_trap(laws: Laws, converges: bool, patients: Box, effort: Effort) -> Trap:
    """Set `converges` only if each patient's 1-cycle is proved to attract every orbit."""
    if converges:
        outputs, shrinks = first_order.around_cycle(laws, patients), None
        slabs = effort.slabs // 4 if outputs.wid > 1e-9 * outputs.hi else 1
    else:
        outputs, shrinks = first_order.shrink(laws, patients, effort.accuracy)
        slabs = effort.slabs
    dynamics = first_order_dynamics(laws, patients)
    stage = advance(dynamics, Layer(edges(outputs, slabs)), effort.pieces)
    peak = output_range(stage.all_steps)[1]
    return Trap(dynamics, stage, effort.pieces, (outputs.lo, peak), shrinks)


def first_order_traps(laws: Laws, *, converges: bool) -> Patients[Trap]:
    """Trap every patient, cutting the box until the bounds are nearly those of real patients."""
    attempt = partial(first_order_trap, laws, converges)
    if not (box := laws.loop.patients):
        return Patients(box, attempt)
    samples = [attempt(patient, EFFORTS[0]).output for patient in sample_patients(laws.loop)]
    typical = Interval(samples[0][0])
    traps = Patients(box, attempt, lambda patients: laws.loop.map(typical, *patients)[0].wid)
    lowest, highest = min(lo for lo, _ in samples), max(hi for _, hi in samples)

    def excess(trap: Trap) -> float:
        return max(
            1 - (trap.output[0] + 1e-300) / (lowest + 1e-300),
            trap.output[1] / (highest + 1e-300) - 1,
        )

    for _ in range(200 if converges else 60):
        piece = max(traps.results, key=lambda piece: excess(traps.results[piece]))
        if excess(traps.results[piece]) <= TIGHTNESS or not traps.cut(piece):
            break
        lo, hi = attempt(centre(piece.box), EFFORTS[0]).output
        lowest, highest = min(lowest, lo), max(highest, hi)
    return traps


def output_bounds(traps: Patients[Trap]) -> Bounds:
    outputs = [trap.output for trap in traps.results.values()]
    return min(lo for lo, _ in outputs), max(hi for _, hi in outputs)


def cycle_bounds(traps: Patients[Trap]) -> CycleBounds:
    stages = [trap.stage for trap in traps.results.values()]
    steps = [step for stage in stages for step in stage.all_steps]
    sides = [s.layer.outputs for s in stages], [s.dose for s in steps], [s.wait for s in steps]
    return CycleBounds(*[reduce(or_, side).endpoints for side in sides])
