"""The first-order search, against brute force and against closed forms."""

import pickle
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import impulsive_ctrl as ic
from tests.loops import DOSE_LIMITS, paper_design, paper_loop, paper_plant, paracetamol


def slopes(found):
    return found.design.coefficients[1::2]


def test_the_paracetamol_example_beats_the_printed_designs(tmp_path):
    found = ic.search_slopes(paracetamol())
    assert 0.33056 <= found.rate <= 0.335
    assert (found.rate_kind, found.certificate.verdict) == ("global", "proved")
    assert found.rate == ic.certify_design(found.design, method="contraction").rate
    assert slopes(found)[0] == pytest.approx(-0.5702, abs=1e-3)
    found.certificate.save(tmp_path / "found.json")
    assert ic.check_certificate(tmp_path / "found.json")


def test_the_best_deadbeat_design():
    found = ic.search_slopes(paper_design(), deadbeat=True)
    assert 0.529 <= found.rate <= 0.54
    assert found.design.cycle.spectral_radius < 1e-10
    assert slopes(found) == pytest.approx((-1.192, 1.062), abs=0.01)


@pytest.mark.parametrize("seed", range(30))
def test_the_rate_is_within_two_percent_of_brute_force_in_any_units(random_case, seed):
    case = random_case(seed)
    found = ic.search_slopes(case.design())
    assert found.rate <= 1.02 * case.brute_force()
    assert case.rates(*case.plain_slopes(found.design), 5000)[0] <= found.rate * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_deadbeat_matches_brute_force_or_is_infeasible(random_case, seed):
    case = random_case(seed)
    if (best := case.brute_force(deadbeat=True)) < 1:
        assert ic.search_slopes(case.design(), deadbeat=True).rate <= 1.02 * best
    else:
        with pytest.raises(ic.InfeasibleError, match="deadbeat=True and a global rate below 1"):
            ic.search_slopes(case.design(), deadbeat=True)


def test_a_hill_exponent_that_is_no_whole_number(random_case):
    case = replace(random_case(4), gamma=1.5)
    found = ic.search_slopes(case.design(), deadbeat=True)
    assert found.rate <= 1.02 * case.brute_force(deadbeat=True)


@pytest.mark.parametrize("ec50", [0.7, 1, 3, 10])
def test_the_gentlest_slopes_match_brute_force(random_case, ec50):
    case = replace(random_case(1), peak=2, ec50=ec50, gamma=1, waits=(0.3, 2), doses=(0.5, 4))
    rate = (case.brute_force() + 0.5) / 2

    def size(k2, k4):
        return np.hypot(k2 / np.log(2), k4)

    best = case.brute_force(lambda *k: np.where((r := case.rates(*k)) <= rate, size(*k), 1e9 * r))
    found = ic.search_slopes(case.design(), objective="gentlest", rate=rate)
    assert found.rate <= rate
    assert size(*case.plain_slopes(found.design)) <= 1.03 * best


def test_a_rate_that_needs_no_feedback_gets_none():
    assert slopes(ic.search_slopes(paper_design(), objective="gentlest", rate=0.6)) == (0, 0)


@pytest.mark.parametrize(
    ("options", "rate"),
    [({"objective": "local_rate"}, 0), ({"objective": "gentlest", "local_rate": 0.2}, 0.2)],
)
def test_a_local_rate_is_met_at_the_foot_of_the_perpendicular(options, rate):
    design = paper_design()
    sensitivity, scale = -5.17 * 9.98 / 19.98**2, np.array([design.cycle.period, 10])
    gradient = 0.5 * sensitivity * np.array([-0.28 * 20, 1]) * scale
    found = ic.search_slopes(design, **options)
    foot = (rate - 0.5) * gradient / (gradient @ gradient) * scale
    assert slopes(found) == pytest.approx(foot, rel=2e-3)
    assert found.rate_kind == "local"
    assert found.design.cycle.spectral_radius - 1e-12 <= found.rate <= rate + 1e-9


def test_the_local_rate_backs_off_where_deadbeat_has_a_rival_orbit():
    design, k2 = paper_design(), -16
    assert ic.certify_design(paper_design(interval_slope=k2)).verdict == "refuted"
    found = ic.search_slopes(design, objective="local_rate", interval_slope_bounds=(k2, k2))
    assert found.certificate and slopes(found)[0] == k2
    assert 0 < found.design.cycle.spectral_radius <= found.rate < 1


@pytest.mark.parametrize("emax", [-5.17, 5.17])
@pytest.mark.parametrize("objective", ["global_rate", "local_rate"])
def test_negative_feedback_is_in_the_output(emax, objective):
    plant = ic.compartment_plant(volume=42, rate=0.28, measurement=ic.Hill(10, emax, 3))
    design = ic.design_corridor(plant, (10, 20), dose_limits=(200, 2000), interval_limits=(1, 8))
    k2, k4 = slopes(ic.search_slopes(design, objective=objective, negative_feedback=True))
    assert k2 * emax > 0 >= k4 * emax


@pytest.mark.parametrize("seed", range(8))
def test_bounds_are_met_exactly(seed):
    rng = np.random.default_rng(seed)
    k2_bounds, k4_bounds = np.sort(rng.uniform(-1.2, 0.2, 2)), np.sort(rng.uniform(-20, 80, 2))
    k2, k4 = slopes(
        ic.search_slopes(
            paracetamol(), interval_slope_bounds=k2_bounds, dose_slope_bounds=k4_bounds
        )
    )
    assert k2_bounds[0] <= k2 <= k2_bounds[1] and k4_bounds[0] <= k4 <= k4_bounds[1]


