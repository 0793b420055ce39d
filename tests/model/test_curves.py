import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import impulsive_ctrl as ic


@given(st.floats(0, 1e3), st.floats(0.1, 100), st.floats(0.3, 8))
def test_hill_is_the_textbook_formula(z, ec50, gamma):
    expected = 10 - 5 * z**gamma / (ec50**gamma + z**gamma)
    assert ic.Hill(10, -5, ec50, gamma)(z) == pytest.approx(expected, rel=1e-12)


def test_hill_at_the_ends_of_its_range():
    assert ic.Hill(1, 2, 3, 7.5)([-4, 0, 1e300]).tolist() == [1, 1, 3]


def test_saturated_affine_is_a_clipped_line_in_the_shape_of_its_argument():
    readings = np.linspace(-5, 25, 12).reshape(3, 4)
    assert np.array_equal(
        ic.SaturatedAffine(12, -1, (1, 8))(readings), np.clip(12 - readings, 1, 8)
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ic.Hill(1, 1, 0), "ec50 must be positive"),
        (lambda: ic.Hill(1, 1, 1, -2), "gamma must be positive"),
        (lambda: ic.Hill(math.nan, 1, 1), "finite"),
        (lambda: ic.SaturatedAffine(1, 1, (8, 1)), "reversed"),
        (lambda: ic.SaturatedAffine(1, 1, (1, math.inf)), "finite"),
        (lambda: ic.PulseModulator(0, 1), "dose law must be positive"),
        (lambda: ic.PulseModulator(1, ic.SaturatedAffine(1, 1, (0, 8))), "lower limit is 0"),
        (lambda: ic.PulseModulator(ic.Uncertain("d", 2, (1, 3)), 1), "one controller"),
    ],
)
def test_bad_curves_are_refused(call, message):
    with pytest.raises(ic.InputError, match=message):
        call()


def test_a_callable_is_traced_once():
    gain = [2.0]
    controller = ic.PulseModulator(lambda y: np.clip(gain[0] * y, 1, 9), 1)
    gain[0] = 100
    assert controller.dose(3) == 6


@pytest.mark.parametrize(
    "law", [lambda y: 3 + math.exp(-y), lambda y: 4 if y < 0 else 3 + np.exp(-y)]
)
def test_an_untraceable_callable_simulates_but_has_no_formula(law):
    plant = ic.ImpulsivePlant((-0.28, 1, 1))
    opaque = ic.ImpulsiveLoop(plant, ic.PulseModulator(2, law))
    traced = ic.ImpulsiveLoop(plant, ic.PulseModulator(2, lambda y: 3 + np.exp(-y)))
    expected = ic.impulsive_response(traced, 100).dose_times
    assert ic.impulsive_response(opaque, 100).dose_times == pytest.approx(expected, rel=1e-13)
    with pytest.raises(ic.TraceError, match=r"interval law.*np\.exp"):
        _ = opaque._problem


def test_a_callable_with_memory_is_refused():
    doses = [420.0]

    def integral(y):
        doses.append(np.clip(doses[-1] + 20 * (10 - y), 200, 2000))
        return doses[-1]

    with pytest.raises(ic.InputError, match="integral remembers"):
        ic.PulseModulator(integral, 4)


def test_a_callable_that_drifts_is_not_certified():
    calls = itertools.count()
    controller = ic.PulseModulator(lambda y: 10 + 1e-9 * next(calls), 4)
    with pytest.raises(ic.TraceError, match="another formula"):
        ic.certify_design(ic.ImpulsiveLoop(ic.ImpulsivePlant((-1, 1, 1)), controller))


def test_an_untraceable_callable_that_fails_says_where():
    loop = ic.ImpulsiveLoop(ic.ImpulsivePlant((-1, 1, 1), math.log), ic.PulseModulator(1, 1))
    with pytest.raises(ic.InputError, match="log fails at 0"):
        ic.impulsive_response(loop, 5)
