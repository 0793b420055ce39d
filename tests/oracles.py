"""The first-order return map in plain NumPy, written from the paper and not from the library."""

from dataclasses import dataclass

import numpy as np

import impulsive_ctrl as ic
from tests.loops import DOSE_LIMITS, affine_controller


@dataclass(frozen=True)
class Affine:
    """A Hill measurement under saturated affine laws. Plant values may be arrays of patients."""

    k: tuple
    rate: float = 0.28
    gain: float = 1.0
    ec50: float = 9.98
    dose_limits: tuple = DOSE_LIMITS
    interval_limits: tuple = (1, 8)

    def given(self, z, error=0.0):
        y = 10 - 5.17 * z / (self.ec50 + z) + error
        k1, k2, k3, k4 = self.k
        return np.clip(k3 + k4 * y, *self.dose_limits), np.clip(k1 + k2 * y, *self.interval_limits)

    def q(self, z):
        dose, wait = self.given(z)
        return np.exp(-self.rate * wait) * (z + self.gain * dose)

    def zeros_of_second_iterate(self, points=20_001):
        z = np.geomspace(0.05, 400, points)
        return int((np.diff(np.sign(self.q(self.q(z)) - z)) != 0).sum())

    def run(self, z, errors, timings, step=0.0):
        """Return the pre-dose outputs, doses and waits, with the dose as the first axis."""
        rows = []
        for error, timing in zip(errors, timings, strict=True):
            dose, wait = self.given(z, error)
            dose = np.round(dose / step) * step if step else dose
            rows.append(np.broadcast_arrays(z, dose, wait + timing))
            z = np.exp(-self.rate * (wait + timing)) * (z + self.gain * dose)
        return np.moveaxis(np.array(rows), 1, 0)

    def loop(self, plant=None):
        plant = plant or ic.ImpulsivePlant(
            (-self.rate, self.gain, 1), ic.Hill(10, -5.17, self.ec50)
        )
        return ic.ImpulsiveLoop(
            plant, affine_controller(self.k, self.dose_limits, self.interval_limits)
        )


def through_the_cycle(k2, k4):
    """The coefficients of the design with these slopes whose cycle spans 10 to 20."""
    reading = 10 - 5.17 * 10 / 19.98
    return np.log(2) / 0.28 - k2 * reading, k2, 10 - k4 * reading, k4


def fullest_window(doses, waits, window):
    """The most given in any window of one simulated run."""
    times, totals = np.append(0, np.cumsum(waits[:-1])), np.append(0, np.cumsum(doses))
    return (totals[np.searchsorted(times, times + window)] - totals[:-1]).max()
