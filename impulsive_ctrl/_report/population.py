"""The report on a table of patients."""

import math
from collections.abc import Sequence
from typing import Any

import control as ct

from impulsive_ctrl._design_file.loading import DesignFile
from impulsive_ctrl._plots.population import plot_population
from impulsive_ctrl._plots.style import panels
from impulsive_ctrl._report.markup import Html, banner, facts, page, section, table, tag
from impulsive_ctrl._report.model import MODEL_ONLY, inputs_section, notes
from impulsive_ctrl._report.pictures import figure
from impulsive_ctrl._report.rule import rule_section
from impulsive_ctrl._studies.individual import PopulationDesigns
from impulsive_ctrl._studies.population import PopulationStudy
from verification.units import heading

Study = PopulationStudy | PopulationDesigns

_MOST_ROWS = 1000
_COVERS = (
    ("Patients", "each row of the table, with exactly its values."),
    ("Starts", "at least every state that non-negative doses can reach from rest."),
    ("Execution", "exact readings, doses and times."),
)


def population_plot(source: DesignFile, study: Study) -> ct.ControlPlot:
    if isinstance(study, PopulationStudy):
        return study.plot()
    corridor = source.design.corridor
    return plot_population(study.table(), corridor, study._units, "", panels(None, (1,)), None)


def population_report(
    source: DesignFile, study: Study, verdict: str, remarks: Sequence[str]
) -> bytes:
    tally, claimed, *details = study._summary()
    if isinstance(study, PopulationStudy):
        warning = "" if verdict == "proved" else "This rule is not proved for every patient."
        rule = [rule_section(source.design, 0, warning)]
        caption = "Each patient's cycle, and the simulated spread beside the best fixed schedule."
    else:
        rule, caption = [], "The cycle of each patient's own design."
    picture = figure(population_plot(source, study), "The spread over the patients", caption)
    return page(
        source.title,
        banner(verdict, f"Verdict: {verdict}", tally),
        tag("p", claimed),
        *(tag("p", tag("b", note)) for note in remarks),
        section(
            "Assumptions",
            facts(_COVERS),
            *(tag("p", words) for words in (*study.notes, MODEL_ONLY)),
            *notes(source),
        ),
        *rule,
        section("Plots", picture),
        section("Evidence", *(tag("p", line) for line in details), *_patients(source, study)),
        inputs_section(source, "These inputs and the table of patients repeat the result."),
    )


def _patients(source: DesignFile, study: Study) -> list[Html]:
    """The table, with those first who are not proved, and then the reasons for those."""
    columns, units = study.table(), study._units
    parameters = [parameter.name for parameter in source.design.plant.parameters]
    headings = {
        "id": "Patient",
        "verdict": "Verdict",
        **{
            f"parameter_{name}" if f"parameter_{name}" in columns else name: name
            for name in parameters
        },
        "cycle_dose": heading("Dose", units.dose),
        "cycle_period": heading("Period", units.time),
        "cycle_trough": heading("Trough", units.output),
        "cycle_peak": heading("Peak", units.output),
        "fraction_in_corridor": "In corridor",
        "fixed_fraction_in_corridor": "If fixed",
        "total_dose": heading("Total dose", units.dose),
        **{name: name for name in ("k1", "k2", "k3", "k4")},
    }
    shown = [name for name in headings if name in columns]
    order = sorted(range(len(study)), key=lambda i: columns["verdict"][i] == "proved")[:_MOST_ROWS]
    rows = [[_cell(name, columns[name][i]) for name in shown] for i in order]
    parts = [table([headings[name] for name in shown], rows)]
    if len(order) < len(study):
        parts.append(tag("p", f"These are {len(order):,} of {len(study):,}. The CSV file has all."))
    reasons = [
        (f"Patient {columns['id'][i]}", f"{columns['verdict'][i]}. {columns['reason'][i]}")
        for i in order
        if columns["verdict"][i] != "proved"
    ]
    return [*parts, tag("h3", "Patients who are not proved"), facts(reasons)] if reasons else parts


def _cell(name: str, value: Any) -> str:
    if name == "id" or not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return ""
    if name.endswith("fraction_in_corridor"):
        return f"{value:.1%}"
    return f"{value:.7g}" if name in ("k1", "k2", "k3", "k4") else f"{float(f'{value:.4g}'):g}"
