"""Many sums of real exponentials at once: their exact turning points and level crossings.

Between two zeros of ``f = sum(r_i exp(p_i t))`` lies a zero of ``f' - p_0 f`` (Rolle), which has
one term fewer. So the zeros of the shorter sum bracket those of the longer, with no mesh.

Weights and rates have a row for each term and a column for each sum.
"""

import numpy as np

from impulsive_ctrl._model.validate import Array


def value(weights: Array, rates: Array, times: Array) -> Array:
    """Return each sum at its own time."""
    return np.asarray((weights * np.exp(rates * times)).sum(axis=0))


def monotone_cuts(weights: Array, rates: Array, lengths: Array) -> list[Array]:
    """Return times from 0 to `lengths`, between which each sum is monotone."""
    return _sign_cuts(weights * rates, rates, lengths)


def time_between(
    weights: Array, rates: Array, lengths: Array, corridor: tuple[float, float]
) -> Array:
    """Return how long each sum lies within the corridor, from time 0 to its length."""
    cuts = monotone_cuts(weights, rates, lengths)
    values = [value(weights, rates, cut) for cut in cuts]
    total = np.zeros(len(lengths))
    for begin, end, first, last in zip(cuts, cuts[1:], values, values[1:], strict=False):
        low, high = (
            _crossing(weights, rates, level, begin, end, first - level, last - level)
            for level in corridor
        )
        inside = (np.minimum(first, last) >= corridor[0]) & (np.maximum(first, last) <= corridor[1])
        total += np.where(inside, end - begin, np.abs(high - low))
    return total


def _sign_cuts(weights: Array, rates: Array, lengths: Array) -> list[Array]:
    """Times between which each sum keeps its sign."""
    if len(weights) == 1:
        return [np.zeros(len(lengths)), lengths]
    # Dividing by the slowest term moves no zero, and keeps the sum from underflowing.
    rates = rates - rates.max(axis=0)
    if len(weights) == 2:
        with np.errstate(all="ignore"):
            zero = np.log(-weights[0] / weights[1]) / (rates[1] - rates[0])
        return [np.zeros(len(lengths)), np.clip(np.nan_to_num(zero), 0, lengths), lengths]
    cuts = _sign_cuts(weights[1:] * (rates[1:] - rates[0]), rates[1:], lengths)
    values = [value(weights, rates, cut) for cut in cuts]
    pieces = zip(cuts, cuts[1:], values, values[1:], strict=False)
    return [cuts[0], *[_crossing(weights, rates, 0.0, *piece) for piece in pieces], lengths]


def _crossing(
    weights: Array, rates: Array, level: float, lo: Array, hi: Array, first: Array, last: Array
) -> Array:
    """Where each sum meets the level in its bracket or, if it does not, the nearer end.

    `first` and `last` are the sum less the level, at the two ends.
    """
    times = np.where((last >= first) == (first >= 0), lo, hi)
    todo = np.flatnonzero(np.sign(first) * np.sign(last) < 0)
    lo, hi, rising = lo[todo], hi[todo], last[todo] > 0
    times[todo], previous = (lo + hi) / 2, hi - lo
    for _ in range(200):
        if not len(todo):
            break
        time, speeds = times[todo], rates[:, todo]
        terms = weights[:, todo] * np.exp(speeds * time)
        miss = terms.sum(axis=0) - level
        beyond = (miss > 0) == rising
        lo, hi = np.where(beyond, lo, time), np.where(beyond, time, hi)
        with np.errstate(all="ignore"):
            newton = time - miss / (terms * speeds).sum(axis=0)
        trusted = (lo <= newton) & (newton <= hi) & (np.abs(newton - time) <= previous / 2)
        settled = np.abs(miss) <= 1e-15 * np.abs(terms).sum(axis=0)
        times[todo] = np.where(settled, time, np.where(trusted, newton, (lo + hi) / 2))
        previous = np.abs(times[todo] - time)
        moving = previous > 1e-13 * time
        todo, lo, hi, rising, previous = (v[moving] for v in (todo, lo, hi, rising, previous))
    return times
