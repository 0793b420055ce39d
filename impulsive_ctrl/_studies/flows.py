"""The states of many patients between doses, with the exact time that they spend in a corridor.

First order has closed forms. Distinct real poles, as compartment models have, flow as arrays of
modes. Any other patient takes the general flow of a single plant.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from impulsive_ctrl._model.validate import Array
from impulsive_ctrl._studies import exponentials
from impulsive_ctrl._studies.patients import Patients
from verification.stepping.extremes import Pieces, monotone_pieces
from verification.stepping.flow import Flow

Corridor = tuple[float, float] | None

_BLOCK = 12_000
"""Patients who advance together: few enough that their arrays stay in the processor's cache."""
_CANCELLATION = 1e4
"""Modes that cancel by more than this factor would lose too many digits."""


class Flows(ABC):
    """Patients who start at rest."""

    output: Array

    @abstractmethod
    def advance(self, doses: Any, waits: Any) -> None:
        """Give each patient a dose, and let their own time pass."""

    @abstractmethod
    def time_inside(self) -> Array:
        """Return the time spent in the corridor so far."""

    @abstractmethod
    def last_range(self) -> tuple[Array, Array]:
        """Return the lowest and the highest output of the last `advance`."""

    @abstractmethod
    def output_after(self, dose: float) -> Array:
        """Return the output that a dose now would give at once."""


def flows_for(patients: Patients, corridor: Corridor) -> Iterator[tuple[Any, Flows]]:
    """Split the patients into groups, and give the positions and the flows of each."""
    count = math.ceil(len(patients) / _BLOCK)
    for block in np.array_split(np.arange(len(patients)), count):
        a, b, c = (matrix[block[0] : block[-1] + 1] for matrix in patients.matrices)
        if patients.plant.order == 1:
            yield block, _FirstOrder(a[:, 0, 0].copy(), b[:, 0] * c[:, 0], corridor)
            continue
        modal, poles, residues = _modes(a, b, c)
        if modal.any():
            yield block[modal], _Modal(poles[modal].T, residues[modal].T, corridor)
        general = np.flatnonzero(~modal)
        for start in range(0, len(general), 256):
            part = general[start : start + 256]
            yield block[part], _General(a[part], b[part], c[part], corridor)


def _modes(a: Array, b: Array, c: Array) -> tuple[Any, Array, Array]:
    """Which impulse responses are safely a sum of real exponentials, their rates and weights."""
    poles, vectors = np.linalg.eig(a)
    usable = np.isreal(poles).all(axis=1) & (np.abs(np.linalg.det(vectors)) > 1e-100)
    vectors = np.where(usable[:, None, None], vectors.real, np.eye(a.shape[1]))
    residues = (c[:, None] @ vectors)[:, 0] * np.linalg.solve(vectors, b[..., None])[..., 0]
    rates = poles.real
    responses = np.exp(-rates[:, None, :] / rates[:, :, None]) @ residues[..., None]
    usable &= np.abs(residues).sum(axis=1) <= _CANCELLATION * np.abs(responses).max(axis=(1, 2))
    return usable, rates, residues


class _FirstOrder(Flows):
    """The logarithm of the output falls at a constant rate, so its fall measures time.

    A logarithm costs as much as the rest of a step. So the factors by which the output falls
    within the corridor are multiplied, for as many steps as their product cannot overflow.
    """

    def __init__(self, pole: Array, gain: Array, corridor: Corridor) -> None:
        self._pole, self._gain, self._corridor = pole, gain, corridor
        self.output, self._peak, self._fall = np.zeros((3, len(pole)))
        self._factor, self._steps = np.ones(len(pole)), 0
        self._logs = [math.log(z) if z > 0 else -1e300 for z in corridor or (0, 0)]
        self._room = 700 // max(self._logs[1] - self._logs[0], 1) if min(corridor or [0]) > 0 else 0

    def advance(self, doses: Any, waits: Any) -> None:
        peak = np.multiply(self._gain, doses, out=self._peak)
        peak += self.output
        change = self._pole * waits
        np.exp(change, out=self.output)
        self.output *= peak
        if self._corridor is None:
            return
        if not self._room:
            top = np.log(peak)
            self._fall += top.clip(*self._logs) - (top + change).clip(*self._logs)
            return
        self._factor *= peak.clip(*self._corridor) / self.output.clip(*self._corridor)
        self._steps += 1
        if self._steps >= self._room:
            self.time_inside()

    def time_inside(self) -> Array:
        self._fall += np.log(self._factor)
        self._factor[:], self._steps = 1.0, 0
        return np.asarray(self._fall / -self._pole)

    def last_range(self) -> tuple[Array, Array]:
        return self.output, self._peak

    def output_after(self, dose: float) -> Array:
        return self.output + self._gain * dose


