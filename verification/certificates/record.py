"""All that a certificate keeps for its file: the problem, the request and the evidence."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from verification.certificates.request import Request
from verification.certificates.setting import Setting
from verification.evidence import Convergence
from verification.first_order.limits import absorbing_interval
from verification.intervals.arithmetic import Bounds
from verification.intervals.cover import Cover
from verification.orbits.counterexample import Counterexample
from verification.problem import Array, Problem
from verification.safety.from_start import Tube
from verification.safety.long_run import TrapEvidence

SafetyEvidence = Counterexample | tuple[Cover, tuple[Tube, ...]] | None
"""A counterexample, or a tube for each box of patients. Long-run claims rest on the traps."""


@dataclass(frozen=True)
class Record:
    """Plain data, so that a certificate can cross to another process."""

    problem: Problem
    request: Request
    starts: str = "nonnegative"
    laws: Cover | None = None
    domain: Bounds | None = None
    basis: Array | None = None
    chain: tuple[float, ...] | None = None
    convergence: Convergence | None = None
    patients: Cover = ()
    traps: tuple[TrapEvidence, ...] = ()
    safety: Mapping[str, SafetyEvidence] = field(default_factory=dict)

    @staticmethod
    def of(
        problem: Problem, request: Request, setting: Setting, safety: Mapping[str, SafetyEvidence]
    ) -> Record:
        frame = setting.frame
        return Record(
            problem,
            request,
            starts=frame.starts if frame else "nonnegative",
            laws=setting.laws.cover,
            domain=None if frame else absorbing_interval(setting.laws).endpoints,
            basis=frame.basis if frame else None,
            chain=frame.chain if frame else None,
            convergence=setting.convergence,
            patients=setting.traps.cover,
            traps=tuple([trap.evidence() for trap in setting.traps.in_order()]),
            safety=safety,
        )
