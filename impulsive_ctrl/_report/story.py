"""A counterexample in words: whom it happens to, what happens, and the doses one by one."""

import math

import numpy as np

from impulsive_ctrl._design_file.loading import DesignFile
from impulsive_ctrl._model.access import titration_limits, units_of
from impulsive_ctrl._model.curves import value_range
from impulsive_ctrl._model.loop import ImpulsiveLoop
from impulsive_ctrl._model.titration import Titration
from impulsive_ctrl._report.model import subject_of
from impulsive_ctrl._report.terminal import grid, paragraph
from verification.certificates.certificate import Certificate
from verification.results import Claim, Witness
from verification.units import amount, heading

_MOST_ROWS, _MOST_LINES = 24, 12


def counterexamples(certificate: Certificate) -> list[tuple[list[Claim], Witness]]:
    """Return each counterexample once, with the claims that it breaks."""
    found: list[tuple[list[Claim], Witness]] = []
    for claim in certificate.claims:
        if twin := next((claims for claims, other in found if other == claim.witness), None):
            twin.append(claim)
        elif claim.witness:
            found.append(([claim], claim.witness))
    return found


def story(source: DesignFile, witness: Witness) -> str:
    subject = subject_of(source)
    values = ", ".join(f"{name} = {value:.6g}" for name, value in witness.patient.items())
    who = f"The {subject} with {values}" if values else f"The {subject}"
    if witness.periodic:
        words = f"{who} {_long_run(source.design, witness)}. These doses repeat for ever."
    else:
        words = f"{who} gets these doses from the rule, from time zero up to the breach."
    if any(witness.measurement_errors + witness.timing_errors):
        words += " The readings or the waits have errors inside the stated bounds."
    return words


def dose_rows(
    source: DesignFile, witness: Witness, most: int = _MOST_ROWS
) -> tuple[list[str], list[list[str]]]:
    """Return the headings and the rows of its doses. The middle of a long list is left out."""
    units = units_of(source.design.plant)
    header = [
        heading("Time", units.time),
        heading("Output before", units.output),
        heading("Dose", units.dose),
        heading("Wait", units.time),
    ]
    times = np.cumsum([0, *witness.intervals[:-1]])
    # A course may open with a wait, which is no held dose.
    opening = not witness.periodic and len(times) > 1
    rows = [
        [
            f"{time:.6g}",
            f"{output:.6g}",
            f"{dose:.6g}" if dose else "none" if opening and not time else "held",
            f"{wait:.6g}",
        ]
        for time, output, dose, wait in zip(
            times, witness.points, witness.doses, witness.intervals, strict=True
        )
        if dose or wait
    ]
    if len(rows) > most:
        rows[most // 2 : -most // 2] = [["..."] * len(header)]
    return header, rows


def story_text(source: DesignFile, certificate: Certificate) -> str:
    """Return the counterexamples for a terminal, or nothing if there is none."""
    return "\n\n".join(
        "\n".join(
            [
                f"Counterexample to {' and '.join(claim.name for claim in claims)}",
                paragraph(story(source, witness)),
                *grid(*dose_rows(source, witness, _MOST_LINES)),
            ]
        )
        for claims, witness in counterexamples(certificate)
    )


def _long_run(loop: ImpulsiveLoop, witness: Witness) -> str:
    units = units_of(loop.plant)
    given = [dose for dose in witness.doses if dose]
    held = len(witness.doses) - len(given)
    level = _spread(witness.points, units.output)
    if not given:
        return f"is never given a dose again, with the output at {level}"
    doses, waits = _spread(given, units.dose), _spread(witness.intervals, units.time)
    if _varies(given):
        course = f"hunts between doses of {doses.replace(' to ', ' and ', 1)}"
    elif _varies(witness.intervals):
        course = (
            f"gets doses of {doses}, and hunts between waits of {waits.replace(' to ', ' and ', 1)}"
        )
    elif held:
        course = f"is due {doses} every {waits}"
    else:
        course = f"{_on_a_limit(loop, given[0])} {doses} every {waits}"
    if held:
        course += f", and has {held} of every {len(witness.doses)} doses held"
    return f"{course}, with the output at {level} just before each dose"


def _on_a_limit(loop: ImpulsiveLoop, dose: float) -> str:
    if isinstance(laws := loop.controller, Titration):
        least, most = titration_limits(laws)[0]
    else:
        least, most = value_range(laws.dose)
    for limit, word in ((most, "largest"), (least, "smallest")):
        if least < most and math.isclose(dose, limit, rel_tol=1e-9):
            return f"is stuck on the {word} dose,"
    return "stays on"


def _varies(values: list[float] | tuple[float, ...]) -> bool:
    return f"{min(values):.6g}" != f"{max(values):.6g}"


def _spread(values: list[float] | tuple[float, ...], unit: str) -> str:
    return f"{min(values):.6g} to " * _varies(values) + amount(max(values), unit)
