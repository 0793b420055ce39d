"""When the first feedback dose comes, if the loop waits for the trough."""

import numpy as np

from impulsive_ctrl._model.plant import ImpulsivePlant
from impulsive_ctrl._model.validate import Array
from verification.stepping.extremes import monotone_pieces


def trough_wait(plant: ImpulsivePlant, state: Array, level: float, longest: float) -> float:
    """Return the first time at which the output is at or below the level and is not rising."""
    pieces = monotone_pieces(plant._flow, plant._c, state[None], np.array([longest]))
    change = pieces.last - pieces.first
    # Rounding can make an output that rises from rest seem to dip first.
    falling = change <= -1e-12 * np.abs(change).max()
    due = np.flatnonzero(falling & (pieces.last <= level))
    if not len(due):
        return longest
    first = due[0]
    return float((pieces.begin if pieces.first[first] <= level else pieces.crossings(level))[first])
