"""The search for a box of higher-order patients: the rate near each patient's own cycle.

Floats give the slopes that are best for a sample of patients. The design must get the global
certificate, and intervals bound every patient's multipliers. If either fails, the slopes move
towards the gentlest that the request allows.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from verification.certificates.prove import certify
from verification.certificates.request import Request
from verification.hypothesis import prove_laws
from verification.loop import EnclosedLoop
from verification.problem import Array, Execution
from verification.slopes.constraints import Region
from verification.slopes.multipliers import multiplier_bound
from verification.slopes.outcome import Proved, too_slow, unproved
from verification.slopes.pattern import minimum

_ROOM = 0.01
"""How far a proved rate is expected to lie above the true one."""
_BACK_OFF = (0.0, 0.15, 0.35, 0.6, 1.0)


class Sample(Protocol):
    """Some patients of the box in floats. Points are in the coordinates of the plane."""

    def radii(self, points: Array) -> Array:
        """Return the size of the largest multiplier of any patient."""

    def bands(self, points: Array) -> Array:
        """Return the width of the long-run band over the patients."""

    def learns(self, point: Array) -> bool:
        """Add a patient who is slower at this point than all the others, if one can be found."""


def search(region: Region, sample: Sample, objective: str, rate: float | None) -> Proved:
    """Return the best proved slopes whose rate is at most `rate` for every patient."""

    def fastest_in(part: Region) -> Array:
        return _best(part, sample, lambda x: sample.radii(x) + 2e-3 * np.hypot(*x.T), [])

    def expected(point: Array) -> float:
        return float(sample.radii(point)) + min(_ROOM, max(1 - float(sample.radii(point)), 0) / 4)

    fastest, wanted = fastest_in(region), rate or 1.0
    if expected(fastest) >= wanted:
        best = expected(fastest) + _ROOM / 2
        raise too_slow(region, "local", wanted, best, lambda part: expected(fastest_in(part)))

    def under_the_rate(cost: Callable[[Array], Array]) -> Array:
        level = max(min(wanted - 2 * _ROOM, 0.9), float(sample.radii(fastest)))

        def allowed(points: Array) -> Array:
            excess = sample.radii(points) - level
            return np.where(excess > 0, 1e9 * (1 + excess), cost(points))

        return _best(region, sample, allowed, [fastest])

    first, last = fastest, region.searched.gentlest
    if objective == "narrowest_band":
        first = under_the_rate(sample.bands)
    if rate is not None:
        last = under_the_rate(lambda x: np.hypot(*x.T))
    if objective == "gentlest":
        first, last = last, fastest
    obstacle = ""
    for k2, k4 in dict.fromkeys(
        tuple(region.slopes(first + s * (last - first)).tolist()) for s in _BACK_OFF
    ):
        point = np.array([k2, k4]) * region.plane.per_slope
        sample.learns(point)
        if (guess := expected(point)) <= wanted:
            if isinstance(found := _prove(region, (k2, k4), guess, wanted), Proved):
                return found
            obstacle = f"At k2 = {k2:.6g}, k4 = {k4:.6g}: {found}"
    raise unproved(obstacle)


def _best(
    region: Region, sample: Sample, cost: Callable[[Array], Array], known: list[Array]
) -> Array:
    for _ in range(4):
        point = minimum(region.searched, cost, known, 12)
        if not sample.learns(point):
            break
    return point


def _prove(
    region: Region, slopes: tuple[float, float], guess: float, wanted: float
) -> Proved | str:
    """Return the proof, or the reason why there is none."""
    problem, limits = region.plane.problem(*slopes), region.plane.limits
    if not (certificate := certify(problem, Request())):
        return str(certificate.claims[0].reason)
    assert certificate.cycle
    k2, k4 = (slopes * (limits[:, 0] < limits[:, 1])).tolist()
    rates = sorted({min(guess + _ROOM * more, wanted) for more in (0, 1, 3, 8, 20)})
    laws = prove_laws(EnclosedLoop(problem), Execution())
    if rate := multiplier_bound(laws, (k2, k4), certificate.cycle.pre_dose, rates):
        return Proved(slopes, certificate, None, rate)
    return "The multipliers could not be bounded tightly enough."
