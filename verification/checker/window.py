"""An upper bound on the total dose in any window ``[t, t + length)``.

The slabs form a graph, whose edges carry the largest dose and the shortest wait. Every orbit is a
path in it, and the fullest window starts at a dose. Doses are rounded up, and waits down.
"""

import heapq
import math
from fractions import Fraction

from verification.checker.arithmetic import around, log, maximum
from verification.checker.deadline import in_time
from verification.checker.dynamics import Step
from verification.checker.layers import Layer
from verification.checker.reading import require

_BUDGET = 30_000_000
_ROOM = 4_000_000
"""The edges, and the pending arrivals, that are kept in memory."""
_TOO_MANY = "a window holds too many doses to search"

Slab = tuple[int, int]
Stage = tuple[Layer, dict[int, list[Step]]]


def fullest(opening: list[Step], stages: list[Stage], length: float, quantum: float) -> Fraction:
    """The opening leads to the first stage, each stage to the next, and the last to itself."""
    tick, unit = Fraction(2) ** (math.frexp(length)[1] - 80), Fraction(quantum)
    groups = {(k, i): group for k, (_, steps) in enumerate(stages) for i, group in steps.items()}
    graph: dict[Slab, list[tuple[int, dict[Slab, int]]]] = {}
    edges = 0
    for slab, steps in {(-1, 0): opening, **groups}.items():
        k, graph[slab] = min(slab[0] + 1, len(stages) - 1), []
        for step in steps:
            hit = [i for i in stages[k][0].touched(step.image) if (k, i) in groups]
            require((edges := edges + len(hit)) < _ROOM, _TOO_MANY)
            waits = {(k, i): math.floor(_wait(step, stages[k][0], i) / tick) for i in hit}
            graph[slab].append((math.ceil(Fraction(step.dose.floats()[1]) / unit), waits))
    # Arrivals are visited in order of time. One that is later and no heavier cannot do better.
    heap, end = sorted((0, 0, slab) for slab in graph), math.ceil(Fraction(length) / tick)
    best, heaviest, work = dict.fromkeys(graph, -1), 0, 0
    earliest: dict[tuple[Slab, int], int] = {}
    while heap:
        in_time()
        time, minus_total, slab = heapq.heappop(heap)
        earliest.pop((slab, -minus_total), None)
        if -minus_total <= best[slab]:
            continue
        best[slab] = -minus_total
        for weight, targets in graph[slab]:
            total, work = weight - minus_total, work + 4 + len(targets)
            require(work < _BUDGET and len(heap) < _ROOM, _TOO_MANY)
            heaviest = max(heaviest, total)
            for target, ticks in targets.items():
                if total > best[target] and time + ticks < earliest.get((target, total), end):
                    earliest[target, total] = time + ticks
                    heapq.heappush(heap, (time + ticks, -total, target))
    return heaviest * unit


def _wait(step: Step, layer: Layer, slab: int) -> Fraction:
    """The shortest wait. A first-order output needs time to fall from its peak into the slab."""
    wait, highest = step.wait, layer.edges[slab + 1]
    if len(step.after) == 1 and 0 < highest < step.after[0].lo:
        pole = layer.dynamics.flow.generator[0][0]
        wait = maximum(wait, log(step.after[0] / around(highest)) / -pole)
    return Fraction(wait.floats()[0])
