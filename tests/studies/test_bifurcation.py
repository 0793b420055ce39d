import math

import numpy as np
import pytest
from matplotlib.text import Text
from scipy.linalg import expm

import impulsive_ctrl as ic
from tests import loops


def chaotic_family():
    plant = ic.ImpulsivePlant((-ic.Uncertain("k", 0.28, (0.1, 0.4)), 1, 1))
    return ic.ImpulsiveLoop(plant, loops.chaotic_loop().controller)


def test_the_chaotic_loop_has_its_exponent_and_is_refuted():
    table = ic.bifurcation_diagram(chaotic_family(), "k", [0.28]).table()
    assert table["lyapunov_exponent"] == pytest.approx([0.416], abs=0.01)
    assert (table["lowest"][0], table["highest"][0]) == pytest.approx((1.1729, 3.4969), abs=0.01)
    assert ic.certify_design(loops.chaotic_loop()).verdict == "refuted"


def test_periods_double_on_the_way_to_chaos():
    diagram = ic.bifurcation_diagram(chaotic_family(), "k", [0.1, 0.18, 0.21, 0.28], doses=500)
    assert diagram.table()["behaviour"].tolist() == ["1-cycle", "2-cycle", "4-cycle", "chaos"]
    assert (diagram.lyapunov_exponents > 0).tolist() == [False, False, False, True]


@pytest.mark.parametrize(
    ("design", "parameter", "values"),
    [
        (loops.paper_design(), "interval_slope", [-2, -0.5, 0.3]),
        (loops.paper_design(), "dose_slope", [-2, 3]),
        (loops.blockade_design(), "interval_slope", [-0.094, 0]),
    ],
)
def test_on_a_stable_cycle_the_exponent_is_that_of_its_multiplier(design, parameter, values):
    diagram = ic.bifurcation_diagram(design, parameter, values, doses=200)
    _, k2, _, k4 = design.coefficients
    slopes = [(value, k4) if parameter == "interval_slope" else (k2, value) for value in values]
    radii = [design.with_slopes(*pair).cycle.spectral_radius for pair in slopes]
    assert diagram.lyapunov_exponents == pytest.approx(np.log(radii), abs=1e-6)
    np.testing.assert_allclose(diagram.outputs, design.cycle.pre_dose_output)


def test_higher_order_chaos_matches_the_drift_of_two_close_orbits():
    a, b, c = np.array([[-4, 0], [4, -0.28]]), np.array([1, 0]), np.array([0, 0.93])
    laws = loops.chaotic_loop().controller

    def step(x):
        return expm(a * laws.interval(c @ x)) @ (x + b * laws.dose(c @ x))

    x, offset, growth = np.zeros(2), np.array([0, 1e-8]), []
    for _ in range(4000):
        x, near = step(x), step(x + offset)
        growth.append(np.linalg.norm(near - x) / 1e-8)
        offset = (near - x) / growth[-1]
    loop = ic.ImpulsiveLoop(ic.ImpulsivePlant((a, b, c)), laws)
    (exponent,) = ic.bifurcation_diagram(lambda _: loop, "nothing", [0]).lyapunov_exponents
    assert exponent > 0.3 and exponent == pytest.approx(np.log(growth[100:]).mean(), abs=0.03)


def test_several_starts_find_attractors_that_coexist():
    def bistable(top):
        controller = ic.PulseModulator(ic.SaturatedAffine(-10, 4, (1, top)), 1)
        return ic.ImpulsiveLoop(ic.ImpulsivePlant((-np.log(2), 1, 1)), controller)

    table = ic.bifurcation_diagram(bistable(2), bistable, [2, 10], doses=100).table()
    assert table["behaviour"].tolist() == ["1-cycle", "1-cycle (2 of them)"]
    assert table["highest"] == pytest.approx([1, 10])


def test_print_and_plot_say_that_it_is_no_proof():
    design = loops.paper_design()
    diagram = ic.bifurcation_diagram(design, "interval_slope", [-5, design.coefficients.k2, 0])
    assert "simulation, not proof" in str(diagram)
    plot = diagram.plot(title="Mine")
    assert plot.axes[0, 0].get_title("right") == "Simulation, not proof"
    assert len(plot.lines[0, 0][0].get_xdata()) == 4
    assert np.isfinite(plot.lines[1, 0][0].get_ydata()).all()


@pytest.mark.parametrize(
    ("loop", "parameter", "values", "cause"),
    [
        (loops.paper_design(), "dose_slop", [1], "did you mean 'dose_slope'"),
        (loops.chaotic_loop(), "dose_slope", [1], "Slopes belong to corridor designs"),
        (chaotic_family(), "k", [0.2, -1], r"values\[1\] gives no valid plant"),
        (chaotic_family(), "k", [], "flat list"),
        (chaotic_family(), "k", [np.nan], "NaN"),
        (float, "x", [3], "At x = 3: A closed loop is needed"),
    ],
)
def test_bad_input_names_its_cause(loop, parameter, values, cause):
    with pytest.raises(ic.InputError, match=cause):
        ic.bifurcation_diagram(loop, parameter, values)


def test_a_batch_gives_what_each_value_gives_alone():
    def loop(gain):
        dose = (lambda z: 0.05 + gain / (1 + math.pow(z, 6))) if gain > 3 else gain
        return ic.ImpulsiveLoop(ic.ImpulsivePlant((-0.18, 1, 1)), ic.PulseModulator(dose, 2))

    values, options = [1, 20, 2, 5], {"starts": 2, "transient": 200, "doses": 300}
    together = ic.bifurcation_diagram(loop, "gain", values, **options)
    for i, value in enumerate(values):
        alone = ic.bifurcation_diagram(loop, "gain", [value], **options)
        np.testing.assert_allclose(together.outputs[i], alone.outputs[0])
        assert together.lyapunov_exponents[i] == pytest.approx(alone.lyapunov_exponents[0])


@pytest.mark.parametrize("doses", [300, 301, 303])
def test_a_cycle_that_is_left_early_still_ends_on_its_last_dose(doses):
    diagram = ic.bifurcation_diagram(chaotic_family(), "k", [0.21], starts=1, doses=doses)
    own = ic.ImpulsiveLoop(chaotic_family().plant.patient({"k": 0.21}), chaotic_family().controller)
    response = ic.impulsive_response(own, 2100)
    times = response.dose_times[500 + doses - 128 : 500 + doses]
    np.testing.assert_allclose(diagram.outputs[0, 0], response.output_at(times, side="left"))


def test_a_law_that_fails_names_the_value():
    loop = ic.ImpulsiveLoop(chaotic_family().plant, ic.PulseModulator(lambda z: 1 - z * z, 1))
    with pytest.raises(ic.InputError, match=r"dose law gives -.* with k = 0\.01"):
        ic.bifurcation_diagram(loop, "k", [2, 0.01], starts=2)


def test_a_long_title_is_clear_of_the_note():
    diagram = ic.bifurcation_diagram(loops.paper_design(), "interval_slope", [0], doses=10)
    plot = diagram.plot(title="A title that is long enough to run right across the figure " * 2)
    plot.figure.canvas.draw()
    texts = [c for c in plot.axes[0, 0].get_children() if isinstance(c, Text) and c.get_text()]
    title, note = (text.get_window_extent() for text in texts)
    assert not title.overlaps(note) and title.y1 <= plot.figure.bbox.y1
