"""Loops that must not be proved, and random ones against a float oracle."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import impulsive_ctrl as ic
from tests.loops import DOSE_LIMITS, PAPER, affine_controller, paper_design, paper_loop
from tests.oracles import Affine, through_the_cycle

METHODS = ["auto", "contraction", "monotone", "no_two_cycle"]
SLOPES = st.tuples(st.floats(-8, 3), st.floats(-40, 40))


def plain_loop(dose, interval=2.0, measurement=None):
    plant = ic.ImpulsivePlant((-0.28, 1, 1), measurement)
    return ic.ImpulsiveLoop(plant, ic.PulseModulator(dose, interval))


@given(SLOPES, st.floats(0.15, 0.5))
def test_verdicts_and_bounds_agree_with_the_oracle(certify, slopes, rate):
    oracle = Affine(through_the_cycle(*slopes), rate=rate)
    certificate = certify(oracle.loop())
    assert certificate.verdict == (
        "proved" if oracle.zeros_of_second_iterate(200_001) == 1 else "refuted"
    )
    z, doses, _ = oracle.run(np.linspace(0, 300, 200), np.zeros(3000), np.zeros(3000))[:, -50:]
    lo, hi = certificate.ultimate_bounds
    assert lo - 1e-6 <= z.min() <= (z + doses).max() <= hi + 1e-6
    for criterion in certificate.criteria:
        assert certificate or not criterion.verdict
        assert all(m - 1e-6 <= z.min() <= z.max() <= M + 1e-6 for m, M in criterion.iterates)


@given(SLOPES)
def test_derivative_bounds_hold_every_difference_quotient_and_are_tight(slopes):
    oracle = Affine(through_the_cycle(*slopes))
    z = np.linspace(0, 1, 400_001) ** 2 * 60
    quotients = np.diff(oracle.q(z[100:])) / np.diff(z[100:])
    lo, hi = ic.derivative_bounds(oracle.loop(), domain=(z[100], 60))
    assert quotients.min() - 5e-3 <= lo <= quotients.min() + 1e-6
    assert quotients.max() - 1e-6 <= hi <= quotients.max() + 5e-3


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("width", [1e-5, 1e-9, 1e-13, 1e-20])
def test_a_spike_narrower_than_any_grid_is_not_missed(certify, method, width):
    # The spike lifts Q above the diagonal at 20, which makes two more fixed points.
    loop = plain_loop(lambda z: 10 + 30 * np.exp(-(((z - 20) / width) ** 2)))
    certificate = certify(loop, method=method)
    assert not certificate
    if method == "auto" and width >= 1e-9:
        assert certificate.verdict == "refuted"


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("law", "cause"),
    [
        (lambda z: np.clip(10 + 1e-30 / (z - math.pi), 5, 15), "division by zero"),
        (lambda z: np.clip(10 + 0 * np.log(500 - z), 5, 15), "logarithm"),
        (lambda z: np.clip(10 + np.sqrt(z - 1e-9) / 100, 5, 15), "negative number"),
        (lambda z: 10 + np.exp(np.exp(z)) - np.exp(np.exp(z)), "positive and bounded"),
    ],
)
def test_a_pole_a_bad_domain_or_an_overflow_is_undecided(certify, method, law, cause):
    certificate = certify(plain_loop(law), method=method, within=(0, 1e9))
    assert [claim.verdict for claim in certificate.claims] == ["undecided"] * 2
    assert cause in certificate.claims[0].reason
    assert certificate.ultimate_bounds == (-math.inf, math.inf)


def test_bounds_that_overflow_are_undecided():
    loop = ic.ImpulsiveLoop(ic.ImpulsivePlant((-1e-9, 1e200, 1)), ic.PulseModulator(1e200, 1))
    assert "overflow" in ic.certify_design(loop).claims[0].reason


@pytest.mark.parametrize("method", METHODS)
def test_a_map_whose_second_iterate_is_the_identity_is_not_proved(method):
    # With a = -1 and a wait of log(2), Q(z) = 20 - z exactly near the cycle.
    controller = ic.PulseModulator(
        lambda z: np.clip(40 - 3 * z, 7, 13), lambda z: np.log(0 * z + 2)
    )
    loop = ic.ImpulsiveLoop(ic.ImpulsivePlant((-1, 1, 1)), controller)
    assert ic.certify_design(loop, method=method).verdict == "undecided"


@pytest.mark.parametrize("multiplier", [-1, 1])
def test_a_design_on_a_bifurcation_is_not_proved(multiplier):
    dose_slope = (2 * multiplier - 1) / (-5.17 * 9.98 / 19.98**2)
    assert not ic.certify_design(paper_design(interval_slope=0, dose_slope=dose_slope))


@pytest.mark.parametrize(("hour", "mass"), [(3600, 1), (1, 1e-9), (1 / 24, 1e9)])
@pytest.mark.parametrize("name", PAPER)
def test_other_units_give_the_same_findings(certify, name, hour, mass):
    k1, k2, k3, k4 = PAPER[name]
    plant = ic.ImpulsivePlant((-0.28 / hour, 1, 1), ic.Hill(10 * mass, -5.17 * mass, 9.98 * mass))
    controller = affine_controller(
        (k1 * hour, k2 * hour / mass, k3 * mass, k4),
        np.multiply(DOSE_LIMITS, mass),
        (hour, 8 * hour),
    )
    scaled, original = (
        certify(ic.ImpulsiveLoop(plant, controller)),
        ic.certify_design(paper_loop(name)),
    )
    assert [c.verdict for c in scaled.criteria] == [c.verdict for c in original.criteria]
    assert np.divide(scaled.ultimate_bounds, mass) == pytest.approx(
        original.ultimate_bounds, rel=0.01
    )


def test_an_infinite_slope_at_zero_does_not_stop_the_complete_test(certify):
    plant = ic.ImpulsivePlant((-0.28, 1, 1), ic.Hill(10, -5.17, 9.98, 0.5))
    design = ic.design_corridor(
        plant, (10, 20), dose_limits=(1, 50), interval_limits=(0.1, 80), interval_slope=-0.5
    )
    assert ic.derivative_bounds(design)[0] == -math.inf
    assert certify(design)


def test_timing_error_is_compared_with_the_true_shortest_interval(certify):
    tent = plain_loop(10, lambda y: np.interp(y, [0, 10, 20], [4, 7.9, 4]))
    assert certify(tent, timing_error=0.25)
    with pytest.raises(ic.InputError, match="as short as 4,"):
        ic.certify_design(tent, timing_error=4.5)


def test_a_users_own_law_is_certified_like_a_built_in_one(certify):
    assert certify(plain_loop(10, lambda y: np.clip(3 + np.exp(-y), 1, 8)))
    assert certify(plain_loop(lambda y: np.interp(y, [5, 10, 20], [14, 10, 8])))


@pytest.mark.parametrize(
    ("dose", "interval", "words"),
    [
        (lambda y: 1 + y, 2, "dose law is unbounded"),
        (10, lambda y: 1 + np.log1p(y), "interval law is unbounded"),
        (lambda y: np.clip(10 - y, -1, 10), 2, "dose law must be positive"),
        (10, lambda y: np.exp(-y), "interval law must stay positive"),
        (lambda y: 5 if y > 10 else 10, 2, "np.clip"),
        (10, lambda y: 2 + math.exp(-y), "np.exp"),
    ],
)
def test_a_law_that_cannot_be_certified_gets_an_error_with_the_way_out(dose, interval, words):
    with pytest.raises(ic.InputError, match=words):
        ic.certify_design(plain_loop(dose, interval))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "lemma"}, "one of"),
        ({"within": (20, 10)}, "reversed"),
        ({"within": (10, math.nan)}, "finite"),
        ({"dose_cap": (4000, 0)}, "positive"),
        ({"timing_error": 1.5}, "before the one"),
        ({"measurement_error": -1}, "negative"),
        ({"method": "monotone", "dose_step": 1}, "there is none"),
        ({"loading_dose": 20}, "neither is given"),
        ({"initial_state": -1, "within": (0, 30)}, "0 or more"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises(ic.InputError, match=words):
        ic.certify_design(paper_design(), **options)
