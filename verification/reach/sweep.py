"""The range of the output between doses.

A first-order output only falls, so its range runs from just before the next dose to just after
this one. Otherwise the extremes lie anywhere, and time is bisected. On ``[t0, t1]`` the mean value
theorem gives ``z(t0) + [0, t1 - t0] z'([t0, t1])``, whose error is of second order.
"""

import heapq
import math
from collections.abc import Sequence
from itertools import count

from verification.intervals.arithmetic import Bounds, Interval, meet
from verification.intervals.matrices import apply, dot, transpose
from verification.reach.dynamics import Dynamics, Step

_CUTS_PER_STEP = 40
_MAX_DEPTH = 40


def output_range(dynamics: Dynamics, steps: Sequence[Step], accuracy: float = 1e-4) -> Bounds:
    """Enclose the output from just after each dose until just before the next."""
    steps = [step for step in steps if step.wait.hi != 0]
    if not steps:
        return math.inf, -math.inf
    if dynamics.order == 1:
        return min(step.output.lo for step in steps), max(step.after[0].hi for step in steps)
    lo, hi = (sign * _highest(dynamics, steps, sign, accuracy) for sign in (-1.0, 1.0))
    # Leave room for a checker whose pieces of time differ from these in the last place.
    room = (accuracy / 4 + 2.0**-40) * max(abs(lo), abs(hi))
    return max(dynamics.floor, lo - room), hi + room


def _highest(dynamics: Dynamics, steps: Sequence[Step], sign: float, accuracy: float) -> float:
    """Bound ``sign * z`` from above."""
    flow, c = dynamics.flow, tuple([sign * weight for weight in dynamics.c])
    rate = apply(transpose(flow.generator), c)
    heap: list[tuple[float, int, float, float, Step]] = []
    order, seen, size = count(), -math.inf, 0.0

    def push(step: Step, begin: float, width: float) -> None:
        nonlocal seen, size
        times = Interval(begin, min(begin + width, step.wait.hi))
        first, states = dot(c, flow.move(Interval(begin), step.after)), flow.move(times, step.after)
        z = meet(dot(c, states), first + (times - begin) * dot(rate, states))
        seen, size = max(seen, first.hi), max(size, first.mag)
        heapq.heappush(heap, (-z.hi, next(order), begin, width, step))

    for step in steps:
        push(step, 0.0, 2.0 ** math.frexp(step.wait.hi)[1])
    for _ in range(_CUTS_PER_STEP * (len(steps) + 100)):
        bound, _, begin, width, step = heap[0]
        if -bound <= seen + accuracy * size or width < step.wait.hi * 2.0**-_MAX_DEPTH:
            break
        heapq.heappop(heap)
        push(step, begin, width / 2)
        if begin + width / 2 < step.wait.hi:
            push(step, begin + width / 2, width / 2)
    return -heap[0][0]