class _HigherOrder(Flows):
    """Keeps the flows since the last count, to find their crossings in one pass."""

    def __init__(self, b: Array, c: Array, corridor: Corridor) -> None:
        self._b, self._c, self._corridor = b, c, corridor
        self._state = np.zeros(b.shape)
        self.output, self._inside = np.zeros((2, b.shape[1]))
        self._pending: list[tuple[Array, Array]] = []

    def advance(self, doses: Any, waits: Any) -> None:
        self._last = self._state + self._b * doses, np.broadcast_to(waits, len(self.output)).copy()
        self._state = self._flow(*self._last)
        self.output = (self._c * self._state).sum(axis=0)
        if self._corridor:
            self._pending.append(self._last)
            if len(self._pending) * len(self.output) >= 50_000:
                self.time_inside()

    def time_inside(self) -> Array:
        if self._corridor and self._pending:
            starts, lengths = (np.stack(part, -2) for part in zip(*self._pending, strict=True))
            self._inside += self._time_between(starts, lengths, self._corridor)
            self._pending.clear()
        return self._inside

    def output_after(self, dose: float) -> Array:
        return np.asarray(self.output + (self._c * self._b).sum(axis=0) * dose)

    @abstractmethod
    def _flow(self, starts: Array, lengths: Array) -> Array: ...

    @abstractmethod
    def _time_between(self, starts: Array, lengths: Array, corridor: tuple[float, float]) -> Array:
        """`starts` is indexed by state, dose and patient, and `lengths` by the last two."""


class _Modal(_HigherOrder):
    def __init__(self, poles: Array, residues: Array, corridor: Corridor) -> None:
        super().__init__(residues.copy(), np.ones((1, 1)), corridor)
        self._poles = poles.copy()

    def _flow(self, starts: Array, lengths: Array) -> Array:
        return np.asarray(starts * np.exp(self._poles * lengths))

    def _time_between(self, starts: Array, lengths: Array, corridor: tuple[float, float]) -> Array:
        weights, rates = starts.reshape(len(starts), -1), np.tile(self._poles, len(lengths))
        times = exponentials.time_between(weights, rates, lengths.ravel(), corridor)
        return np.asarray(times.reshape(lengths.shape).sum(axis=0))

    def last_range(self) -> tuple[Array, Array]:
        starts, lengths = self._last
        cuts = exponentials.monotone_cuts(starts, self._poles, lengths)
        values = [exponentials.value(starts, self._poles, cut) for cut in cuts]
        return np.min(values, axis=0), np.max(values, axis=0)


class _General(_HigherOrder):
    def __init__(self, a: Array, b: Array, c: Array, corridor: Corridor) -> None:
        super().__init__(b.T, c.T, corridor)
        self._flows = [Flow(matrix) for matrix in a]

    def _flow(self, starts: Array, lengths: Array) -> Array:
        each = zip(self._flows, starts.T, lengths.tolist(), strict=True)
        return np.array([flow.advance(start, length) for flow, start, length in each]).T

    def _pieces(self, starts: Array, lengths: Array) -> Iterator[Pieces]:
        for i, flow in enumerate(self._flows):
            yield monotone_pieces(flow, self._c[:, i], starts[..., i].T, lengths[:, i])

    def _time_between(self, starts: Array, lengths: Array, corridor: tuple[float, float]) -> Array:
        return np.array([each.time_between(*corridor) for each in self._pieces(starts, lengths)])

    def last_range(self) -> tuple[Array, Array]:
        starts, lengths = self._last
        ranges = [each.ranges() for each in self._pieces(starts[:, None], lengths[None])]
        troughs, peaks = np.array(ranges)[..., 0].T
        return troughs, peaks
