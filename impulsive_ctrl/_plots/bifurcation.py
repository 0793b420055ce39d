"""The long-run outputs and the Lyapunov exponent against a parameter."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import control as ct
import numpy as np
from matplotlib.axes import Axes

from impulsive_ctrl._plots.style import GUIDE, axis_label, finish, panels, plain

if TYPE_CHECKING:
    from impulsive_ctrl._studies.bifurcation import BifurcationDiagram

_FLOOR = -3.0
"""Near a deadbeat cycle the exponent falls without bound, which would flatten the rest."""


def plot_bifurcation(diagram: BifurcationDiagram, ax: Any, title: str | None) -> ct.ControlPlot:
    """Draw every distinct output that was kept, and mark the figure as simulation."""
    axes = panels(ax, (3, 1.4), most=2)
    grain = 1e-5 * (np.abs(diagram.outputs).max() or 1.0)
    columns = [
        runs.ravel()[np.unique(np.round(runs / grain), return_index=True)[1]]
        for runs in diagram.outputs
    ]
    x = np.repeat(diagram.values, [len(column) for column in columns])
    size = float(np.clip(300 / len(columns), 1, 5))
    dots: dict[str, Any] = {"markersize": size, "markeredgewidth": 0, "rasterized": len(x) > 5000}
    lines = [axes[0].plot(x, np.concatenate(columns), "o", **dots)]
    axes[0].set_ylabel(axis_label("Pre-dose output", diagram._units.output))
    axes[0].set_title("Simulation, not proof", loc="right", fontsize="small", color=GUIDE)
    if len(axes) > 1:
        lines.append(_exponents(axes[1], diagram, lines[0][0].get_color()))
    axes[-1].set_xlabel(plain(diagram.parameter))
    return finish(axes, lines, title)


def _exponents(ax: Axes, diagram: BifurcationDiagram, colour: Any) -> list[Any]:
    order = np.argsort(diagram.values)
    values, exponents = diagram.values[order], diagram.lyapunov_exponents[order]
    finite = exponents[np.isfinite(exponents)]
    floor = min(_FLOOR, 2 * float(np.median(finite))) if len(finite) else _FLOOR
    shown, below = np.maximum(exponents, floor), exponents < floor
    ax.axhline(0, color=GUIDE, linewidth=0.8)
    lines = ax.plot(values, shown, ".-" if len(values) < 50 else "-", color=colour, linewidth=1)
    if below.any():
        lines += ax.plot(values[below], shown[below], "v", color=colour, markersize=4)
    ax.set_ylabel("Lyapunov exponent\n[per dose]")
    return lines
