"""Cycles and corridors when doses are infused, lag, or follow a table."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import impulsive_ctrl as ic
from tests.loops import PAIN

LIMITS = {"dose_limits": (200, 2000), "interval_limits": (1, 8)}
DELIVERIES = [{"infusion_time": 0.5}, {"lag": 0.4}, {"lag": 0.25, "infusion_time": 0.75}]
ORDERS = [{}, {"absorption_rate": 2}, {"peripheral": [(8, 30)]}]


def plant(**options):
    return ic.compartment_plant(volume=42, rate=0.28, measurement=PAIN, **options)


def integrated(loop, state):
    """One dosing interval by an ODE solver: the outputs along it, and the state that ends it."""
    a, b, c = loop.plant.sys.A, loop.plant.sys.B[:, 0], loop.plant.sys.C[0]
    reading, lag, time = loop.plant.measurement(c @ state), loop.plant.lag, loop.plant.infusion_time
    dose, wait, outputs = loop.controller.dose(reading), loop.controller.interval(reading), []
    for length, given in ((lag, 0), (time, dose), (wait - lag - time, 0)):
        if not length:
            state = state + b * given
            continue
        inflow, times = b * given / length, np.linspace(0, length, 1500)
        path = solve_ivp(
            lambda t, x, inflow=inflow: a @ x + inflow,
            (0, length),
            state,
            "DOP853",
            times,
            rtol=1e-12,
            atol=1e-12,
        ).y
        outputs, state = [*outputs, *(c @ path)], path[:, -1]
    return outputs, state


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("delivery", DELIVERIES)
def test_the_designed_cycle_spans_the_corridor_with_its_multipliers(order, delivery):
    design = ic.design_corridor(plant(**order, **delivery), (10, 20), **LIMITS, dose_slope=20)
    cycle = design.cycle
    outputs, following = integrated(design, cycle.state)
    assert (min(outputs), max(outputs)) == pytest.approx((10, 20), rel=1e-5)
    assert following == pytest.approx(cycle.state, rel=1e-8)
    nudges = 1e-4 * np.eye(len(following))
    ends = [integrated(design, cycle.state + s * nudge)[1] for s in (1, -1) for nudge in nudges]
    jacobian = np.subtract(*np.split(np.array(ends), 2)) / 2e-4
    assert np.poly(jacobian) == pytest.approx(np.poly(cycle.multipliers), abs=1e-5)
    found = min(ic.find_cycles(design), key=lambda other: abs(other.trough - 10))
    assert (found.peak, found.peak_time) == pytest.approx((20, cycle.peak_time))


def test_a_first_order_trough_and_peak_are_not_at_the_doses():
    cycle = ic.design_corridor(plant(lag=0.25, infusion_time=0.5), (10, 20), **LIMITS).cycle
    assert (cycle.trough_time, cycle.peak_time) == pytest.approx((0.25, 0.75))
    assert cycle.pre_dose_output == pytest.approx(10 * math.exp(0.28 * 0.25))


@pytest.mark.parametrize("order", ORDERS)
def test_a_short_infusion_is_a_bolus(order):
    bolus, short = (
        ic.design_corridor(plant(**order, infusion_time=time), (10, 20), **LIMITS)
        for time in (0, 1e-9)
    )
    assert short.coefficients == pytest.approx(bolus.coefficients, rel=1e-5)


def test_a_dose_must_be_complete_by_the_next_reading():
    with pytest.raises(ic.InputError, match=r"take 1\.5 and the interval can be 1\."):
        ic.design_corridor(plant(lag=0.5, infusion_time=1), (10, 20), **LIMITS)
    slow = plant(infusion_time=6)
    with pytest.raises(ic.InputError, match="complete by the next reading"):
        ic.find_cycles(ic.ImpulsiveLoop(slow, ic.PulseModulator(lambda y: 50 * y, 4)))
    (overlapping,) = ic.find_cycles(ic.ImpulsiveLoop(slow, ic.PulseModulator(300, 3)))
    assert (overlapping.trough, overlapping.peak) == pytest.approx((100 / 11.76,) * 2)


def test_a_continuous_infusion_whose_rate_follows_the_readings():
    pump = ic.compartment_plant(volume=42, rate=0.28, infusion_time=2)
    laws = ic.PulseModulator(ic.SaturatedAffine(435.2, -20, (10, 900)), 2)
    (cycle,) = ic.find_cycles(ic.ImpulsiveLoop(pump, laws))
    kept = math.exp(-0.56)
    assert (cycle.trough, cycle.peak) == pytest.approx((10, 10))
    assert cycle.multipliers[0] == pytest.approx(kept - 20 * (1 - kept) / 23.52)


def test_the_cycles_of_a_table_and_of_a_titration():
    halving = ic.ImpulsivePlant((-math.log(2), 1, 1))

    def troughs(doses):
        laws = ic.PulseModulator(ic.Bands([4, 8], doses), 1)
        return [cycle.trough for cycle in ic.find_cycles(ic.ImpulsiveLoop(halving, laws))]

    assert troughs([9, 6, 0]) == pytest.approx([6])
    assert troughs([3, 6, 9]) == pytest.approx([3, 6, 9])
    assert troughs([10, 9, 0]) == []
    with pytest.raises(ic.InputError, match=r"find_cycles needs .* Titration"):
        ic.find_cycles(ic.ImpulsiveLoop(halving, ic.Titration(dose=5, interval=1)))


@pytest.mark.parametrize("options", [{}, {"absorption_rate": 2}, {"infusion_time": 1}])
def test_a_trough_at_the_end_of_the_doubles_still_has_its_cycle(options):
    drug = ic.compartment_plant(volume=42, rate=0.28, **options)
    for interval in (2000, 2390, 2398, 2450, 2500, 2600, 2660, 5000):
        (cycle,) = ic.find_cycles(ic.ImpulsiveLoop(drug, ic.PulseModulator(1000, interval)))
        assert cycle.period == interval and cycle.trough < 1e-200 and 17 < cycle.peak < 23.81


def test_a_corridor_out_of_reach_points_to_the_window():
    for corridor in ((10, 11), (0, 20)):
        with pytest.raises(ic.InfeasibleError, match="use design_window"):
            ic.design_corridor(plant(), corridor, **LIMITS)
