"""Searches over a box of patients, against each patient's cycle in closed form."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import brentq

import impulsive_ctrl as ic
from tests.loops import PAIN

RATES, VOLUMES = (0.22, 0.34), (36, 48)


@pytest.fixture(scope="module")
def design():
    plant = ic.compartment_plant(
        volume=ic.Uncertain("V", 42, VOLUMES), rate=ic.Uncertain("k", 0.28, RATES), measurement=PAIN
    )
    return ic.design_corridor(plant, (10, 20), dose_limits=(200, 2000), interval_limits=(1, 8))


def cycles(design, count):
    """The trough, peak and multiplier of each patient of a grid."""
    k1, k2, k3, k4 = design.coefficients

    def step(z, rate, volume):
        y = 10 - 5.17 * z / (9.98 + z)
        peak = z + min(max(k3 + k4 * y, 200), 2000) / volume
        return peak * np.exp(-rate * min(max(k1 + k2 * y, 1), 8)), peak

    found = []
    for patient in product(np.linspace(*RATES, count), np.linspace(*VOLUMES, count)):
        z = brentq(lambda z, p=patient: step(z, *p)[0] - z, 0.01, 500)
        found.append((z, step(z, *patient)[1], (step(z + 1e-6, *patient)[0] - z) / 1e-6))
    return np.transpose(found)


def test_the_narrowest_band_beats_a_grid_of_slopes(design):
    found = ic.search_slopes(design, objective="narrowest_band")
    troughs, peaks, multipliers = cycles(found.design, 7)
    assert found.certificate and found.band[0] <= troughs.min() and peaks.max() <= found.band[1]
    assert np.abs(multipliers).max() <= found.rate + 1e-5
    grid = product(np.linspace(-3, 1, 13), np.linspace(-100, 600, 15))
    rivals = [cycles(design.with_slopes(*slopes), 2) for slopes in grid]
    widths = [peak.max() - low.min() for low, peak, slope in rivals if np.abs(slope).max() < 0.85]
    assert found.band[1] - found.band[0] <= 1.02 * min(widths)


def test_the_local_rate_covers_every_patient(design):
    found = ic.search_slopes(design, objective="local_rate")
    worst = np.abs(cycles(found.design, 9)[2]).max()
    assert worst - 1e-5 <= found.rate <= worst + 0.02
    assert worst <= np.abs(cycles(design, 9)[2]).max()


@pytest.mark.parametrize(
    "options",
    [{}, {"objective": "gentlest", "rate": 0.5}, {"objective": "narrowest_band", "rate": 0.7}],
)
def test_the_global_rate_covers_every_patient(design, options):
    found = ic.search_slopes(design, **options)
    assert found.rate_kind == "global" and found.rate <= options.get("rate", 0.45)
    for rate, volume in product(RATES, VOLUMES):
        plant = design.plant.patient({"k": rate, "V": volume})
        bounds = ic.derivative_bounds(ic.ImpulsiveLoop(plant, found.design.controller))
        assert np.abs(bounds).max() <= found.rate + 1e-3
