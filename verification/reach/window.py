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
from statistics import median
from typing import NamedTuple

from verification.intervals.arithmetic import divide, log
from verification.reach.dynamics import Dynamics, Step
from verification.reach.layers import Stage

_TICKS = 2**80
_BUDGET = 2_000_000
_FEW_DOSES = 16

Graph = list[list[tuple[float, list[tuple[int, int]]]]]
"""For each slab and each step from it: the dose, and the slabs it can reach with their waits."""


class Window(NamedTuple):
    total: Fraction | float
    """No window holds more. It is infinite if the search ran out of budget."""
    quantum: float
    """The power of two that doses were rounded up to, which bounds the size of the search."""


def fullest_window(
    dynamics: Dynamics,
    stages: Sequence[Stage],
    window: float,
    target: float,
    opening: Sequence[Step] = (),
) -> Window:
    """Bound the total dose in a window, taking more care if the bound is just above the target.

    The opening leads to the first stage, each stage to the next, and the last to itself.
    """
    tick = Fraction(2) ** math.frexp(window)[1] / _TICKS
    graph, length = _graph(dynamics, stages, opening, tick), math.ceil(Fraction(window) / tick)
    doses = {dose for steps in graph for dose, _ in steps}
    scale, found = max(math.frexp(median(doses))[1], -900), Window(math.inf, 1.0)
    for bits in (70,) if len(doses) <= _FEW_DOSES else (8, 11, 15, 70):
        quantum = 2.0 ** (scale - bits)
        budget = _BUDGET if math.isinf(found.total) else _BUDGET // 20
        total = _heaviest_path(graph, length, Fraction(quantum), budget)
        found = min(found, Window(total, quantum))
        if not target < total < target * (1 + 2.0 ** (2 - bits)):
            break
    return found


def _graph(
    dynamics: Dynamics, stages: Sequence[Stage], opening: Sequence[Step], tick: Fraction
) -> Graph:
    slabs = [(k, i) for k, stage in enumerate(stages) for i in stage.steps]
    number = {slab: n for n, slab in enumerate(slabs)}

    def edges(step: Step, k: int) -> tuple[float, list[tuple[int, int]]]:
        k = min(k, len(stages) - 1)
        layer, targets = stages[k].layer, []
        for i in layer.touched(step.output):
            if (k, i) in number:
                wait = _shortest_wait(dynamics, step, layer.edges[i + 1])
                targets.append((number[k, i], math.floor(Fraction(wait) / tick)))
        return step.dose.hi, targets

    graph = [[edges(step, k + 1) for step in stages[k].steps[i]] for k, i in slabs]
    return [*graph, [edges(step, 0) for step in opening]]


def _shortest_wait(dynamics: Dynamics, step: Step, highest: float) -> float:
    """A first-order output needs time to fall from its peak into the next slab."""
    if dynamics.order > 1 or not 0 < highest < step.after[0].lo:
        return step.wait.lo
    fall = divide(log(divide(step.after[0], highest)), -dynamics.flow.generator[0][0])
    return max(step.wait.lo, fall.lo)


def _heaviest_path(graph: Graph, length: int, quantum: Fraction, budget: int) -> Fraction | float:
    """Visit arrivals in order of time. One that is later and no heavier cannot do better."""
    weights = [[math.ceil(Fraction(dose) / quantum) for dose, _ in steps] for steps in graph]
    heap = [(0, 0, slab) for slab in range(len(graph))]
    best, heaviest, work = [-1] * len(graph), 0, 0
    earliest: dict[tuple[int, int], int] = {}
    while heap:
        time, minus_total, slab = heapq.heappop(heap)
        if -minus_total <= best[slab]:
            continue
        if work > budget:
            return math.inf
        best[slab] = -minus_total
        for weight, (_, targets) in zip(weights[slab], graph[slab], strict=True):
            total = weight - minus_total
            heaviest, work = max(heaviest, total), work + 4 + len(targets)
            for target, wait in targets:
                if total > best[target] and time + wait < earliest.get((target, total), length):
                    earliest[target, total] = time + wait
                    heapq.heappush(heap, (time + wait, -total, target))
    return heaviest * quantum
