"""The prover's intervals. No other module imports pyintval.

pyintval follows IEEE 1788, whose functions silently clip their domain and can return an empty
interval that passes every comparison. The operations here raise `Undefined` instead. So a result
proves that the function is defined and continuous on the whole box, and is never empty.
Overflow is harmless: it gives an infinite end, which proves nothing.
"""

import math
from fractions import Fraction

import pyintval as _iv
from pyintval import Interval as Interval

from verification.expressions.program import Backend

ENTIRE = Interval.entire()
ZERO, ONE = Interval(0.0), Interval(1.0)
exp, expm1, minimum, maximum = _iv.exp, _iv.expm1, _iv.min, _iv.max
square, floor, ceil = _iv.sqr, _iv.floor, _iv.ceil

Bounds = tuple[float, float]


class Undefined(ArithmeticError):
    """An operation may leave its domain on this box. A smaller box may still be fine."""


def divide(a: Interval, b: Interval) -> Interval:
    if b.mig == 0:
        raise Undefined("a division by zero")
    return a / b


def log(a: Interval) -> Interval:
    if a.lo <= 0:
        raise Undefined("the logarithm of zero or less")
    return _iv.log(a)


def sqrt(a: Interval) -> Interval:
    if a.lo < 0:
        raise Undefined("the root of a negative number")
    return _iv.sqrt(a)


def meet(a: Interval, b: Interval) -> Interval:
    """Intersect two enclosures of the same value."""
    both = a & b
    if both.is_empty:
        raise AssertionError(f"two enclosures of one value are disjoint: {a} and {b}")
    return both


def overlap(a: Interval, b: Interval) -> Interval | None:
    """Intersect two intervals, with None for the empty set."""
    both = a & b
    return None if both.is_empty else both


def from_fraction(value: Fraction) -> Interval:
    nearest = float(value)
    lo = nearest if nearest <= value else math.nextafter(nearest, -math.inf)
    return Interval(lo, nearest if nearest >= value else math.nextafter(nearest, math.inf))


def _integer_power(a: Interval, n: int) -> Interval:
    if n < 0 and a.mig == 0:
        raise Undefined("a division by zero")
    return _iv.pown(a, n)


def _power(a: Interval, b: Interval) -> Interval:
    if a.lo < 0:
        raise Undefined("a root or fractional power of a negative number")
    if a.lo == 0 and b.lo <= 0:
        raise Undefined("a division by zero")
    return _iv.pow(a, b)


def _slope_power(a: Interval, b: Interval) -> Interval:
    return _iv.pow(a, b) if a.hi > 0 or b.lo > 0 else ENTIRE


def _slope_log(a: Interval) -> Interval:
    return _iv.log(a) if a.hi > 0 else ENTIRE


def _pick(a: Interval, b: Interval, p: Interval, q: Interval) -> Interval:
    return p if a.lo >= b.hi else q if a.hi <= b.lo else p | q


def _strict_pick(a: Interval, b: Interval, p: Interval, q: Interval) -> Interval:
    return p if a.lo > b.hi else q if a.hi < b.lo else ENTIRE


def _branch(x: Interval, edge: Interval, below: Interval, above: Interval) -> Interval:
    return above if x.lo >= edge.hi else below if x.hi < edge.lo else below | above


INTERVALS = Backend(
    Interval,
    {
        "div": divide,
        "exp": exp,
        "log": log,
        "tanh": _iv.tanh,
        "abs": _iv.abs,
        "min": minimum,
        "max": maximum,
        "powi": _integer_power,
        "pow": _power,
        "slope_pow": _slope_power,
        "slope_log": _slope_log,
        "branch": _branch,
        "pick": _pick,
        "strict_pick": _strict_pick,
    },
)
