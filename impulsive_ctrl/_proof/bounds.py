"""Rigorous bounds on the return map's slope and on the long-run output."""

import math
from collections.abc import Sequence
from itertools import pairwise

from impulsive_ctrl._model import validate
from impulsive_ctrl._model.loop import ImpulsiveLoop
from impulsive_ctrl._model.requirements import require_smooth
from impulsive_ctrl._proof.scope import exact_laws, problem_of, require_first_order
from verification.bolus.long_run import first_order_trap
from verification.certificates.bolus import suits
from verification.certificates.prove import certify
from verification.certificates.request import Request
from verification.errors import InputError, NotProvedError
from verification.first_order import monotone
from verification.first_order.contraction import slope_range
from verification.first_order.limits import contraction_domain, limit_bounds
from verification.intervals.arithmetic import Bounds, Interval
from verification.intervals.conditions import sound_arithmetic
from verification.loop import EnclosedLoop


@sound_arithmetic()
def derivative_bounds(loop: ImpulsiveLoop, *, domain: Bounds | None = None) -> Bounds:
    """Enclose the slope ``Q'`` of a first-order loop's return map, over every patient.

    Parameters
    ----------
    loop : ImpulsiveLoop
        A loop with a first-order plant.
    domain : (float, float), optional
        The pre-dose outputs. By default they run from 0 to the highest output that the limits of
        the laws allow in the long run.

    Returns
    -------
    (float, float)
        Bounds that hold on both sides of each kink inside the domain. They are tight to 1e-3
        unless the search's budget ends first, as it can over many parameters. An end is infinite
        if the slope is unbounded, or a curve may be undefined.

    Examples
    --------
    >>> plant = ic.ImpulsivePlant(ct.tf(1 / 42, [1, 0.28]), ic.Hill(10, -5.17, 9.98))
    >>> limits = dict(dose_limits=(200, 2000), interval_limits=(1, 8))
    >>> design = ic.design_corridor(plant, (10, 20), **limits)
    >>> [round(end, 2) for end in ic.derivative_bounds(design)]
    [-0.31, 0.76]
    """
    require_first_order(loop, "derivative_bounds", "See attraction_basin for a proved rate.")
    require_smooth(loop, "derivative_bounds")
    if domain is None:
        laws = exact_laws(loop)
        return slope_range(laws.loop, contraction_domain(laws))
    lo, hi = validate.bounds(domain, "domain")
    validate.nonnegative(lo, "The start of the domain")
    return slope_range(EnclosedLoop(problem_of(loop)), Interval(lo, hi))


@sound_arithmetic()
def derivative_strips(loop: ImpulsiveLoop, edges: Sequence[float]) -> list[Bounds]:
    """Enclose ``Q'`` between each two edges, well enough to draw it."""
    enclosed = EnclosedLoop(problem_of(loop))
    strips = [Interval(float(lo), float(hi)) for lo, hi in pairwise(edges)]
    return [slope_range(enclosed, strip, tolerance=2e-3, budget=40) for strip in strips]


@sound_arithmetic()
def ultimate_bounds(loop: ImpulsiveLoop, *, method: str = "auto") -> Bounds:
    """Bound the output in the long run, from every start and for every patient.

    Parameters
    ----------
    loop : ImpulsiveLoop
        Any closed loop; it need not converge.
    method : {"auto", "limits", "monotone"}, optional
        The tightest bounds that can be proved; or, for a first-order plant, those that follow
        from the limits of the laws alone, or from negative feedback. The last two are
        Proposition 1 and Lemma 2 of Medvedev and Proskurnikov.

    Returns
    -------
    (float, float)
        A lower bound on the limit inferior of the output, and an upper one on its limit superior.

    Raises
    ------
    NotProvedError
        If the laws cannot be proved positive and bounded.
    InputError
        If the method does not apply.

    Examples
    --------
    >>> plant = ic.ImpulsivePlant(ct.tf(1 / 42, [1, 0.28]), ic.Hill(10, -5.17, 9.98))
    >>> limits = dict(dose_limits=(200, 2000), interval_limits=(1, 8))
    >>> design = ic.design_corridor(plant, (10, 20), **limits)
    >>> [round(end, 4) for end in ic.ultimate_bounds(design, method="limits")]
    [0.5673, 194.9872]
    >>> [round(end, 9) for end in ic.ultimate_bounds(design)]
    [10.0, 20.0]
    """
    if validate.choice(method, "method", ("auto", "limits", "monotone")) == "auto":
        return _tightest(loop)
    require_first_order(loop, f'method="{method}"', 'Use method="auto".')
    require_smooth(loop, f'method="{method}"', 'Use method="auto".')
    laws = exact_laws(loop)
    if method == "limits":
        return limit_bounds(laws)
    if obstacle := monotone.negative_feedback(laws):
        raise InputError(
            f'method="monotone" needs monotone laws, but {obstacle}. Use method="auto".'
        )
    return monotone.iterate(laws).output


def _tightest(loop: ImpulsiveLoop) -> Bounds:
    problem = problem_of(loop)
    plain = suits(problem, Request())
    certificate = certify(problem, Request("no_two_cycle" if plain else "auto"))
    found = [certificate.ultimate_bounds]
    if not math.isfinite(found[0][1]):
        raise NotProvedError(certificate.claims[0].reason)
    if plain:
        found.append(limit_bounds(laws := exact_laws(loop)))
        if not (certificate or problem.parameters):
            found.append(first_order_trap(laws, False, (), accuracy=2e-5, slabs=256).output)
        if monotone.negative_feedback(laws) is None:
            found.append(monotone.iterate(laws).output)
    return max(lo for lo, _ in found), min(hi for _, hi in found)
