"""Exact figures of a trajectory, which no output grid can change."""

from dataclasses import dataclass

import numpy as np

from impulsive_ctrl._model.plant import ImpulsivePlant
from impulsive_ctrl._model.validate import Array
from impulsive_ctrl._simulation.trajectory import Trajectory
from verification.stepping.extremes import monotone_pieces
from verification.stepping.flow import Flow


@dataclass(frozen=True)
class Summary:
    """What the output did within a window of time.

    Attributes
    ----------
    trough, peak : float
        The lowest and the highest output.
    trough_time, peak_time : float
        When they came.
    time_in_corridor, fraction_in_corridor : float or None
        The time spent within the corridor, and its share of the window. None without a corridor.
    area_under_curve : float
        The integral of the output.
    total_dose : float
        The sum of the doses, those at either end of the window included.
    """

    trough: float
    peak: float
    trough_time: float
    peak_time: float
    time_in_corridor: float | None
    fraction_in_corridor: float | None
    area_under_curve: float
    total_dose: float


def summarise(
    trajectory: Trajectory, corridor: tuple[float, float] | None, window: tuple[float, float]
) -> Summary:
    """Return the figures from just after any dose at the window's start to just after its end."""
    plant, doses, (begin, end) = trajectory.plant, trajectory.doses, window
    begins, starts, lengths = trajectory.segments(begin, end)
    pieces = monotone_pieces(plant._flow, plant._c, starts, lengths)
    (lowest, low_time, trough), (highest, high_time, peak) = pieces.extreme(-1), pieces.extreme(1)
    inside = fraction = None
    if corridor is not None:
        inside = min(pieces.time_between(*corridor), end - begin)
        fraction = (
            inside / (end - begin) if end > begin else float(corridor[0] <= peak <= corridor[1])
        )
    return Summary(
        trough,
        peak,
        float(begins[lowest] + low_time),
        float(begins[highest] + high_time),
        inside,
        fraction,
        _area(plant, starts, lengths),
        float(doses.amounts[(begin <= doses.times) & (doses.times <= end)].sum()),
    )


def _area(plant: ImpulsivePlant, starts: Array, lengths: Array) -> float:
    """Integrate by an extra state: ``C A^-1 (x(t) - x(0))`` would cancel for a slow pole."""
    if plant.order == 1:
        pole = plant._a[0, 0]
        return float((starts @ plant._c) @ np.expm1(pole * lengths) / pole)
    scale = plant._flow.slowest_rate / np.abs(plant._c).max()
    extended = np.pad(plant._a, (0, 1))
    extended[-1, :-1] = plant._c * scale
    ends = Flow(extended).states(np.pad(starts, ((0, 0), (0, 1))), lengths)
    return float(ends[:, -1].sum() / scale)
