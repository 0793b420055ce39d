"""Long runs of one loop from several starts, with their largest Lyapunov exponent.

The exponent is the growth rate, for each dose, of the product of the return map's exact Jacobians
along the orbit. On a cycle, one period gives it. Otherwise it is a noisy mean, so the starts that
reach the same attractor are averaged: the largest of them would be biased upwards.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from impulsive_ctrl._design.roots import MAGNITUDES
from impulsive_ctrl._model.loop import ImpulsiveLoop
from impulsive_ctrl._model.validate import Array
from impulsive_ctrl._simulation.imperfections import imperfections
from impulsive_ctrl._simulation.recursion import feedback_doses
from impulsive_ctrl._simulation.trajectory import Doses

_KEPT = 128
"""The outputs of the last so many doses are kept; the exponent takes them all."""
_LONGEST_PERIOD = 32
_CHAOTIC = 0.01


class LongRun(NamedTuple):
    """The last pre-dose outputs of each start, the largest exponent, and the attractors seen."""

    outputs: Array
    exponent: float
    behaviour: str


class _Orbit(NamedTuple):
    outputs: Array
    exponent: float
    kind: str


def long_run(loop: ImpulsiveLoop, starts: int, transient: int, doses: int) -> LongRun:
    """Simulate each start, and gather those that end alike."""
    orbits = [_orbit(loop, state, transient, doses) for state in _starts(loop, starts)]
    attractors: list[list[_Orbit]] = []
    for orbit in orbits:
        if same := next((group for group in attractors if _alike(group[0], orbit)), None):
            same.append(orbit)
        else:
            attractors.append([orbit])
    exponents = [sum(orbit.exponent for orbit in group) / len(group) for group in attractors]
    kinds = Counter(sorted(group[0].kind for group in attractors))
    return LongRun(
        np.array([orbit.outputs[-_KEPT:] for orbit in orbits]),
        float(np.fmax.reduce(exponents)),
        " and ".join(kind if n == 1 else f"{kind} ({n} of them)" for kind, n in kinds.items()),
    )


def _orbit(loop: ImpulsiveLoop, state: Array, transient: int, doses: int) -> _Orbit:
    run = feedback_doses(loop, state, 0.0, np.inf, transient + doses + 1, imperfections())
    outputs = run.before[transient:-1] @ loop.plant._c
    if period := _period(outputs[-_KEPT:]):
        exponent = _cycle_growth(_jacobians(loop, run, period))
        kind = f"{'unstable ' * (exponent > _CHAOTIC)}{period}-cycle"
        return _Orbit(outputs[-_KEPT:], exponent, kind)
    exponent = _growth(_jacobians(loop, run, doses))
    return _Orbit(outputs, exponent, "chaos" if exponent > _CHAOTIC else "not settled")


def _period(outputs: Array) -> int:
    """The least period with which the outputs repeat, or 0."""
    tolerance = 1e-7 * np.abs(outputs).max()
    for period in range(1, min(_LONGEST_PERIOD, len(outputs) // 2) + 1):
        if np.abs(outputs[period:] - outputs[:-period]).max() <= tolerance:
            # Slow convergence from alternate sides repeats sooner over two periods than over one.
            half = period // 2
            if (
                period % 2 == 0
                and np.abs(outputs[half:] - outputs[:-half]).max() <= 1e3 * tolerance
            ):
                return half
            return period
    return 0


def _alike(one: _Orbit, other: _Orbit) -> bool:
    """Whether two orbits are of one kind and cover about the same outputs."""
    ranges = np.array([[orbit.outputs.min(), orbit.outputs.max()] for orbit in (one, other)])
    share = 1e-3 if one.kind.endswith("cycle") else 0.05
    gap = np.abs(ranges[0] - ranges[1]).max()
    return one.kind == other.kind and bool(gap <= share * np.abs(ranges).max())


def _starts(loop: ImpulsiveLoop, count: int) -> Array:
    """Rest, then states from below the lowest to the highest level that the laws can sustain."""
    plant = loop.plant
    _, doses, waits = loop._sample_laws(MAGNITUDES)
    usable = (doses > 0) & (waits * plant._flow.slowest_rate > 1e-9) & np.isfinite(doses + waits)
    if not usable.any():
        return np.zeros((count, plant.order))
    states = doses[usable, None] * plant._flow.periodic_states(plant._b, waits[usable])
    sizes = np.abs(states).max(axis=1)
    highest = states[np.argmax(sizes)]
    lowest = max(sizes.min() / (sizes.max() or 1.0), 1e-4)
    shares = np.geomspace(lowest / 2, 1, count)[1:]
    return np.outer(np.append(0.0, shares), highest)


def _jacobians(loop: ImpulsiveLoop, run: Doses, count: int) -> Array:
    """The Jacobians of the last `count` steps, as in `linear_parts`."""
    plant, steps = loop.plant, slice(-count - 1, -1)
    decays = plant._flow.matrices(run.waits[steps])
    with np.errstate(all="ignore"):
        by_wait, by_dose = loop._law_slopes(run.before[steps] @ plant._c)
        feedback = by_wait[:, None] * (run.before[-count:] @ plant._a.T)
        feedback += by_dose[:, None] * (decays @ plant._b)
        return np.asarray(decays + feedback[..., None] * plant._c)


def _cycle_growth(jacobians: Array) -> float:
    """The logarithm of the largest multiplier, for each dose of the period."""
    scale, product = _product(jacobians)
    if np.isfinite(scale):
        with np.errstate(divide="ignore"):
            scale += float(np.log(np.abs(np.linalg.eigvals(product)).max()))
    return scale / len(jacobians)


def _growth(jacobians: Array) -> float:
    # The first steps turn the tangents; leaving them out removes the bias of the coordinates.
    turning = len(jacobians) // 8 if jacobians.shape[1] > 1 else 0
    whole, _ = _product(jacobians)
    if turning and np.isfinite(whole):
        whole -= _product(jacobians[:turning])[0]
    return whole / (len(jacobians) - turning)


def _product(factors: Array) -> tuple[float, Array]:
    """The product as the logarithm of its size and a matrix of size 1, so that it stays finite."""
    scale = 0.0
    with np.errstate(all="ignore"):
        while True:
            sizes = np.abs(factors).max(axis=(1, 2))
            scale += float(np.log(sizes).sum())
            factors = factors / sizes[:, None, None]
            if len(factors) == 1 or not np.isfinite(scale):
                return scale, factors[0]
            even = len(factors) // 2 * 2
            factors = np.concatenate([factors[1:even:2] @ factors[0:even:2], factors[even:]])
