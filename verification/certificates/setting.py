"""A loop made ready for its claims. This hides whether the plant is of first or higher order."""

from dataclasses import dataclass, field

import numpy as np

from verification.any_order import convergence as any_order
from verification.any_order.frame import Frame, frame
from verification.certificates.request import Request
from verification.evidence import Convergence
from verification.expressions.program import Program
from verification.first_order import convergence as first_order
from verification.hypothesis import Laws, prove_laws
from verification.intervals.arithmetic import Interval
from verification.intervals.enclosure import Box, enclosure
from verification.intervals.matrices import thin
from verification.loop import EnclosedLoop
from verification.orbits.counterexample import Counterexample, from_brackets
from verification.problem import Problem
from verification.reach.dynamics import Dynamics, first_order_dynamics
from verification.results import Verdict
from verification.safety.long_run import Trap, any_order_traps, first_order_traps, output_bounds
from verification.safety.patients import Patients

_NO_CYCLE = (
    "With errors or rounded doses the loop settles on no single 1-cycle, so long-run bounds are "
    "proved instead, for every sequence of errors."
)


@dataclass(frozen=True)
class Setting:
    laws: Laws
    frame: Frame | None
    """For a plant of higher order."""
    convergence: Convergence
    traps: Patients[Trap] = field(repr=False)

    @staticmethod
    def of(problem: Problem, request: Request) -> "Setting":
        """Decide the main claim and bound the long run, or raise `NotProvedError`."""
        loop, exact = EnclosedLoop(problem), request.execution.exact
        if problem.order == 1:
            laws, found = (
                prove_laws(loop, request.execution),
                Convergence(Verdict.PROVED, _NO_CYCLE),
            )
            if exact:
                found = first_order.converges(laws, request.method, request.intended)
            converges = exact and bool(found.verdict)
            return Setting(laws, None, found, first_order_traps(laws, converges=converges))
        higher = frame(loop, request.execution)
        setting = Setting._of_frame(higher)
        # Only the sign of the output can show a lower bound of 0 on a trough that is nearly 0.
        state = np.array(request.start.state if request.start else [0.0])
        floor = within.bounds[0] if (within := request.safety.get("within")) else -np.inf
        if output_bounds(setting.traps)[0] < floor <= 0 and higher.never_negative(state, state):
            narrow = Setting._of_frame(higher.narrowed())
            if narrow.convergence.verdict in (Verdict.PROVED, setting.convergence.verdict):
                return narrow
        return setting

    @staticmethod
    def _of_frame(higher: Frame) -> "Setting":
        if higher.dynamics.laws.execution.exact:
            found = any_order.converges(higher)
        else:
            found = Convergence(
                Verdict.PROVED, _NO_CYCLE, shrinking=any_order.bounded(higher.dynamics)
            )
        assert found.shrinking
        traps = any_order_traps(higher.dynamics, found.shrinking)
        return Setting(higher.dynamics.laws, higher, found, traps)

    def dynamics(self, patients: Box) -> Dynamics:
        return self.frame.dynamics if self.frame else first_order_dynamics(self.laws, patients)

    def launch(self, state: tuple[float, ...], patients: Box) -> tuple[Dynamics, Box]:
        """Return the dynamics from a state of the plant, and that state in their coordinates."""
        if self.frame:
            x = np.array(state)
            return self.frame.from_states(x, x), self.frame.coordinates(x)
        return self.dynamics(patients), (self._output_weight(patients) * state[0],)

    def _output_weight(self, patients: Box) -> Interval:
        problem = self.laws.loop.problem
        return enclosure(Program(problem.plant.c), (), problem.parameters)(*patients)[0]

    def suspects(self) -> list[dict[str, float]]:
        """Return the patients whose proved bounds are the worst."""
        traps = self.traps.results
        lowest = min(traps, key=lambda piece: traps[piece].output[0])
        highest = max(traps, key=lambda piece: traps[piece].output[1])
        rivals = [thin(self.convergence.rivals.patient)] if self.convergence.rivals else []
        return [*map(self.laws.loop.named, (lowest.box, highest.box, *rivals))]

    def counterexample(self) -> Counterexample | None:
        """Return the refutation of convergence, if there is one."""
        found = self.convergence
        if found.rivals:
            return from_brackets(self.laws, *found.rivals, found.reason)
        return found.shrinking.counterexample if found.shrinking else None
