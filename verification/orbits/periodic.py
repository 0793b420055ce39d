"""Verified orbits of one patient, under a given sequence of errors.

Let ``G`` be the return map taken once for each of the errors, continuous on a box ``X``. It has a
fixed point inside ``X``

- for a first-order plant, if ``G(z) - z`` has opposite signs at the two ends;
- for any order, if Krawczyk's operator ``c - Y (G(c) - c) + (I - Y (G'(X) - I)) (X - c)`` lies in
  the interior of ``X``, for the centre ``c`` and any matrix ``Y``.

Repeating the errors then gives a periodic orbit. It is a limit of states reached from rest, so it
is an admissible start.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from verification.first_order.roots import bracket
from verification.intervals.arithmetic import Interval, Undefined
from verification.intervals.cover import centre
from verification.intervals.enclosure import Box
from verification.intervals.matrices import (
    Matrix,
    apply,
    diagonal,
    dot,
    midpoints,
    minus,
    plus,
    product,
    thin,
)
from verification.orbits.sketch import Errors
from verification.problem import Array
from verification.reach.dynamics import Dynamics, Step, tighter


@dataclass(frozen=True)
class Orbit:
    """An orbit that starts in the box and is periodic; with no box, the one from time zero."""

    patient: tuple[float, ...]
    errors: Errors
    box: Box | None
    steps: tuple[Step, ...]
    preconditioner: Matrix | None = None


def follow(dynamics: Dynamics, state: Box, errors: Errors) -> list[Step]:
    """Enclose the steps from a small box. The mean value form keeps the boxes from growing."""
    steps = []
    for error in map(thin, errors):
        step = dynamics.step(dynamics.output(state), state, *error)
        try:
            jacobian = dynamics.jacobian(dot(dynamics.c, state), state, *error)
        except Undefined:
            pass
        else:
            middle = centre(state)
            central = dynamics.step(dot(dynamics.c, middle), middle, *error).image
            image = tighter(step.image, plus(central, apply(jacobian, minus(state, middle))))
            step = step._replace(image=image, output=dynamics.output(image))
        steps.append(step)
        state = step.image
    return steps


def orbit_jacobian(dynamics: Dynamics, box: Box, errors: Errors, steps: Sequence[Step]) -> Matrix:
    states = [box, *[step.image for step in steps[:-1]]]
    factors = [
        dynamics.jacobian(dot(dynamics.c, state), state, *thin(error))
        for state, error in zip(states, errors, strict=True)
    ]
    return reduce(lambda total, factor: product(factor, total), factors)


def verify_periodic(dynamics: Dynamics, guess: Array, errors: Errors) -> Orbit | None:
    """Enclose a periodic orbit near the guess. None does not mean that there is none."""
    try:
        if dynamics.order == 1:
            return _by_signs(dynamics, float(guess[0]), errors)
        return _by_krawczyk(dynamics, thin(guess), errors)
    except (Undefined, np.linalg.LinAlgError):
        return None


def orbit_in(dynamics: Dynamics, ends: Interval, errors: Errors) -> Orbit | None:
    """Return the periodic orbit of a first-order loop that starts between these ends, if any."""
    if ends.lo < 0:
        return None
    left, right = (_gap(dynamics, z, errors) for z in ends.endpoints)
    if not (left.lo > 0 > right.hi or left.hi < 0 < right.lo):
        return None
    steps = follow(dynamics, (ends,), errors)
    for step in steps:
        dynamics.require_continuous(step.output, step)
    return Orbit(patient_of(dynamics), errors, (ends,), tuple(steps))


def patient_of(dynamics: Dynamics) -> tuple[float, ...]:
    assert all(side.is_singleton for side in dynamics.patients)
    return tuple([side.lo for side in dynamics.patients])


def _gap(dynamics: Dynamics, z: float, errors: Errors) -> Interval:
    return follow(dynamics, (Interval(z),), errors)[-1].output - z


def _by_signs(dynamics: Dynamics, guess: float, errors: Errors) -> Orbit | None:
    if not guess > 0:
        return None
    near = Interval(guess * (1 - 1e-8), guess * (1 + 1e-8))
    falling = _gap(dynamics, near.lo, errors).mid > 0
    ends = bracket(lambda z: _gap(dynamics, z, errors), guess, near, falling=falling)
    return orbit_in(dynamics, ends, errors)


def _by_krawczyk(dynamics: Dynamics, guess: Box, errors: Errors) -> Orbit | None:
    identity = diagonal(dynamics.order)
    sizes = np.array([side.mag for side in guess])
    radii = 2.0**-44 * (sizes + 2.0**-10 * sizes.max())
    for _ in range(8):
        box = plus(guess, tuple([Interval(-r, r) for r in radii.tolist()]))
        middle, steps = centre(box), follow(dynamics, box, errors)
        slope = tuple(map(minus, orbit_jacobian(dynamics, box, errors, steps), identity))
        y = tuple(map(thin, np.linalg.inv(midpoints(slope))))
        gap = minus(follow(dynamics, middle, errors)[-1].image, middle)
        spread = apply(tuple(map(minus, identity, product(y, slope))), minus(box, middle))
        offsets = minus(spread, apply(y, gap))
        # Half of the box is left free, so that the test survives another checker's rounding.
        if all(map(Interval.is_interior_to, plus(middle, plus(offsets, offsets)), box)):
            return Orbit(patient_of(dynamics), errors, box, tuple(steps), y)
        radii = np.maximum(radii, 8 * np.array([side.mag for side in offsets]))
        thin(radii)
    return None
