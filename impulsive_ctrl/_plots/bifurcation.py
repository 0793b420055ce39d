"""The long-run outputs and the Lyapunov exponent against a parameter."""

from typing import Any

import control as ct
import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import offset_copy

from impulsive_ctrl._model.validate import Array
from impulsive_ctrl._plots.style import GUIDE, finish, panels, plain

_FLOOR = -3.0
"""Near a deadbeat cycle the exponent falls without bound, which would flatten the rest."""


def plot_bifurcation(
    parameter: str,
    values: Array,
    outputs: Array,
    exponents: Array,
    label: str,
    ax: Any,
    title: str | None,
) -> ct.ControlPlot:
    """Draw every distinct output that was kept, and mark the figure as simulation."""
    axes = panels(ax, (3, 1.4), most=2)
    grain = 1e-5 * (np.abs(outputs).max() or 1.0)
    columns = [
        runs.ravel()[np.unique(np.round(runs / grain), return_index=True)[1]] for runs in outputs
    ]
    x = np.repeat(values, [len(column) for column in columns])
    size = float(np.clip(300 / len(columns), 1, 5))
    dots: dict[str, Any] = {"markersize": size, "markeredgewidth": 0, "rasterized": len(x) > 5000}
    lines = [axes[0].plot(x, np.concatenate(columns), "o", **dots)]
    axes[0].set_ylabel(plain(label))
    axes[0].set_title("Simulation, not proof", loc="right", fontsize="small", color=GUIDE)
    if len(axes) > 1:
        lines.append(_exponents(axes[1], values, exponents, lines[0][0].get_color()))
    axes[-1].set_xlabel(plain(parameter))
    plot = finish(axes, lines, None)
    if title is not None:
        # The note keeps the line just above the axes, so a title of any length is clear of it.
        text = axes[0].set_title(title, wrap=True)
        text.set_transform(offset_copy(text.get_transform(), plot.figure, y=14, units="points"))
    return plot


def _exponents(ax: Axes, values: Array, exponents: Array, colour: Any) -> list[Any]:
    order = np.argsort(values)
    values, exponents = values[order], exponents[order]
    finite = exponents[np.isfinite(exponents)]
    floor = min(_FLOOR, 2 * float(np.median(finite))) if len(finite) else _FLOOR
    shown, below = np.maximum(exponents, floor), exponents < floor
    ax.axhline(0, color=GUIDE, linewidth=0.8)
    lines = ax.plot(values, shown, ".-" if len(values) < 50 else "-", color=colour, linewidth=1)
    if below.any():
        lines += ax.plot(values[below], shown[below], "v", color=colour, markersize=4)
    ax.set_ylabel("Lyapunov exponent\n[per dose]")
    return lines
