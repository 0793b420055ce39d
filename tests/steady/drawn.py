"""Random loops of every kind that has steady states."""

import numpy as np

import impulsive_ctrl as ic
from tests.steady.oracle import Patient
from tests.steady.wards import laws_of, varied


def drawn_laws(seed):
    """Return a loop with a period near 8 and doses near 100, and its usual pre-dose output."""
    rng = np.random.default_rng(seed)
    spread, left = rng.choice([0.03, 0.15]), [rng.integers(4)]

    def number(name, lo, hi):
        value = float(np.exp(rng.uniform(np.log(lo), np.log(hi))))
        uncertain = left[0] > 0 and rng.random() < 0.4
        left[0] -= uncertain
        return varied(name, value, spread * uncertain)

    def maybe(value):
        return value if rng.random() < 0.5 else 0

    timing = {"lag": maybe(number("lag", 0.1, 1)), "infusion_time": maybe(number("tau", 0.1, 2))}
    plant = _plant(rng, number, timing)
    usual = laws_of(plant(None), ic.PulseModulator(lambda y: 100, lambda y: 8)).loop.problem
    level = abs(100 * Patient(usual, {}).pre_dose(8))
    measurement, reading = None, level
    if rng.random() < 0.3:
        measurement = ic.Hill(0, 2 * level, level * number("EC50", 0.9, 1.1), number("n", 1, 3))
    errors = {
        "measurement_error": maybe(maybe(0.05 * reading)),
        "relative_error": maybe(maybe(0.1)),
        "dose_step": maybe(maybe(float(rng.choice([0.3, 10])))),
    }
    controller = (_titration if rng.random() < 0.4 else _law)(rng, reading)
    return laws_of(plant(measurement), controller, **errors), level


def _plant(rng, number, timing):
    rate = number("k", 0.03, 0.4)
    if rng.random() < 0.25:
        turn, damping = number("w", 0.3, 3), number("c", 0.3, 1)
        a = [[-rate, 0, 0], [1, -damping, turn], [0, -turn, -damping]]
        system = (a, [1, 0, 0], [1, rng.uniform(-0.2, 0.2), -0.1])
        return lambda measurement: ic.ImpulsivePlant(system, measurement, **timing)
    model = {"rate": rate, "volume": number("V", 5, 50), **timing}
    if rng.random() < 0.4:
        model["peripheral"] = [(number("Q", 1, 20), number("V2", 10, 200))]
    for name in ("absorption_rate", "effect_rate"):
        if rng.random() < 0.35:
            model[name] = number(name, 0.1, 30)
    return lambda measurement: ic.compartment_plant(**model, measurement=measurement)


def _law(rng, usual):
    gain = rng.uniform(0.1, 1)
    shapes = [
        lambda y: 1.0,
        lambda y: 1 + gain * (1 - y / usual),
        lambda y: 1 - gain * np.tanh(y / usual - 1),
        lambda y: np.exp(gain * (1 - y / usual)),
        lambda y: 1.2 - gain * abs(y / usual - 1),
        lambda y: 2 / (1 + (y / usual) ** 2),
        lambda y: 1 + gain * np.log(np.maximum(y / usual, 0.1)) / 2,
        lambda y: 1 + gain * (1 - y / usual) ** 3,
    ]
    dose, wait = rng.choice(shapes, 2)
    if rng.random() < 0.2:
        edges = [0.7 * usual, 1.1 * usual]
        return ic.PulseModulator(ic.Bands(edges, [120, 90, 85]), ic.Bands(edges[1:], [8, 9]))
    return ic.PulseModulator(
        lambda y: np.clip(100 * dose(y), 30, 150), lambda y: np.clip(16 - 8 * wait(y), 5, 12)
    )


def _titration(rng, usual):
    edges = [0.8 * usual, 1.3 * usual]
    moves = [
        {"dose_factor": ic.Bands(edges, [1.25, 1, 0.75])},
        {"dose_change": ic.Bands(edges, [10, 0, -10]), "dose_step": 10},
        {"dose_factor": lambda y: usual / np.clip(y, usual / 2, 2 * usual)},
        {"dose_change": lambda y: 30 * (1 - y / usual), "dose_step": float(rng.choice([0, 5]))},
    ]
    ladder = {"intervals": [6, 8, 12], "interval_steps": ic.Bands(edges, [-1, 0, 1])}
    extras = [{}, ladder, {"hold_above": 1.2 * usual}]
    limits = (40, float(rng.choice([100, 300])))
    return ic.Titration(
        dose=100, interval=8, dose_limits=limits, **rng.choice(moves), **rng.choice(extras)
    )
