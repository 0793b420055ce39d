"""Proofs for the paper's own kind of loop: first order, boluses, and continuous laws."""

from functools import partial

from verification.bolus.from_start import Tube, safe_tube
from verification.bolus.long_run import Trap, cycle_bounds, first_order_traps, output_bounds
from verification.bolus.patients import Patients
from verification.certificates import findings
from verification.certificates.request import Request
from verification.certificates.theory import Json
from verification.claims import DoseCap, Safety, Settles, Within, from_start
from verification.evidence import Convergence
from verification.first_order.convergence import converges
from verification.first_order.limits import absorbing_interval
from verification.hypothesis import Laws, prove_laws
from verification.intervals.arithmetic import Bounds
from verification.intervals.matrices import thin
from verification.loop import EnclosedLoop
from verification.orbits.counterexample import Counterexample, from_brackets
from verification.problem import Problem
from verification.results import CycleBounds


def suits(problem: Problem, request: Request) -> bool:
    plain = problem.order == 1 and problem.plant.instant and problem.continuous
    claims = (c.of == "output" if isinstance(c, Within) else c != Settles() for c in request.claims)
    return plain and not (problem.titration or request.execution.relative_error) and all(claims)


def first_order_refutation(laws: Laws, found: Convergence) -> Counterexample | None:
    return from_brackets(laws, *found.rivals, found.reason) if found.rivals else None


def first_order_evidence(laws: Laws, found: Convergence) -> Json:
    domain, rate = absorbing_interval(laws).endpoints, found.rate and found.rate.cover
    return {"domain": domain, "no_two_cycle": found.no_two_cycle, "rate": rate}


class Bolus:
    """A `Theory`."""

    starts = "nonnegative"

    def __init__(self, problem: Problem, request: Request) -> None:
        self._request, exact = request, request.execution.exact
        self.laws = prove_laws(EnclosedLoop(problem), request.execution)
        self.main = findings.bounded(request.execution)
        if exact:
            self.main = converges(self.laws, request.method, request.intended)
        self.refutation = first_order_refutation(self.laws, self.main)
        self._converges = exact and bool(self.main.verdict)
        self._traps = first_order_traps(self.laws, converges=self._converges)
        self._tubes: dict[str, Patients[Tube | None]] = {}

    @property
    def bounds(self) -> Bounds:
        return output_bounds(self._traps)

    @property
    def cycle(self) -> CycleBounds | None:
        return cycle_bounds(self._traps) if self._converges else None

    def _tubes_of(self, name: str) -> list[Tube]:
        return [tube for tube in self._tubes[name].in_order() if tube]

    def reach(self, name: str, claim: Within | DoseCap) -> Bounds | None:
        if not from_start(name):
            if isinstance(claim, Within):
                return self.bounds
            return 0.0, max(trap.fullest(claim).most for trap in self._traps.in_order())
        if name not in self._tubes:
            return None
        if isinstance(claim, DoseCap):
            return 0.0, max(tube.fullest.most for tube in self._tubes_of(name) if tube.fullest)
        lows, highs = zip(*[tube.output for tube in self._tubes_of(name)], strict=True)
        return min(lows), max(highs)

    def holds(self, name: str, claim: Safety) -> bool:
        assert not isinstance(claim, Settles)
        if from_start(name):
            return name in self._tubes
        return all(trap.meets(claim) for trap in self._traps.results.values())

    def insist(self, name: str, claim: Safety) -> None:
        assert not isinstance(claim, Settles)
        if (start := self._request.start) and from_start(name):
            tubes = Patients(self.laws.loop.patients, partial(safe_tube, self.laws, claim, start))
            if tubes.insist(lambda tube: tube is not None):
                self._tubes[name] = tubes
            return
        kept = [c for c in self._request.claims if not isinstance(c, Settles) and self.holds("", c)]
        self._traps.insist(lambda trap: all(trap.meets(c) for c in (*kept, claim)))

    def obstacle(self, name: str) -> str:
        return ""

    def suspects(self) -> list[dict[str, float]]:
        traps = self._traps.results
        lowest = min(traps, key=lambda piece: traps[piece].output[0])
        highest = max(traps, key=lambda piece: traps[piece].output[1])
        rivals = [thin(self.main.rivals.patient)] if self.main.rivals else []
        return [*map(self.laws.loop.named, (lowest.box, highest.box, *rivals))]

    def evidence(self) -> Json:
        found = {"laws": self.laws.cover} | first_order_evidence(self.laws, self.main)
        found |= {"patients": self._traps.cover, "traps": [*map(_trap, self._traps.in_order())]}
        for name, tubes in self._tubes.items():
            found[name] = {"patients": tubes.cover, "tubes": [*map(_tube, self._tubes_of(name))]}
        return found


def _trap(trap: Trap) -> Json:
    return {
        "layer": {"edges": trap.stage.layer.edges, "boxes": None},
        "pieces": trap.pieces,
        "quantum": next((window.quantum for window in trap.windows.values()), None),
        "shrinks": None if trap.shrinks is None else [*map(vars, trap.shrinks)],
    }


def _tube(tube: Tube) -> Json:
    layers = [{"edges": layer.edges, "boxes": None} for layer in tube.layers]
    return {
        "layers": layers,
        "pieces": tube.pieces,
        "quantum": tube.fullest and tube.fullest.quantum,
    }
