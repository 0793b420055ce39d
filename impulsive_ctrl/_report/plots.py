"""The figures of a certificate's report."""

import math
from collections.abc import Callable
from itertools import product

import control as ct

from impulsive_ctrl._design_file.loading import DesignFile
from impulsive_ctrl._model.loop import ImpulsiveLoop
from impulsive_ctrl._plots.return_map import cobweb_plot, derivative_plot
from impulsive_ctrl._plots.style import panels, plain
from impulsive_ctrl._report.markup import Html, tag
from impulsive_ctrl._report.pictures import figure
from impulsive_ctrl._simulation.simulate import impulsive_response
from verification.certificates.certificate import Certificate
from verification.errors import ImpulsiveError

_MOST_PARAMETERS = 6


def figures(source: DesignFile, certificate: Certificate) -> list[Html]:
    """Draw what applies. A plot that cannot be drawn says why, and does not cost the report."""
    plant = source.design.plant
    makers: list[Callable[[DesignFile, Certificate], Html]] = [_response]
    if 0 < len(plant.parameters) <= _MOST_PARAMETERS:
        makers.append(_extreme_patients)
    if plant.order == 1:
        makers += [_cobweb, _slope]
    drawn = []
    for make in makers:
        try:
            drawn.append(make(source, certificate))
        except ImpulsiveError as error:
            drawn.append(tag("p", f"A plot is left out. {error}", kind="aside"))
    return drawn


def mark_levels(plot: ct.ControlPlot, levels: tuple[float, float] | None, name: str) -> None:
    """Draw two dashed levels on the output, and put the legend above it."""
    panel = plot.axes[0, 0]
    if levels and all(map(math.isfinite, levels)):
        for level, label in zip(levels, (name, None), strict=True):
            panel.axhline(level, color="0.15", linestyle="--", linewidth=0.9, label=label)
    if panel.get_legend_handles_labels()[0]:
        panel.legend(
            loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize="small"
        )


def _response(source: DesignFile, certificate: Certificate) -> Html:
    plot = source.simulate().plot()
    mark_levels(plot, certificate.ultimate_bounds, "proved long-run bounds")
    noisy = any(source._table("execution").get(k) for k in ("measurement_error", "timing_error"))
    caption = "A simulation of the nominal plant" + ", with one draw of the errors" * noisy
    return figure(plot, "The output and the doses against time", f"{caption}. It is not a proof.")


def _extreme_patients(source: DesignFile, certificate: Certificate) -> Html:
    design, horizon = source.design, source._horizon
    names = [parameter.name for parameter in design.plant.parameters]
    runs = []
    for corner in product(*(parameter.bounds for parameter in design.plant.parameters)):
        values = dict(zip(names, corner, strict=True))
        loop = ImpulsiveLoop(design.plant.patient(values), design.controller)
        response = impulsive_response(loop, horizon, **source._start | {"start": "timer"})
        label = ", ".join(f"{name} = {value:.4g}" for name, value in values.items())
        runs.append((response.summary(window=(horizon / 2, horizon)), label, response))
    lowest = min(runs, key=lambda run: run[0].trough)
    highest = max(runs, key=lambda run: run[0].peak)
    axes = panels(None, (1,))
    for _, label, response in [lowest] if lowest is highest else [lowest, highest]:
        plot = response.plot(ax=axes, label=plain(label), corridor=design.corridor)
    mark_levels(plot, certificate.ultimate_bounds, "proved long-run bounds")
    return figure(
        plot,
        "The output of the extreme patients against time",
        "Of the patients with every parameter at a bound, those whose output ends lowest and "
        "highest. They are simulated with exact execution, and feedback begins by the timer.",
    )


def _cobweb(source: DesignFile, certificate: Certificate) -> Html:
    return figure(
        cobweb_plot(source.design),
        "A cobweb plot of the return map",
        "The output before each dose against the one before it, for the nominal plant with exact "
        "execution. A 1-cycle lies where the curve crosses the diagonal.",
    )


def _slope(source: DesignFile, certificate: Certificate) -> Html:
    return figure(
        derivative_plot(source.design),
        "The slope of the return map inside its proved enclosure",
        "The slope of that curve, inside a proved enclosure over all patients. Staying between "
        "-1 and 1 is enough for convergence under exact execution, but is not necessary.",
    )
