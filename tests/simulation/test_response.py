import math

import control as ct
import numpy as np
import pandas as pd
import pytest

import impulsive_ctrl as ic
from tests.loops import PAIN, blockade_design, paracetamol


def test_it_is_a_python_control_response():
    response = ic.impulsive_response(paracetamol(), 48, loading_dose=2000)
    time, outputs = response
    assert isinstance(response, ct.TimeResponseData) and time.shape == outputs.shape
    frame = response.to_pandas()
    assert list(frame) == ["time", "cumulative_dose", "output", "measurement", "x[0]"]
    assert frame["measurement"].to_numpy() == pytest.approx(PAIN(frame["output"].to_numpy()))
    assert len(pd.DataFrame(response.dose_table())) == len(response.doses)
    assert ct.time_response_plot(response).figure is not None


def test_the_summary_of_one_bolus_in_closed_form():
    plant = ic.compartment_plant(volume=1, rate=0.5)
    summary = ic.impulsive_response(plant, [10], loading_dose=40).summary((10, 20))
    assert (summary.peak, summary.trough) == pytest.approx((40, 40 * math.exp(-5)))
    assert summary.time_in_corridor == pytest.approx(math.log(2) / 0.5, rel=1e-13)
    assert summary.area_under_curve == pytest.approx(80 * (1 - math.exp(-5)), rel=1e-13)


def test_the_summary_with_equal_rates_in_closed_form():
    plant = ic.compartment_plant(volume=1, rate=1, absorption_rate=1)
    # t exp(-t) takes the same value at log(2) and at 2 log(2).
    summary = ic.impulsive_response(plant, [9], loading_dose=1).summary((math.log(2) / 2, 1))
    assert (summary.peak_time, summary.peak) == pytest.approx((1, 1 / math.e), rel=1e-12)
    assert summary.time_in_corridor == pytest.approx(math.log(2), rel=1e-12)
    assert summary.area_under_curve == pytest.approx(1 - 10 * math.exp(-9), rel=1e-12)


def test_the_area_under_a_very_slow_pole():
    plant = ic.compartment_plant(volume=1, rate=1e-13, absorption_rate=1)
    area = ic.impulsive_response(plant, 2, loading_dose=1).summary().area_under_curve
    assert area == pytest.approx(1 + math.exp(-2), rel=1e-11)


@pytest.mark.parametrize(
    "sys", [ct.tf(1, [1, 0.3]), ct.tf([1, 30], [1, 0.4, 90]), ct.tf(1, [1, 2, 1])]
)
def test_a_window_matches_a_dense_grid(sys):
    schedule = [(0, 3), (1.5, 1), (4, 2), (4, 1), (9, 5)]
    response = ic.impulsive_response(ic.ImpulsivePlant(sys), [10], schedule=schedule)
    dense = response.output_at(np.linspace(1, 8, 200_001))
    low, high = np.quantile(dense, [0.3, 0.8])
    summary = response.summary((low, high), (1, 8))
    assert (summary.trough, summary.peak) == pytest.approx((dense.min(), dense.max()), abs=1e-4)
    assert summary.trough <= dense.min() + 1e-12 and summary.peak >= dense.max() - 1e-12
    assert summary.fraction_in_corridor == pytest.approx(0.5, abs=1e-3)
    assert summary.area_under_curve == pytest.approx(7 * dense.mean(), abs=1e-3)
    assert summary.total_dose == 4


@pytest.mark.parametrize("make", [paracetamol, blockade_design])
def test_a_design_on_its_cycle_fills_its_corridor(make):
    design = make()
    cycle = design.cycle
    summary = ic.impulsive_response(
        design, 3000 * cycle.period, initial_state=cycle.state
    ).summary()
    assert (summary.trough, summary.peak) == pytest.approx(design.corridor, rel=1e-9)
    assert summary.fraction_in_corridor == pytest.approx(1, abs=1e-5)


def test_times_outside_the_simulation_are_refused():
    response = ic.impulsive_response(paracetamol(), 48)
    assert response.output_at([[1, 2], [3, 4]]).shape == (2, 2)
    for call in (lambda: response.output_at(49), lambda: response.summary(window=(-1, 3))):
        with pytest.raises(ic.InputError, match="from 0 to 48"):
            call()
    with pytest.raises(ic.InputError, match="'left', 'right'"):
        response.output_at(1, side="before")


def test_the_names_of_signals_carry_through():
    names = {"states": ["gut", "blood"], "outputs": "level", "inputs": "drug", "name": "oral"}
    plant = ic.ImpulsivePlant(ct.ss([[-1, 0], [1, -0.2]], [1, 0], [0, 0.1], 0, **names)).patient()
    assert (plant.sys.state_labels, plant.sys.input_labels) == (["gut", "blood"], ["drug"])
    loop = ic.ImpulsiveLoop(plant, ic.PulseModulator(100, 8))
    response, step = ic.impulsive_response(loop, 24), loop.return_map()
    assert np.array_equal(response.states["gut"], response.x[0])
    assert np.array_equal(response.outputs["level"], response.y[0])
    for system in (step, ct.linearize(step, 0, 0, copy_names=True)):
        assert (system.state_labels, system.output_labels) == (["gut", "blood"], ["level"])
    frame = response.to_pandas()
    assert frame["level"].equals(frame["output"]) and frame["blood"].equals(frame["x[1]"])
    assert [panel.get_ylabel() for panel in response.plot().axes[:, 0]] == ["level", "drug"]


def test_a_corridor_may_be_open_at_one_end():
    for plant in (ic.ImpulsivePlant(ct.tf(1, den)) for den in ([1, 1], [1, 2, 1])):
        response = ic.impulsive_response(plant, 9, loading_dose=1)
        times = [response.summary(ends).time_in_corridor for ends in ((0.2, None), (None, 0.2))]
        assert times[0] == pytest.approx(response.summary((0.2, 9)).time_in_corridor)
        assert sum(times) == pytest.approx(9)
        assert len(response.plot(corridor=(0.2, None)).axes[0, 0].patches) == 1
