"""A ball that every orbit enters: Proposition 1 for any order.

Hypothesis: in some norm the flow decays at the rate ``mu > 0``, doses are at most ``F2`` and
waits at least ``T1 > 0``. Then ``|X_next| <= exp(-mu T1) (|X| + |B| F2)``, so every sequence of
pre-dose states ends inside any ball of radius above ``|B| F2 / (exp(mu T1) - 1)``.
"""

import math
from dataclasses import dataclass

import numpy as np

from verification.any_order.norms import Norm, flow_norm
from verification.errors import NotProvedError
from verification.intervals.arithmetic import Interval, Undefined, divide, expm1
from verification.intervals.enclosure import Box
from verification.intervals.matrices import apply, length, midpoints
from verification.reach.dynamics import Dynamics


@dataclass(frozen=True)
class Absorbing:
    norm: Norm
    decay: float
    box: Box


def absorbing_box(dynamics: Dynamics) -> Absorbing:
    generator = midpoints(dynamics.flow.generator)
    slowest = -float(np.linalg.eigvals(generator).real.max())
    dose, wait = dynamics.laws.extremes()
    if not math.isfinite(dose.hi):
        raise Undefined("a dose step so small that the count of steps overflows")
    for decay in (0.8 * slowest, 0.1 * slowest):
        try:
            norm = flow_norm(generator, decay)
            if decay > 0 and norm.decays(dynamics.flow.generator, decay):
                kick = length(apply(norm.factor, dynamics.b)) * dose.hi
                radius = divide(kick, expm1(Interval(decay) * wait.lo)) * 1.001
                return Absorbing(norm, decay, norm.ball(radius.hi + 1e-200))
        except Undefined:
            continue
    raise NotProvedError(
        "The plant could not be proved stable: a pole is too close to the imaginary axis for the "
        "size of A. Rescale its states, or remove the mode."
    )
