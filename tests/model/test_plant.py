import datetime
import pickle

import control as ct
import numpy as np
import pint
import pytest

import impulsive_ctrl as ic

UNITS = pint.UnitRegistry()


@pytest.mark.parametrize(
    "sys",
    [
        ct.tf(1 / 42, [1, 0.28]),
        ct.tf(1, [42, 42 * 0.28]),
        ct.zpk([], [-0.28], 1 / 42),
        ct.ss(-0.28, 5, 1 / 210, 0),
        ct.ss(-0.28, -1, -1 / 42, 0),
        ct.ss(-0.28, 1, 1 / 42, 0, dt=None),
        (-0.28, 1, 1 / 42),
        ([[-0.28]], [[1]], [[1 / 42]], [[0]]),
    ],
)
def test_every_form_of_a_plant_gives_the_same_design(sys):
    design = ic.design_corridor(
        ic.ImpulsivePlant(sys), (10, 20), dose_limits=(200, 2000), interval_limits=(1, 8)
    )
    assert (design.cycle.dose, design.cycle.period) == pytest.approx((420, np.log(2) / 0.28))
    assert ic.impulsive_response(design, 100).dose_table()["output_before"][-1] == pytest.approx(10)


def test_a_transfer_function_keeps_its_response_and_has_the_output_as_first_state():
    sys = ct.tf([2, 3], [4, 5, 6, 1])
    plant = ic.ImpulsivePlant(sys)
    assert plant.sys(0.7j) == pytest.approx(sys(0.7j))
    assert plant.sys.C.tolist() == [[1, 0, 0]]


def test_the_plant_shares_no_arrays_with_the_caller():
    a = np.array([[-1.0]])
    plant = ic.ImpulsivePlant(ct.ss(a, 1, 1, 0))
    a[0, 0] = plant.sys.A[0, 0] = 5
    assert plant.sys.A[0, 0] == -1


@pytest.mark.parametrize(
    ("sys", "message"),
    [
        (ct.tf(1, [1, -0.28]), "unstable.*0.28"),
        (ct.tf(1, [1, 0]), "integrating"),
        (ct.tf(1, [1, 3, 0]), "integrating"),
        (ct.tf(1, [1, 0, 4]), "undamped"),
        (ct.tf(1, [1, -0.5], dt=1), "discrete-time"),
        (ct.ss(-np.eye(2), np.eye(2), np.eye(2), 0), "SISO"),
        (ct.tf([1, 1], [1, 2]), "feedthrough"),
        (ct.ss(-1, 1, 1, 0.1), "feedthrough"),
        (ct.tf(-1, [1, 2]), "positive gain"),
        (ct.ss(np.nan, 1, 1, 0), "finite"),
        ((-1, np.inf, 1), "finite"),
        ((-np.eye(2), [1, 0, 0], [1, 0]), "2 entries"),
        (([[-1, 0]], 1, 1), "square"),
        (([[-1, 0], [1]], [1, 0], [1, 0]), "differ in length"),
        ((-np.eye(2), [0, 0], [1, 0]), "no dose reaches"),
        ("1/(s+1)", "linear python-control system"),
    ],
)
def test_a_plant_that_cannot_be_dosed_is_refused(sys, message):
    with pytest.raises(ic.InputError, match=message):
        ic.ImpulsivePlant(sys)


def test_unit_labels():
    assert ic.ImpulsivePlant((-1, 1, 1), units={"time": "h"}).units["time"] == "h"
    with pytest.raises(ic.InputError, match="'time', 'dose'"):
        ic.ImpulsivePlant((-1, 1, 1), units={"times": "h"})


def test_a_loop_says_what_it_needs():
    controller = ic.PulseModulator(1, 1)
    with pytest.raises(ic.InputError, match=r"ImpulsivePlant\(sys\)"):
        ic.ImpulsiveLoop(ct.tf(1, [1, 1]), controller)
    with pytest.raises(ic.InputError, match="PulseModulator"):
        ic.ImpulsiveLoop(ic.ImpulsivePlant((-1, 1, 1)), (1, 1))


def _design(corridor=(10, 20), dose_limits=(200, 2000), interval_limits=(1, 8), **slopes):
    plant = ic.compartment_plant(volume=42, rate=0.28, absorption_rate=9)
    return ic.design_corridor(
        plant, corridor, dose_limits=dose_limits, interval_limits=interval_limits, **slopes
    )


@pytest.mark.parametrize(
    "call",
    [
        lambda: ic.ImpulsivePlant((-0.28 / UNITS.hour, 1, 1)),
        lambda: ic.compartment_plant(volume=42 * UNITS.liter, rate=0.28),
        lambda: ic.Hill(10, -5, 9 * UNITS.mg / UNITS.liter),
        lambda: ic.Uncertain("V", 42, np.array([30, 50]) * UNITS.liter),
        lambda: ic.PulseModulator(420 * UNITS.mg, 3),
        lambda: _design(corridor=np.array([10, 20]) * UNITS.mg / UNITS.liter),
        lambda: _design(dose_limits=(0.2 * UNITS.g, 2 * UNITS.g)),
        lambda: _design(interval_limits=(1, datetime.timedelta(hours=8))),
        lambda: ic.impulsive_response(_design(), 2 * UNITS.day),
        lambda: ic.impulsive_response(_design(), np.timedelta64(2, "D")),
        lambda: ic.impulsive_response(_design(), 48, loading_dose=2 * UNITS.g),
        lambda: ic.impulsive_response(_design(), 48, timing_error=5 * UNITS.minute),
        lambda: ic.impulsive_response(_design().plant, 48, schedule=[(0, 1 * UNITS.g)]),
        lambda: ic.impulsive_response(_design(), 48).output_at(1 * UNITS.day),
        lambda: ic.impulsive_response(
            ic.ImpulsiveLoop(_design().plant, ic.PulseModulator(lambda y: 1 * UNITS.g, 3)), 48
        ),
    ],
)
def test_quantities_with_units_are_refused(call):
    with pytest.raises(ic.InputError, match="units attached"):
        call()


def test_a_design_that_has_been_used_still_pickles():
    design = _design()
    response = ic.impulsive_response(design, 48)
    copy = pickle.loads(pickle.dumps(design))
    assert np.array_equal(ic.impulsive_response(copy, 48).outputs, response.outputs)
    assert pickle.loads(pickle.dumps(response)).summary() == response.summary()
