"""The map of verdicts, against floats and against whole certificates."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import impulsive_ctrl as ic
from tests.loops import DOSE_LIMITS, GRID, blockade_design, paper_design, uncertain_plant


@pytest.fixture(scope="module")
def paper_map():
    return ic.slope_map(paper_design(), *GRID)


def float_oracle(k2, k4):
    """Whether the design is locally stable, globally attractive, and covered by a lemma."""

    def laws(z):
        change = 5.17 * 10 / 19.98 - 5.17 * z / (9.98 + z)
        return np.clip(np.log(2) / 0.28 + k2 * change, 1, 8), np.clip(
            10 + k4 * change, *DOSE_LIMITS
        )

    def q(z):
        wait, dose = laws(z)
        return np.exp(-0.28 * wait) * (z + dose)

    z = np.union1d(np.linspace(0, 30, 6000), np.linspace(30, 194.9872, 500))
    stable = abs(q(10 + 1e-6) - q(10 - 1e-6)) < 2e-6
    attractive = np.count_nonzero(np.diff(np.sign(q(q(z)) - z))) == 1
    lemma = np.abs(np.diff(q(z)) / np.diff(z)).max() < 1
    if attractive and not lemma and k2 <= 0 <= k4:
        bound = 0.0
        for _ in range(1000):
            wait, dose = laws(bound)
            bound = dose / np.expm1(0.28 * wait)
        lemma = abs(bound - 10) < 1e-6
    return stable, attractive, lemma


def test_the_grid_of_the_paracetamol_example(paper_map):
    masks = paper_map.locally_stable, paper_map.verdicts == "proved", paper_map.by_lemmas
    assert [mask.sum() for mask in masks] == [805, 718, 102]
    assert (paper_map.verdicts == "refuted").sum() == 41 * 41 - 718
    expected = [[float_oracle(k2, k4) for k4 in GRID[1]] for k2 in GRID[0]]
    np.testing.assert_array_equal(np.stack(masks, axis=-1), expected)


def uncertain_design():
    return ic.design_corridor(
        uncertain_plant(), (10, 20), dose_limits=DOSE_LIMITS, interval_limits=(1, 8)
    )


@pytest.mark.parametrize("make", [paper_design, uncertain_design, blockade_design])
def test_cells_agree_with_certificates(make):
    design, k2s, k4s = make(), [-6, -0.3], [0, 1, 2]
    found = ic.slope_map(design, k2s, k4s)
    expected = [[ic.certify_design(design.with_slopes(a, b)).verdict for b in k4s] for a in k2s]
    assert found.verdicts.tolist() == expected
    assert found.verdicts.astype(bool).tolist() == [[False] * 3, [True] * 3]
    assert found.plot().lines[0, 0][-1].get_xdata() == [design.coefficients.k2]


def test_workers_give_the_same_map(paper_map, capsys):
    found = ic.slope_map(paper_design(), GRID[0][::3], GRID[1][::3], n_jobs=2, progress=True)
    np.testing.assert_array_equal(found.verdicts, paper_map.verdicts[::3, ::3])
    assert "196/196" in capsys.readouterr().err


def test_the_plot_shows_each_part(paper_map):
    ax = plt.subplots()[1]
    plot = paper_map.plot(ax=ax, label="mine", title="Slopes")
    assert [text.get_text() for text in plot.legend.get_texts()] == [
        "proved by contraction or monotone bounds (102)",
        "proved by the complete test (616)",
        "refuted (963)",
        "edge of local stability",
        "deadbeat",
        "mine",
        "negative feedback",
    ]
    cells, _, deadbeat = ax.collections
    np.testing.assert_array_equal(cells.get_array().T == 0, paper_map.by_lemmas)
    for point in deadbeat.get_paths()[0].vertices[::40]:
        assert paper_map.design.with_slopes(*point).cycle.spectral_radius < 1e-9
    assert ax.patches[-1].get_bbox().extents[[2, 1]] == pytest.approx([0, 0], abs=1e-12)


def test_axes_in_any_order_or_of_one_value_can_be_plotted():
    found = ic.slope_map(paper_design(), [0, -6, -1, -6], 0)
    assert (found.verdicts == "proved").tolist() == [[True], [False], [True], [False]]
    assert found.plot().axes[0, 0].collections[0].get_array().tolist() == [[2, 0, 0]]


@pytest.mark.parametrize(
    ("slopes", "options", "message"),
    [
        ([], {}, "list of slopes"),
        ([[0, 1], [2, 3]], {}, "list of slopes"),
        ([0, np.nan], {}, "NaN"),
        (np.zeros(3000), {}, "limit"),
        ([0], {"n_jobs": 0}, "n_jobs"),
        ([0], {"progress": "yes"}, "True or False"),
    ],
)
def test_bad_input(slopes, options, message):
    with pytest.raises(ic.InputError, match=message):
        ic.slope_map(paper_design(), slopes, slopes, **options)


def test_a_curve_that_may_be_undefined_leaves_the_cell_undecided():
    plant = ic.ImpulsivePlant((-0.28, 1, 1), lambda z: np.log(z - 1))
    design = ic.design_corridor(plant, (10, 20), dose_limits=DOSE_LIMITS, interval_limits=(1, 8))
    assert ic.slope_map(design, [1], [0]).verdicts.tolist() == [["undecided"]]
