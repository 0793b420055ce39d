"""The closed loop, dose by dose: read, dose, wait, flow."""

import math
from array import array
from typing import Any

import numpy as np

from impulsive_ctrl._model.access import rule_of
from impulsive_ctrl._model.loop import ImpulsiveLoop
from impulsive_ctrl._model.return_map import bad_law
from impulsive_ctrl._model.validate import Array
from impulsive_ctrl._simulation.imperfections import Imperfections
from impulsive_ctrl._simulation.trajectory import Doses
from verification.errors import InputError
from verification.expressions.floats import to_step
from verification.units import amount


def timer_wait(loop: ImpulsiveLoop, state: Array, errors: Imperfections) -> tuple[float, float]:
    """Return the reading just after a loading dose, and the wait that it leads to."""
    reading = loop.plant.measurement(float(loop.plant._c @ state)) + next(errors.reading_errors)
    asked = loop.controller.interval(reading)
    wait = asked + next(errors.timing_errors)
    if not (0 < asked < math.inf and wait > 0):
        raise _bad_wait(loop, 0.0, reading, asked, wait)
    return reading, wait


def feedback_doses(
    loop: ImpulsiveLoop, state: Array, time: float, until: float, most: int, errors: Imperfections
) -> Doses:
    """Run from a dose that is due at `time` in `state`, up to `until` or for `most` doses."""
    plant, rule, step = loop.plant, rule_of(loop).function(True, True, False), errors.dose_step
    scalar = plant.order == 1
    # First order runs in Python floats, which are several times faster than arrays of one entry.
    x: Any = float(state[0]) if scalar else state
    b: Any = float(plant._b[0]) if scalar else plant._b
    c: Any = float(plant._c[0]) if scalar else plant._c
    pole, advance, exp, inf = float(plant._a[0, 0]), plant._flow.advance, math.exp, math.inf
    records, lost = array("d"), 0.0
    record = records.fromlist

    for _, misread, delay in zip(
        range(most), errors.reading_errors, errors.timing_errors, strict=False
    ):
        if time > until:
            break
        reading, dose, asked = rule(c * x if scalar else float(c.dot(x)), misread, 0.0)
        wait = asked + delay
        if not 0.0 < dose < inf:
            raise bad_law("dose", dose, reading, _when(loop, time))
        if not (0.0 < asked < inf and wait > 0.0):
            raise _bad_wait(loop, time, reading, asked, wait)
        if step:
            dose = to_step(dose, step)
        if scalar:
            record([time, dose, reading, wait, x])
            x = (x + b * dose) * exp(pole * wait)
        else:
            record([time, dose, reading, wait, *x.tolist()])
            x = advance(x + b * dose, wait)
        # Compensated summation, so that a million equal waits do not drift off their multiples.
        wait += lost
        later = time + wait
        lost, time = wait - (later - time), later

    table = np.array(records).reshape(-1, 4 + plant.order)
    return Doses(table[:, 0], table[:, 1], table[:, 2], table[:, 3], table[:, 4:])


def _when(loop: ImpulsiveLoop, time: float) -> str:
    return f" (time {amount(time, loop.plant._units.time)})"


def _bad_wait(
    loop: ImpulsiveLoop, time: float, reading: float, asked: float, wait: float
) -> InputError:
    if not 0 < asked < math.inf:
        return bad_law("interval", asked, reading, _when(loop, time))
    return InputError(
        f"A timing error of {wait - asked:g} turns the interval {asked:g} into a wait of "
        f"{wait:g}{_when(loop, time)}. Keep timing_error below the shortest interval."
    )
