import numpy as np
import pytest
from scipy.integrate import solve_ivp

import impulsive_ctrl as ic


def test_the_full_model_follows_its_equations_in_concentrations():
    plant = ic.compartment_plant(
        volume=10,
        clearance=3,
        peripheral=[(5, 40), (1, 90)],
        absorption_rate=1.2,
        bioavailability=0.8,
        effect_rate=0.5,
    )

    def rates(_, y):
        gut, central, fast, slow, effect = y
        exchange = 5 * (central - fast), 1 * (central - slow)
        return [
            -1.2 * gut,
            (0.8 * 1.2 * gut - 3 * central - sum(exchange)) / 10,
            exchange[0] / 40,
            exchange[1] / 90,
            0.5 * (central - effect),
        ]

    times = np.linspace(0, 30, 7)
    expected = solve_ivp(rates, (0, 30), [100, 0, 0, 0, 0], t_eval=times, rtol=1e-11, atol=1e-13).y
    response = ic.impulsive_response(plant, times, loading_dose=100)
    assert np.asarray(response.outputs) == pytest.approx(expected[-1], rel=1e-8)
    assert response.x == pytest.approx(expected * [[0.8], [10], [40], [90], [1]], abs=1e-8)


def test_rate_and_clearance_describe_the_same_model():
    by_rate = ic.compartment_plant(volume=10, rate=0.3, peripheral=[(5, 40)])
    by_clearance = ic.compartment_plant(volume=10, clearance=3, peripheral=[(5, 40)])
    np.testing.assert_allclose(by_rate.sys.A, by_clearance.sys.A)


def test_the_state_is_an_amount():
    plant = ic.compartment_plant(volume=42, rate=0.28)
    assert ic.impulsive_response(plant, 1, initial_state=420).output_at(0) == pytest.approx(10)


def test_every_number_may_be_uncertain():
    p = {name: ic.Uncertain(name, 0.75, (0.5, 1)) for name in "abcdefg"}

    def build(a, b, c, d, e, f, g):
        return ic.compartment_plant(
            volume=a,
            rate=b,
            peripheral=[(c, d)],
            absorption_rate=e,
            bioavailability=f,
            effect_rate=g,
        )

    values = dict(zip(p, np.linspace(0.55, 0.95, 7), strict=True))
    assert build(**p).patient(values).sys(0.3j) == pytest.approx(build(**values).sys(0.3j))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rate": None}, "either rate or clearance"),
        ({"clearance": 3}, "not both"),
        ({"volume": 0}, "volume must be positive"),
        ({"rate": ic.Uncertain("k", 1, (0, 2))}, "positive for every patient"),
        ({"peripheral": (5, 40)}, "pairs"),
        ({"peripheral": [(1, 1)] * 3}, "at most 2"),
        ({"peripheral": [(1, -1)]}, r"volume of peripheral\[0\]"),
        ({"bioavailability": 80}, "80% as 0.8"),
        ({"absorption_rate": np.inf}, "absorption_rate is inf"),
    ],
)
def test_bad_models_are_refused(options, message):
    with pytest.raises(ic.InputError, match=message):
        ic.compartment_plant(**{"volume": 10, "rate": 0.3, **options})
