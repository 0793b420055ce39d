import math
import re

import control as ct
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import impulsive_ctrl as ic
from tests.loops import PAIN, PAPER, blockade_design, blockade_plant, paper_design, paracetamol

WIDE = {"dose_limits": (1e-6, 1e6), "interval_limits": (0.01, 500)}
PERIOD = math.log(2) / 0.28
PLANT = ic.compartment_plant(
    volume=42, rate=0.28, measurement=PAIN, units={"time": "h", "dose": "mg", "output": "<mg/L>"}
)
HIGHER = {
    "equal rates": lambda: ic.compartment_plant(volume=40, rate=0.3, absorption_rate=0.3),
    "two compartments": lambda: ic.compartment_plant(volume=10, clearance=3, peripheral=[(5, 40)]),
    "stiff": lambda: ic.compartment_plant(volume=40, rate=0.1, absorption_rate=1e7),
    "oscillating": lambda: ic.ImpulsivePlant(ct.tf(4, [1, 0.4, 4]) * ct.tf(1, [1, 0.2])),
    "non-minimal": lambda: ic.ImpulsivePlant(ct.zpk([-0.1], [-0.1, -0.3, -2], 1)),
    "inverse response": lambda: ic.ImpulsivePlant(ct.zpk([3], [-0.1, -1], -1)),
    "order 8": lambda: ic.ImpulsivePlant(ct.zpk([], [-0.5] * 8, 1)),
}


def _design(corridor=(10, 20), plant=PLANT, **options):
    limits = {"dose_limits": (200, 2000), "interval_limits": (1, 8)}
    return ic.design_corridor(plant, corridor, **{**limits, **options})


def test_the_papers_cycle():
    cycle = paper_design().cycle
    found = cycle.period, cycle.dose, cycle.reading, cycle.trough, cycle.peak
    assert found == pytest.approx((2.475526, 10, 7.412412, 10, 20), abs=5e-7)


@pytest.mark.parametrize(
    ("name", "given_slope"),
    [
        ("corrected 2", {}),
        ("corrected 1", {"dose_slope": -165.570766}),
        ("corrected 3", {"dose_slope": 3.404259}),
        ("corrected 3", {"interval_slope": -0.773695}),
    ],
)
def test_a_slope_left_out_is_deadbeat(name, given_slope):
    design = paper_design(**given_slope)
    assert design.coefficients == pytest.approx(PAPER[name], rel=1e-6)
    assert design.cycle.spectral_radius < 1e-12


@pytest.mark.parametrize("name", ["printed 1", "printed 2", "printed 3"])
def test_the_printed_slopes_are_not_deadbeat(name):
    _, k2, _, k4 = PAPER[name]
    design = paper_design(interval_slope=k2, dose_slope=k4)
    assert design.cycle.multipliers[0] == pytest.approx(0.45, abs=2e-4)


def test_bournes_example():
    plant = ic.compartment_plant(volume=25, rate=0.15)
    assert ic.design_corridor(plant, (10, 35), **WIDE).cycle.period == pytest.approx(8.35, abs=5e-3)


def test_a_corridor_in_a_falling_measurement():
    design = _design((PAIN(20), PAIN(10)), corridor_of="measurement")
    assert design.corridor == pytest.approx((10, 20), rel=1e-12)


def test_the_blockade_design():
    design = blockade_design()
    cycle = design.cycle
    assert design.corridor == pytest.approx((7.388943, 13.946268), abs=5e-7)
    assert (cycle.period, cycle.dose) == pytest.approx((37.383387, 415.841182), abs=5e-7)
    assert cycle.trough_time == pytest.approx(0.3288, abs=5e-5)
    assert cycle.multipliers[0] == pytest.approx(0.15745, abs=5e-6)


