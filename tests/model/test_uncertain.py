import math

import pytest

import impulsive_ctrl as ic
from tests.loops import paper_loop, uncertain_plant

VOLUME = ic.Uncertain("V", 42, (30, 50))


def test_simulation_uses_the_nominal_patient():
    expected = ic.impulsive_response(paper_loop("corrected 3"), 48).dose_times
    response = ic.impulsive_response(paper_loop("corrected 3", uncertain_plant()), 48)
    assert response.dose_times == pytest.approx(expected)


def test_a_patient_fixes_the_plant_and_the_measurement():
    patient = uncertain_plant().patient({"k": 0.5, "EC50": 5})
    assert patient.parameters == ()
    assert (patient.sys.A[0, 0], patient.sys.C[0, 0]) == (-0.5, 1 / 42)
    assert patient.measurement(5) == pytest.approx(10 - 5.17 / 2)


def test_a_parameter_used_twice_is_one_parameter():
    plant = ic.compartment_plant(volume=VOLUME, clearance=10, measurement=lambda z: z * VOLUME)
    assert [p.name for p in plant.parameters] == ["V"]
    patient = plant.patient({"V": 40})
    assert (patient.sys.A[0, 0], patient.measurement(1)) == (-0.25, 40)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ic.Uncertain("", 1, (0, 2)), "needs a name"),
        (lambda: ic.Uncertain("k", 1, (-0.1, 0.1)), "outside its bounds"),
        (lambda: ic.Uncertain("k", 1, (2, 0)), "reversed"),
        (lambda: ic.Uncertain("k", 1, (0, math.inf)), "finite"),
        (lambda: ic.ImpulsivePlant((ic.Uncertain("a", -1, (-2, 1)), 1, 1)), "every patient"),
        (lambda: ic.ImpulsivePlant((-1, 1 / (VOLUME - 40), 1)), "finite for every patient"),
        (lambda: ic.ImpulsivePlant((-1, VOLUME, ic.Uncertain("V", 1, (1, 2)))), "Two different"),
        (lambda: uncertain_plant().patient({"weight": 3}), "EC50, V, k"),
        (lambda: float(VOLUME), "nominal"),
    ],
)
def test_bad_parameters_are_refused(call, message):
    with pytest.raises(ic.InputError, match=message):
        call()
