"""Random first-order boxes in any units, and a search that shares no code with the library."""

from dataclasses import dataclass
from itertools import product

import numpy as np

import impulsive_ctrl as ic


@dataclass(frozen=True)
class Box:
    """Nominal rate 1, volume 1 and window from 1 to `top`. It is requested in other units."""

    top: float
    spreads: tuple[float, float]
    ec50: float | None
    waits: tuple[float, float]
    doses: tuple[float, float]
    units: tuple[float, float, float, float]

    def request(self):
        time, dose, output, reading = self.units
        rate, volume = (
            ic.Uncertain(name, value, (value * (1 - spread), value * (1 + spread)))
            for name, value, spread in zip(
                "kV", (1 / time, dose / output), self.spreads, strict=True
            )
        )
        curve = self.ec50 and ic.Hill(2 * abs(reading), reading, self.ec50 * output)
        return {
            "plant": ic.compartment_plant(volume=volume, rate=rate, measurement=curve),
            "within": (output, self.top * output),
            "dose_limits": tuple(np.multiply(self.doses, dose)),
            "interval_limits": tuple(np.multiply(self.waits, time)),
        }

    def _read(self, z):
        return z if self.ec50 is None else z / (z + self.ec50)

    def _violations(self, points, levels):
        """By how much each rule fails, and its nominal period.

        A rule is the nominal period and trough, and the two slopes against the log of the output.
        """
        period, trough, by_wait, by_dose = points.T[:, :, None]
        period = np.clip(period, *self.waits)
        dose = trough * np.expm1(period)
        scale = (self._read(1.001 * trough) - self._read(trough)) / 0.001
        k, v = np.array([*product(*[1 + s * np.linspace(-1, 1, levels) for s in self.spreads])]).T

        def step(z):
            change = (self._read(z) - self._read(trough)) / scale
            wait = np.clip(period + by_wait * change, *self.waits)
            peak = z + np.clip(dose + by_dose * trough * change, *self.doses) / v
            return peak * np.exp(-k * wait), peak, wait

        lo, hi = np.full((len(points), len(k)), 1e-3), np.full((len(points), len(k)), 1e3)
        for _ in range(24):
            z = np.sqrt(lo * hi)
            below = step(z)[0] > z
            lo, hi = np.where(below, z, lo), np.where(below, hi, z)
        following, peak, wait = step(z)
        multiplier = (step(1.0001 * z)[0] - following) / (0.0001 * z)
        starts = z * np.array([0.3, 0.6, 0.8, 0.92, 1.08, 1.25, 1.6, 3])[:, None, None]
        rivals = ((step(step(starts)[0])[0] - z) / (starts - z)).max(axis=0) - 1
        faults = np.max([1 - z, peak / self.top - 1, np.abs(multiplier) - 0.9, rivals], axis=(0, 2))
        return np.maximum(faults, 0), wait[:, len(k) // 2]

    def brute_force(self, count=10_000, rounds=250, levels=3):
        """The longest period in a wide random sample of rules, whose best hundred are then bred."""
        rng = np.random.default_rng(1)
        lo, hi = [np.log(self.waits[0]), 1, -2, -3], [np.log(self.waits[1]), self.top, 5, 3]
        points = rng.uniform(lo, hi, (count, 4))
        points[:, 0] = np.exp(points[:, 0])

        def cost(points):
            faults, periods = self._violations(points, levels)
            return np.where(faults > 0, 1 + faults, -periods)

        points = points[np.argsort(cost(points))[:100]]
        costs = cost(points)
        for _ in range(rounds):
            first, second, third = points[rng.integers(100, size=(3, 100))]
            trials = first + rng.uniform(0.3, 0.9, (100, 1)) * (second - third)
            with np.errstate(all="ignore"):
                better = (found := cost(trials)) < costs
            points[better], costs[better] = trials[better], found[better]
        if costs.min() > 0:
            return None
        if levels < 17 and self._violations(points[[costs.argmin()]], 33)[0] > 2e-3:
            # The best rule fails for patients between those that were sampled.
            return self.brute_force(count, rounds, 2 * levels - 1)
        return -costs.min() * self.units[0]


def random_box(seed):
    rng = np.random.default_rng(seed)
    top = rng.uniform(1.6, 4)
    return Box(
        top,
        spreads=tuple(rng.uniform(0.05, 0.35, 2)),
        ec50=10 ** rng.uniform(-0.3, 1) if rng.random() < 0.6 else None,
        waits=tuple(np.log(top) * 10 ** (rng.uniform([0.4, -0.1], [1, 0.6]) * [-1, 1])),
        doses=tuple((top - 1) * 10 ** (rng.uniform([0.5, 0], [1.2, 0.6]) * [-1, 1])),
        units=tuple(10 ** rng.uniform(-6, 6, 4) * [1, 1, 1, rng.choice([-1, 1])]),
    )
