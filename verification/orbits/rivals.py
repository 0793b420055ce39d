"""The two ways in which periodic orbits refute convergence.

Two different periodic points cannot both be the limit of every orbit. And a cycle is unstable if
the return map is smooth around it and some power of its Jacobian has a trace larger than the
number of coordinates, for then a multiplier lies outside the unit circle.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from verification.intervals.arithmetic import ZERO, Interval, Undefined
from verification.intervals.matrices import product
from verification.orbits import candidates, returns
from verification.orbits.patient import Patient
from verification.orbits.periodic import Orbit, jacobian_of, output_of
from verification.orbits.sketch import Sketch
from verification.problem import Array
from verification.reach.dynamics import Dynamics

MAX_SQUARINGS = 30
_PATIENTS, _ORBITS = 3, 5
_READINGS = 12


class Rivals(NamedTuple):
    """One orbit with two different points, two different orbits, or one with `squarings`."""

    patient: Patient
    orbits: tuple[Orbit, ...]
    squarings: int | None = None


def find_rivals(
    sketch: Sketch, intended: float | None, thorough: bool
) -> tuple[Rivals | None, Array]:
    """Look for them in a batch. Also return each trial's largest multiplier."""
    steady, radii = returns.polished(sketch, returns.steady_states(sketch), rounds=4)
    is_steady = steady.gaps < candidates.CLOSED
    scores = np.where(is_steady, radii, 0).max(axis=0)
    levels = np.where(is_steady, sketch.output(steady.points), np.inf)
    main = np.take_along_axis(levels, np.abs(levels - (intended or 0)).argmin(axis=0)[None], 0)
    ends = returns.simulated(sketch, returns.starts(sketch, thorough), _READINGS)
    settled = np.isclose(sketch.output(ends.points), main, rtol=1e-4, atol=0)
    ends = ends._replace(lengths=np.where(settled, sketch.reading_every, ends.lengths))
    groups = [(steady, radii), returns.polished(sketch, ends, rounds=0 if settled.all() else 12)]
    groups += [returns.polished(sketch, candidates.repelling(sketch, steady, ends, thorough), 12)]
    found = returns.joined(*[group for group, _ in groups])
    radii = np.concatenate([radius for _, radius in groups])
    periodic, z = found.gaps < candidates.CLOSED, sketch.output(found.points)
    other = periodic & ~np.isclose(z, main, rtol=1e-6, atol=0)
    other &= np.isfinite(main) | (found.lengths > sketch.reading_every)
    suspicious = other.any(axis=0) | (scores > 1)
    for trial in [i for i in np.argsort(-scores, kind="stable") if suspicious[i]][:_PATIENTS]:
        rows = np.flatnonzero(periodic[:, trial])
        ours = [i for i in rows if not other[i, trial]][:1]
        # Steady states come first, and then the orbits that attract: a simulation can show them.
        others = sorted(
            rows[other[rows, trial]], key=lambda i: (i >= len(levels), radii[i, trial] >= 1)
        )
        distinct = {float(f"{z[i, trial]:.6g}"): i for i in others[::-1]}
        others = [i for i in others if i in distinct.values()]
        second = bool(others) and others[0] < len(levels)
        patient = candidates.patient_of(single := sketch.only(trial))

        def orbits(
            chosen: list[Any], trial: int = trial, who: Patient = patient
        ) -> Iterator[Orbit]:
            for row in chosen:
                candidate = candidates.closed(sketch, found, row, trial)
                if candidate and (orbit := candidates.verified(candidate, who)):
                    yield orbit

        cycles = list(orbits(ours))
        unstable = _unstable(patient, cycles) if single.problem.continuous else None
        if unstable and not (second or single.problem.titration):
            return unstable, scores
        if rivals := _different(patient, cycles, islice(orbits(others), _ORBITS)) or unstable:
            return rivals, scores
    return None, scores


def _different(patient: Patient, known: list[Orbit], orbits: Iterable[Orbit]) -> Rivals | None:
    for orbit in orbits:
        first, *rest = [output_of(patient.dynamics, each.state) for each in orbit.moves]
        if any(map(first.is_disjoint, rest)):
            return Rivals(patient, (orbit,))
        for other in known:
            if first.is_disjoint(output_of(patient.dynamics, other.moves[0].state)):
                return Rivals(patient, (orbit, other))
        known = [*known, orbit]
    return None


def _unstable(patient: Patient, cycles: list[Orbit]) -> Rivals | None:
    for cycle in cycles:
        if (squarings := instability(patient.dynamics, cycle)) is not None:
            return Rivals(patient, (cycle,), squarings)
    return None


def instability(dynamics: Dynamics, cycle: Orbit) -> int | None:
    """Return how often the Jacobian must be squared to show the cycle unstable, if it does."""
    try:
        z = output_of(dynamics, cycle.moves[0].state)
        for each in cycle.moves:
            z |= output_of(dynamics, each.state)
        curvatures = dynamics.laws.loop.asked_curvatures(z, ZERO, ZERO, *dynamics.patients)
        power = jacobian_of(cycle.moves)
    except Undefined:
        return None
    kinked = any(each.choice.on_limit for each in cycle.moves)
    if kinked or not all(math.isfinite(curvature.mag) for curvature in curvatures):
        return None
    for squarings in range(MAX_SQUARINGS):
        trace: Interval = sum([row[i] for i, row in enumerate(power)], ZERO)
        if trace.mig > 1.001 * len(power):
            return squarings
        power = product(power, power)
    return None
