import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import impulsive_ctrl as ic
from tests.loops import PAIN, PAPER, chaotic_loop, paper_design, paper_loop, uncertain_plant
from tests.oracles import Affine, through_the_cycle

DEADBEAT = st.floats(-12, 0).map(lambda k2: (k2, 5.6 * k2 + 19.98**2 / (5.17 * 9.98)))


@settings(max_examples=20)
@given(DEADBEAT, st.floats(-8, 8))
def test_every_start_in_the_basin_converges_and_the_core_has_its_rate(slopes, detuning):
    oracle = Affine(through_the_cycle(slopes[0], slopes[1] + detuning))
    basin = ic.attraction_basin(
        paper_design(interval_slope=slopes[0], dose_slope=slopes[1] + detuning)
    )
    core = np.linspace(*basin.core, 2001)
    assert (np.abs(oracle.q(core) - 10) <= basin.rate * np.abs(core - 10) + 1e-9).all()
    starts = np.linspace(basin.interval[0], min(basin.interval[1], 1e3), 2001)
    assert oracle.run(starts, np.zeros(1000), np.zeros(1000))[0, -1] == pytest.approx(10, abs=1e-6)


def test_the_basin_of_a_refuted_loop_reaches_the_orbit_that_bounds_it():
    lo, hi = ic.attraction_basin(paper_loop("corrected 1")).interval
    assert (lo, Affine(PAPER["corrected 1"]).q(hi)) == pytest.approx((9.85822, 9.85822), abs=1e-5)


def test_a_faster_rate_gives_a_smaller_core():
    slow, fast = (ic.attraction_basin(paper_design(), rate=rate) for rate in (0.5, 0.1))
    assert fast.rate < 0.1 < slow.rate < 0.5
    assert slow.core[0] < fast.core[0] < 10 < fast.core[1] < slow.core[1]
    assert fast.interval == (0, math.inf)


@pytest.mark.parametrize("prove", [ic.attraction_basin, ic.quadratic_bound])
def test_nothing_is_proved_around_an_unstable_cycle(prove):
    with pytest.raises(ic.NotProvedError, match="stable"):
        prove(chaotic_loop())
    with pytest.raises(ic.InputError, match="patient"):
        prove(paper_loop("printed 2", uncertain_plant()))


@settings(max_examples=20)
@given(DEADBEAT)
def test_the_quadratic_bound_holds_dose_after_dose(slopes):
    oracle = Affine(through_the_cycle(*slopes))
    bound = ic.quadratic_bound(paper_design(interval_slope=slopes[0], dose_slope=slopes[1]))
    assert bound.linear < 1e-10
    z = np.maximum(10 + bound.radius * np.linspace(-0.999, 0.999, 41), 0)
    distances = np.abs(z - 10)
    for doses in range(1, 6):
        z = oracle.q(z)
        limits = np.array([bound.distance_after(doses, d) for d in distances])
        assert (np.abs(z - 10) <= limits + 1e-11).all()
    papers = (bound.constant * bound.radius / 2) ** 8 / bound.constant
    assert bound.distance_after(3, bound.radius / 2) == pytest.approx(papers, rel=1e-6)


def test_the_quadratic_bound_stops_at_a_kink():
    controller = ic.PulseModulator(lambda z: np.clip(20 - z, 9.99, 30), np.log(2) / 0.28)
    bound = ic.quadratic_bound(ic.ImpulsiveLoop(ic.ImpulsivePlant((-0.28, 1, 1)), controller))
    assert 0.0099 < bound.radius < 0.01
    with pytest.raises(ic.InputError, match="holds within"):
        bound.distance_after(1, 0.02)


@pytest.mark.parametrize("name", [name for name in PAPER if name != "corrected 1"])
def test_settling_is_safe_and_within_a_dose_of_the_slowest_start(name):
    bound = ic.settling_bound(paper_loop(name), (0, 60), tolerance=0.1, corridor=(10, 20))
    z, doses, waits = Affine(PAPER[name]).run(np.linspace(0, 60, 6001), np.zeros(60), np.zeros(60))
    outside = ((z + doses)[:-1] > 20.1) | (z[1:] < 9.9)
    needed = np.flatnonzero(outside.any(axis=1)).max() + 2
    assert needed <= bound.doses <= needed + 1
    latest = waits[: bound.doses - 1].sum(axis=0).max()
    assert latest <= bound.time <= 1.2 * latest


def test_settling_holds_for_each_patient_by_doses_and_by_time():
    plant = ic.ImpulsivePlant((-ic.Uncertain("k", 0.28, (0.2, 0.36)), 1, 1), PAIN)
    loop = paper_loop("corrected 2", plant)
    bound = ic.settling_bound(loop, (0, 5), tolerance=0.02, corridor=ic.ultimate_bounds(loop))
    for rate in np.linspace(0.2, 0.36, 9):
        oracle = Affine(PAPER["corrected 2"], rate=rate)
        z, doses, waits = oracle.run(np.linspace(0, 5, 101), np.zeros(60), np.zeros(60))
        outside = ((z + doses)[:-1] > bound.bounds[1]) | (z[1:] < bound.bounds[0])
        assert not outside[bound.doses - 1 :].any()
        assert waits.cumsum(axis=0)[:-1][outside].max(initial=0) <= bound.time
    assert f"once {bound.doses} doses" in str(bound)


def test_a_start_on_the_cycle_is_settled_already():
    assert ic.settling_bound(paper_design(), (10, 10), tolerance=0.01).doses == 0


def test_settling_is_not_claimed_for_starts_that_hold_a_rival_orbit():
    loop = paper_loop("corrected 1")
    with pytest.raises(ic.NotProvedError, match="tolerance"):
        ic.settling_bound(loop, (9, 11), tolerance=0.1, corridor=(10, 20))
    assert ic.settling_bound(loop, (9.95, 10.05), tolerance=0.1, corridor=(10, 20)).doses < 6
