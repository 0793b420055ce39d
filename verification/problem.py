"""What a proof is about: the loop, how it may be executed, and where it may start."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from verification.expressions.floats import nominal_values
from verification.expressions.graph import Node, Parameter, const, fix_parameters, parameters
from verification.expressions.rewrite import tighten
from verification.units import Units

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Realisation:
    """The matrices ``A``, ``B``, ``C``, as graphs of constants and uncertain parameters."""

    a: tuple[tuple[Node, ...], ...]
    b: tuple[Node, ...]
    c: tuple[Node, ...]

    @property
    def entries(self) -> list[Node]:
        """The rows of ``A``, then ``B``, then ``C``."""
        return [entry for row in (*self.a, self.b, self.c) for entry in row]

    def with_entries(self, entries: Sequence[Node]) -> Realisation:
        n = len(self.b)
        *a, b, c = (tuple(entries[i : i + n]) for i in range(0, len(entries), n))
        return Realisation(tuple(a), b, c)

    def at(self, values: Mapping[str, float]) -> Realisation:
        """Return the matrices with the named parameters fixed."""
        return self.with_entries(fix_parameters(self.entries, values))

    def nominal(self) -> tuple[Array, Array, Array]:
        """Return ``A`` and the vectors ``B`` and ``C`` in read-only floats."""
        rows = np.reshape(nominal_values(self.entries), (-1, len(self.b)))
        rows.flags.writeable = False
        return rows[:-2], rows[-2], rows[-1]


@dataclass(frozen=True)
class Problem:
    """A closed loop. The three curves are graphs in `X`; build it with `of`."""

    plant: Realisation
    measurement: Node
    dose: Node
    interval: Node
    units: Units

    @staticmethod
    def of(
        plant: Realisation, measurement: Node, dose: Node, interval: Node, units: Units
    ) -> Problem:
        """Return the problem, with its curves in the form that intervals enclose best."""
        # The output of a first-order loop is never negative from an admissible start.
        measurement = tighten(measurement, nonnegative=len(plant.b) == 1)
        if len(plant.b) > 1 and not parameters(plant.entries):
            # Higher orders are proved for the very doubles that are simulated.
            plant = plant.with_entries([*map(const, nominal_values(plant.entries))])
        return Problem(plant, measurement, tighten(dose), tighten(interval), units)

    @property
    def order(self) -> int:
        return len(self.plant.b)

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return parameters([*self.plant.entries, self.measurement])

    def at(self, values: Mapping[str, float]) -> Problem:
        """Return the problem with the named parameters fixed."""
        (measurement,) = fix_parameters([self.measurement], values)
        return replace(self, plant=self.plant.at(values), measurement=measurement)


@dataclass(frozen=True)
class Execution:
    """Bounds on how the dosing rule may be carried out.

    At each dose the reading is off by at most `measurement_error`, the dose is rounded to the
    nearest multiple of `dose_step` (a tie either way), and the wait that follows is off by at
    most `timing_error`. The errors may follow any sequence. A loading dose is exact.
    """

    measurement_error: float = 0.0
    dose_step: float = 0.0
    timing_error: float = 0.0

    @property
    def exact(self) -> bool:
        return not (self.measurement_error or self.dose_step or self.timing_error)


@dataclass(frozen=True)
class Start:
    """How treatment begins at time zero.

    The plant is in `state` and receives `loading_dose`, which may be 0. The first feedback dose
    follows by one of two rules. With `trough` set to ``(level, longest wait)``, it comes as soon
    as the output is at or below the level and not rising, and no later than that wait. Otherwise
    it comes after the interval that the reading just after the loading dose asks for, which is
    subject to both errors; or at once, if there is no loading dose.
    """

    state: tuple[float, ...]
    loading_dose: float = 0.0
    trough: tuple[float, float] | None = None
