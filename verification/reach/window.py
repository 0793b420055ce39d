"""The most that can be given in any window of time.

Windows are half open, ``[t, t + window)``, so four doses six hours apart fill 24 hours and the
fifth opens the next window. The fullest window starts at a dose. The slabs form a graph whose
edges carry the largest dose and the shortest wait; every orbit is a path in it, and the search
below finds the heaviest path that fits. All sums are in integers, rounded to the safe side.
"""

import heapq
import math
from collections.abc import Sequence
from fractions import Fraction

from verification.reach.dynamics import Step
from verification.reach.layers import Stage

_TICKS = 2**80
_BUDGET = 3_000_000
_FEW_DOSES = 16

Edge = tuple[int, int, list[int]]


def dose_quantum(steps: Sequence[Step]) -> float:
    """Return the power of two that doses are rounded up to, which bounds the search's size."""
    doses = {step.dose.hi for step in steps}
    return 2.0 ** (math.frexp(max(doses))[1] - (70 if len(doses) <= _FEW_DOSES else 11))


def fullest_window(
    stages: Sequence[Stage], window: float, quantum: float, opening: Sequence[Step] = ()
) -> Fraction | None:
    """Bound the total dose in a window; None if the search runs out of budget.

    The opening leads to the first stage, each stage to the next, and the last to itself.
    """
    tick = Fraction(2) ** math.frexp(window)[1] / _TICKS
    slabs = [(k, i) for k, stage in enumerate(stages) for i in stage.steps]
    number = {slab: n for n, slab in enumerate(slabs)}

    def edge(step: Step, k: int) -> Edge:
        k = min(k, len(stages) - 1)
        targets = [number[k, i] for i in stages[k].layer.touched(step.output) if (k, i) in number]
        dose = math.ceil(Fraction(step.dose.hi) / Fraction(quantum))
        return dose, math.floor(Fraction(step.wait.lo) / tick), targets

    graph = [[edge(step, k + 1) for step in stages[k].steps[i]] for k, i in slabs]
    graph.append([edge(step, 0) for step in opening])
    heaviest = _heaviest_path(graph, math.ceil(Fraction(window) / tick))
    return None if heaviest is None else heaviest * Fraction(quantum)


def _heaviest_path(graph: list[list[Edge]], length: int) -> int | None:
    """Visit arrivals in order of time. One that is later and no heavier cannot do better."""
    heap = [(0, 0, slab) for slab in range(len(graph))]
    best, heaviest, work = [-1] * len(graph), 0, 0
    earliest: dict[tuple[int, int], int] = {}
    while heap:
        time, minus_total, slab = heapq.heappop(heap)
        if -minus_total <= best[slab]:
            continue
        if work > _BUDGET:
            return None
        best[slab] = -minus_total
        for dose, wait, targets in graph[slab]:
            total, arrival = dose - minus_total, time + wait
            heaviest, work = max(heaviest, total), work + 4 + len(targets)
            for target in targets:
                if arrival < earliest.get((target, total), length):
                    earliest[target, total] = arrival
                    heapq.heappush(heap, (arrival, -total, target))
    return heaviest
