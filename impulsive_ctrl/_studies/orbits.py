"""Long runs of one loop from several starts, with their largest Lyapunov exponent.

The exponent is the growth rate, for each dose, of the product of the return map's exact Jacobians
along the orbit.
"""

import numpy as np

from impulsive_ctrl._design.roots import MAGNITUDES
from impulsive_ctrl._model.loop import ImpulsiveLoop
from impulsive_ctrl._model.validate import Array
from impulsive_ctrl._simulation.imperfections import imperfections
from impulsive_ctrl._simulation.recursion import feedback_doses
from impulsive_ctrl._simulation.trajectory import Doses


def long_runs(loop: ImpulsiveLoop, starts: int, transient: int, doses: int) -> tuple[Array, Array]:
    """Return the pre-dose outputs after the transient, and the exponent, of each start."""
    exact = imperfections(0, 0, 0, None)
    runs = [
        feedback_doses(loop, state, 0.0, np.inf, transient + doses + 1, exact)
        for state in _starts(loop, starts)
    ]
    outputs = np.array([run.before[transient:-1] @ loop.plant._c for run in runs])
    return outputs, np.array([_exponent(loop, run, transient) for run in runs])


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


def _exponent(loop: ImpulsiveLoop, run: Doses, transient: int) -> float:
    plant = loop.plant
    states, following = run.before[transient:-1], run.before[transient + 1 :]
    decays = plant._flow.matrices(run.waits[transient:-1])
    with np.errstate(all="ignore"):
        by_wait, by_dose = loop._law_slopes(states @ plant._c)
        feedback = by_wait[:, None] * (following @ plant._a.T)
        feedback += by_dose[:, None] * (decays @ plant._b)
        return _growth(decays + feedback[..., None] * plant._c)


def _growth(jacobians: Array) -> float:
    """The growth rate of a product, multiplied in pairs and rescaled so that it stays finite."""
    if jacobians.shape[1] == 1:
        return float(np.log(np.abs(jacobians)).mean())
    # The first steps turn the tangents; leaving them out removes the bias of the coordinates.
    turning = len(jacobians) // 8
    whole = _log_norm(jacobians)
    if not np.isfinite(whole):
        return whole
    return (whole - _log_norm(jacobians[:turning])) / (len(jacobians) - turning)


def _log_norm(factors: Array) -> float:
    total = 0.0
    while len(factors):
        sizes = np.abs(factors).max(axis=(1, 2))
        total += float(np.log(sizes).sum())
        if len(factors) == 1 or not np.isfinite(total):
            break
        factors = factors / sizes[:, None, None]
        even = len(factors) // 2 * 2
        factors = np.concatenate([factors[1:even:2] @ factors[0:even:2], factors[even:]])
    return total
