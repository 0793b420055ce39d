"""What a search for a rule found, beside the best schedule without feedback."""

from typing import Any

from impulsive_ctrl._model.access import units_of
from impulsive_ctrl._report.markup import Html, facts, section, tag
from impulsive_ctrl._report.pictures import figure
from verification.units import amount, span, stated

_AIMS = {
    "fewest_doses": "as few doses as possible",
    "widest_margin": "as wide a margin to their bounds as possible",
}


def search_facts(found: Any, subject: str) -> list[tuple[str, str]]:
    """Return terms with their sentences. `subject` is the word for a patient or a plant."""
    units, fixed = units_of(found.design.plant), found.fixed_schedule
    whom = f" for the nominal {subject}" if found.design.plant.parameters else ""
    feedback = (
        f"The mean wait is {amount(found.period, units.time, 4)}{whom}, and the output ends "
        f"within {span(found.certificate.ultimate_bounds, units.output, 4)}."
    )
    without = "No fixed dose and interval within the limits were found to keep the claims."
    if fixed is not None:
        without = (
            f"The best fixed schedule is {stated(fixed.dose, units.dose)} every "
            f"{stated(fixed.interval, units.time)}, and its output ends within "
            f"{span(fixed.certificate.ultimate_bounds, units.output, 4)}."
        )
    return [
        ("Aim", f"A rule that keeps the claims, with {_AIMS[found.objective]}."),
        ("With feedback", feedback),
        ("Without feedback", without),
    ]


def search_section(found: Any, subject: str) -> Html:
    return section(
        "Search",
        facts(search_facts(found, subject)),
        tag("p", "The bounds are proved. That no better rule exists is not.", kind="aside"),
        figure(
            found.plot(),
            "The proved bounds with and without feedback, against the window",
            "What is proved in the long run, against what is claimed.",
        ),
    )
