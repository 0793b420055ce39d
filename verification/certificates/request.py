"""What is asked of the prover, and the words for it."""

from dataclasses import dataclass

from verification.orbits.breaches import DoseCap, Within
from verification.problem import Execution, Start
from verification.units import Units, stated

Safety = Within | DoseCap


@dataclass(frozen=True)
class Request:
    method: str = "auto"
    within: Within | None = None
    dose_cap: DoseCap | None = None
    execution: Execution = Execution()  # noqa: RUF009
    start: Start | None = None
    intended: float | None = None
    """The pre-dose output that the design aims at. It only picks among counterexamples."""

    @property
    def main_claim(self) -> tuple[str, str]:
        """Its name and statement."""
        if self.execution.exact:
            return "convergence", "One stable 1-cycle attracts every start."
        return "bounded", "The output ends within bounds, whatever the errors."

    @property
    def safety(self) -> dict[str, Safety]:
        """The safety claims by name, the long-run ones first."""
        claims: dict[str, Safety | None] = {"within": self.within, "dose_cap": self.dose_cap}
        suffixes = ("", "_from_start") if self.start else ("",)
        return {name + s: claim for s in suffixes for name, claim in claims.items() if claim}


def from_start(name: str) -> bool:
    return name.endswith("_from_start")


def statement(name: str, claim: Safety, units: Units) -> str:
    when = "From time zero" if from_start(name) else "In the long run"
    if isinstance(claim, Within):
        lo, hi = claim.bounds
        return f"{when} the output stays within {stated(lo)} to {stated(hi, units.output)}."
    return (
        f"{when} at most {stated(claim.amount, units.dose)} is given in any window of "
        f"{stated(claim.window, units.time)}."
    )
