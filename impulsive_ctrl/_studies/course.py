"""A course of treatment for many patients at once: read, dose, wait, flow."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from impulsive_ctrl._model.controller import PulseModulator
from impulsive_ctrl._model.return_map import bad_law
from impulsive_ctrl._model.validate import Array
from impulsive_ctrl._studies.flows import Corridor, Flows, flows_for
from impulsive_ctrl._studies.patients import Patients
from verification.errors import InputError
from verification.expressions.graph import compose
from verification.expressions.rewrite import declared_limits

Rule = Callable[[Array], tuple[Any, Any]]
"""From each patient's output to their dose and wait."""

MOST_DOSES = 100_000
"""A horizon that takes more doses than this for any patient is refused."""


class Course(NamedTuple):
    """For each patient, the totals of a course and the range of its last interval."""

    elapsed: Array
    time_inside: Array
    total_dose: Array
    trough: Array
    peak: Array


def for_doses(
    patients: Patients, controller: PulseModulator, corridor: Corridor, loading: float, doses: int
) -> Course:
    """Run until the wait after the last of so many feedback doses has passed."""
    figures = np.empty((len(Course._fields), len(patients)))
    for positions, flows in flows_for(patients, corridor):
        rule = dosing_rule(patients.take(positions), controller)
        elapsed, total = np.zeros(len(positions)), np.full(len(positions), loading)
        if loading:
            elapsed += rule(flows.output_after(loading))[1]
            flows.advance(loading, elapsed)
        for _ in range(doses):
            dose, wait = rule(flows.output)
            flows.advance(dose, wait)
            elapsed += wait
            total += dose
        inside = np.minimum(flows.time_inside(), elapsed)
        figures[:, positions] = elapsed, inside, total, *flows.last_range()
    return Course(*figures)


def for_time(
    patients: Patients, controller: PulseModulator, corridor: Corridor, loading: float, until: float
) -> tuple[Array, Array]:
    """Return the time in the corridor and the total dose up to a horizon, a dose on it included."""
    inside, total = np.empty((2, len(patients)))
    for positions, flows in flows_for(patients, corridor):
        rule = dosing_rule(patients.take(positions), controller)
        total[positions] = _run_until(flows, rule, loading, until)
        inside[positions] = np.minimum(flows.time_inside(), until)
    return inside, total


def _run_until(flows: Flows, rule: Rule, loading: float, until: float) -> Array:
    left, total = np.full(len(flows.output), until), np.zeros(len(flows.output))
    dose, wait = (loading, rule(flows.output_after(loading))[1]) if loading else rule(flows.output)
    for count in range(MOST_DOSES):
        # A dose that only the rounding of the waits puts past the horizon is due at it.
        due = left >= -(count + 4) * math.ulp(until)
        if not due.any():
            return total
        given = dose * due
        flows.advance(given, np.minimum(wait, np.maximum(left, 0.0)))
        total += given
        left -= wait
        dose, wait = rule(flows.output)
    raise too_long(until)


def too_long(horizon: float) -> InputError:
    """Return the error for a horizon with too many doses."""
    return InputError(
        f"A horizon of {horizon:g} takes more than {MOST_DOSES:,} doses for a patient. Shorten "
        "it, and check that it is in the plant's time unit."
    )


def dosing_rule(patients: Patients, controller: PulseModulator) -> Rule:
    """Return each patient's measurement and the common laws, which refuse a bad dose or wait."""
    measurement, laws = patients.plant.measurement, (controller.dose, controller.interval)
    curve, graphs = measurement._graph, [law._graph for law in laws]
    evaluate: Callable[[Array], tuple[Any, ...]]
    if curve and all(graphs):
        evaluate = patients.function([curve, *[compose(law, curve) for law in graphs if law]])
    else:
        read = patients.function([curve]) if curve else lambda z: (measurement._sample(z),)

        def evaluate(outputs: Array) -> tuple[Any, ...]:
            readings = np.broadcast_to(read(outputs)[0], outputs.shape)
            return readings, *[law._sample(readings) for law in laws]

    # A law that is clipped from above can only fail by being too small, or NaN.
    capped = [law is not None and declared_limits(law)[1] is not None for law in graphs]

    def rule(outputs: Array) -> tuple[Any, Any]:
        readings, *results = evaluate(outputs)
        for role, values, bounded in zip(("dose", "interval"), results, capped, strict=True):
            if not (values.min() > 0 and (bounded or values.max() < math.inf)):
                values, readings, _ = np.broadcast_arrays(values, readings, outputs)
                first = int(np.argmin((values > 0) & (values < math.inf)))
                raise bad_law(role, values[first], readings[first], f" for {patients.where(first)}")
        return results[0], results[1]

    return rule
