"""Every root of a function of one number that sampling can reveal, whatever its units."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from impulsive_ctrl._model.validate import Array

Sampler = Callable[[Array], Array]
"""A function applied to each entry of an array, with NaN where it is not defined."""

MAGNITUDES = np.append(0.0, np.geomspace(1e-60, 1e60, 601))
"""Zero, and sizes that cover any choice of units."""

_MAX_POINTS = 50_000


def bracketed_roots(function: Sampler, points: Array, values: Array) -> list[float]:
    """Return one root for each strict change of sign among the sampled values."""
    points, values = points[values != 0], values[values != 0]
    signs = np.sign(values)
    roots = []
    for i in np.flatnonzero(signs[:-1] * signs[1:] < 0):
        known = {points[i]: values[i], points[i + 1]: values[i + 1]}

        def value(x: float, known: dict[float, float] = known) -> float:
            # The ends keep their sampled signs, which a second rounding could flip.
            result = known[x] if x in known else function(np.array([x]))[0]
            return float(np.nan_to_num(result))

        roots.append(float(brentq(value, *known, xtol=1e-300, rtol=9e-16, maxiter=500, disp=False)))
    return roots


def fixed_points(function: Sampler, points: Array, noise: float = 0.0) -> list[float]:
    """Return the solutions of ``function(x) = x``, in increasing order.

    The samples are refined wherever the gap is small beside its local change, which separates
    close roots and finds one that only touches. A jump across the diagonal is not a solution.
    `noise` is the rounding error that remains where the function is near 0.
    """

    def gap(x: Array) -> Array:
        return function(x) - x

    def is_noise(x: Array, gaps: Array) -> Array:
        return np.asarray(np.abs(gaps) <= 1e-13 * np.abs(x) + noise)

    gaps = gap(points)
    for _ in range(6):
        change = np.pad(np.abs(np.diff(gaps)), 1)
        nearby = np.fmax(change[1:-1], np.fmax(change[:-2], change[2:]))
        quiet = is_noise(points, gaps)
        close = np.fmin(np.abs(gaps[:-1]), np.abs(gaps[1:])) <= 2 * nearby
        # Where the function is level, the gap changes only by the width of the cell.
        images = gaps + points
        level = (images[:-1] == images[1:]) & (np.sign(gaps[:-1]) == np.sign(gaps[1:]))
        cells = np.flatnonzero(close & ~level & ~np.logical_and(quiet[:-1], quiet[1:]))
        if not len(cells) or len(points) + 7 * len(cells) > _MAX_POINTS:
            break
        added = np.linspace(points[cells], points[cells + 1], 9)[1:-1].ravel()
        points, order = np.unique(np.append(points, added), return_index=True)
        gaps = np.append(gaps, gap(added))[order]

    quiet = is_noise(points, gaps)
    roots = bracketed_roots(gap, points, np.where(quiet, 0.0, gaps))
    roots = [x for x in roots if abs(gap(np.array([x]))[0]) <= 1e-6 * abs(x) + noise]
    signs = np.pad(np.sign(gaps), 1)
    for first, stop in np.flatnonzero(np.diff(quiet, prepend=False, append=False)).reshape(-1, 2):
        if not signs[first] * signs[stop + 1] < 0:
            roots.append(float(points[first + np.argmin(np.abs(gaps[first:stop]))]))
    return sorted(roots)
