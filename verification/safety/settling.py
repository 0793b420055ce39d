"""How many doses, and how long, until the output stays within bounds.

The starts are followed layer by layer (see `reach.tube`), until an invariant layer keeps the
output within the bounds. The time is the longest path through the slabs up to that dose.
"""

from collections.abc import Sequence
from itertools import islice, pairwise

from verification.intervals.arithmetic import Bounds, Interval, Undefined
from verification.intervals.enclosure import Box
from verification.reach import tube
from verification.reach.dynamics import Dynamics
from verification.reach.layers import Stage
from verification.reach.sweep import output_range
from verification.safety.from_start import stalled
from verification.safety.patients import Effort

MAX_DOSES = 2000


def settle(
    dynamics: Dynamics, starts: Box, bounds: Bounds, effort: Effort
) -> tuple[int, float] | None:
    """Return the number of doses, and the latest time of the last of them. None decides nothing."""
    slabs = effort.slabs * (4 if dynamics.order == 1 else 1)

    def safe(stage: Stage) -> bool:
        lo, hi = output_range(dynamics, stage.all_steps, effort.accuracy / 50)
        return bounds[0] <= lo and hi <= bounds[1]

    run: list[Stage] = []
    unsafe = 0  # the doses up to the last one after which the output may leave the bounds
    try:
        stages = tube.stages(dynamics, [(dynamics.output(starts), starts)], slabs, 1)
        for stage in islice(stages, MAX_DOSES):
            run.append(stage)
            if not safe(stage):
                unsafe = len(run)
            elif (len(run) - unsafe).bit_count() == 1:
                states = [*stage.layer.patches(dynamics.c).values()]
                if (last := tube.invariant(dynamics, states, slabs, 1, effort.accuracy)) and safe(
                    last
                ):
                    if not unsafe and dynamics.output(starts).subset(Interval(*bounds)):
                        return 0, 0.0
                    return unsafe + 1, _latest(run[: unsafe + 1])
            if len(run) >= 16 and stalled(run[len(run) // 2], stage):
                break
    except Undefined:
        pass
    return None


def _latest(run: Sequence[Stage]) -> float:
    times = dict.fromkeys(run[0].steps, 0.0)
    for stage, following in pairwise(run):
        before, times = times, {}
        for slab, time in before.items():
            for step in stage.steps.get(slab, ()):
                arrival = (step.wait + time).hi
                for target in following.layer.touched(step.output):
                    times[target] = max(times.get(target, 0.0), arrival)
    return max(times.values())
