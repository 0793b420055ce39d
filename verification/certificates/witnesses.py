"""Verified orbits as users see them."""

from itertools import accumulate

from verification.certificates.setting import Setting
from verification.claims import Safety, Within
from verification.intervals.arithmetic import Interval
from verification.intervals.matrices import thin
from verification.orbits.breaches import Breach
from verification.orbits.periodic import Orbit
from verification.problem import Start
from verification.results import Witness
from verification.units import Units, amount

_SHOWN_DOSES = 12


def witness(
    setting: Setting, orbit: Orbit, start: Start | None = None, breach: Breach | None = None
) -> Witness:
    patient, steps, errors = thin(orbit.patient), orbit.steps, orbit.errors
    if orbit.box is None:
        assert start
        dynamics, first = setting.launch(start.state, patient)
    else:
        dynamics, first = setting.dynamics(patient), orbit.box
    outputs = [dynamics.output(first), *[step.output for step in steps[:-1]]]
    window: list[tuple[float, float]] = []
    if breach and breach.count:
        given = [steps[(breach.first + i) % len(steps)] for i in range(breach.count)]
        opens = 0.0 if orbit.box else sum(step.wait.mid for step in steps[: breach.first])
        times = accumulate([step.wait.mid for step in given[:-1]], initial=opens)
        window = [(time, step.dose.mid) for time, step in zip(times, given, strict=True)]
    if orbit.box is None and start and (start.trough or not start.loading_dose):
        errors = errors[1:] or errors  # the opening took no reading
    if steps[0].dose.hi == steps[0].wait.hi == 0:
        steps, outputs = steps[1:], outputs[1:]  # feedback began at once, with nothing before it
    return Witness(
        points=tuple([z.mid for z in outputs]),
        enclosures=tuple([_padded(z) for z in outputs]),
        doses=tuple([step.dose.mid for step in steps]),
        intervals=tuple([step.wait.mid for step in steps]),
        periodic=orbit.box is not None,
        state=setting.plant_state(first, patient),
        patient=setting.laws.loop.named(patient),
        measurement_errors=tuple([reading for reading, _ in errors]),
        timing_errors=tuple([timing for _, timing in errors]),
        window=tuple(window),
    )


def _padded(z: Interval) -> tuple[float, float]:
    """Leave room for a checker that rounds differently."""
    room = z.wid + 2.0**-44 * z.mag
    return (z + Interval(-room, room)).endpoints


def patient_words(found: Witness) -> str:
    values = ", ".join(f"{name} = {value:.6g}" for name, value in found.patient.items())
    return f" The patient has {values}." if values else ""


def breach_words(claim: Safety, breach: Breach, found: Witness, units: Units) -> str:
    where = "On a periodic orbit" if found.periodic else "From this start"
    if any(found.measurement_errors + found.timing_errors):
        where += ", with errors inside their bounds,"
    if isinstance(claim, Within):
        side = "falls" if breach.value.hi < claim.bounds[0] else "rises"
        time = sum(step.wait.mid for step in breach.orbit.steps[: breach.first]) + breach.delay
        when = "" if found.periodic else f" at time {amount(time, units.time)}"
        digits = 6 if all(abs(breach.value.mid - b) > 1e-5 * abs(b) for b in claim.bounds) else 14
        event = f"the output {side} to {amount(breach.value.mid, units.output, digits)}{when}."
    else:
        shown = [
            f"{amount(dose, units.dose, 5)} at {amount(time, units.time, 4)}"
            for time, dose in found.window
        ]
        if len(shown) > _SHOWN_DOSES:
            shown[3:-1] = [f"{len(shown) - 4} more"]
        length = amount(found.window[-1][0] - found.window[0][0], units.time, 4)
        event = (
            f"{amount(breach.value.mid, units.dose)} is given in {breach.count} "
            f"dose{'s' * (breach.count != 1)} within {length}: {', '.join(shown)}."
        )
    return f"{where} {event}{patient_words(found)}"
