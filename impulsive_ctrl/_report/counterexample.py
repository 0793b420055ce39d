"""The course that refutes a claim, as a story, a table and a plot."""

import math

import control as ct
import numpy as np

from impulsive_ctrl._design_file.loading import DesignFile, contents_of
from impulsive_ctrl._plots.style import panels
from impulsive_ctrl._report.markup import Html, table, tag
from impulsive_ctrl._report.pictures import figure
from impulsive_ctrl._report.plots import attempted, mark_levels, shade_claims
from impulsive_ctrl._report.story import dose_rows, story
from impulsive_ctrl._simulation.simulate import impulsive_response
from verification.results import Claim, Witness

_PLOTTED_DOSES = 12


def counterexample(source: DesignFile, claims: list[Claim], witness: Witness) -> list[Html]:
    broken = " and to ".join(f"“{claim.statement.rstrip('.')}”" for claim in claims)
    return [
        tag("h3", f"Counterexample to {broken}"),
        tag("p", story(source, witness)),
        table(*dose_rows(source, witness)),
        attempted(_figure, source, claims, witness),
    ]


def _figure(source: DesignFile, claims: list[Claim], witness: Witness) -> Html:
    caption = "The counterexample, replayed. The dots mark the output just before each dose."
    return figure(replay(source, claims, witness), "The counterexample against time", caption)


def replay(source: DesignFile, claims: list[Claim], witness: Witness) -> ct.ControlPlot:
    """Simulate the counterexample's doses, and plot them against the claims that they break.

    The doses are replayed as a schedule, since feedback in floats would leave an unstable orbit.
    """
    shown = max(_PLOTTED_DOSES, len(witness.window) + len(witness.doses), 2 * len(witness.doses))
    repeats = math.ceil(shown / len(witness.doses)) if witness.periodic else 1
    times = np.cumsum([0, *witness.intervals * repeats])
    response = impulsive_response(
        source.design.plant.patient(witness.patient),
        times[-1],
        initial_state=witness.state,
        schedule=np.column_stack([times[:-1], witness.doses * repeats]),
    )
    plot = response.plot(ax=panels(None, (3, 1.3)))
    plot.axes[0, 0].plot(times[:-1], witness.points * repeats, "o", color="0.15", markersize=3)
    claimed = contents_of(source).claims
    names = {claim.name.removesuffix("_from_start") for claim in claims}
    broken = {name: ends for name, ends in claimed.items() if name in names}
    shade_claims(plot, claimed if names == {"settles"} else broken)
    if witness.window:
        opens = times[_first_of_window(witness)] if witness.periodic else witness.window[0][0]
        closes = opens + claimed["dose_cap"][1]
        for panel in plot.axes[:, 0]:
            panel.axvspan(
                opens, closes, color="tab:red", alpha=0.1, lw=0, label="too much is given"
            )
    mark_levels(plot, None, "")
    return plot


def _first_of_window(witness: Witness) -> int:
    """The dose of a periodic orbit with which the overfull window opens."""
    times, doses = np.transpose(witness.window)

    def misfit(first: int) -> float:
        order = (first + np.arange(len(doses))) % len(witness.doses)
        given, waits = np.take(witness.doses, order), np.take(witness.intervals, order[:-1])
        return float(np.abs(given - doses).sum() + np.abs(waits - np.diff(times)).sum())

    return min(range(len(witness.doses)), key=misfit)
