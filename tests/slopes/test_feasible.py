"""The polygon of slopes, against the designs at its vertices and at random points."""

import numpy as np
import pytest
from matplotlib.path import Path

import impulsive_ctrl as ic
from tests.loops import DOSE_LIMITS, paper_design


@pytest.mark.parametrize("seed", range(6))
def test_the_polygon_holds_exactly_the_slopes_that_meet_the_constraints(seed):
    rng, design = np.random.default_rng(seed), paper_design()
    rate, readings = rng.uniform(0.3, 1), (rng.uniform(6, 7), rng.uniform(7.5, 8.5))
    signs = bool(seed % 2)
    vertices = ic.feasible_slopes(
        design,
        local_rate=rate,
        unsaturated=readings,
        negative_feedback=signs,
        dose_slope_bounds=(None, 5),
    )

    def meets(k2, k4):
        other = design.with_slopes(k2, k4)
        k1, _, k3, _ = other.coefficients
        return (
            other.cycle.spectral_radius <= rate
            and all(1 <= k1 + k2 * y <= 8 for y in readings)
            and all(DOSE_LIMITS[0] <= k3 + k4 * y <= DOSE_LIMITS[1] for y in readings)
            and k4 <= 5
            and (k2 <= 0 <= k4 or not signs)
        )

    points = rng.uniform((-4, -10), (2, 8), (400, 2))
    inside = Path(vertices).contains_points(points)
    assert inside.any() and inside.tolist() == [meets(*point) for point in points]
    (x, y), (next_x, next_y) = vertices.T, np.roll(vertices, -1, axis=0).T
    assert (x * next_y - next_x * y).sum() > 0


def test_with_no_constraint_it_is_the_stable_strip_up_to_the_horizon():
    design = paper_design()
    vertices = ic.feasible_slopes(design)
    radii = [design.with_slopes(*vertex).cycle.spectral_radius for vertex in vertices]
    assert radii == pytest.approx([1] * 4)
    change = np.abs(vertices * 0.12925 * 10 / (design.cycle.period, 10)).max(axis=1)
    assert change == pytest.approx([100] * 4, rel=1e-4)


def test_deadbeat_leaves_a_segment_or_a_point():
    design = paper_design()
    segment = ic.feasible_slopes(design, deadbeat=True, interval_slope_bounds=(-100, 2))
    assert sorted(segment[:, 0]) == [-100, 2]
    point = ic.feasible_slopes(design, deadbeat=True, dose_slope_bounds=(0, 0))
    assert point.tolist() == [[pytest.approx(-1.381599), 0]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"negative_feedback": True, "dose_slope_bounds": (-2, -1e-20), "deadbeat": True},
            r"meet negative_feedback=True and dose_slope_bounds=\(-2, -1e-20\) together",
        ),
        (
            {"interval_slope_bounds": (-9, -8), "dose_slope_bounds": (0, np.inf)},
            "meet local stability, interval_slope_bounds.* and dose_slope_bounds.* is 2.39",
        ),
    ],
)
def test_an_empty_polygon_names_the_conflict(options, message):
    with pytest.raises(ic.InfeasibleError, match=message):
        ic.feasible_slopes(paper_design(), **options)
