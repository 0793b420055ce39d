"""A higher-order loop in its working coordinates, with the starts that a proof can cover.

If the laws are sound for every real output, every start is covered. Otherwise they must be sound
for non-negative outputs, and the starts are those from which the output is never negative.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from verification.any_order.basis import working_basis
from verification.any_order.exponential import Exponential
from verification.any_order.positivity import positive_chain, positive_realisation
from verification.errors import InputError, NotProvedError
from verification.hypothesis import prove_laws
from verification.intervals.enclosure import Box
from verification.intervals.matrices import enclose, exact, exact_inverse
from verification.loop import EnclosedLoop
from verification.problem import Array, Execution
from verification.reach.dynamics import Dynamics

Starts = Literal["all", "nonnegative", "reachable"]
MAX_ORDER = 12


@dataclass(frozen=True)
class Frame:
    dynamics: Dynamics
    basis: Array
    inverse: NDArray[Any]
    starts: Starts
    positive: bool
    chain: tuple[float, ...] | None

    def never_negative(self, lo: Array, hi: Array) -> bool:
        """Return True only if the output stays non-negative from every state between these."""
        from_rest = self.chain is not None and not (lo.any() or hi.any())
        return from_rest or (self.positive and bool((lo >= 0).all()))

    def narrowed(self) -> "Frame":
        """Return the frame for the starts from which the output is never negative."""
        assert self.positive or self.chain is not None
        laws = prove_laws(self.dynamics.laws.loop, self.dynamics.laws.execution)
        dynamics = replace(self.dynamics, laws=laws, floor=0.0)
        starts: Starts = "nonnegative" if self.positive else "reachable"
        return replace(self, dynamics=dynamics, starts=starts)

    def from_states(self, lo: Array, hi: Array) -> Dynamics:
        """Return the dynamics for orbits that start between two states of the plant."""
        if self.never_negative(lo, hi):
            return replace(self.dynamics, floor=0.0)
        if self.starts != "all":
            needed = "a non-negative state" if self.positive else "rest (initial_state=0)"
            raise InputError(
                "From this start the output may go negative, where the curves are not proved "
                f"sound. Start from {needed}, or write the measurement with np.maximum(z, 0)."
            )
        return self.dynamics

    def coordinates(self, state: Array) -> Box:
        return enclose((self.inverse @ exact(state))[None])[0]


def frame(loop: EnclosedLoop, execution: Execution) -> Frame:
    """Prove the standing hypothesis and change coordinates, exactly."""
    if loop.problem.order > MAX_ORDER:
        raise NotProvedError(
            f"The plant has {loop.problem.order} states, and the proof's budget ends at "
            f"{MAX_ORDER}. Reduce the model, for example with ct.minreal."
        )
    a, b, c = loop.problem.plant.nominal()
    positive = positive_realisation(a, b, c)
    chain = None if positive else positive_chain(a, b, c)
    starts: Starts = "all"
    try:
        laws = prove_laws(loop, execution, -math.inf)
    except (InputError, NotProvedError) as error:
        laws = prove_laws(loop, execution)
        if not positive and chain is None:
            raise NotProvedError(
                f"The plant's output could not be shown to stay non-negative. {error}"
            ) from None
        starts = "nonnegative" if positive else "reachable"
    basis = working_basis(a)
    basis *= 2.0 ** np.round(np.log2(np.abs(np.linalg.solve(basis, b)).max()))
    inverse = exact_inverse(exact(basis))
    flow = Exponential(enclose(inverse @ exact(a) @ exact(basis)))
    into, out = enclose(np.array([inverse @ exact(b), exact(c) @ exact(basis)]))
    dynamics = Dynamics(laws, (), flow, into, out, laws.lowest_output)
    return Frame(dynamics, basis, inverse, starts, positive, chain)
