"""Seeded random loops, and plain float simulations of them that share no code with the library."""

import numpy as np
from scipy.linalg import expm

import impulsive_ctrl as ic
from tests.loops import PAIN


def log_uniform(rng, lo, hi):
    return float(np.exp(rng.uniform(np.log(lo), np.log(hi))))


def compartment_model(rng, order):
    """A central compartment with a random choice of a depot, peripherals and an effect site."""
    parts = rng.choice(["depot", "effect", "peripheral", "peripheral"], order - 1, replace=False)
    rate, volume = log_uniform(rng, 0.02, 1), log_uniform(rng, 3, 300)
    peripheral = [
        (rate * volume * log_uniform(rng, 0.2, 5), volume * log_uniform(rng, 0.2, 4))
        for part in parts
        if part == "peripheral"
    ]
    return {
        "volume": volume,
        "rate": rate,
        "peripheral": peripheral,
        "absorption_rate": rate * log_uniform(rng, 0.7, 20) if "depot" in parts else None,
        "effect_rate": rate * log_uniform(rng, 0.7, 20) if "effect" in parts else None,
    }


def designed(sys, measurement=PAIN, corridor=(10, 20), **slopes):
    """A design whose limits lie a factor of 3 on each side of its cycle."""
    plant = ic.ImpulsivePlant(sys, measurement)
    wide = {"dose_limits": (1e-30, 1e30), "interval_limits": (1e-30, 1e30)}
    cycle = ic.design_corridor(plant, corridor, dose_slope=0, interval_slope=0, **wide).cycle
    doses, intervals = ((value / 3, value * 3) for value in (cycle.dose, cycle.period))
    return ic.design_corridor(
        plant, corridor, dose_limits=doses, interval_limits=intervals, **slopes
    )


def compartment_design(seed):
    """A design of order 2 to 4, with slopes from gentle to unstable."""
    rng = np.random.default_rng(seed)
    model, low = compartment_model(rng, 2 + seed % 3), log_uniform(rng, 0.1, 100)
    curve = ic.Hill(100, -90, low * log_uniform(rng, 0.5, 3), rng.uniform(1, 3))
    plant, corridor = (
        ic.compartment_plant(**model, measurement=curve),
        (low, low * rng.uniform(1.3, 3)),
    )
    cycle = ic.design_corridor(
        plant,
        corridor,
        dose_limits=(1e-9, 1e9),
        interval_limits=(1e-9, 1e9),
        interval_slope=0,
        dose_slope=0,
    ).cycle
    slope = (curve(low * 1.001) - curve(low)) / 0.001
    return ic.design_corridor(
        plant,
        corridor,
        dose_limits=(cycle.dose / rng.uniform(1.5, 4), cycle.dose * rng.uniform(1.5, 4)),
        interval_limits=(cycle.period / rng.uniform(1.5, 4), cycle.period * rng.uniform(1.5, 4)),
        interval_slope=rng.uniform(-0.3, 1.5) * cycle.period / slope,
        dose_slope=-rng.uniform(-0.3, 1.2) * cycle.dose / slope,
    )


def late_outputs(loop, starts, doses, keep=16):
    """Iterate the return map from each start, and return the last pre-dose outputs."""
    a, b, c = (
        np.asarray(m) for m in (loop.plant.sys.A, loop.plant.sys.B[:, 0], loop.plant.sys.C[0])
    )
    states, outputs = np.array(starts, dtype=float), []
    for _ in range(doses):
        outputs.append(states @ c)
        y = loop.plant.measurement(outputs[-1])
        flows = expm(a * loop.controller.interval(y)[:, None, None])
        states = np.einsum("kij,kj->ki", flows, states + np.outer(loop.controller.dose(y), b))
    return np.array(outputs[-keep:])
