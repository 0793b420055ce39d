import math

import control as ct
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import impulsive_ctrl as ic
from impulsive_ctrl._design.main_cycle import trough_rule
from tests.loops import blockade_design, goodwin_loop, paper_loop, paracetamol

LAWS = ic.PulseModulator(
    lambda y: np.clip(3 - 0.4 * y, 0.5, 4), lambda y: np.clip(2 + 0.3 * y, 1, 5)
)
SYSTEMS = {
    "first order": ct.tf(1, [1, 0.28]),
    "repeated": ct.zpk([], [-0.5] * 3, 0.3),
    "nearly repeated": ([[-0.3, 0], [0.3, -0.3 - 1e-10]], [1, 0], [0, 1]),
    "complex": ct.tf(4, [1, 0.3, 4]),
    "stiff": ([[-1e4, 0], [1e4, -0.2]], [1, 0], [0, 1]),
    "non-minimal": ct.zpk([-1], [-1, -0.2, -3], 2),
}


def _loop(dose, interval):
    return ic.ImpulsiveLoop(ic.ImpulsivePlant((-0.28, 1, 1)), ic.PulseModulator(dose, interval))


@pytest.mark.parametrize("name", SYSTEMS)
def test_it_agrees_with_an_ode_solver(name):
    plant = ic.ImpulsivePlant(SYSTEMS[name])
    response = ic.impulsive_response(ic.ImpulsiveLoop(plant, LAWS), 25)
    a, b, c = plant.sys.A, plant.sys.B[:, 0], plant.sys.C[0]
    time, state = 0, np.zeros(plant.order)
    for dose_time, dose in zip(response.dose_times[:-1], response.doses, strict=False):
        wait = LAWS.interval(c @ state)
        assert (dose_time, dose) == pytest.approx((time, LAWS.dose(c @ state)), rel=1e-9)
        times, after = np.linspace(0, wait, 4)[1:], state + b * dose
        options = {"method": "LSODA", "rtol": 1e-12, "atol": 1e-14, "t_eval": times}
        states = solve_ivp(lambda _, x: a @ x, (0, wait), after, **options).y
        assert response.output_at(time + times[:2]) == pytest.approx(c @ states[:, :2], abs=1e-9)
        time, state = time + wait, states[:, -1]


def test_the_papers_two_starts():
    bolus = 2000 / 42
    timer = ic.impulsive_response(paper_loop("printed 2"), 24, loading_dose=bolus)
    assert timer.dose_times[:2] == pytest.approx([0, 2.7083], abs=5e-5)
    trough = ic.impulsive_response(
        paper_loop("corrected 1"), 24, loading_dose=bolus, start="trough"
    )
    assert trough.dose_times[1] == pytest.approx(5.57374, abs=5e-6)
    assert trough.dose_table()["output_before"][1:] == pytest.approx(10, abs=1e-5)


@pytest.mark.parametrize(
    ("options", "times"),
    [
        ({"loading_dose": 9000}, [0, 8]),
        ({"loading_dose": 100}, [0, 0]),
        ({"initial_state": 9}, [0]),
    ],
)
def test_the_wait_for_the_trough_runs_from_nothing_to_the_limit(options, times):
    response = ic.impulsive_response(paracetamol(), 24, start="trough", **options)
    assert response.dose_times[: len(times)].tolist() == times


def test_a_rising_output_does_not_start_the_feedback():
    design = blockade_design()
    for sys in design.plant.sys, ct.similarity_transform(design.plant.sys, np.vander([1, 2, 3.0])):
        loop = ic.ImpulsiveLoop(ic.ImpulsivePlant(sys, design.plant.measurement), design.controller)
        large = ic.impulsive_response(loop, 60, loading_dose=500, start="trough")
        assert 30 < large.dose_times[1] < 45
        assert large.dose_table()["output_before"][1] == pytest.approx(design.cycle.pre_dose_output)
        small = ic.impulsive_response(loop, 60, loading_dose=50, start="trough")
        alone = ic.impulsive_response(loop.plant, 60, loading_dose=50)
        assert small.dose_times[1] == pytest.approx(alone.summary().peak_time)
        assert ic.impulsive_response(loop, 60, start="trough").dose_times[0] == 0


def test_the_longest_wait_of_a_law_without_declared_limits():
    assert trough_rule(goodwin_loop()) == pytest.approx((9.0195037, 100))
    assert trough_rule(_loop(1, lambda y: 5 - 2 * math.exp(-y)))[1] == 5


