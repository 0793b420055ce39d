"""The theorems for a first-order plant with pole ``a < 0`` and gain ``g > 0``, from ``z >= 0``.

A step with dose ``F`` and wait ``T`` takes ``z`` to ``Q = exp(a T) (z + g F)``, which lies between
``z`` and ``Psi = g F / (exp(-a T) - 1)``. So an interval that holds every ``Psi`` in its interior
is invariant, and every orbit enters it.

A dose with a lag and an infusion time ``tau``, which is complete by the next reading, gives the
same map with ``g = C B exp(-a lag) (exp(-a tau) - 1) / (-a tau)``.
"""

from functools import cache

from verification.checker import arithmetic as ia
from verification.checker.arithmetic import NONNEGATIVE, ONE, ZERO, Box, Interval, around, interval
from verification.checker.dynamics import Dynamics
from verification.checker.flow import Decay
from verification.checker.laws import Laws
from verification.checker.layers import Layer
from verification.checker.problem import Problem
from verification.checker.reading import Json, fields, items, number, require


def _exprel(a: Interval) -> Interval:
    """Enclose ``(exp(a) - 1) / a``, which rises from 0 to infinity and is 1 at 0."""
    lo, hi = (
        ONE
        if x == 0
        else ia.expm1(Interval(x, x)) / Interval(x, x)
        if x.is_finite()
        else NONNEGATIVE
        for x in (a.lo, a.hi)
    )
    return Interval(lo.lo, hi.hi)


class FirstOrder:
    def __init__(self, problem: Problem, starts: Json, evidence: Json) -> None:
        require(starts == "nonnegative", "a first-order proof covers the non-negative outputs")
        self.problem, self.evidence = problem, evidence
        self.laws = Laws(problem, NONNEGATIVE, evidence["laws"])
        self._plant = cache(self._entries)
        pole, gain, _ = self._plant(problem.patients)
        require(pole.hi < 0 < gain.lo, "the plant is not stable with a positive gain")
        self.domain = self._absorbing(evidence["domain"])

    def _entries(self, patient: Box) -> Box:
        problem = self.problem
        rows = (problem.a[0][0], problem.b[0], problem.c[0], problem.lag, problem.infusion_time)
        a, b, c, lag, tau = (problem.evaluate(row, patient).value for row in rows)
        stretch = ONE if problem.instant else ia.exp(-a * lag) * _exprel(-a * tau)
        return a, b * stretch * c, c

    def _psi(self, dose: Interval, wait: Interval, patient: Box) -> Interval:
        pole, gain, _ = self._plant(patient)
        return gain * dose / ia.expm1(-pole * wait)

    def _absorbing(self, data: Json) -> Interval:
        domain, psi = (
            interval(data),
            self._psi(self.laws.doses, self.laws.waits, self.problem.patients),
        )
        holds = (domain.lo == 0 or 0 < domain.lo < psi.lo) and psi.hi < domain.hi
        require(holds, "the domain of the proof does not hold every long-run output")
        return domain

    def dynamics(self, patient: Box) -> Dynamics:
        pole, gain, _ = self._plant(patient)
        return Dynamics(self.laws, patient, Decay(pole), (gain,), (ONE,), NONNEGATIVE)

    def launch(self, patient: Box) -> tuple[Dynamics, Box]:
        z = self._plant(patient)[2] * around(self.problem.state[0])
        require(z.lo >= 0, "the start has a negative output")
        return self.dynamics(patient), (z,)

    def _map(self, z: Interval, patient: Box) -> Box:
        """Enclose ``Q`` and ``Q'`` under exact execution."""
        pole, gain, _ = self._plant(patient)
        y, dose, wait = self.problem.curves(z, ZERO, patient, slope=True)
        decay, peak = ia.exp(pole * wait.value), z + gain * dose.value
        return decay * peak, decay * (
            ONE + y.slope * (gain * dose.slope + pole * wait.slope * peak)
        )

    def verify_convergence(self, rate: Json) -> None:
        """By contraction (Banach), or else by the absence of 2-cycles (Coppel)."""
        problem = self.problem
        smooth = problem.exact and problem.continuous and problem.titration is None
        require(smooth, "convergence in one variable needs exact, continuous and memoryless laws")
        require(
            rate is not None or self.evidence["no_two_cycle"], "there is no proof of convergence"
        )
        if rate is not None:
            value, domain = fields(rate, "value domain")
            root = (self._absorbing(domain), *self.problem.patients)
            for box in ia.leaves(root, self.evidence["rate"]):
                slope = abs(self._map(box[0], box[1:])[1])
                require(slope.hi <= number(value) < 1, "the loop does not contract at this rate")
        if (cover := self.evidence["no_two_cycle"]) is not None:
            # Q(Q(z)) - z crosses zero only downwards, so just once. With no other point of
            # period 1 or 2, every orbit of a continuous interval map tends to the fixed point.
            for box in ia.leaves((self.domain, *self.problem.patients), cover):
                once, slope = self._map(box[0], box[1:])
                twice, next_slope = self._map(once & self.domain, box[1:])
                single = not twice.touches(box[0]) or (slope * next_slope).hi < 1
                require(single, "a second cycle is not excluded")

    def verify_trap(self, layer: Layer, shrinks: Json, converges: bool) -> None:
        """Verify that every orbit of the layer's patients ends inside it."""
        if shrinks is not None:
            trap = self.domain
            for entry in items(shrinks):
                trap = self._shrink(layer.dynamics, trap, *fields(entry, "bounds lower upper"))
            require(trap.inside(layer.outputs), "the long-run outputs are not enclosed")
            return
        # Q(z) - z has one zero, and is positive to its left.
        lo, hi = (around(end) for end in (layer.outputs.lo, layer.outputs.hi))
        left, right = (layer.dynamics.step(z, (z,), ZERO, ZERO).image[0] for z in (lo, hi))
        below = lo.hi <= self.domain.lo or left.lo > lo.hi
        above = hi.lo >= self.domain.hi or right.hi < hi.lo
        require(converges and below and above, "the 1-cycle is not enclosed")

    def _shrink(self, dynamics: Dynamics, trap: Interval, bounds: Json, *covers: Json) -> Interval:
        """The largest limit point is reached by a step with ``z <= Q <= Psi``; the least alike."""
        new = interval(bounds)
        for upper, cover in enumerate(covers):
            if new.hi >= trap.hi if upper else new.lo <= trap.lo:
                continue
            for z, error in ia.leaves((trap, self.problem.reading_errors), cover):
                dose, wait, _, (q,) = dynamics.step(z, (z,), error, self.problem.timing_errors)
                psi = self._psi(dose, wait, dynamics.patient)
                if upper:
                    holds = psi.hi < z.lo or min(q.hi, psi.hi) < new.hi
                else:
                    holds = psi.lo > z.hi or max(q.lo, psi.lo) > new.lo
                require(holds, "a long-run bound is not established")
        return new & trap
