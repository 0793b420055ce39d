"""Time things in turn, so that a busy machine slows both sides alike."""

import time
import tracemalloc
from typing import NamedTuple


class Row(NamedTuple):
    """Our cost, the baseline's, and the largest ratio of the two that meets the target."""

    what: str
    baseline: str
    ours: float
    theirs: float
    limit: float | None = None
    unit: str = "s"


def best(*calls, repeats=7):
    """Return the least CPU time of each call, after one round to warm up.

    A call is a function, or a pair ``(prepare, function)`` whose first half is not timed.
    """
    times = [[] for _ in calls]
    for _ in range(repeats + 1):
        for call, found in zip(calls, times, strict=True):
            function, arguments = (call[1], (call[0](),)) if isinstance(call, tuple) else (call, ())
            begin = time.process_time()
            function(*arguments)
            found.append(time.process_time() - begin)
    return [min(found[1:]) for found in times]


def peak_bytes(function):
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def growth(what, small, large, factor):
    """Rows that compare the time and memory of a large job with `factor` small ones."""
    times, memory = best(large, small, repeats=2), (peak_bytes(large), peak_bytes(small))
    baseline = f"{factor} times a job of 1/{factor} the size"
    yield Row(f"{what}: time", baseline, times[0], factor * times[1], 1.5)
    yield Row(f"{what}: memory", baseline, memory[0], factor * memory[1], 1.5, "B")


def timed(function, *arguments, **options):
    """Return the result of one run, and its CPU time."""
    begin = time.process_time()
    return function(*arguments, **options), time.process_time() - begin
