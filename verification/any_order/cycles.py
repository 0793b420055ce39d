"""The periodic orbits of a higher-order loop, and the two ways in which they refute convergence.

Two different periodic points cannot both be the limit of every orbit. And a 1-cycle is unstable
if the return map is smooth around it and some power of its Jacobian has a trace larger than the
order, for then a multiplier lies outside the unit circle.
"""

import math
from collections.abc import Sequence
from itertools import chain

import numpy as np
from scipy.optimize import brentq

from verification.intervals.arithmetic import ZERO, Interval, Undefined
from verification.intervals.matrices import dot, product
from verification.orbits.periodic import Orbit, orbit_jacobian, verify_periodic
from verification.orbits.sketch import EXACT, Sketch, distinct
from verification.problem import Array
from verification.reach.dynamics import Dynamics

MAX_SQUARINGS = 30


def one_cycles(dynamics: Dynamics, outputs: Interval) -> list[Orbit]:
    """Verify the 1-cycles that a scan of these pre-dose outputs finds. It may miss some."""
    sketch = Sketch(dynamics)

    def steady(z: float) -> Array:
        dose, wait = sketch.given(z, 0.0, 0.0)
        e = sketch.flow(wait)
        state: Array = np.linalg.solve(np.eye(len(e)) - e, e @ sketch.b * dose)
        return state

    def gap(z: float) -> float:
        return float(sketch.c @ steady(z)) - z

    grid = np.union1d(np.linspace(*outputs.endpoints, 60), outputs.mag * np.geomspace(1e-6, 1, 90))
    signs = np.sign([gap(z) for z in grid.tolist()])
    roots = [
        brentq(gap, grid[i], grid[i + 1], xtol=1e-300, rtol=1e-15, disp=False)
        for i in np.flatnonzero(signs[:-1] * signs[1:] <= 0)[:8]
    ]
    found = [verify_periodic(dynamics, x, EXACT) for x in distinct([*map(steady, roots)])]
    return [orbit for orbit in found if orbit]


def pre_dose_output(dynamics: Dynamics, orbit: Orbit) -> Interval:
    return dot(dynamics.c, orbit.box or ())


def rivals(dynamics: Dynamics, cycles: Sequence[Orbit], starts: Sequence[Array]) -> list[Orbit]:
    """Return two different 1-cycles or one longer orbit, looking from the starts if need be."""

    def differs(orbit: Orbit, z: Interval) -> bool:
        return pre_dose_output(dynamics, orbit).is_disjoint(z)

    for other in cycles[1:]:
        if differs(cycles[0], pre_dose_output(dynamics, other)):
            return [other, cycles[0]]
    sketch = Sketch(dynamics)
    # A simulation finds the orbits that attract, and Newton's method the short ones that repel.
    attracting = (orbit for x in starts[::6] for orbit in sketch.periodic_orbits(x, EXACT))
    short = ((sketch.polish(x, EXACT * n), EXACT * n) for n in (2, 1, 3) for x in starts)
    for state, errors in chain(attracting, short):
        if state is None:
            continue
        z = sketch.output(state)
        if any(math.isclose(z, pre_dose_output(dynamics, c).mid, rel_tol=1e-7) for c in cycles):
            continue
        if (orbit := verify_periodic(dynamics, state, errors)) is None:
            continue
        if differs(orbit, orbit.steps[0].output):
            return [orbit]
        if cycles and differs(orbit, pre_dose_output(dynamics, cycles[0])):
            return [orbit, cycles[0]]
    return []


def instability(dynamics: Dynamics, cycle: Orbit) -> int | None:
    """Return how often the Jacobian must be squared to show the 1-cycle unstable, if it does."""
    try:
        curvatures = dynamics.laws.loop.law_curvatures(pre_dose_output(dynamics, cycle), ZERO)
        power = orbit_jacobian(dynamics, cycle.box or (), cycle.errors, cycle.steps)
    except Undefined:
        return None
    if not all(math.isfinite(curvature.mag) for curvature in curvatures):
        return None
    for squarings in range(MAX_SQUARINGS):
        if sum([row[i] for i, row in enumerate(power)], ZERO).mig > 1.001 * dynamics.order:
            return squarings
        power = product(power, power)
    return None
