"""A time within rounding of a dose is that dose's time, wherever it is asked for."""

from itertools import pairwise

import numpy as np
import pytest

import impulsive_ctrl as ic


def every(interval, horizon, rate=2.0, **times):
    plant = ic.compartment_plant(volume=10, rate=rate, **times)
    return ic.impulsive_response(ic.ImpulsiveLoop(plant, ic.PulseModulator(100, interval)), horizon)


def test_troughs_in_days_are_troughs():
    response, days = every(8 / 24, 14), np.arange(0, 337, 8) / 24
    table = response.dose_table()
    assert np.array_equal(response.output_at(days, side="left"), table["output_before"])
    assert response.output_at(days) == pytest.approx(table["output_after"], rel=1e-14)
    assert table["output_before"][-1] == pytest.approx(10 / np.expm1(2 / 3))


def test_grids_and_windows_follow_the_same_rule():
    response, grid = every(0.1, 2.4, rate=0.2), np.arange(25) / 10
    assert response.output_at(0.3) == pytest.approx(38.83, abs=0.005)
    assert response.output_at(0.3 - 1e-11) == pytest.approx(28.83, abs=0.005)
    assert response.output_at(24 * 0.1) == response.output_at(2.4)
    on_grid = every(0.1, grid, rate=0.2)
    assert np.array_equal(on_grid.time, grid)
    assert on_grid.outputs == pytest.approx(response.dose_table()["output_after"])
    assert on_grid.inputs.tolist() == list(range(100, 2600, 100))
    for begin, end in pairwise(grid):
        closed = response.summary(window=(begin, end))
        half = response.summary(window=(begin, end), include_end=False)
        assert (closed.total_dose, half.total_dose) == (200, 100)
        assert (closed.peak, half.peak) == pytest.approx(response.output_at([end, begin]))
        assert closed.trough == half.trough == pytest.approx(response.output_at(end, "left"))


def test_the_even_grid_has_no_third_point_at_a_dose():
    response = every(0.1, 2.4)
    for time in response.dose_times:
        assert np.isclose(response.time, time, rtol=1e-9, atol=0).sum() == 2


def test_the_end_of_a_lag_is_such_a_time_too():
    response, landings = every(0.3, 3, lag=0.1), np.arange(1, 30, 3) / 10
    assert response.output_at(landings) - response.output_at(landings, "left") == pytest.approx(10)


def test_each_intervals_own_figures():
    plant = ic.compartment_plant(volume=10, rate=0.1)
    schedule = [(1, 100), (13, 60), (13, 40), (25, 100)]
    table = ic.impulsive_response(plant, 25, schedule=schedule).interval_table()
    left = np.exp(-1.2)
    assert (table["start"].tolist(), table["dose"].tolist()) == ([1, 13], [100, 100])
    assert table["pre_dose"] == pytest.approx([0, 10 * left])
    assert table["peak"] == pytest.approx([10, 10 + 10 * left])
    assert table["trough"] == pytest.approx(table["peak"] * left)
    assert table["mean"] == pytest.approx(table["peak"] * (1 - left) / 1.2)
    assert (table["peak_time"].tolist(), table["trough_time"].tolist()) == ([1, 13], [13, 25])
    assert table["complete"].all()
    assert not ic.impulsive_response(plant, 30, schedule=schedule).interval_table()["complete"][-1]


@pytest.mark.parametrize("times", [{}, {"lag": 1}, {"infusion_time": 2}])
def test_no_doses_and_no_time(times):
    plant = ic.compartment_plant(volume=1, rate=1, absorption_rate=2, **times)
    for horizon, schedule in (5, []), (0, [(0, 1)]):
        response = ic.impulsive_response(plant, horizon, initial_state=[0, 1], schedule=schedule)
        assert not any(map(len, response.interval_table().values()))
        assert response.summary().peak == response.outputs[0] == 1
