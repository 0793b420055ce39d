import math

import numpy as np
import pytest
from scipy.linalg import expm

import impulsive_ctrl as ic
from tests import loops
from tests.studies.rows import row_of

P, Q = ic.Uncertain("p", 1, (0.7, 1.3)), ic.Uncertain("q", 1, (0.7, 1.3))
TABLE = {"p": [1, 0.7, 1.25, 1.6], "q": [1, 1.2, 0.8, 0.9]}
RULE = ic.PulseModulator(ic.SaturatedAffine(30, -1, (5, 25)), ic.SaturatedAffine(1, 0.3, (2, 8)))
PLANTS = {
    "first order": ic.compartment_plant(volume=Q, rate=0.3 * P),
    "hill": ic.compartment_plant(volume=1, rate=0.3 * P, measurement=ic.Hill(0, 30, 12 * Q, 2)),
    "untraceable": ic.compartment_plant(volume=Q, rate=0.3 * P, measurement=lambda z: math.fabs(z)),
    "oral, with one pair of equal rates": ic.compartment_plant(
        volume=1, rate=0.3 * P, absorption_rate=0.3 * Q
    ),
    "four states": ic.compartment_plant(
        volume=Q, clearance=0.3 * P, absorption_rate=2, peripheral=[(0.2, 1)], effect_rate=40
    ),
    "oscillating": ic.ImpulsivePlant(([[-0.2 * P, 2 * Q], [-2, -0.2]], [1, 0], [1, 0])),
    "two turning points": ic.ImpulsivePlant(
        ([[-6 * Q, 0, 0], [0, -1.5, 0], [0, 0, -0.4 * P]], [1, 1, 1], [1.5, -1.8, 1.2])
    ),
}


@pytest.mark.parametrize("loading", [None, 20])
@pytest.mark.parametrize("name", PLANTS)
def test_each_row_matches_that_patient_simulated_alone(name, loading):
    plant, corridor = PLANTS[name], (8, 16)
    loop = ic.ImpulsiveLoop(plant, RULE)
    table = ic.simulate_population(
        loop, TABLE, doses=12, corridor=corridor, loading_dose=loading
    ).table()
    for i, (p, q) in enumerate(zip(*TABLE.values(), strict=True)):
        own = ic.ImpulsiveLoop(plant.patient({"p": p, "q": q}), RULE)
        response = ic.impulsive_response(own, 120, loading_dose=loading)
        given = 12 + bool(loading)
        expected = row_of(response, corridor, given, 1e-11)
        assert {key: table[key][i] for key in expected} == pytest.approx(expected, rel=1e-8)


def test_time_in_the_corridor_matches_dense_sampling():
    plant = PLANTS["two turning points"]
    loop = ic.ImpulsiveLoop(plant, ic.PulseModulator(20, 6))
    result = ic.simulate_population(loop, {"p": [1], "q": [1]}, doses=1, corridor=(2, 6))
    times = np.linspace(0, 6, 60_001)
    outputs = 20 * plant.sys.C[0] @ expm(plant.sys.A * times[:, None, None]).sum(axis=2).T
    share = np.mean((outputs >= 2) & (outputs <= 6))
    assert result.table()["fraction_in_corridor"] == pytest.approx([share], abs=2e-4)


def test_a_large_table_matches_a_hand_written_recursion():
    rng = np.random.default_rng(0)
    k, v, ec50 = (rng.uniform(0.8, 1.2, 30_000) * typical for typical in (0.28, 42, 9.98))
    loop = loops.paper_loop("corrected 3", loops.uncertain_plant())
    k1, k2, k3, k4 = loops.PAPER["corrected 3"]
    z = np.zeros(len(k))
    for _ in range(5):
        y = 10 - 5.17 * z / (ec50 + z)
        dose = np.clip(k3 + k4 * y, *loops.DOSE_LIMITS)
        z = np.exp(-k * np.clip(k1 + k2 * y, 1, 8)) * (z + 42 / v * dose)
    table = ic.simulate_population(loop, {"k": k, "V": v, "ec50": ec50}, doses=5).table()
    np.testing.assert_allclose(table["last_trough"], z, rtol=1e-12)
    assert np.isnan(table["time_in_corridor"]).all()


