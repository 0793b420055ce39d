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
from verification.any_order.exponential import Exponential, infusing
from verification.any_order.positivity import positive_chain, positive_realisation
from verification.errors import InputError, NotProvedError
from verification.hypothesis import Laws, prove_laws
from verification.intervals.arithmetic import ONE, ZERO
from verification.intervals.enclosure import Box
from verification.intervals.matrices import (
    apply,
    enclose,
    exact,
    exact_inverse,
    midpoints,
    product,
    thin,
    transpose,
)
from verification.loop import EnclosedLoop
from verification.problem import Array, Execution
from verification.reach.dynamics import Delivery, Dynamics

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
    dynamics, basis, inverse = in_working_basis(laws, ())
    return Frame(dynamics, basis, inverse, starts, positive, chain)


def in_working_basis(laws: Laws, patient: Box) -> tuple[Dynamics, Array, NDArray[Any]]:
    """Return one patient's dynamics in the coordinates ``x = V w``, then ``V`` and its inverse."""
    *entries, lag, infusion_time = laws.loop.plant(*patient)
    n = laws.loop.problem.order
    rows = tuple([tuple(entries[i : i + n]) for i in range(0, len(entries), n)])
    middle = midpoints(rows)
    a, b, c = middle[:n], middle[n], middle[n + 1]
    basis = working_basis(a)
    basis *= 2.0 ** np.round(np.log2(np.abs(np.linalg.solve(basis, b)).max()))
    inverse = exact_inverse(exact(basis))
    if all(entry.is_singleton for entry in entries):
        generator = enclose(inverse @ exact(a) @ exact(basis))
        into, out = enclose(np.array([inverse @ exact(b), exact(c) @ exact(basis)]))
    else:
        forth, back = enclose(inverse), tuple(map(thin, basis))
        generator = product(forth, rows[:n], back)
        into, out = apply(forth, rows[n]), apply(transpose(back), rows[n + 1])
    delivery = None
    if not laws.loop.problem.plant.instant:
        left = infusing(generator, into, infusion_time).move(ONE, (*[ZERO] * n, ONE))
        delivery = Delivery(lag, infusion_time, left[:n])
    flow = Exponential(generator)
    return Dynamics(laws, patient, flow, into, out, laws.lowest_output, delivery), basis, inverse