@pytest.mark.parametrize("name", HIGHER)
def test_python_control_sees_the_cycle_span_the_corridor(name):
    plant = HIGHER[name]()
    cycle = ic.design_corridor(plant, (10, 20), **WIDE).cycle
    after = cycle.state + plant.sys.B[:, 0] * cycle.dose
    flow = ct.initial_response(plant.sys, np.linspace(0, cycle.period, 20_001), after)
    assert (flow.outputs.min(), flow.outputs.max()) == pytest.approx((10, 20), rel=1e-4)
    assert np.asarray(flow.states)[:, -1] == pytest.approx(cycle.state, rel=1e-7, abs=1e-7)
    assert (cycle.trough, cycle.peak) == pytest.approx((10, 20), rel=1e-10)


@pytest.mark.parametrize("name", HIGHER)
@pytest.mark.parametrize("free", [0, 1])
def test_no_slope_converges_faster_than_the_chosen_one(name, free):
    design = ic.design_corridor(HIGHER[name](), (10, 20), **WIDE, interval_slope=[None, 0.01][free])
    slopes = np.array(design.coefficients[1::2])
    scale = (design.cycle.period, design.cycle.dose)[free] / 10
    for step in np.outer([-1, 1], np.geomspace(1e-4, 30, 25)).ravel():
        other = design.with_slopes(*(slopes + step * scale * np.eye(2)[free]))
        assert other.cycle.spectral_radius > design.cycle.spectral_radius - 1e-7


def test_a_transfer_function_and_its_matrices_give_the_same_design():
    plant = HIGHER["two compartments"]()
    first = ic.design_corridor(plant, (10, 20), **WIDE)
    second = ic.design_corridor(ic.ImpulsivePlant(ct.tf(plant.sys)), (10, 20), **WIDE)
    assert second.coefficients == pytest.approx(first.coefficients, rel=1e-6)


@given(st.floats(-12, 12), st.floats(-4, 4), st.floats(-12, 12), st.sampled_from([None, 2.0]))
def test_units_do_not_matter(size, tick, gain, absorption):
    def design(size, tick, gain):
        plant = ic.compartment_plant(
            volume=42 / size,
            rate=0.28 / tick,
            absorption_rate=absorption and absorption / tick,
            measurement=ic.Hill(10 * gain, -5.17 * gain, 9.98 * size),
        )
        found = _design((10 * size, 20 * size), plant, interval_limits=(tick, 8 * tick))
        return found.cycle.period / tick, found.cycle.dose, found.coefficients.k2 * gain / tick

    assert design(10**size, 10**tick, 10**gain) == pytest.approx(design(1, 1, 1), rel=1e-6)


@pytest.mark.parametrize("corridor", [(10, 20), (8, 16), (7, 19), (11, 23)])
def test_a_slope_that_has_nothing_left_to_do_is_exactly_zero(corridor):
    deadbeat = _design(corridor).coefficients.k2
    assert _design(corridor, interval_slope=deadbeat).coefficients.k4 == 0


def test_other_slopes_keep_the_cycle():
    design = paracetamol().with_slopes(-0.5, 30)
    assert design.coefficients == paracetamol(interval_slope=-0.5, dose_slope=30).coefficients
    (cycle,) = ic.find_cycles(design)
    assert (cycle.trough, *cycle.multipliers) == pytest.approx((10, *design.cycle.multipliers))
    assert paracetamol().controller.dose == ic.SaturatedAffine(420, 0, (200, 2000))


def test_a_fixed_interval_leaves_the_feedback_to_the_dose():
    design = _design(interval_limits=(PERIOD, PERIOD))
    assert design.coefficients.k2 == 0 and design.cycle.spectral_radius < 1e-12


def test_a_cycle_on_a_limit_reports_its_slower_side():
    design = _design(interval_limits=(1, PERIOD), dose_limits=(420, 420))
    assert design.cycle.multipliers[0] == pytest.approx(0.5)
    assert ic.find_cycles(design)[0].multipliers[0] == pytest.approx(0.5)


def test_the_text_and_the_table():
    assert "420 mg every 2.47553 h" in repr(_design())
    assert "10 to 20 &lt;mg/L&gt;" in _design()._repr_html_()


def test_the_error_names_the_limit_and_the_top_that_would_do():
    message = r"every 0\.3404 h, but interval_limits starts at 1 h.*top .* at least 13\.24\."
    with pytest.raises(ic.InfeasibleError, match=message):
        _design((10, 11), dose_limits=(1, 2000))


