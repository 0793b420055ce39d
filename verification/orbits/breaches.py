"""Counterexamples to the safety claims.

A long-run claim is refuted by a periodic orbit that breaks it, because the breach then comes back
for ever. A claim from time zero is refuted by any finite stretch of the orbit from the start.
Floats try extreme patients and errors, and intervals verify the worst that they find.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from verification.claims import DoseCap, Within
from verification.intervals.arithmetic import ZERO, Interval, Undefined
from verification.intervals.enclosure import Box
from verification.intervals.matrices import midpoints, thin
from verification.orbits.periodic import Orbit, follow, patient_of, verify_periodic
from verification.orbits.sketch import Errors, Move, Sketch
from verification.problem import Array, Execution, Start
from verification.reach.dynamics import Dynamics

_ATTEMPTS = 6
_DOSES_FOR_ORBITS = 50_000
_DOSES_FROM_START = 60
MAX_WINDOW_DOSES = 20_000


@dataclass(frozen=True)
class Breach:
    """Where an orbit breaks a claim, counted from its step `first`."""

    orbit: Orbit
    first: int
    delay: float
    """For `Within`: the time after that dose at which the output is out of bounds."""
    count: int
    """For `DoseCap`: how many doses in a row fit in a window and exceed the cap."""
    value: Interval
    """The output, or the total dose."""


Place = tuple[float, int, float, int]
"""The relative excess over the claim, then `first`, `delay` and `count`."""
Candidate = tuple[Place, Dynamics, Callable[[], Orbit | None]]


def long_run_breach(
    claim: Within | DoseCap,
    patients: Sequence[Dynamics],
    starts: Sequence[Array],
    known: Sequence[tuple[Dynamics, Orbit]] = (),
) -> Breach | None:
    """Look for a periodic orbit that breaks the claim, among the known ones and from the starts."""

    def candidates() -> Iterator[Candidate]:
        for dynamics, orbit in known:
            sketch, state = Sketch(dynamics), midpoints([orbit.box or ()])[0]
            place = _worst(claim, sketch, sketch.run(state, orbit.errors), periodic=True)
            yield place, dynamics, lambda orbit=orbit: orbit  # type: ignore[misc]
        for dynamics in patients:
            sketch = Sketch(dynamics)
            for start, word in product(starts, _words(dynamics.laws.execution)):
                if sketch.doses > _DOSES_FOR_ORBITS:
                    break
                for state, errors in sketch.periodic_orbits(start, word):
                    place = _worst(claim, sketch, sketch.run(state, errors), periodic=True)
                    yield place, dynamics, _later(verify_periodic, dynamics, state, errors)

    return _first_verified(claim, candidates())


def breach_from_start(
    claim: Within | DoseCap, start: Start, patients: Sequence[tuple[Dynamics, Box]]
) -> Breach | None:
    """Look for a breach from time zero. Each patient comes with its initial state."""

    def verified(dynamics: Dynamics, state: Box, errors: Errors) -> Orbit:
        opening = dynamics.opening(start, state, *thin(errors[0]))
        steps = (opening, *follow(dynamics, opening.image, errors[1:]))
        return Orbit(patient_of(dynamics), errors, None, steps)

    def candidates() -> Iterator[Candidate]:
        for dynamics, state in patients:
            sketch, length = Sketch(dynamics), _DOSES_FROM_START
            if isinstance(claim, DoseCap):
                length += int(min(claim.window / dynamics.laws.extremes()[1].lo, 500))
            for word in _words(dynamics.laws.execution):
                errors = (word * length)[:length]
                step = dynamics.opening(start, state, *thin(errors[0]))
                opening = Move(step.dose.mid, step.wait.mid, *midpoints([step.after, step.image]))
                moves = [opening, *sketch.run(opening.image, errors[1:])]
                place = _worst(claim, sketch, moves, periodic=False)
                needed = errors[: place[1] + max(place[3], 1)]
                yield place, dynamics, _later(verified, dynamics, state, needed)

    return _first_verified(claim, candidates())


def _later(function: Callable[..., Orbit | None], *arguments: object) -> Callable[[], Orbit | None]:
    return lambda: function(*arguments)


def _words(execution: Execution) -> list[Errors]:
    """Extreme errors held steady, alternated, or held and then reversed to cause an overshoot."""
    reading, timing = execution.measurement_error, execution.timing_error
    corners = list(dict.fromkeys(product((reading, 0.0 - reading), (timing, 0.0 - timing))))
    words: list[Errors] = [(corner,) for corner in corners]
    for held, opposite in zip(corners, corners[::-1], strict=True):
        if held != opposite:
            words += [(held, opposite), (*[held] * 7, opposite)]
    return words


def _worst(claim: Within | DoseCap, sketch: Sketch, moves: list[Move], *, periodic: bool) -> Place:
    places: list[Place] = [(-math.inf, 0, 0.0, 0)]
    for first, move in enumerate(moves):
        if isinstance(claim, DoseCap):
            total, time, count = 0.0, 0.0, 0
            last = MAX_WINDOW_DOSES if periodic else len(moves) - first
            while time < claim.window * (1 - 1e-12) and count < last:
                dose, wait = moves[(first + count) % len(moves)][:2]
                total, time, count = total + dose, time + wait, count + 1
            if move.dose > 0:
                places.append((total / claim.amount - 1, first, 0.0, count))
        elif move.wait > 0:
            size = max(map(abs, claim.bounds))
            for sign, bound in zip((-1.0, 1.0), claim.bounds, strict=True):
                value, delay = sketch.extreme(move, sign)
                places.append(((value - sign * bound) / size, first, delay, 0))
    # Of breaches that are about equally bad, the earliest is the easiest to verify and to read.
    excess = max(place[0] for place in places)
    return next(
        place for place in places if place[0] >= excess - 1e-3 * abs(excess) or place[0] == excess
    )


def _first_verified(claim: Within | DoseCap, candidates: Iterator[Candidate]) -> Breach | None:
    with np.errstate(all="ignore"):
        breaches = [candidate for candidate in candidates if candidate[0][0] > 0]
    breaches.sort(key=lambda candidate: -round(candidate[0][0], 9))
    for place, dynamics, verify in breaches[:_ATTEMPTS]:
        try:
            if (orbit := verify()) and (breach := _confirm(claim, dynamics, orbit, *place[1:])):
                return breach
        except Undefined:
            continue
    return None


def _confirm(
    claim: Within | DoseCap, dynamics: Dynamics, orbit: Orbit, first: int, delay: float, count: int
) -> Breach | None:
    if isinstance(claim, DoseCap):
        steps = [orbit.steps[(first + i) % len(orbit.steps)] for i in range(count)]
        total = sum([step.dose for step in steps], ZERO)
        fits = sum([step.wait for step in steps[:-1]], ZERO).hi < claim.window
        return Breach(orbit, first, 0.0, count, total) if fits and total.lo > claim.amount else None
    step = orbit.steps[first]
    delay = min(delay, step.wait.lo * (1 - 2.0**-36))
    z = dynamics.output(dynamics.flow.move(Interval(delay), step.after))
    room = 2.0**-40 * z.mag
    outside = z.hi + room < claim.bounds[0] or z.lo - room > claim.bounds[1]
    return Breach(orbit, first, delay, 0, z) if outside and step.wait.lo > 0 else None
