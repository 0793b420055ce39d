"""The checker accepts whatever the prover writes, for awkward curves too."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import impulsive_ctrl as ic

MEASUREMENTS = [
    None,
    np.log,
    np.sqrt,
    lambda z: 10 - 5 * z / (10 + z),
    lambda z: 1 / (z - 3),
    lambda z: np.log(z - 5),
    lambda z: abs(z - 4) ** 1.5,
    ic.Hill(10, -5, 8, 0.6),
    ic.Hill(10, -5, 8, ic.Uncertain("gamma", 1.1, (1, 1.2))),
]
DOSES = [420, ic.SaturatedAffine(420, 0, (200, 900)), ic.SaturatedAffine(300, 15, (200, 900))]
INTERVALS = [6, ic.SaturatedAffine(6, 0, (2, 9)), lambda y: 6 - 3 * np.tanh(y - 7)]
PLANTS = [{}, {}, {"absorption_rate": 1.5}, {"lag": 0.5, "infusion_time": 1}]
OPTIONS = [
    {},
    {"within": (3, 11)},
    {"within": (0, 60), "loading_dose": 900},
    {"dose_cap": (1300, 24), "initial_state": 0},
    {"within": (1, 12), "measurement_error": 0.2, "dose_step": 40},
]


@pytest.mark.parametrize("measurement", MEASUREMENTS[1:5])
@pytest.mark.parametrize("absorption", [None, 1.5])
def test_constant_laws_read_nothing(certify, measurement, absorption):
    plant = ic.compartment_plant(
        volume=42, rate=0.28, absorption_rate=absorption, measurement=measurement
    )
    certificate = certify(ic.ImpulsiveLoop(plant, ic.PulseModulator(420, 6)), within=(5, 9))
    assert [claim.verdict for claim in certificate.claims] == ["proved", "refuted"]


@settings(max_examples=30)
@given(*map(st.sampled_from, (MEASUREMENTS, DOSES, INTERVALS, OPTIONS, PLANTS)))
def test_the_checker_accepts_every_certificate(certify, measurement, dose, interval, options, more):
    plant = ic.compartment_plant(volume=42, rate=0.28, measurement=measurement, **more)
    certify(ic.ImpulsiveLoop(plant, ic.PulseModulator(dose, interval)), **options)


def hill_design(gamma):
    plant = ic.compartment_plant(volume=42, rate=0.28, measurement=ic.Hill(10, -5.17, 9.98, gamma))
    limits = {"dose_limits": (200, 2000), "interval_limits": (1, 8)}
    return ic.design_corridor(plant, (10, 20), interval_slope=-0.5, dose_slope=0, **limits)


def test_an_uncertain_hill_exponent_from_one_has_a_rate(certify):
    design = hill_design(ic.Uncertain("gamma", 1.1, (1, 1.2)))
    # At an output of 0 a curve with gamma > 1 is flat, so only the decay is left of the slope.
    decay = np.exp(-0.28 * design.controller.interval(10))
    assert ic.derivative_bounds(design) == pytest.approx((0.197, decay), abs=1e-3)
    assert decay <= certify(design).rate < decay + 0.011


@pytest.mark.parametrize("gamma", [0.8, ic.Uncertain("gamma", 1, (0.9, 1.1))])
def test_an_upper_bound_is_never_printed_as_a_lower_one(certify, gamma):
    certificate = certify(hill_design(gamma))
    assert certificate
    assert "could not be bounded near the output 0" in certificate.criteria["contraction"].finding
