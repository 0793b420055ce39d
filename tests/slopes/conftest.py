"""Random designs in any units, and a brute-force search that shares no code with the library."""

from dataclasses import dataclass

import numpy as np
import pytest

import impulsive_ctrl as ic


@dataclass(frozen=True)
class Case:
    """A Hill plant with rate 1, gain 1 and trough 1. Its design is stated in other units."""

    peak: float
    ec50: float
    gamma: float
    waits: tuple[float, float]
    doses: tuple[float, float]
    units: tuple[float, float, float, float]

    def design(self):
        time, dose, output, reading = self.units
        curve = ic.Hill(2 * abs(reading), reading, self.ec50 * output, self.gamma)
        return ic.design_corridor(
            ic.ImpulsivePlant((-1 / time, 1, output / dose), curve),
            (output, self.peak * output),
            dose_limits=np.multiply(self.doses, dose),
            interval_limits=np.multiply(self.waits, time),
        )

    def plain_slopes(self, design):
        time, dose, _, reading = self.units
        return design.coefficients.k2 * reading / time, design.coefficients.k4 * reading / dose

    def _curve(self, z):
        ratio = (z / self.ec50) ** self.gamma
        slope = self.gamma * (z / self.ec50) ** (self.gamma - 1) / self.ec50 / (1 + ratio) ** 2
        return ratio / (1 + ratio), slope

    def rates(self, k2, k4, samples=200):
        """sup |Q'| on a grid of outputs and on both sides of each kink."""
        k2, k4 = (np.reshape(k, (-1, 1)) for k in (k2, k4))
        period, dose, reading = np.log(self.peak), self.peak - 1, self._curve(1.0)[0]
        top = self.doses[1] / -np.expm1(-self.waits[0])
        with np.errstate(all="ignore"):
            kinks = [(np.array(self.waits) - period) / k2, (np.array(self.doses) - dose) / k4]
            kinks = reading + np.hstack(kinks)
            kinks = np.nan_to_num(self.ec50 * (kinks / (1 - kinks)) ** (1 / self.gamma))
        grid = np.tile(np.append(0, np.geomspace(1e-3, top, samples)), (len(k2), 1))
        z = np.clip(np.hstack([grid, kinks * (1 - 1e-9), kinks * (1 + 1e-9)]), 0, top)
        y, dy = self._curve(z)
        raw_wait, raw_dose = period + k2 * (y - reading), dose + k4 * (y - reading)
        wait, given = np.clip(raw_wait, *self.waits), np.clip(raw_dose, *self.doses)
        feedback = k4 * (given == raw_dose) - k2 * (wait == raw_wait) * (z + given)
        return np.abs(np.exp(-wait) * (1 + dy * feedback)).max(axis=1)

    def brute_force(self, cost=None, deadbeat=False, size=61):
        """The least cost on a wide grid of slopes, and on finer grids around its best points."""
        sensitivity = self._curve(1.0)[1]

        def slopes(a, b):
            v, u = 0.02 * np.sinh(a), 0.02 * np.sinh(b)
            return v / sensitivity / self.peak, (v - 1 if deadbeat else u) / sensitivity

        def best(centre, radius, count):
            steps = np.linspace(-radius, radius, count**2 if deadbeat else count)
            a, b = np.meshgrid(centre[0] + steps, [0] if deadbeat else centre[1] + steps)
            points = np.column_stack([a.ravel(), b.ravel()])
            values = (cost or self.rates)(*slopes(*points.T))
            return points[np.argsort(values)], values.min()

        found = []
        for centre in best((0, 0), 7, size)[0][:12:2]:
            for radius in 0.4 * 0.4 ** np.arange(7):
                (centre, *_), value = best(centre, radius, 9)
            found.append(value)
        return min(found)


def _random_case(seed):
    rng = np.random.default_rng(seed)
    peak = 1 + 10 ** rng.uniform(-0.8, 0.7)
    spreads = 10 ** (rng.uniform(0.1, 0.8, (2, 2)) * [-1, 1])
    units = 10 ** rng.uniform(-8, 8, 4) * [1, 1, 1, rng.choice([-1, 1])]
    return Case(
        peak,
        ec50=10 ** rng.uniform(-0.5, 1),
        gamma=float(rng.choice([1, 1, 1, 2, 3])),
        waits=tuple(np.log(peak) * spreads[0]),
        doses=tuple((peak - 1) * spreads[1]),
        units=tuple(units),
    )


@pytest.fixture
def random_case():
    return _random_case
