import math

import control as ct
import numpy as np
import pytest

import impulsive_ctrl as ic
from tests.loops import (
    DOSE_LIMITS,
    PAPER,
    affine_controller,
    blockade_loop,
    chaotic_loop,
    goodwin_loop,
    paper_loop,
)


def _halving_loop(dose):
    """A loop whose cycles are the solutions of dose(z) = z."""
    return ic.ImpulsiveLoop(ic.ImpulsivePlant((-math.log(2), 1, 1)), ic.PulseModulator(dose, 1))


@pytest.mark.parametrize(("size", "tick"), [(1, 1), (1e-9, 3600), (1e9, 1e-3), (1e-30, 1)])
def test_three_close_cycles_in_any_units(size, tick):
    k1, k2, k3, k4 = PAPER["corrected 1"]
    plant = ic.ImpulsivePlant((-0.28 / tick, 1, size), ic.Hill(10, -5.17, 9.98 * size))
    controller = affine_controller((k1 * tick, k2 * tick, k3, k4), DOSE_LIMITS, (tick, 8 * tick))
    cycles = ic.find_cycles(ic.ImpulsiveLoop(plant, controller))
    assert [c.trough / size for c in cycles] == pytest.approx([9.73994, 9.85822, 10], abs=1e-5)
    assert [c.stable for c in cycles] == [False, False, True]


def test_untraceable_laws_have_the_same_cycles():
    loop, (k1, k2, k3, k4) = paper_loop("corrected 1"), PAPER["corrected 1"]
    controller = ic.PulseModulator(
        lambda y: min(max(k3 + k4 * y, DOSE_LIMITS[0]), DOSE_LIMITS[1]),
        lambda y: min(max(k1 + k2 * y, 1), 8),
    )
    found = ic.find_cycles(ic.ImpulsiveLoop(loop.plant, controller))
    for cycle, expected in zip(found, ic.find_cycles(loop), strict=True):
        assert cycle.trough == pytest.approx(expected.trough, rel=1e-12)
        assert cycle.multipliers == pytest.approx(expected.multipliers, abs=1e-6)


def test_a_law_that_overflows_far_from_the_cycle():
    (cycle,) = ic.find_cycles(_halving_loop(lambda z: 1 + 4 / (1 + math.exp(z - 3))))
    assert (cycle.trough, cycle.multipliers[0]) == pytest.approx((3, 0), abs=1e-8)


@pytest.mark.parametrize("gap", [1e-2, 1e-5])
def test_a_pair_of_cycles_about_to_merge(gap):
    cycles = ic.find_cycles(_halving_loop(lambda z: np.clip(z + (z - 3) ** 2 - gap**2, 1, 5)))
    assert [c.trough for c in cycles] == pytest.approx([3 - gap, 3 + gap, 5], abs=1e-9)


def test_a_cycle_that_only_touches_is_found_once():
    cycles = ic.find_cycles(_halving_loop(lambda z: np.clip(z + (z - 3) ** 2, 1, 5)))
    assert [c.trough for c in cycles] == pytest.approx([3, 5], abs=1e-6)


def test_a_jump_across_the_diagonal_is_no_cycle():
    assert ic.find_cycles(_halving_loop(lambda z: 5 if z < 3 else 1)) == []


def test_a_law_that_is_never_positive_is_named():
    with pytest.raises(ic.InputError, match="dose law gives -2 at the reading 1"):
        ic.find_cycles(_halving_loop(lambda z: -1 - z))


def test_a_trough_that_underflows():
    loop = ic.ImpulsiveLoop(ic.ImpulsivePlant((-1, 1, 1)), ic.PulseModulator(7, 5000))
    assert [(c.trough, c.peak) for c in ic.find_cycles(loop)] == [(0, 7)]


def test_the_goodwin_oscillator():
    (cycle,) = ic.find_cycles(goodwin_loop())
    assert cycle.state == pytest.approx([0.1840032, 3.0666942, 9.0195037], abs=5e-8)
    found = cycle.period, cycle.dose, cycle.multipliers[0]
    assert found == pytest.approx((96.710342, 3.164483, -0.216330), abs=5e-7)
    assert cycle.trough < cycle.pre_dose_output


def test_the_blockade_loop():
    (cycle,) = ic.find_cycles(blockade_loop())
    assert (cycle.period, cycle.dose) == pytest.approx((20, 300), abs=1e-4)
    assert cycle.state == pytest.approx([269.598, 84.582, 13.625], abs=5e-4)
    assert cycle.multipliers == pytest.approx([0.2288, 0.1863, 0.0003], abs=5e-5)


def test_the_chaotic_loop_has_one_unstable_cycle():
    (cycle,) = ic.find_cycles(chaotic_loop())
    assert cycle.multipliers[0] < -1


def test_a_negative_pre_dose_output():
    plant = ic.ImpulsivePlant(([[-0.1, 1], [-1, -0.1]], [1, 0], [1, 0]))
    (cycle,) = ic.find_cycles(ic.ImpulsiveLoop(plant, ic.PulseModulator(1, math.pi)))
    assert cycle.pre_dose_output == pytest.approx(-1 / (1 + math.exp(0.1 * math.pi)))


def test_a_pre_dose_output_of_zero():
    plant = ic.ImpulsivePlant(ct.tf(1, [1, 0.2, 1]))
    design = ic.design_corridor(plant, (0, 5), dose_limits=(0.1, 100), interval_limits=(0.1, 100))
    (cycle,) = ic.find_cycles(design)
    assert (cycle.pre_dose_output, cycle.peak) == pytest.approx((0, 5), abs=1e-9)
