"""Plants that are written with a pole too many, or with an approximated delay."""

import control as ct
import pytest

import impulsive_ctrl as ic

S = ct.tf("s")
DRUG = ct.tf(1 / 42, [1, 0.28])


def test_an_integrator_that_block_algebra_leaves_cancels():
    assert ic.ImpulsivePlant((1 / S) / (1 + 0.28 / S)).sys.A.tolist() == [[-0.28]]


@pytest.mark.parametrize(
    "sys",
    [
        DRUG * (S - 1) / (S - 1),
        DRUG * (S**2 + 4) / (S**2 + 4),
        ct.ss([[-1, 0], [1, 0]], [1, 0], [1, 0], 0),
    ],
)
def test_any_other_hidden_pole_points_to_minreal(sys):
    with pytest.raises(ic.InputError, match="minreal"):
        ic.ImpulsivePlant(sys)
    assert ic.ImpulsivePlant(ct.minreal(ct.tf(sys), verbose=False)).order == 1


def test_a_compartment_with_no_exchange_is_left_out():
    exchange = ic.Uncertain("Q", 5, (1, 9))
    for plant in (
        ic.compartment_plant(volume=40, clearance=2, peripheral=[(0, 300)]),
        ic.compartment_plant(volume=40, clearance=2, peripheral=[(0, 0), (0.0, 300)]),
        ic.compartment_plant(volume=40, clearance=2, peripheral=[(exchange, 300)]).patient(
            {"Q": 0}
        ),
    ):
        response = ic.impulsive_response(plant, 1, loading_dose=100)
        assert response.output_at(1) == pytest.approx(2.37807, abs=5e-6)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("form", [ct.tf, ct.ss])
def test_an_approximated_delay_points_to_lag(order, form):
    with pytest.warns(UserWarning, match="lag="):
        ic.ImpulsivePlant(form(DRUG * ct.tf(*ct.pade(0.5, order))))


def test_an_approximation_with_no_mirrored_zero_does_too():
    with pytest.warns(UserWarning, match="lag="):
        ic.ImpulsivePlant(DRUG * ct.tf(*ct.pade(0.5, 2, 1)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sys", [DRUG / (S + 1) ** 2, DRUG * (S + 3) / (S**2 + S + 9)])
@pytest.mark.parametrize("form", [ct.tf, ct.ss])
def test_an_ordinary_plant_gets_no_warning(sys, form):
    assert ic.ImpulsivePlant(form(sys)).order == 3


@pytest.mark.filterwarnings("error")
def test_rounding_left_in_a_numerator_is_no_delay():
    rate = 0.0374
    a = [[-rate, 0, 0], [rate, -4 * rate, 0], [0, 40 * rate**2, -10 * rate]]
    assert ic.ImpulsivePlant(ct.tf(ct.ss(a, [[1], [0], [0]], [[0, 0, 1]], 0))).order == 3
