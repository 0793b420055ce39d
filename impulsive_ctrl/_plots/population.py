"""The spread of a table of patients under one controller."""

from collections.abc import Mapping
from typing import Any

import control as ct
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from impulsive_ctrl._plots.style import CORRIDOR, GUIDE, axis_label, finish, panels, plain
from verification.units import Units

_COLOURS = {"proved": "tab:blue", "refuted": "tab:red", "undecided": "tab:orange"}
_MARKERS = {"proved": "o", "refuted": "x", "undecided": "^"}


def plot_population(
    columns: Mapping[str, Any],
    corridor: tuple[float, float],
    units: Units,
    fixed_label: str,
    ax: Any,
    title: str | None,
) -> ct.ControlPlot:
    """Draw the cycles in order of their level, then feedback against the fixed schedule."""
    if ax is None:
        _, grid = plt.subplot_mosaic("AA;BC", figsize=(7.5, 6.4), layout="constrained")
        ax = list(grid.values())
    axes = panels(ax, (), most=3)
    lines = [_cycles(axes[0], columns, corridor, units)]
    figures = (
        ("fraction_in_corridor", 100, "Time in the corridor [%]"),
        ("total_dose", 1, axis_label("Total dose", units.dose)),
    )
    for panel, (name, scale, label) in zip(axes[1:], figures, strict=False):
        drawn = _shares(panel, scale * columns[name], color="tab:blue", label="feedback")
        fixed = scale * columns["fixed_" + name]
        lines.append(drawn + _shares(panel, fixed, color=GUIDE, ls="--", label=plain(fixed_label)))
        panel.set(xlabel=label, ylabel="Patients at or below [%]")
        panel.locator_params(axis="x", nbins=5)
    if len(axes) > 1:
        axes[1].legend(fontsize="small", loc="upper left")
    return finish(axes, lines, title)


def _cycles(
    ax: Axes, columns: Mapping[str, Any], corridor: tuple[float, float], units: Units
) -> list[Any]:
    order = np.argsort(columns["cycle_trough"] + columns["cycle_peak"], kind="stable")
    troughs, peaks, verdicts = (
        columns[n][order] for n in ("cycle_trough", "cycle_peak", "verdict")
    )
    ranks, size = np.arange(1, len(order) + 1), 3.5 if len(order) <= 150 else 1
    ax.axhspan(*corridor, color=CORRIDOR, alpha=0.15, linewidth=0, label="corridor")
    lines = []
    for verdict, colour in _COLOURS.items():
        if (chosen := verdicts == verdict).any():
            x, ends = ranks[chosen], (troughs[chosen], peaks[chosen])
            ax.vlines(x, *ends, color=colour, linewidth=1, alpha=0.6)
            style: dict[str, Any] = {"c": colour, "ms": size, "label": f"{verdict} ({len(x):,})"}
            lines += ax.plot(np.tile(x, 2), np.concatenate(ends), _MARKERS[verdict], **style)
    if len(order) <= 20:
        names = [plain(str(label)[:16]) for label in columns["id"][order]]
        ax.set_xticks(ranks, names, rotation=45 if sum(map(len, names)) > 60 else 0)
    else:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_xlabel("Patients, in order of their 1-cycle")
    ax.set_ylabel(axis_label("Trough to peak", units.output))
    ax.margins(y=0.12)
    return lines


def _shares(ax: Axes, values: Any, **style: Any) -> list[Any]:
    """The empirical distribution, which needs no bins and shows a constant as one step."""
    steps = np.sort(np.append(values, values.min()))
    return list(ax.step(steps, np.linspace(0, 100, len(steps)), where="post", **style))
