"""Boxes of patients and bounded errors."""

from dataclasses import replace

import numpy as np
import pytest

import impulsive_ctrl as ic
from tests.loops import PAPER, paper_loop, uncertain_plant
from tests.oracles import Affine, fullest_window, through_the_cycle


def assert_encloses_tightly(bounds, lo, hi):
    assert 0.98 * lo <= bounds[0] <= lo + 5e-5
    assert hi - 5e-5 <= bounds[1] <= 1.02 * hi


@pytest.mark.parametrize(
    ("k", "band"),
    [
        (PAPER["corrected 2"], (6.8245, 28.3399)),
        (PAPER["corrected 3"], (6.7793, 26.6625)),
        (through_the_cycle(0, 0), (5.6988, 32.5159)),
    ],
)
def test_the_reference_bands_over_all_patients(certify, k, band):
    certificate = certify(Affine(k).loop(uncertain_plant()))
    assert certificate
    assert_encloses_tightly(certificate.ultimate_bounds, *band)


def test_the_reference_band_under_reading_errors(certify):
    certificate = certify(paper_loop("corrected 2"), measurement_error=0.1)
    assert certificate
    assert certificate.cycle is None
    assert "no single 1-cycle" in certificate.claims["bounded"].reason
    assert_encloses_tightly(certificate.ultimate_bounds, 9.6205, 20.3964)


def test_a_refutation_names_a_patient_who_really_breaks_the_loop(certify):
    oracle = Affine(through_the_cycle(-3.3, 0))
    assert certify(oracle.loop())
    witness = certify(oracle.loop(uncertain_plant())).witness
    k, volume, ec50 = (witness.patient[name] for name in ("k", "V", "EC50"))
    patient = replace(oracle, rate=k, gain=42 / volume, ec50=ec50)
    assert patient.q(np.array(witness.points)) == pytest.approx(witness.points[::-1], rel=1e-9)
    assert abs(witness.points[0] - witness.points[1]) > 0.01


def test_a_patient_deep_inside_the_box_is_not_missed():
    p = ic.Uncertain("p", 0.1, (0, 1))
    plant = ic.ImpulsivePlant(
        (-0.28, 1, 1), lambda z: (z - 10) * (1 + 9 * np.exp(-(((p - 0.7) / 1e-3) ** 2)))
    )
    loop = ic.ImpulsiveLoop(plant, ic.PulseModulator(ic.SaturatedAffine(10, -1, (1, 30)), 2.4755))
    certificate = ic.certify_design(loop)
    assert certificate.verdict == "refuted"
    assert certificate.witness.patient["p"] == pytest.approx(0.7, abs=2e-3)


def test_a_parameter_used_twice_is_one_parameter(certify):
    volume = ic.Uncertain("V", 42, (30, 60))
    plant = ic.compartment_plant(volume=volume, clearance=11.76)
    bounds = certify(ic.ImpulsiveLoop(plant, ic.PulseModulator(420, 2.5))).ultimate_bounds
    trough = 420 / 30 / np.expm1(11.76 / 30 * 2.5)  # the smallest volume has both extremes
    assert_encloses_tightly(bounds, trough, trough + 420 / 30)


def random_case(seed):
    rng = np.random.default_rng(seed)
    oracle = Affine(through_the_cycle(rng.uniform(-2, 0), rng.uniform(-2, 6)))
    boxes = [v * (1 + rng.uniform(0, 0.25) * np.array([-1, 1])) for v in (0.28, 1, 9.98)]
    rate, gain, ec50 = (ic.Uncertain(n, b.mean(), b) for n, b in zip("kge", boxes, strict=True))
    loop = oracle.loop(ic.ImpulsivePlant((-rate, gain, 1), ic.Hill(10, -5.17, ec50)))
    # Half of the sampled values lie on a face of the box.
    rate, gain, ec50 = (
        np.clip(rng.uniform(1.5 * lo - hi / 2, 1.5 * hi - lo / 2, 600), lo, hi) for lo, hi in boxes
    )
    sizes = rng.uniform(0, (0.2, 2, 0.3)) * (rng.random(3) < 0.7)
    return rng, loop, replace(oracle, rate=rate, gain=gain, ec50=ec50), sizes


def hostile_runs(rng, patients, sizes, start):
    """Extreme errors that switch never, rarely or often."""
    flips = rng.random((2, 300, 600)) < rng.choice([0, 0.1, 0.5, 1], 600)
    signs = rng.choice([-1, 1], (2, 1, 600)) * (-1) ** flips.cumsum(axis=1)
    return patients.run(start, signs[0] * sizes[0], signs[1] * sizes[2], sizes[1])


@pytest.mark.parametrize("seed", range(6))
def test_no_simulated_patient_leaves_a_proved_bound(certify, seed):
    rng, loop, patients, sizes = random_case(seed)
    errors = dict(zip(("measurement_error", "dose_step", "timing_error"), sizes, strict=True))
    z, doses, waits = hostile_runs(rng, patients, sizes, rng.uniform(0, 100, 600))[:, 100:]
    lowest, highest = z.min(), (z + patients.gain * doses).max()
    most = max(fullest_window(d, w, 12) for d, w in zip(doses.T, waits.T, strict=True))
    certificate = certify(loop, dose_cap=(1.4 * most, 12), **errors)
    lo, hi = certificate.ultimate_bounds
    assert certificate
    assert 0.9 * lowest < lo <= lowest
    assert highest <= hi < 1.1 * highest


@pytest.mark.parametrize("seed", range(6, 12))
def test_a_claim_that_a_simulation_breaks_is_not_proved(certify, seed):
    rng, loop, patients, sizes = random_case(seed)
    loop = ic.ImpulsiveLoop(loop.plant.patient(), loop.controller)
    errors = dict(zip(("measurement_error", "dose_step", "timing_error"), sizes, strict=True))
    nominal = replace(patients, rate=0.28, gain=1.0, ec50=9.98)
    z, doses, waits = hostile_runs(rng, nominal, sizes, np.full(600, 8.0))
    for suffix, first in (("", 100), ("_from_start", 0)):
        most = max(
            fullest_window(d[first:], w[first:], 12) for d, w in zip(doses.T, waits.T, strict=True)
        )
        within = (0, (z + doses)[first:].max() * (1 - 1e-6))
        start = {"initial_state": 8} if suffix else {}
        claims = certify(
            loop, within=within, dose_cap=(most * (1 - 1e-6), 12), **errors, **start
        ).claims
        assert not claims["within" + suffix]
        assert not claims["dose_cap" + suffix]
