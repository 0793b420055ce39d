"""One dose and the wait that follows it, applied to a box of states."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Protocol

from verification.hypothesis import Laws
from verification.intervals.arithmetic import (
    ONE,
    ZERO,
    Interval,
    Undefined,
    divide,
    exp,
    log,
    maximum,
    meet,
    minimum,
)
from verification.intervals.enclosure import Box
from verification.intervals.matrices import Matrix, apply, dot, plus, scale
from verification.problem import Start


class Flow(Protocol):
    """Encloses ``exp(M t)`` for every ``t`` in an interval of non-negative times."""

    @property
    def generator(self) -> Matrix: ...

    def matrix(self, times: Interval) -> Matrix: ...

    def move(self, times: Interval, state: Box) -> Box: ...


@dataclass(frozen=True)
class Decay:
    """The flow of a first-order plant."""

    pole: Interval

    @property
    def generator(self) -> Matrix:
        return ((self.pole,),)

    def matrix(self, times: Interval) -> Matrix:
        return ((exp(self.pole * times),),)

    def move(self, times: Interval, state: Box) -> Box:
        return (exp(self.pole * times) * state[0],)


class Step(NamedTuple):
    dose: Interval
    wait: Interval
    after: Box
    """The state just after the dose."""
    image: Box
    """The state just before the next dose."""
    output: Interval
    """The output just before the next dose."""


@dataclass(frozen=True)
class Dynamics:
    """The loop for a box of patients, in the coordinates of the proof.

    A first-order plant's one coordinate is its output.
    """

    laws: Laws
    patients: Box
    flow: Flow
    b: Box
    c: Box
    floor: float
    """No output is below it, from the starts under study: 0 or minus infinity."""

    @property
    def order(self) -> int:
        return len(self.b)

    def output(self, state: Box) -> Interval:
        z = dot(self.c, state)
        return z if z.lo >= self.floor else Interval(self.floor, max(self.floor, z.hi))

    def step(self, z: Interval, state: Box, error: Interval, timing: Interval) -> Step:
        """Dose the states whose output lies in `z`, with these reading and timing errors."""
        dose, wait = self.laws.given(z, error, timing, self.patients)
        return self._step(dose, wait, plus(state, scale(self.b, dose)))

    def _step(self, dose: Interval, wait: Interval, after: Box) -> Step:
        image = self.flow.move(wait, after)
        return Step(dose, wait, after, image, self.output(image))

    def opening(self, start: Start, state: Box, error: Interval, timing: Interval) -> Step:
        """Return the step from time zero to the first feedback dose."""
        dose = Interval(start.loading_dose)
        after = plus(state, scale(self.b, dose))
        if start.trough is None and start.loading_dose:
            _, wait = self.laws.given(self.output(after), error, timing, self.patients)
            return self._step(dose, wait, after)
        if start.trough is None or after[0].hi <= start.trough[0]:
            return Step(dose, ZERO, after, after, self.output(after))
        ((pole,),), (peak,), (level, longest) = self.flow.generator, after, start.trough
        if level > 0:
            fall = divide(log(maximum(divide(peak, level), ONE)), -pole)
        else:  # a trough that underflows to 0, which no positive output reaches
            fall = Interval(longest if peak.lo > 0 else 0.0, longest)
        wait = minimum(maximum(fall, ZERO), Interval(longest))
        z = maximum(minimum(peak, Interval(level)), peak * exp(pole * longest))
        return Step(dose, wait, after, (z,), z)

    def jacobian(self, z: Interval, state: Box, error: Interval, timing: Interval) -> Matrix:
        """Enclose the return map's derivative ``E + (E B F' + M X_next Phi') C``.

        Raises `Undefined` unless the map is continuous on these states.
        """
        step = self.step(z, state, error, timing)
        self.require_continuous(z, step)
        by_dose, by_wait = self.laws.loop.law_slopes(z, error, *self.patients)
        if self.laws.execution.dose_step:
            by_dose = ZERO
        e = self.flow.matrix(step.wait)
        drift = apply(self.flow.generator, step.image)
        column = plus(scale(apply(e, self.b), by_dose), scale(drift, by_wait))
        return tuple([plus(row, scale(self.c, v)) for row, v in zip(e, column, strict=True)])

    def require_continuous(self, z: Interval, step: Step) -> None:
        if z.lo < self.laws.lowest_output:
            raise Undefined("an output below the range on which the laws are proved")
        if (size := self.laws.execution.dose_step) and not step.dose.wid < size / 2:
            raise Undefined("a jump of the rounded dose")

    def error_pieces(self, pieces: int) -> list[tuple[Interval, Interval]]:
        """Cover the pairs of reading and timing error with a grid."""
        readings, timings = (
            [Interval(*ends) for ends in pairwise(edges(errors, count))]
            for errors, count in (
                (self.laws.reading_errors, pieces),
                (self.laws.timing_errors, pieces if self.order > 1 else 1),  # one state is monotone
            )
        )
        return [(reading, timing) for reading in readings for timing in timings]


def edges(whole: Interval, pieces: int) -> tuple[float, ...]:
    """Cut an interval into at most this many pieces of about equal width."""
    if not math.isfinite(whole.wid):
        raise Undefined("an overflow")
    inner = {whole.lo + (whole.hi - whole.lo) * (i / pieces) for i in range(1, pieces)}
    return (whole.lo, *sorted(x for x in inner if whole.lo < x < whole.hi), whole.hi)


def first_order_dynamics(laws: Laws, patients: Box) -> Dynamics:
    pole, gain = laws.loop.pole_and_gain(*patients)
    return Dynamics(laws, patients, Decay(pole), (gain,), (ONE,), 0.0)


def tighter(a: Box, b: Box) -> Box:
    return tuple(map(meet, a, b))
