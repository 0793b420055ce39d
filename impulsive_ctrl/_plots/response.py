"""The output, measurement and doses of a simulation against time."""

from typing import Any

import control as ct
import numpy as np
from matplotlib.axes import Axes

from impulsive_ctrl._model.validate import Array
from impulsive_ctrl._plots.style import CORRIDOR, axis_label, finish, panels
from impulsive_ctrl._simulation.trajectory import Trajectory
from verification.expressions.graph import X
from verification.stepping.extremes import monotone_pieces

_DETAILED = 2000
"""Up to this many doses, each one's curve and extremes are drawn in full."""


def plot_response(
    trajectory: Trajectory,
    corridor: tuple[float, float] | None,
    ax: Any,
    label: str | None,
    title: str | None,
) -> ct.ControlPlot:
    """Draw the exact solution, whatever grid the response was sampled on."""
    plant, units = trajectory.plant, trajectory.plant._units
    axes = panels(ax, (3, 1.3) if plant.measurement._graph is X else (3, 2, 1.3), most=3)
    times, states, _ = trajectory.with_jumps(_drawing_times(trajectory))
    outputs = states @ plant._c

    lines = [axes[0].plot(times, outputs, label=label)]
    colour = lines[0][0].get_color()
    axes[0].set_ylabel(axis_label("Output", units.output))
    if corridor is not None:
        _shade(axes[0], np.array(corridor), "corridor")
    if len(axes) == 3:
        lines.append(axes[1].plot(times, plant.measurement._sample(outputs), color=colour))
        axes[1].set_ylabel(axis_label("Measurement", units.measurement))
        if corridor is not None:
            _shade(axes[1], plant.measurement._sample(np.linspace(*corridor, 101)), None)
    if len(axes) > 1:
        lines.append(_stems(axes[-1], trajectory.doses.times, trajectory.doses.amounts, colour))
        axes[-1].set_ylabel(axis_label("Dose", units.dose))
    axes[-1].set_xlabel(axis_label("Time", units.time))
    return finish(axes, lines, title)


def _drawing_times(trajectory: Trajectory) -> Array:
    times = np.linspace(0, trajectory.horizon, 2001)
    begins, starts, lengths = trajectory.segments(0, trajectory.horizon)
    pieces = monotone_pieces(trajectory.plant._flow, trajectory.plant._c, starts, lengths)
    shares = np.linspace(0, 1, 16 if len(begins) <= _DETAILED else 1, endpoint=False)
    within = pieces.begin[:, None] + np.outer(pieces.end - pieces.begin, shares)
    return np.union1d(times, np.minimum(begins[pieces.segment, None] + within, trajectory.horizon))


def _shade(ax: Axes, values: Array, label: str | None) -> None:
    """Shade the range of the values, unless an earlier response on these axes already has."""
    values = values[np.isfinite(values)]
    if not len(values):
        return
    name = f"corridor {values.min():.9g} {values.max():.9g}"
    if all(patch.get_gid() != name for patch in ax.patches):
        low, high = values.min(), values.max()
        ax.axhspan(low, high, color=CORRIDOR, alpha=0.15, linewidth=0, label=label, gid=name)


def _stems(ax: Axes, times: Array, doses: Array, colour: Any) -> list[Any]:
    few = len(times) <= _DETAILED
    if few:
        ax.vlines(times, 0, doses, color=colour, linewidth=1)
    lines = ax.plot(times, doses, "o", color=colour, markersize=4 if len(times) < 100 else 1.5)
    ax.update_datalim([(0, 0)])
    lines[0].sticky_edges.y.append(0)
    return lines
