"""What every figure shares: its axes, labels, colours and the object that it returns."""

from collections.abc import Sequence
from typing import Any

import control as ct
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from verification.errors import InputError
from verification.units import heading

CORRIDOR = "tab:green"
GUIDE = "0.35"


def plain(text: str) -> str:
    """Return text that matplotlib will not read as a formula."""
    return text.replace("$", r"\$")


def axis_label(name: str, unit: str) -> str:
    """Return a label such as ``"Dose [mg]"``."""
    return plain(heading(name, unit))


def panels(ax: Any, heights: Sequence[float], *, most: int = 1) -> list[Axes]:
    """Return the user's axes, at most `most` of them, or a new column of these heights."""
    if ax is None:
        _, grid = plt.subplots(
            len(heights),
            sharex=True,
            squeeze=False,
            height_ratios=heights,
            figsize=(7.5, 3.6 + 0.9 * len(heights)),
            layout="constrained",
        )
        return list(grid[:, 0])
    axes = list(np.ravel(np.asarray(ax, dtype=object)))
    if not 1 <= len(axes) <= most or not all(isinstance(item, Axes) for item in axes):
        wanted = "one matplotlib Axes" if most == 1 else f"1 to {most} matplotlib Axes"
        raise InputError(f"ax must be {wanted}, not {len(axes)} of {type(ax).__name__}.")
    return axes


def finish(axes: Sequence[Axes], lines: Sequence[list[Any]], title: str | None) -> ct.ControlPlot:
    """Add grids, the title and a legend, and return the plot as python-control does."""
    table = np.empty((len(axes), 1), dtype=object)
    for row, (panel, drawn) in enumerate(zip(axes, lines, strict=True)):
        panel.grid(True, alpha=0.3)
        table[row, 0] = drawn
    top = axes[0]
    if title is not None:
        top.set_title(title)
    legend = top.legend(fontsize="small") if top.get_legend_handles_labels()[0] else None
    return ct.ControlPlot(table, np.array(axes, dtype=object)[:, None], top.figure, legend=legend)
