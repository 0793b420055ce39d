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


def time_between(weights: Array, rates: Array, lengths: Array, low: Array, high: Array) -> Array:
    """Return how long each sum lies between its own two levels, from time 0 to its length."""
    cuts = monotone_cuts(weights, rates, lengths)
    values = [value(weights, rates, cut) for cut in cuts]
    total = np.zeros(len(lengths))
    for begin, end, first, last in zip(cuts, cuts[1:], values, values[1:], strict=False):
        one, other = (_crossing(weights, rates, at, begin, end, first, last) for at in (low, high))
        inside = (np.minimum(first, last) >= low) & (np.maximum(first, last) <= high)
        total += np.where(inside, end - begin, np.abs(other - one))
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
    zeros = cuts[0]
    return [zeros, *[_crossing(weights, rates, zeros, *piece) for piece in pieces], lengths]


def _crossing(
    weights: Array, rates: Array, level: Array, lo: Array, hi: Array, first: Array, last: Array
) -> Array:
    """Where each sum meets the level in its bracket or, if it does not, the nearer end.

    `first` and `last` are the sum at the two ends.
    """
    times = np.where((last >= first) == (first >= level), lo, hi)
    todo = np.flatnonzero(np.sign(first - level) * np.sign(last - level) < 0)
    lo, hi, rising = lo[todo], hi[todo], (last > level)[todo]
    times[todo], previous = (lo + hi) / 2, hi - lo
    for _ in range(200):
        if not len(todo):
            break
        time, speeds = times[todo], rates[:, todo]
        terms = weights[:, todo] * np.exp(speeds * time)
        miss = terms.sum(axis=0) - level[todo]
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
