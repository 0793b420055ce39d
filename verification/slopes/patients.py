"""A few first-order patients in floats, in the units of the plane.

Outputs are in corridor widths, waits in periods and doses in the cycle's dose. With the relative
wait ``w`` and dose ``d``, the return map is ``Q(z) = exp(decay w) (z + rise d)``.
"""

from collections.abc import Sequence

import numpy as np

from verification.expressions.derivatives import derivative
from verification.expressions.floats import array_function
from verification.expressions.graph import Node, X
from verification.expressions.program import Program, parameter_argument
from verification.problem import Array
from verification.slopes.plane import Plane

_STEEP = 1e12


def _curve_and_slope(curve: Node) -> list[Node]:
    return [curve, derivative(curve, X)]


class Sample:
    """Patients, each a row of parameter values. Arrays have the patient on the last axis."""

    def __init__(self, plane: Plane, patients: Sequence[Sequence[float]]) -> None:
        problem = plane.open_loop
        self.plane, self.values = plane, np.array(patients, dtype=float)
        names = [parameter_argument(p.name) for p in problem.parameters]
        self._curve = array_function(
            Program([problem.measurement]), ["x", *names], _curve_and_slope
        )
        a, b, c = array_function(Program(problem.plant.entries), names)(*self.values.T)
        each = np.ones(len(self.values))
        self.decay: Array = each * a * plane.schedule[0]
        self.rise: Array = each * b * c * plane.schedule[1] / plane.width

    def read(self, outputs: Array) -> tuple[Array, Array]:
        """Return the reading's offset from the cycle's, and its slope relative to the cycle's."""
        reading, slope = self._curve(outputs * self.plane.width, *self.values.T)
        zero = np.zeros(np.broadcast_shapes(outputs.shape, self.decay.shape))
        slope = np.clip(slope / self.plane.sensitivity, -_STEEP, _STEEP)
        return self.plane.offsets(reading) + zero, np.where(np.isnan(slope), zero, slope)


def law(slope: Array, offsets: Array, room: Array) -> Array:
    """Return the relative wait or dose."""
    return np.asarray(1 + np.minimum(np.maximum(slope * offsets, room[0]), room[1]))


def acting(slope: Array, offsets: Array, room: Array) -> Array:
    """Return the law's slope where it is within its limits, and 0 where it is saturated."""
    change = slope * offsets
    return np.asarray(slope * ((room[0] <= change) & (change <= room[1]) & (room[0] < room[1])))