@pytest.mark.parametrize(
    ("plant", "corridor", "options"),
    [
        (PLANT, (10, 11), {}),
        (PLANT, (10, 200), {}),
        (PLANT, (100, 200), {}),
        (PLANT, (1, 2), {}),
        (PLANT, (10, 20), {"interval_limits": (2.4756, 8)}),
        (PLANT, (10, 20), {"interval_limits": (3, 3)}),
        (PLANT, (7.3, 7.4), {"corridor_of": "measurement"}),
        (blockade_plant(), (2, 2.1), {"corridor_of": "measurement", "interval_limits": (20, 45)}),
        (blockade_plant(), (5, 90), {"interval_limits": (5, 45)}),
    ],
)
def test_each_suggestion_really_does(plant, corridor, options):
    options = {"dose_limits": (200, 2000), "interval_limits": (1, 8), **options}
    with pytest.raises(ic.InfeasibleError) as caught:
        _design(corridor, plant, **options)
    message, number = str(caught.value), r"(\d+(?:\.\d+)?(?:e[+-]\d+)?)"

    relaxed = dict(options)
    for name, value in re.findall(rf"(\w+_limits) .*? that limit to at \w+ {number}", message):
        values = (*relaxed[name], float(value))
        relaxed[name] = min(values), max(values)
    assert _design(corridor, plant, **relaxed).cycle.stable

    end, value = re.findall(rf"(top|bottom) of the corridor to \D*{number}", message)[-1]
    moved = (corridor[0], float(value)) if end == "top" else (float(value), corridor[1])
    assert _design(moved, plant, **options).cycle.stable


@pytest.mark.parametrize("gain", [1e-15, 1, 1e15])
@pytest.mark.parametrize(
    "curve",
    [
        lambda z: np.maximum(z, 15),
        lambda z: np.minimum(z, 10),
        lambda z: (z - 10) ** 2,
        lambda z: np.tanh(3 * z),
        lambda z: math.floor(z / 15),
    ],
)
def test_a_flat_measurement_in_any_units(curve, gain):
    plant = ic.compartment_plant(volume=42, rate=0.28, measurement=lambda z: gain * curve(z))
    with pytest.raises(ic.InputError, match="flat at the trough"):
        _design(plant=plant)
    assert _design(plant=plant, interval_slope=0, dose_slope=0).cycle.dose == pytest.approx(420)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"corridor": (20, 10)}, r"reversed. Write it as \(10, 20\)"),
        ({"corridor": (10, 10)}, "no width"),
        ({"corridor": (10, math.nan)}, "finite"),
        ({"corridor": (0, 10)}, "Raise its bottom above 0"),
        ({"corridor": (0, 10), "plant": blockade_plant()}, "Raise its bottom above 0"),
        ({"corridor": (1, 7), "corridor_of": "measurement"}, "never passes through 1.*4.83 to 10"),
        ({"corridor_of": "effect"}, "'output', 'measurement'"),
        ({"dose_limits": (0, 2000)}, "dose_limits must be positive"),
        ({"interval_limits": (1, math.inf)}, "finite"),
        ({"dose_slope": math.nan}, "dose_slope is nan"),
        ({"plant": ct.tf(1, [1, 1])}, "Wrap it"),
        ({"plant": ic.ImpulsivePlant(ct.tf(-1, [1, 3, 2]))}, "only lower"),
        ({"plant": ic.ImpulsivePlant(ct.tf([1, 0], [1, 3, 2]))}, "0 or below in every period"),
        ({"plant": ic.ImpulsivePlant((-np.eye(2), [1, 0], [0, 1]))}, "no dose reaches"),
        ({"plant": ic.ImpulsivePlant((-0.28, 1, 1 / 42), lambda z: np.log(z - 12))}, "defined"),
        (
            {
                "plant": ic.ImpulsivePlant((-1, 1, 1), lambda z: (z - 8) ** 2),
                "corridor_of": "measurement",
            },
            "ambiguous",
        ),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(ic.InputError, match=message):
        _design(**options)
