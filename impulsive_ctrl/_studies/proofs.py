"""The verdict and the cycle of each patient, in parallel."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from impulsive_ctrl._design.main_cycle import main_cycle
from impulsive_ctrl._model import validate
from impulsive_ctrl._model.loop import ImpulsiveLoop
from impulsive_ctrl._parallel import run_all
from impulsive_ctrl._proof.certify import _dose_cap, certify_design
from impulsive_ctrl._studies.patients import Patients
from impulsive_ctrl._studies.results import texts
from verification.errors import InputError
from verification.units import Units, stated

_Result = TypeVar("_Result")


class Finding(NamedTuple):
    """One patient's verdict, 1-cycle and proved long-run bounds. NaN stands for none."""

    verdict: str
    reason: str
    cycle_dose: float = math.nan
    cycle_period: float = math.nan
    cycle_trough: float = math.nan
    cycle_peak: float = math.nan
    proved_low: float = math.nan
    proved_high: float = math.nan


def checked_claims(within: Any, dose_cap: Any) -> dict[str, tuple[float, float]]:
    """Return the claims as arguments of `certify_design`, so that a bad one fails only once."""
    claims = {}
    if within is not None:
        claims["within"] = validate.bounds(within, "within")
    if dose_cap is not None:
        _dose_cap(dose_cap)
        claims["dose_cap"] = validate.pair(dose_cap, "dose_cap")
    return claims


def require_traceable(loop: ImpulsiveLoop) -> ImpulsiveLoop:
    """Return the loop, or raise the `TraceError` that every patient's proof would."""
    _ = loop._problem
    return loop


def claim_words(claims: Mapping[str, tuple[float, float]], units: Units) -> str:
    """Return what a verdict is about."""
    parts = ["the loop converges to one 1-cycle from every start"]
    if within := claims.get("within"):
        low, high = stated(within[0]), stated(within[1], units.output)
        parts.append(f"the output ends within {low} to {high}")
    if cap := claims.get("dose_cap"):
        most, window = stated(cap[0], units.dose), stated(cap[1], units.time)
        parts.append(f"in the long run at most {most} is given in any {window}")
    return "; ".join(parts)


def examine(loop: ImpulsiveLoop, claims: Mapping[str, Any]) -> Finding:
    """Certify one patient's loop. The reason is that of the claims that set the verdict."""
    try:
        certificate, cycle = certify_design(loop, **claims), main_cycle(loop)
    except InputError as error:
        return Finding("undecided", str(error))
    verdict = certificate.verdict
    deciding = [claim for claim in certificate.claims if claim.verdict == verdict]
    reason = " ".join(f"{claim.name}: {claim.reason}" for claim in deciding)
    shape = (cycle.dose, cycle.period, cycle.trough, cycle.peak) if cycle else (math.nan,) * 4
    bounds = [bound if math.isfinite(bound) else math.nan for bound in certificate.ultimate_bounds]
    return Finding(str(verdict), reason, *shape, *bounds)


def finding_columns(findings: Sequence[Finding]) -> dict[str, Any]:
    """Return the findings by column."""
    columns = zip(Finding._fields, zip(*findings, strict=True), strict=True)
    return {
        name: (texts if isinstance(cells[0], str) else np.array)(cells) for name, cells in columns
    }


def for_each(
    task: Callable[[dict[str, float]], _Result],
    patients: Patients,
    n_jobs: int | None,
    progress: bool | None,
) -> list[_Result]:
    """Run the task on the values of each patient, through joblib's current backend."""
    rows = map(patients.row, range(total := len(patients)))
    return run_all(task, rows, total=total, unit="patient", n_jobs=n_jobs, progress=progress)