def test_dose_times_do_not_depend_on_the_grid():
    expected = ic.impulsive_response(paracetamol(), 48, loading_dose=2000).dose_times
    for grid in [48], [7.3, 48], np.linspace(0, 48, 977), np.append(expected, 48):
        response = ic.impulsive_response(paracetamol(), grid, loading_dose=2000)
        assert np.array_equal(response.dose_times, expected)
        assert np.array_equal(response.time, grid)


@pytest.mark.parametrize(
    ("horizon", "count"), [(0, 1), (0.3, 4), (0.7, 8), (1, 11), (5000, 50_001)]
)
def test_a_dose_at_the_horizon_survives_rounding(horizon, count):
    times = ic.impulsive_response(_loop(1, 0.1), horizon).dose_times
    assert (len(times), times[-1]) == (count, horizon)


def test_explicit_errors_are_replayed_in_order():
    design, misread, late = paracetamol(dose_slope=140), [0.1, -0.2, 0.05], [0.3, -0.4]
    laws = design.controller
    response = ic.impulsive_response(
        design, 30, loading_dose=2003, measurement_error=misread, timing_error=late, dose_step=25
    )
    time, output = 0, 0
    for k, row in enumerate(zip(*response.dose_table().values(), strict=True)):
        reading = design.plant.measurement(output if k else 2003 / 42) + misread[k % 3]
        dose = 25 * round(laws.dose(reading) / 25) if k else 2003
        wait = laws.interval(reading) + late[k % 2]
        assert row == pytest.approx((time, dose, reading, wait, output, output + dose / 42))
        time, output = time + wait, (output + dose / 42) * math.exp(-0.28 * wait)
    assert time > 30


def test_the_wait_for_the_trough_takes_no_error():
    response = ic.impulsive_response(
        paracetamol(), 12, loading_dose=2000, start="trough", timing_error=[0.5, 0]
    )
    assert np.diff(response.dose_times)[:2] == pytest.approx([5.57374, 2.975526], abs=1e-5)


def test_a_rounded_dose_may_be_zero_or_pass_a_limit():
    dose = ic.SaturatedAffine(4, -1, (1, 4))
    assert set(ic.impulsive_response(_loop(dose, 1), 50, dose_step=5).doses) == {0, 5}


def test_random_errors_are_seeded_and_fill_their_bounds():
    def run(horizon, seed):
        options = {"measurement_error": 0.1, "timing_error": 0.5, "seed": seed}
        return ic.impulsive_response(_loop(1, 2), horizon, **options).dose_table()

    table = run(6000, 1)
    for errors in (table["wait"] - 2) / 0.5, (table["reading"] - table["output_before"]) / 0.1:
        assert np.quantile(errors, [0, 0.25, 0.75, 1]) == pytest.approx(
            [-1, -0.5, 0.5, 1], abs=0.05
        )
        assert np.abs(errors).max() <= 1
    assert np.array_equal(run(100, 1)["time"][:40], table["time"][:40])
    assert not np.array_equal(run(100, 2)["time"][:40], table["time"][:40])


@pytest.mark.parametrize(
    ("loop", "options", "message"),
    [
        (_loop(lambda y: 1 - 5 * y, 1), {}, r"dose law gives -2.7.*\(time 1\).*Clip it"),
        (_loop(1, lambda y: y), {}, "interval law gives 0 at the reading 0"),
        (_loop(1, lambda y: 1 - y), {"loading_dose": 3}, "interval law gives -2"),
        (_loop(lambda y: 1 / y, 1), {}, "dose law gives inf"),
        (_loop(lambda y: np.exp(y), 0.1), {}, "dose law gives inf"),
        (_loop(1, 1), {"timing_error": [0, -1]}, "below the shortest interval"),
        (_loop(1, 1), {"timing_error": -1}, "cannot be negative"),
        (_loop(1, 1), {"measurement_error": []}, "flat sequence"),
        (_loop(1, 1), {"seed": "a"}, "seed must be"),
        (_loop(1, 1), {"initial_state": -1}, "0 or above"),
        (_loop(1, 1), {"schedule": [(0, 1)]}, "loop.plant"),
        (_loop(1, 1), {"start": "peak"}, "'timer', 'trough'"),
        (_loop(1, 1), {"timepts": 1e15}, r"at least 1e\+15.*2,000,000"),
        (_loop(1, lambda y: math.exp(-y)), {"max_doses": 50}, "more than 50"),
        (_loop(lambda y: 9 if y < 3 else 0.1, 1), {"start": "trough"}, "has none"),
    ],
)
def test_faults_are_named(loop, options, message):
    with pytest.raises(ic.InputError, match=message):
        ic.impulsive_response(loop, **{"timepts": 100, **options})
