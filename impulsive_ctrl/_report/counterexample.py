"""The orbit that refutes a claim, as a table and a plot."""

import math

import numpy as np

from impulsive_ctrl._design_file.loading import DesignFile
from impulsive_ctrl._plots.style import panels
from impulsive_ctrl._report.markup import Html, table, tag
from impulsive_ctrl._report.pictures import figure
from impulsive_ctrl._report.plots import mark_levels
from impulsive_ctrl._simulation.simulate import impulsive_response
from verification.results import Claim, Witness
from verification.units import heading

_MOST_ROWS = 24
_PLOTTED_DOSES = 12


def counterexample(source: DesignFile, claim: Claim, witness: Witness) -> list[Html]:
    units = source.design.plant._units
    kind = "repeat for ever" if witness.periodic else "lead from time zero to the breach"
    patient = ", ".join(f"{name} = {value:.6g}" for name, value in witness.patient.items())
    words = f"The rule itself gives these doses, which {kind}."
    words += f" The patient has {patient}." if patient else ""
    if any(witness.measurement_errors + witness.timing_errors):
        words += " They include errors inside the stated bounds."
    header = [
        heading("Time", units.time),
        heading("Output before", units.output),
        heading("Dose", units.dose),
        heading("Wait", units.time),
    ]
    times = np.cumsum([0, *witness.intervals[:-1]])
    steps = zip(times, witness.points, witness.doses, witness.intervals, strict=True)
    rows = [[f"{value:.6g}" for value in step] for step in steps if any(step[2:])]
    if len(rows) > _MOST_ROWS:
        rows[_MOST_ROWS // 2 : -_MOST_ROWS // 2] = [["..."] * len(header)]
    return [
        tag("h3", f"Counterexample to “{claim.statement.rstrip('.')}”"),
        tag("p", words),
        table(header, rows),
        _replay(source, claim, witness),
    ]


def _replay(source: DesignFile, claim: Claim, witness: Witness) -> Html:
    shown = max(_PLOTTED_DOSES, len(witness.window) + len(witness.doses))
    repeats = math.ceil(shown / len(witness.doses)) if witness.periodic else 1
    times = np.cumsum([0, *witness.intervals * repeats])
    response = impulsive_response(
        source.design.plant.patient(witness.patient),
        times[-1],
        initial_state=witness.state,
        schedule=np.column_stack([times[:-1], witness.doses * repeats]),
    )
    plot = response.plot(ax=panels(None, (3, 1.3)), corridor=source.design.corridor)
    if witness.window:
        opens = times[_first_of_window(witness)] if witness.periodic else witness.window[0][0]
        closes = opens + source._table("claims")["dose_cap"][1]
        for panel in plot.axes[:, 0]:
            panel.axvspan(
                opens, closes, color="tab:red", alpha=0.1, lw=0, label="too much is given"
            )
    claimed = source._table("claims")["within"] if claim.name.startswith("within") else None
    mark_levels(plot, claimed, "claimed bounds")
    return figure(plot, "The counterexample against time", "The counterexample, replayed.")


def _first_of_window(witness: Witness) -> int:
    """The dose of a periodic orbit with which the overfull window opens."""
    times, doses = np.transpose(witness.window)

    def misfit(first: int) -> float:
        order = (first + np.arange(len(doses))) % len(witness.doses)
        given, waits = np.take(witness.doses, order), np.take(witness.intervals, order[:-1])
        return float(np.abs(given - doses).sum() + np.abs(waits - np.diff(times)).sum())

    return min(range(len(witness.doses)), key=misfit)
