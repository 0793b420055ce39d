"""The periodic response to a unit dose every ``T``, on one box.

From when a dose starts to act, a period is an infusion of length ``tau`` and a decay of length
``T - tau``. Each is ``x' = M x`` for a time from 0 to 1, and the output is read one lag before the
decay ends. A *centred* state is counted from its mean, so its own mean is 0.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, reduce

from flint import arb, arb_mat

from verification.checker.steady.curves import Value
from verification.checker.steady.forms import UNIT, UNKNOWN, Form, identity, sizes
from verification.checker.steady.plant import Plant, scalar

_MOST_SQUARINGS = 130


class Phase:
    """``steps[k]`` is ``exp(M / 2^k)``, and the shortest has ``|M t| <= 2^-fineness``.

    If no row of ``|M t|`` sums to over ``v <= 1/2``, an entry of its ``k``-th power is at most
    ``v^(k - 2)`` times its row's sum and its column's largest entry. That bounds a tail.
    """

    def __init__(self, generator: Form, fineness: int) -> None:
        self.generator, size = generator, sizes(generator.ball)
        n = size.nrows()
        self._identity, rows = identity(n), size * arb_mat(n, 1, [1] * n)
        norm, squarings = max(rows[i, 0].upper() for i in range(n)), fineness
        while norm > 2 ** (squarings - fineness) and squarings < _MOST_SQUARINGS:
            squarings += 1
        t = arb(2) ** -squarings
        small = all(rows[i, 0] <= norm for i in range(n)) and norm * t <= 0.5
        v, squarings = (norm * t, squarings) if small else (UNKNOWN, 0)
        tops = [reduce(arb.max, column) for column in size.transpose().tolist()]
        second = rows * arb_mat([tops]) * (t * t if small else UNKNOWN)
        x, self._tail = generator.scaled(t), second * (v**2 * UNIT)
        self._powers = x, (square := x * x), square * x
        self._creep = size * t + second
        self.steps = [self._series((1, 2, 6), 20)]
        for _ in range(squarings):
            self.steps.insert(0, self.steps[0] * self.steps[0])

    def _series(self, divisors: tuple[int, int, int], last: int) -> Form:
        a, b, c = (x.scaled(1 / arb(k)) for x, k in zip(self._powers, divisors, strict=True))
        return (a + b + c).shifted(self._identity + self._tail / last)

    @cached_property
    def average(self) -> Form:
        """The mean of ``exp(M t)`` for ``t`` from 0 to 1."""
        total = self._series((2, 6, 24), 100)
        for step in self.steps[:0:-1]:
            total = total * step.shifted(self._identity)
        return total.scaled(arb(2) ** (1 - len(self.steps)))

    def drifts(self, output: Form) -> list[arb_mat]:
        """Bound ``|C (exp(M t) - I)|`` for times up to each step."""
        row = sizes(output.ball)
        found = [sizes(row * self._creep)]
        for step in self.steps[:0:-1]:
            further = found[0] * sizes(step.ball) + row * sizes(step.ball - self._identity)
            ends = zip(found[0].entries(), further.entries(), strict=True)
            found.insert(0, arb_mat([[a.max(b).upper() for a, b in ends]]))
        return found


class Periodic:
    """`phases` holds the decay, then the infusion if there is one, each with its first state."""

    def __init__(
        self, plant: Plant, patient: Sequence[Value], period: Value, fineness: int
    ) -> None:
        flow, dose, self.output, area, lag, infusion = plant.at(patient)
        problem, rate = plant.problem, plant.form(period, inverted=True)
        self.lagless, bolus = (
            problem.nodes[i][:3] == ("const", [], 0) for i in (problem.lag, problem.infusion_time)
        )
        self.mean, length = area * rate, plant.form(period) - infusion
        if plant.centred:
            flow = flow - dose * rate
            self.output = self.output + self.mean.scaled(plant.last.transpose())
        decay = Phase(flow * length, fineness)
        filling = None if bolus else Phase(flow * infusion + dose, fineness)
        fall, rise = decay.steps[0], filling.steps[0] if filling else dose.shifted(plant.identity)
        balance = (rise * fall).shifted(-plant.identity)
        if plant.centred:
            balance = balance - decay.average
            if filling:
                balance = balance - (filling.average * fall - decay.average) * (infusion * rate)
        top = plant.fixed_point(balance)
        top = _tighter(top, rise * (fall * top))
        self.bottom = fall * top
        read = (
            self.bottom if self.lagless else Phase(flow * (length - lag), fineness).steps[0] * top
        )
        self.pre_dose = scalar(self.output * read)
        self.phases = [(decay, top), *([(filling, self.bottom)] if filling else [])]


def _tighter(a: Form, b: Form) -> Form:
    """Take each entry from the enclosure of the state that has the smaller radii there."""
    n = a.centre.nrows()
    radii = [(x - x.map(arb_mat.mid)).ball for x in (a, b)]
    better = [radii[1][i, 0].rad() < radii[0][i, 0].rad() for i in range(n)]
    pick = arb_mat(n, n, [int(i == j and better[i]) for i in range(n) for j in range(n)])
    rest = identity(n) - pick
    return a.map(lambda x: rest * x) + b.map(lambda x: pick * x) if any(better) else a
