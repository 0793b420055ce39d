"""One patient's loop in floats, to look for orbits. Nothing found here counts until verified."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm
from scipy.optimize import minimize_scalar

from verification import loop
from verification.expressions.floats import scalar_function
from verification.expressions.program import parameter_argument
from verification.intervals.matrices import midpoints
from verification.problem import Array
from verification.reach.dynamics import Dynamics

Errors = tuple[tuple[float, float], ...]
"""The reading error and the timing error at each dose."""
EXACT: Errors = ((0.0, 0.0),)

_SETTLING = 160
_LONGEST_REPEAT = 12
_FRACTIONS = np.union1d(np.linspace(0, 1, 41), np.geomspace(1e-5, 0.02, 12))


class Move(NamedTuple):
    dose: float
    wait: float
    after: Array
    image: Array


class Sketch:
    def __init__(self, dynamics: Dynamics) -> None:
        self.m, (self.b, self.c) = (
            midpoints(dynamics.flow.generator),
            midpoints([dynamics.b, dynamics.c]),
        )
        self.doses = 0
        """How many it has followed so far."""
        self._laws = laws = dynamics.laws
        self._patient = [side.mid for side in dynamics.patients]
        names = [parameter_argument(p.name) for p in laws.loop.problem.parameters]
        self._values, self._slopes = (
            scalar_function(laws.loop.program, ["x", "error", *names], recipe)
            for recipe in (loop.laws, loop.law_slopes)
        )

    def flow(self, time: float) -> Array:
        result: Array = np.exp(self.m * time) if len(self.m) == 1 else expm(self.m * time)
        return result

    def output(self, state: Array) -> float:
        return max(float(self.c @ state), self._laws.lowest_output)

    def given(self, z: float, error: float, timing: float) -> tuple[float, float]:
        dose, interval = self._values(z, error, *self._patient)
        if not math.isfinite(dose + interval):
            dose, interval = self._laws.dose.mid, self._laws.interval.mid
        step = self._laws.execution.dose_step
        return (round(dose / step, 0) * step if step else dose), interval + timing

    def run(self, state: Array, errors: Errors) -> list[Move]:
        moves = []
        self.doses += len(errors)
        for error in errors:
            dose, wait = self.given(self.output(state), *error)
            after = state + self.b * dose
            state = self.flow(wait) @ after
            moves.append(Move(dose, wait, after, state))
        return moves

    def jacobian(self, state: Array, errors: Errors) -> Array:
        total = np.eye(len(state))
        for (error, _), move in zip(errors, self.run(state, errors), strict=True):
            by_dose, by_wait = self._slopes(self.output(state), error, *self._patient)
            if self._laws.execution.dose_step:
                by_dose = 0.0
            e, state = self.flow(move.wait), move.image
            total = (e + np.outer(e @ self.b * by_dose + self.m @ state * by_wait, self.c)) @ total
        return total

    def polish(self, state: Array, errors: Errors) -> Array | None:
        """Return a nearby state that comes back after these doses, by Newton's method."""
        with np.errstate(all="ignore"):
            for _ in range(25):
                gap = self.run(state, errors)[-1].image - state
                try:
                    change = np.linalg.solve(self.jacobian(state, errors) - np.eye(len(gap)), gap)
                except np.linalg.LinAlgError:
                    return None
                state = state - change
                if not np.isfinite(state).all():
                    return None
                if np.abs(change).max() <= 1e-11 * np.abs(state).max():
                    return state
        return None

    def periodic_orbits(self, state: Array, word: Errors) -> Iterator[tuple[Array, Errors]]:
        """Follow a start under repeats of the word, and polish its closest returns."""
        repeats = max(_SETTLING // len(word), 2 * _LONGEST_REPEAT)
        states = [state]
        for _ in range(repeats):
            states.append(self.run(states[-1], word)[-1].image)
            if np.abs(states[-1] - states[-2]).max() <= 1e-7 * np.abs(states[-1]).max():
                break
        visited = np.array(states)
        for lag in range(1, min(_LONGEST_REPEAT + 1, len(states))):
            gaps = np.abs(visited[lag:] - visited[:-lag]).max(axis=1)
            if (found := self.polish(visited[gaps.argmin()], word * lag)) is not None:
                yield found, word * lag
                if gaps.min() <= 1e-6 * np.abs(found).max():
                    return

    def extreme(self, move: Move, sign: float) -> tuple[float, float]:
        """Return the largest ``sign * z`` after a dose, and how long after it that comes."""
        if len(self.m) == 1:
            return (move.after[0], 0.0) if sign > 0 else (-move.image[0], move.wait)
        times = _FRACTIONS * move.wait
        values = sign * (expm(self.m * times[:, None, None]) @ move.after) @ self.c
        k = int(values.argmax())
        near = minimize_scalar(
            lambda t: -sign * self.c @ self.flow(t) @ move.after,
            bounds=(times[max(k - 1, 0)], times[min(k + 1, len(times) - 1)]),
            options={"xatol": 1e-6 * move.wait},
        )
        return max((float(values[k]), float(times[k])), (float(-near.fun), float(near.x)))


def distinct(states: Sequence[Array]) -> list[Array]:
    found: list[Array] = []
    for state in states:
        if all(np.abs(state - other).max() > 1e-8 * np.abs(state).max() for other in found):
            found.append(state)
    return found