def test_a_corridor_from_zero_holds_an_output_that_underflows():
    loop = ic.ImpulsiveLoop(PLANTS["first order"], ic.PulseModulator(1, 1e5))
    table = ic.simulate_population(loop, TABLE, doses=3, corridor=(0, 2)).table()
    assert table["fraction_in_corridor"] == pytest.approx(np.ones(4))


def test_a_long_course_through_a_wide_corridor_does_not_overflow():
    loop = ic.ImpulsiveLoop(PLANTS["first order"], ic.PulseModulator(1, 1000))
    result = ic.simulate_population(loop, {"p": [1], "q": [1]}, doses=500, corridor=(1e-30, 2))
    assert result.table()["time_in_corridor"] == pytest.approx([500 * math.log(1e30) / 0.3])


def test_all_bad_rows_are_reported_at_once(tmp_path):
    rows = ["a,0.28,42,10", "b,-0.1,42,10", "c,0.28,0,10", "", "d,0.28,42,-99", "e,0.28,,10"]
    (path := tmp_path / "a.csv").write_text("\n".join(["id,k,V,EC50", *rows]))
    with pytest.raises(ic.InputError, match="4 of the 5 rows") as caught:
        ic.simulate_population(loops.paper_loop("printed 2", loops.uncertain_plant()), path)
    unstable, *others = str(caught.value).split("\n")[1:]
    assert "row 3 (id 'b')" in unstable and "unstable" in unstable
    assert others == [
        "  row 4 (id 'c'): V = 0, but it must be positive.",
        "  row 6 (id 'd'): EC50 = -99, but it must be positive.",
        "  row 7 (id 'e'): V is empty.",
    ]


def test_an_unstable_patient_of_higher_order_is_a_bad_row():
    loop = ic.ImpulsiveLoop(PLANTS["four states"], RULE)
    with pytest.raises(ic.InputError, match=r"row 2: with p = 0, q = 1: The plant is integrating"):
        ic.simulate_population(loop, {"p": [1, 0], "q": [1, 1]})


def test_a_law_that_fails_names_the_patient():
    loop = ic.ImpulsiveLoop(PLANTS["first order"], ic.PulseModulator(lambda y: 10 - y, 1))
    with pytest.raises(ic.InputError, match=r"dose law gives -.* for row 2 \(id 'b'\)"):
        ic.simulate_population(loop, {"id": ["a", "b"], "p": [1, 1], "q": [1, 0.3]})


def test_headings_nominal_values_and_bounds_are_accounted_for():
    loop = ic.ImpulsiveLoop(PLANTS["first order"], RULE)
    source = {"bed": ["x", "y"], "rate": [1, 2]}
    columns = {"p": "rate", "id": "bed"}
    with pytest.raises(ic.InputError, match="no column 'q'"):
        ic.simulate_population(loop, source, columns=columns)
    with pytest.raises(ic.InputError, match="no column 'p' or 'q'"):
        ic.simulate_population(loop, source, nominal=True)
    with pytest.raises(ic.InputError, match=r"columns names 'P'.* Did you mean 'p'"):
        ic.simulate_population(loop, source, columns={"P": "rate"})
    result = ic.simulate_population(loop, source, columns=columns, nominal=["q"])
    full = ic.simulate_population(loop, {"p": [1, 2], "q": [1, 1]})
    assert result.table()["last_peak"].tolist() == full.table()["last_peak"].tolist()
    assert result.table()["outside_bounds"].tolist() == ["", "p"]
    assert "q = 1" in str(result) and "row 2 (id 'y')" in str(result)


def test_a_plant_without_uncertain_parameters_is_refused():
    with pytest.raises(ic.InputError, match="no uncertain parameters"):
        ic.simulate_population(loops.paracetamol(), TABLE)
