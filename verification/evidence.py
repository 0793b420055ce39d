"""What the criteria hand to a certificate: their findings, and the evidence for its file."""

from dataclasses import dataclass
from typing import NamedTuple

from verification.any_order.absorbing import Absorbing
from verification.any_order.norms import Norm
from verification.intervals.arithmetic import Interval
from verification.intervals.cover import Cover
from verification.orbits.counterexample import Counterexample
from verification.orbits.periodic import Orbit
from verification.reach.layers import Layer
from verification.results import Criterion, Verdict


@dataclass(frozen=True)
class Rate:
    """``|Q'| <= value`` on each box of a cover of the domain and the patients."""

    value: float
    domain: Interval
    cover: Cover


@dataclass(frozen=True)
class Shrinking:
    """The layers that every orbit ends in, each holding the image of the one before."""

    absorbing: Absorbing
    layers: tuple[Layer, ...]
    pieces: int
    contraction: tuple[Norm, Orbit] | None = None
    """The norm that contracts on the last layer, and the 1-cycle."""
    counterexample: Counterexample | None = None


class RivalBrackets(NamedTuple):
    """What refutes a first-order loop: one 2-cycle, or two different periodic orbits."""

    patient: tuple[float, ...]
    orbits: tuple[tuple[Interval, int], ...]
    """Each bracket holds a pre-dose output that returns after that many doses."""


@dataclass(frozen=True)
class Convergence:
    verdict: Verdict
    reason: str
    criteria: tuple[Criterion, ...] = ()
    rate: Rate | None = None
    no_two_cycle: Cover | None = None
    shrinking: Shrinking | None = None
    rivals: RivalBrackets | None = None
