"""One step of the loop on a box of states."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from verification.checker import arithmetic as ia
from verification.checker.arithmetic import ONE, ZERO, Box, Interval, Undefined, around, between
from verification.checker.flow import Decay, Exponential
from verification.checker.laws import Laws
from verification.checker.matrices import Matrix, apply, dot, plus, scale
from verification.checker.reading import Json, whole

MAX_PIECES = 8


class Step(NamedTuple):
    dose: Interval
    wait: Interval
    after: Box
    image: Box


@dataclass(frozen=True)
class Dynamics:
    """In the coordinates of the evidence. A first-order plant's coordinate is its output."""

    laws: Laws
    patient: Box
    flow: Decay | Exponential
    b: Box
    c: Box
    possible: Interval
    """Holds every output of the orbits under study."""

    def output(self, state: Box) -> Interval:
        return ia.maximum(dot(self.c, state), Interval(self.possible.lo, self.possible.lo))

    def step(self, z: Interval, state: Box, error: Interval, timing: Interval) -> Step:
        dose, wait = self.laws.given(z, error, timing, self.patient)
        after = plus(state, scale(self.b, dose))
        return Step(dose, wait, after, self.flow.move(wait, after))

    def opening(self, state: Box, error: Interval, timing: Interval) -> Step:
        """The step from time zero to the first feedback dose."""
        problem = self.laws.problem
        after = plus(state, scale(self.b, dose := around(problem.loading_dose)))
        if problem.trough is None and problem.loading_dose:
            _, wait = self.laws.given(self.output(after), error, timing, self.patient)
            return Step(dose, wait, after, self.flow.move(wait, after))
        if problem.trough is None or after[0].hi <= problem.trough[0]:
            return Step(dose, ZERO, after, after)
        level, longest = map(around, problem.trough)
        if level.lo > 0:
            fall = ia.log(ia.maximum(after[0] / level, ONE)) / -self.flow.generator[0][0]
        else:  # no positive output reaches 0
            fall = longest if after[0].lo > 0 else ZERO | longest
        z = ia.maximum(ia.minimum(after[0], level), self.flow.move(longest, after)[0])
        return Step(dose, ia.minimum(ia.maximum(fall, ZERO), longest), after, (z,))

    def continuous(self, z: Interval, step: Step) -> bool:
        """Whether the laws are verified on all of `z`, and the rounded dose does not jump."""
        size = self.laws.problem.dose_step
        return z.inside(self.laws.outputs) and (
            not size or bool((step.dose - step.dose).hi < size / 2)
        )

    def jacobian(self, z: Interval, state: Box, error: Interval, timing: Interval) -> Matrix:
        """Enclose ``E + (E B F' + M X_next Phi') C``, where ``E`` is the flow over the wait."""
        if not self.continuous(z, step := self.step(z, state, error, timing)):
            raise Undefined("the return map may not be continuous")
        y, dose, interval = self.laws.problem.curves(z, error, self.patient, slope=True)
        by_dose = ZERO if self.laws.problem.dose_step else dose.slope * y.slope
        e, drift = self.flow.matrix(step.wait), apply(self.flow.generator, step.image)
        column = plus(scale(apply(e, self.b), by_dose), scale(drift, interval.slope * y.slope))
        return tuple(plus(row, scale(self.c, v)) for row, v in zip(e, column, strict=True))

    def error_pieces(self, pieces: Json) -> list[tuple[Interval, Interval]]:
        """Cover the pairs of reading and timing error with a grid."""
        count, problem = whole(pieces, 1, MAX_PIECES), self.laws.problem

        def cut(size: float, count: int) -> list[Interval]:
            inner = (-size + 2 * size * (i / count) for i in range(1, count) if size)
            return [between(*ends) for ends in pairwise([-size, *inner, size])]

        timings = cut(problem.timing_error, count if len(self.b) > 1 else 1)
        return [(e, t) for e in cut(problem.measurement_error, count) for t in timings]