@pytest.mark.parametrize("objective", ["global_rate", "local_rate"])
def test_neither_law_saturates_over_the_readings(objective):
    found = ic.search_slopes(paper_design(), objective=objective, unsaturated=(4, 12))
    k1, k2, k3, k4 = found.design.coefficients
    for reading in (4, 12):
        assert 1 <= k1 + k2 * reading <= 8
        assert DOSE_LIMITS[0] <= k3 + k4 * reading <= DOSE_LIMITS[1]
    assert k1 + k2 * 12 == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("objective", ["global_rate", "local_rate"])
@pytest.mark.parametrize("dose_limits", [(10, 10), (10, 40), (4, 10)])
def test_a_cycle_on_a_limit(objective, dose_limits):
    design = ic.design_corridor(
        paper_plant(), (10, 20), dose_limits=dose_limits, interval_limits=(1, 8)
    )
    found = ic.search_slopes(design, objective=objective)
    assert found.design.cycle.spectral_radius - 1e-9 <= found.rate
    assert found.rate < (0.34 if objective == "global_rate" else 1e-6)
    assert dose_limits != (10, 10) or slopes(found)[1] == 0


def design_with(measurement):
    plant = ic.ImpulsivePlant((-0.28, 1, 1), measurement)
    return ic.design_corridor(plant, (10, 20), dose_limits=DOSE_LIMITS, interval_limits=(1, 8))


def test_the_verifier_shows_the_search_a_step_narrower_than_its_grid():
    def stepped(z):
        return 10 - 5.17 * z / (9.98 + z) - 4e-4 * np.tanh((z - 13.37) / 1e-3)

    design = design_with(stepped)
    blind = design.with_slopes(*slopes(ic.search_slopes(paper_design())))
    found = ic.search_slopes(design)
    assert found.rate < 0.46 < max(np.abs(ic.derivative_bounds(blind)))


def test_a_measurement_that_turns():
    design = design_with(lambda z: z / (1 + (z / 60) ** 2))
    grid = product(np.linspace(-0.1, 0.3, 9), np.linspace(-1, 1, 9))
    best = min(np.abs(ic.derivative_bounds(design.with_slopes(*k))).max() for k in grid)
    assert ic.search_slopes(design).rate <= best + 1e-3
    bounds = ic.derivative_bounds((found := ic.search_slopes(design, deadbeat=True)).design)
    assert found.rate == pytest.approx(np.abs(bounds).max(), abs=1e-3)
    with pytest.raises(ic.InputError, match="only rises or only falls"):
        ic.search_slopes(design, negative_feedback=True)


def test_a_conflict_names_only_the_constraints_that_cause_it():
    with pytest.raises(ic.InfeasibleError) as error:
        ic.search_slopes(
            paper_design(),
            deadbeat=True,
            negative_feedback=True,
            interval_slope_bounds=(-6, 2),
            unsaturated=(5, 10),
        )
    assert "deadbeat=True and unsaturated=(5, 10) together" in str(error.value)
    assert "negative" not in str(error.value) and "bounds" not in str(error.value)


def test_a_rate_out_of_reach_comes_with_one_that_works():
    options = {"objective": "gentlest", "deadbeat": True, "negative_feedback": True}
    with pytest.raises(ic.InfeasibleError, match="meet deadbeat=True and a global rate") as error:
        ic.search_slopes(paper_design(), rate=0.4, **options)
    best = float(str(error.value).split("this request is ")[1].split(". ")[0])
    assert ic.search_slopes(paper_design(), rate=best, **options).rate <= best < 0.54


def test_slopes_that_are_all_refuted_are_not_returned():
    with pytest.raises(ic.NotProvedError, match="2-cycle"):
        ic.search_slopes(paper_design(), objective="local_rate", interval_slope_bounds=(-40, -30))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objective": "fastest"}, "must be one of"),
        ({"objective": "gentlest"}, "needs a rate"),
        ({"objective": "narrowest_band"}, "Uncertain parameters"),
        ({"rate": 0}, "deadbeat=True"),
        ({"local_rate": 1.5}, "at most 1"),
        ({"rate": float("nan")}, "finite"),
        ({"deadbeat": "no"}, "True or False"),
        ({"dose_slope_bounds": (2, 1)}, "reversed"),
        ({"dose_slope_bounds": 3}, "two numbers"),
        ({"interval_slope_bounds": (0, float("nan"))}, "finite"),
        ({"unsaturated": (9, 5)}, "reversed"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ic.InputError, match=message):
        ic.search_slopes(paper_design(), **options)


def test_loops_that_have_no_slopes_to_search():
    with pytest.raises(ic.InputError, match="design_corridor"):
        ic.search_slopes(paper_loop("printed 2"))
    with pytest.raises(ic.TraceError):
        ic.search_slopes(design_with(lambda z: z if z > 0 else 0))


def test_the_result_prints_and_pickles():
    found = pickle.loads(pickle.dumps(ic.search_slopes(paracetamol())))
    for text in (str(found), found._repr_html_()):
        assert "k2 = -0.570" in text and "at most 0.33" in text and "proved" in text
