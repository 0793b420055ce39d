"""The paper's example, with its printed and its corrected coefficients."""

import numpy as np
import pytest

import impulsive_ctrl as ic
from tests.loops import GRID, PAPER, chaotic_loop, paper_design, paper_loop, paracetamol
from tests.oracles import Affine, through_the_cycle

# The range of Q', whether Lemma 1 holds, what Lemma 2 finds, and the verdict.
TABLE = {
    "printed 1": ((-0.62787, 1.26344), False, "not apply", "proved"),
    "printed 2": ((0.44191, 0.45247), True, "close", "proved"),
    "printed 3": ((0.37101, 0.47262), True, "close", "proved"),
    "corrected 1": ((-11.8875, 4.1199), False, "not apply", "refuted"),
    "corrected 2": ((-0.31300, 0.75578), True, "stall", "proved"),
    "corrected 3": ((-1.40088, 0.28581), False, "stall", "proved"),
}


@pytest.mark.parametrize("name", TABLE)
def test_the_six_designs(certify, name):
    (lo, hi), lemma_1, lemma_2, verdict = TABLE[name]
    loop = paper_loop(name)
    assert ic.ultimate_bounds(loop, method="limits") == pytest.approx((0.5673, 194.9872), abs=5e-5)
    below, above = ic.derivative_bounds(loop)
    assert lo - 1e-3 <= below <= lo + 1e-4
    assert hi - 1e-4 <= above <= hi + 1e-3
    certificate = certify(loop)
    assert certificate.verdict == verdict
    assert bool(certificate) == (verdict == "proved")
    assert lemma_2 in certificate.criteria["monotone"].finding
    assert certify(loop, method="no_two_cycle").verdict == verdict
    contraction = certify(loop, method="contraction")
    assert contraction.verdict == ("proved" if lemma_1 else "undecided")
    assert contraction.rate == (pytest.approx(hi, abs=3e-4) if lemma_1 else None)
    assert certify(loop, method="monotone").verdict == ("undecided" if "1" in name else "proved")


def test_the_counterexample_to_corrected_case_1_is_a_real_orbit():
    loop, oracle = paper_loop("corrected 1"), Affine(PAPER["corrected 1"])
    witness = ic.certify_design(loop).witness
    assert sorted(witness.points) == pytest.approx([9.08153, 10.46265], abs=1e-5)
    assert oracle.q(np.array(witness.points)) == pytest.approx(witness.points[::-1], abs=1e-9)
    assert all(
        lo <= z <= hi < lo + 1e-9
        for z, (lo, hi) in zip(witness.points, witness.enclosures, strict=True)
    )


@pytest.mark.parametrize("name", ["printed 2", "printed 3"])
def test_lemma_2_nearly_closes_in_three_steps_for_the_printed_values(name):
    iterates = np.array(ic.certify_design(paper_loop(name)).criteria["monotone"].iterates)
    assert iterates[3] == pytest.approx((10, 10), abs=2e-3)
    assert (np.diff(iterates[:, 0]) >= 0).all()
    assert (np.diff(iterates[:, 1]) <= 0).all()
    assert ic.ultimate_bounds(paper_loop(name), method="monotone") == pytest.approx(
        (10, 20), abs=2e-3
    )


def test_lemma_2_stops_promptly_with_valid_bounds_when_it_is_marginal():
    iterates = ic.certify_design(paper_design(), method="monotone").criteria["monotone"].iterates
    assert len(iterates) < 1000
    assert iterates[-1][0] < 9.89 < 10.11 < iterates[-1][1]
    lo, hi = ic.ultimate_bounds(paper_design(), method="monotone")
    assert 5 < lo < 10 < 20 < hi < 30


def test_lemma_2_cannot_close_on_a_narrower_corridor():
    lo, hi = ic.certify_design(paracetamol((10, 15)), method="monotone").criteria[0].iterates[-1]
    assert hi - lo > 1


def test_lemma_2_refuses_laws_that_are_not_monotone():
    with pytest.raises(ic.InputError, match="dose rises"):
        ic.ultimate_bounds(paper_loop("printed 1"), method="monotone")


def test_exactly_the_718_attractive_designs_of_the_grid_are_proved():
    design, proved = paper_design(), 0
    for k2 in GRID[0]:
        for k4 in GRID[1]:
            verdict = ic.certify_design(design.with_slopes(k2, k4), method="no_two_cycle").verdict
            single = Affine(through_the_cycle(k2, k4)).zeros_of_second_iterate() == 1
            assert verdict == ("proved" if single else "refuted"), (k2, k4)
            proved += single
    assert proved == 718


def test_the_chaotic_loop_is_refuted_and_bounded(certify):
    certificate = certify(chaotic_loop())
    assert certificate.verdict == "refuted"
    assert 1.15 < certificate.ultimate_bounds[0] <= 1.1729


def test_the_summary_speaks_an_engineers_words():
    text = " ".join(str(ic.certify_design(paracetamol(), within=(9, 21))).split())
    for words in (
        "Verdict: proved",
        "Lemma 1",
        "Lemma 2",
        "dose of 420, every 2.47553",
        "9.99999 to 20.0001",
    ):
        assert words in text
