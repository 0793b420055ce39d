"""The theorems for a plant of two or more states, in the coordinates ``x = V w``.

Every orbit ends in a ball of a norm in which the flow decays. If it ends in a layer, it ends in
any layer that holds the image of that one. If the return map contracts on the convex hull of the
last layer, all orbits approach each other, and so they approach a verified 1-cycle.
"""

from dataclasses import replace
from functools import reduce

from flint import fmpq, fmpq_mat, fmpq_poly

from verification.checker import arithmetic as ia
from verification.checker import matrices as mx
from verification.checker.arithmetic import ENTIRE, NONNEGATIVE, ZERO, Box, Interval, around
from verification.checker.dynamics import Dynamics
from verification.checker.flow import Exponential
from verification.checker.laws import Laws
from verification.checker.layers import Layer, flat
from verification.checker.orbits import Orbit, periodic
from verification.checker.problem import Problem
from verification.checker.reading import (
    POSITIVE,
    Json,
    expect,
    fields,
    items,
    number,
    require,
    whole,
)

MAX_ORDER = 12


class AnyOrder:
    def __init__(self, problem: Problem, starts: Json, evidence: Json) -> None:
        self.problem, self.evidence, self.starts, n = problem, evidence, starts, problem.order
        require(n <= MAX_ORDER, f"a proof covers at most {MAX_ORDER} states")
        nodes = [[problem.nodes[i] for i in row] for row in (*problem.a, problem.b, problem.c)]
        plain = not problem.patients and all(node.op == "const" for row in nodes for node in row)
        require(plain, "a plant of higher order must be given in plain numbers")
        *rows, into, out = ([node.value for node in row] for row in nodes)
        a, b, c = (
            mx.rational(rows, n, n),
            mx.rational([into], 1, n).transpose(),
            mx.rational([out], 1, n),
        )
        couplings = [x for i, row in enumerate(rows) for j, x in enumerate(row) if i != j]
        self.positive = min(*couplings, *into, *out) >= 0
        self.chain = evidence["chain"] is not None and _positive_chain(a, b, c, evidence["chain"])
        covered = {"all": True, "nonnegative": self.positive, "reachable": self.chain}
        require(covered.get(starts), "the output may go negative from the starts that are claimed")
        laws = Laws(problem, ENTIRE if starts == "all" else NONNEGATIVE, evidence["laws"])
        basis = mx.rational(evidence["basis"], n, n)
        expect(basis.det(), evidence["basis"], "invertible")
        self.inverse = basis.inv()
        flow, column = Exponential(self.inverse * a * basis), (self.inverse * b).transpose()
        self.loop = Dynamics(
            laws, (), flow, mx.enclose(column)[0], mx.enclose(c * basis)[0], laws.outputs
        )
        reached = [self._absorbing(*fields(evidence["absorbing"], "norm decay"))]
        for index, data in enumerate(layers := items(evidence["layers"], least=1), 1):
            self.last = Layer(self.loop, data)
            for state in reached:
                self.last.require_holds(state)
            if index < len(layers):
                reached = [step.image for step in flat(self.last.steps(evidence["pieces"]))]

    def _norm(self, data: Json) -> tuple[mx.Matrix, mx.Matrix]:
        """Return ``L`` and its inverse, for the norm ``|L w|_2``."""
        factor = mx.rational(data, self.problem.order, self.problem.order)
        expect(factor.det(), data, "invertible")
        return mx.enclose(factor), mx.enclose(factor.inv())

    def _absorbing(self, norm: Json, decay: Json) -> Box:
        """If the flow decays at ``mu``, orbits end below ``|B| F2 / (exp(mu T1) - 1)``."""
        (factor, inverse), mu, laws = (
            self._norm(norm),
            around(number(decay, POSITIVE)),
            self.loop.laws,
        )
        g = mx.product(mx.product(factor, self.loop.flow.generator), inverse)
        slack = map(mx.minus, mx.diagonal(len(g), -(mu + mu)), map(mx.plus, g, mx.transpose(g)))
        require(mx.positive_definite(tuple(slack)), "the plant does not decay at the rate given")
        limit = _length(mx.apply(factor, self.loop.b)) * laws.doses / ia.expm1(mu * laws.waits)
        radius = limit * around(1.0001) + around(1e-201)
        return tuple(_length(row) * (radius | -radius) for row in inverse)

    def dynamics(self, patient: Box) -> Dynamics:
        return self.loop

    def launch(self, patient: Box) -> tuple[Dynamics, Box]:
        state = self.problem.state
        stays = (self.positive and min(state) >= 0) or (self.chain and not any(state))
        require(stays or self.starts == "all", "the output may go negative from this start")
        column = self.inverse * mx.rational([state], 1, len(state)).transpose()
        return replace(self.loop, possible=NONNEGATIVE if stays else ENTIRE), mx.enclose(
            column.transpose()
        )[0]

    def verify_convergence(self, rate: Json) -> None:
        require(rate is None, "only a first-order proof has a global rate")
        norm, cycle = fields(self.evidence["contraction"], "norm cycle")
        self.cycle, (factor, inverse) = periodic(self.loop, cycle), self._norm(norm)
        require(len(self.cycle.steps) == 1, "the cycle has more than one dose")
        boxes = [box for box in self.last.boxes if box is not None]
        hull = tuple(map(ia.hull, zip(*boxes, strict=True)))
        jacobian = self.loop.jacobian(self.last.outputs, hull, ZERO, ZERO)
        g = mx.product(mx.product(factor, jacobian), inverse)
        slack = map(mx.minus, mx.diagonal(len(g), around(0.99999)), mx.product(mx.transpose(g), g))
        require(mx.positive_definite(tuple(slack)), "the loop does not contract on the last layer")

    def verify_trap(self, layer: Layer, shrinks: Json, converges: bool) -> None:
        """Verify that every orbit ends inside the layer."""
        if converges:
            layer.require_holds(self.cycle.states[0])
        else:
            same = self.evidence["traps"][0]["layer"] == self.evidence["layers"][-1]
            require(same and len(self.evidence["traps"]) == 1, "the long run is not enclosed")


def unstable(cycle: Orbit, squarings: Json) -> bool:
    """At a smooth 1-cycle, a power of the Jacobian with a trace above the order shows it."""
    curves = cycle.dynamics.laws.problem.curves(
        cycle.outputs[0], ZERO, cycle.dynamics.patient, True
    )
    power = reduce(lambda m, _: mx.product(m, m), range(whole(squarings, 0, 64)), cycle.jacobian())
    trace = abs(sum((row[i] for i, row in enumerate(power)), ZERO))
    return len(cycle.steps) == 1 and all(v.smooth for v in curves) and bool(trace.lo > len(power))


def _length(v: Box) -> Interval:
    return ia.power(sum((ia.integer_power(x, 2) for x in v), ZERO), ia.HALF)


def _positive_chain(a: fmpq_mat, b: fmpq_mat, c: fmpq_mat, nodes: Json) -> bool:
    """Whether the impulse response is shown to be non-negative.

    Dividing the transfer function's two polynomials by each ``s - r`` in turn leaves the entries of
    a chain of compartments with the same response. The signs below make that chain positive.
    """
    bottom = a.charpoly()
    top = (a - b * c).charpoly() - bottom
    for node in items(nodes, a.nrows() - 1):
        divisor = fmpq_poly([-fmpq(*number(node).as_integer_ratio()), 1])
        (top, weight), (bottom, feedback) = divmod(top, divisor), divmod(bottom, divisor)
        if weight[0] < 0 or feedback[0] > 0:
            return False
    return bool(top[0] >= 0)
