"""The reference loops that tests and benchmarks share."""

import control as ct
import numpy as np

import impulsive_ctrl as ic

PAIN = ic.Hill(e0=10, emax=-5.17, ec50=9.98)
DOSE_LIMITS = (200 / 42, 2000 / 42)

# k1, k2, k3, k4 of Medvedev and Proskurnikov's three cases, with doses in mg/L.
PAPER = {
    "printed 1": (25.4153, -3.0948, 132.7279, -16.5571),
    "printed 2": (3.4996, -0.1382, 10, 0),
    "printed 3": (3.0490, -0.0774, 7.4766, 0.3404),
    "corrected 1": (231.873432, -30.947807, 1237.278797, -165.570766),
    "corrected 2": (12.716504, -1.381599, 10, 0),
    "corrected 3": (8.210473, -0.773695, -15.233770, 3.404259),
}
GRID = (np.linspace(-6, 2, 41) + 0.003, np.linspace(-30, 30, 41) + 0.003)


def affine_controller(coefficients, dose_limits, interval_limits):
    k1, k2, k3, k4 = coefficients
    return ic.PulseModulator(
        ic.SaturatedAffine(k3, k4, dose_limits), ic.SaturatedAffine(k1, k2, interval_limits)
    )


def paper_plant():
    return ic.ImpulsivePlant(ct.tf(1, [1, 0.28]), PAIN)


def paper_loop(name, plant=None):
    controller = affine_controller(PAPER[name], DOSE_LIMITS, (1, 8))
    return ic.ImpulsiveLoop(plant or paper_plant(), controller)


def paper_design(**slopes):
    return ic.design_corridor(
        paper_plant(), (10, 20), dose_limits=DOSE_LIMITS, interval_limits=(1, 8), **slopes
    )


def paracetamol(corridor=(10, 20), **slopes):
    """The same design with doses in mg."""
    plant = ic.ImpulsivePlant(ct.tf(1 / 42, [1, 0.28]), PAIN)
    return ic.design_corridor(
        plant, corridor, dose_limits=(200, 2000), interval_limits=(1, 8), **slopes
    )


def uncertain_plant():
    """The paper's plant, with k within 30% and V and EC50 within 20%."""
    rate = ic.Uncertain("k", 0.28, (0.196, 0.364))
    volume = ic.Uncertain("V", 42, (33.6, 50.4))
    ec50 = ic.Uncertain("EC50", 9.98, (7.984, 11.976))
    return ic.ImpulsivePlant((-rate, 42, 1 / volume), ic.Hill(10, -5.17, ec50))


def chaotic_loop():
    controller = ic.PulseModulator(
        lambda z: 0.05 + 20 / (1 + z**6), lambda z: 2 + 0.5 * z**6 / (1 + z**6)
    )
    return ic.ImpulsiveLoop(ic.ImpulsivePlant((-0.28, 1, 1)), controller)


def goodwin_loop():
    """The impulsive Goodwin oscillator, with the parameters of HybridSystemsLab's example."""
    a = [[-0.03, 0, 0], [2, -0.15, 0], [0, 0.5, -0.2]]
    controller = ic.PulseModulator(
        lambda z: 3 + 2 / (1 + (z / 2.7) ** 2),
        lambda z: 60 + 40 * (z / 2.7) ** 2 / (1 + (z / 2.7) ** 2),
    )
    return ic.ImpulsiveLoop(ic.ImpulsivePlant((a, [1, 0, 0], [0, 0, 1])), controller)


def blockade_plant():
    """Neuromuscular blockade, with illustrative parameter values."""
    rate = 0.0374
    a = [[-rate, 0, 0], [rate, -4 * rate, 0], [0, 40 * rate**2, -10 * rate]]
    return ic.ImpulsivePlant((a, [1, 0, 0], [0, 0, 1]), ic.Hill(100, -100, 3.2425, 2.6677))


def blockade_design():
    return ic.design_corridor(
        blockade_plant(),
        (2, 10),
        corridor_of="measurement",
        dose_limits=(200, 5000),
        interval_limits=(5, 45),
        interval_slope=-0.094,
        dose_slope=0.0313,
    )


def blockade_loop():
    controller = affine_controller((21.5133, -0.71195, 299.2173, 0.36825), (150, 400), (10, 45))
    return ic.ImpulsiveLoop(blockade_plant(), controller)
