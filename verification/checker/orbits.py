"""Single orbits of one patient under given errors.

Let ``G`` be the return map taken once for each error, continuous on a box ``X``. It has a fixed
point in the interior of ``X`` if ``G(z) - z`` changes sign (first order), or if Krawczyk's
operator maps ``X`` into its interior. Repeating the errors then gives a periodic orbit.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import reduce

from verification.checker.arithmetic import Box, Interval, Undefined, around, interval
from verification.checker.dynamics import Dynamics, Step
from verification.checker.matrices import (
    Matrix,
    apply,
    diagonal,
    dot,
    enclose,
    minus,
    plus,
    product,
    rational,
)
from verification.checker.problem import Problem
from verification.checker.reading import Json, fields, items, number, require


@dataclass(frozen=True)
class Orbit:
    dynamics: Dynamics
    errors: list[Box]
    states: list[Box]
    """Before each dose."""
    steps: list[Step]

    @property
    def outputs(self) -> list[Interval]:
        return [self.dynamics.output(state) for state in self.states]

    def jacobian(self) -> Matrix:
        dynamics, pairs = self.dynamics, zip(self.states, self.errors, strict=True)
        factors = [dynamics.jacobian(dot(dynamics.c, x), x, *error) for x, error in pairs]
        return reduce(product, factors[::-1])


def _point(values: Json, allowed: Box) -> Box:
    point = tuple(around(number(x)) for x in items(values, len(allowed)))
    require(all(map(Interval.inside, point, allowed)), "a patient or an error is out of bounds")
    return point


def patient_of(problem: Problem, data: Json) -> Box:
    return _point(fields(data, "patient errors box preconditioner")[0], problem.patients)


def _errors(problem: Problem, data: Json) -> list[Box]:
    allowed = problem.reading_errors, problem.timing_errors
    return [_point(error, allowed) for error in items(data["errors"], least=1)]


def _follow(dynamics: Dynamics, state: Box, errors: list[Box]) -> Orbit:
    """Step a small box, tightened by the mean value theorem wherever that applies."""
    states, steps = [], []
    for error in errors:
        step = dynamics.step(dynamics.output(state), state, *error)
        with suppress(Undefined):
            slope = dynamics.jacobian(dot(dynamics.c, state), state, *error)
            middle = tuple(side.middle() for side in state)
            central = dynamics.step(dot(dynamics.c, middle), middle, *error).image
            centred = plus(central, apply(slope, minus(state, middle)))
            step = step._replace(image=tuple(map(Interval.__and__, step.image, centred)))
        states.append(state)
        steps.append(step)
        state = step.image
    return Orbit(dynamics, errors, states, steps)


def from_time_zero(dynamics: Dynamics, state: Box, data: Json) -> Orbit:
    errors = _errors(dynamics.laws.problem, data)
    opening = dynamics.opening(state, *errors[0])
    rest = _follow(dynamics, opening.image, errors[1:])
    return Orbit(dynamics, errors, [state, *rest.states], [opening, *rest.steps])


def periodic(dynamics: Dynamics, data: Json) -> Orbit:
    n, errors = len(dynamics.b), _errors(dynamics.laws.problem, data)
    box = tuple(map(interval, items(data["box"], n)))
    orbit = _follow(dynamics, box, errors)

    def gap(point: Box) -> Box:
        return minus(_follow(dynamics, point, errors).steps[-1].image, point)

    if n == 1:
        left, right = (gap((Interval(end, end),))[0] for end in (box[0].lo, box[0].hi))
        exists = box[0].lo >= 0 and (left * right).hi < 0
        exists = exists and all(map(dynamics.continuous, orbit.outputs, orbit.steps))
    else:
        y, identity = enclose(rational(data["preconditioner"], n, n)), diagonal(n)
        middle = tuple(side.middle() for side in box)
        slope = product(y, tuple(map(minus, orbit.jacobian(), identity)))
        spread = apply(tuple(map(minus, identity, slope)), minus(box, middle))
        image = plus(minus(middle, apply(y, gap(middle))), spread)
        exists = all(x.lo < k.lo and k.hi < x.hi for k, x in zip(image, box, strict=True))
    require(exists, "a periodic orbit is not where the file says")
    return orbit
