"""A solution in continuous time, held as its doses and the state before each."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from impulsive_ctrl._model.plant import ImpulsivePlant
from impulsive_ctrl._model.validate import Array


class Doses(NamedTuple):
    """One row for each dose, in order of time. A dose that no reading led to has NaN there."""

    times: Array
    amounts: Array
    readings: Array
    waits: Array
    before: Array

    def then(self, later: Doses) -> Doses:
        return Doses(*map(np.concatenate, zip(self, later, strict=True)))


def scheduled_doses(plant: ImpulsivePlant, state: Array, times: Array, amounts: Array) -> Doses:
    """Return the record of doses at sorted times, from a state at time 0."""
    gaps = np.diff(times, prepend=0.0)
    before = np.empty((len(times), plant.order))
    if plant.order == 1:
        x, column = float(state[0]), []
        decays, jumps = np.exp(plant._a[0, 0] * gaps).tolist(), (plant._b[0] * amounts).tolist()
        for decay, jump in zip(decays, jumps, strict=True):
            column.append(x := x * decay)
            x += jump
        before[:, 0] = column
    else:
        for index, (gap, dose) in enumerate(zip(gaps.tolist(), amounts.tolist(), strict=True)):
            before[index] = state = plant._flow.advance(state, gap)
            state = state + plant._b * dose
    return Doses(times, amounts, np.full(len(times), np.nan), np.diff(times, append=np.nan), before)


@dataclass(frozen=True)
class Trajectory:
    """The state from time 0 to the horizon. Segment ``k`` is the free flow after ``k`` doses."""

    plant: ImpulsivePlant
    initial_state: Array
    doses: Doses
    horizon: float

    @cached_property
    def origins(self) -> tuple[Array, Array]:
        """The time and the state at which each segment begins."""
        after = self.doses.before + np.outer(self.doses.amounts, self.plant._b)
        return np.append(0.0, self.doses.times), np.vstack([self.initial_state, after])

    def states_at(self, times: Array, *, left: bool = False) -> Array:
        """Return a row for each time: after any dose at that time or, with `left`, before it."""
        begins, starts = self.origins
        segment = np.searchsorted(self.doses.times, times, "left" if left else "right")
        states = self.plant._flow.states(starts[segment], times - begins[segment])
        if left:
            at_dose = np.append(self.doses.times, np.inf)[segment] == times
            states[at_dose] = self.doses.before[segment[at_dose]]
        return states

    def given_by(self, times: Array, *, left: bool = False) -> Array:
        """Return the sum of the doses up to each time."""
        totals = np.append(0.0, np.cumsum(self.doses.amounts))
        return totals[np.searchsorted(self.doses.times, times, "left" if left else "right")]

    def with_jumps(self, times: Array) -> tuple[Array, Array, Array]:
        """Return times, states and summed doses at these times and on both sides of every dose."""
        (begins, starts), doses = self.origins, self.doses
        firsts = np.flatnonzero(np.diff(doses.times, prepend=-np.inf))
        lasts = np.flatnonzero(np.diff(doses.times, append=np.inf))
        totals = np.append(0.0, np.cumsum(doses.amounts))
        times = times[begins[np.searchsorted(doses.times, times, "right")] != times]
        if not (len(doses.times) and doses.times[0] == 0):
            times = np.append(0.0, times)
        stamps = np.concatenate([doses.times[firsts], doses.times[lasts], times])
        states = np.vstack([doses.before[firsts], starts[lasts + 1], self.states_at(times)])
        given = np.concatenate([totals[firsts], totals[lasts + 1], self.given_by(times)])
        order = np.argsort(stamps, kind="stable")
        return stamps[order], states[order], given[order]

    def segments(self, begin: float, end: float) -> tuple[Array, Array, Array]:
        """Return the start time, start state and length of the free flows within a window."""
        first, last = np.searchsorted(self.doses.times, [begin, end], "right")
        begins, starts = (values[first : last + 1].copy() for values in self.origins)
        begins[0], starts[0] = begin, self.states_at(np.array([begin]))[0]
        return begins, starts, np.diff(begins, append=end)
