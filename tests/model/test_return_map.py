import control as ct
import numpy as np
import pytest

import impulsive_ctrl as ic
from tests.loops import blockade_loop, goodwin_loop, paper_loop, paracetamol

LOOPS = [paracetamol, goodwin_loop, blockade_loop, lambda: paper_loop("printed 3")]


@pytest.mark.parametrize("make", LOOPS)
def test_its_response_is_the_simulated_pre_dose_output(make):
    loop = make()
    expected = ic.impulsive_response(loop, 1000).dose_table()["output_before"][:8]
    response = ct.input_output_response(loop.return_map(), np.arange(8), 0, 0)
    assert np.asarray(response.outputs) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("make", LOOPS)
def test_its_operating_point_is_the_cycle(make):
    loop = make()
    (cycle,), step = ic.find_cycles(loop), loop.return_map()
    point = ct.find_operating_point(step, cycle.state * 1.02, 0)
    assert point.states == pytest.approx(cycle.state, rel=1e-7)
    linear = ct.linearize(step, point, copy_names=True)
    assert linear.isdtime(strict=True) and linear.input_labels == ["dose_error"]
    assert np.abs(linear.poles()).max() == pytest.approx(cycle.spectral_radius, abs=1e-6)


@pytest.mark.parametrize("make", LOOPS)
def test_its_jacobian_matches_differences(make):
    loop = make()
    step, state = loop.return_map(), ic.find_cycles(loop)[0].state * 0.9
    exact = ct.linearize(step, state, 0.5)
    numerical = ct.NonlinearIOSystem.linearize(step, state, 0.5)
    for name in "ABCD":
        np.testing.assert_allclose(getattr(exact, name), getattr(numerical, name), atol=1e-5)


def test_its_jacobian_is_exact_in_units_where_a_fixed_step_fails():
    plant = ic.ImpulsivePlant((-0.28, 1, 1), ic.Hill(10, -5.17, 9.98e-9))
    design = ic.design_corridor(plant, (1e-8, 2e-8), dose_limits=(1e-9, 1), interval_limits=(1, 8))
    assert ct.linearize(design.return_map(), 1e-8, 0).A[0, 0] == pytest.approx(0, abs=1e-13)


def test_a_wait_that_is_not_positive_is_refused():
    loop = ic.ImpulsiveLoop(ic.ImpulsivePlant((-1, 1, 1)), ic.PulseModulator(1, lambda y: 2 - y))
    with pytest.raises(ic.InputError, match="interval law gives -1 at the reading 3"):
        loop.return_map().dynamics(0, [3], [0])
