"""The entry to the prover."""

from typing import Any

from impulsive_ctrl._design.main_cycle import trough_rule
from impulsive_ctrl._model import validate
from impulsive_ctrl._model.loop import ImpulsiveLoop
from impulsive_ctrl._proof.scope import problem_of, require_admissible, require_first_order
from verification.certificates.certificate import Certificate
from verification.certificates.prove import certify
from verification.certificates.request import Request
from verification.claims import DoseCap, Within
from verification.errors import InputError
from verification.first_order.convergence import METHODS
from verification.problem import Execution, Start


def certify_design(
    loop: ImpulsiveLoop,
    *,
    method: str = "auto",
    within: tuple[float, float] | None = None,
    dose_cap: tuple[float, float] | None = None,
    measurement_error: float = 0,
    dose_step: float = 0,
    timing_error: float = 0,
    initial_state: Any = None,
    loading_dose: float | None = None,
    start: str | None = None,
) -> Certificate:
    """Prove that a loop converges from every start and keeps its limits, or refute it.

    The claims cover every value of the plant's `Uncertain` parameters.

    Parameters
    ----------
    loop : ImpulsiveLoop
        A design, or any closed loop whose curves can be traced.
    method : {"auto", "contraction", "monotone", "no_two_cycle"}, optional
        The test of convergence for a first-order plant: all of them, Lemma 1, Lemma 2, or the
        complete test. Only the complete test can refute. A higher order takes ``"auto"``.
    within : (float, float), optional
        Claim that the output ends between these bounds.
    dose_cap : (float, float), optional
        Claim that in the end at most ``amount`` is given in any window ``[t, t + window)``.
    measurement_error, timing_error : float, optional
        Cover every sequence of errors up to this size, in the readings and in the waits.
    dose_step : float, optional
        Cover doses that are rounded to the nearest multiple of this step. With any of these
        three, long-run bounds take the place of convergence.
    initial_state, loading_dose, start : optional
        As in `impulsive_response`. If any is given, `within` and `dose_cap` are also claimed from
        time zero.

    Returns
    -------
    Certificate
        The verdict, each claim with its reason, and the long-run bounds.

    Raises
    ------
    TraceError
        If a curve could not be traced. The message says how to rewrite it.
    InputError
        If a law is plainly unbounded or not positive, or an option does not fit the loop.

    Examples
    --------
    >>> plant = ic.ImpulsivePlant(ct.tf(1 / 42, [1, 0.28]), ic.Hill(10, -5.17, 9.98))
    >>> limits = dict(dose_limits=(200, 2000), interval_limits=(1, 8))
    >>> design = ic.design_corridor(plant, (10, 20), **limits)
    >>> print(ic.certify_design(design, within=(9.9, 20.1)).verdict)
    proved
    >>> window = ic.certify_design(design, dose_cap=(4000, 24)).witness.window
    >>> round(sum(dose for time, dose in window))
    4200
    """
    problem = problem_of(loop)
    execution = Execution(
        validate.nonnegative(measurement_error, "measurement_error"),
        validate.nonnegative(dose_step, "dose_step"),
        validate.nonnegative(timing_error, "timing_error"),
    )
    if validate.choice(method, "method", METHODS) != "auto":
        require_first_order(loop, f'method="{method}"', 'Use method="auto".')
        if not execution.exact:
            raise InputError(
                f'method="{method}" tests convergence to a 1-cycle, and with errors or rounded '
                'doses there is none. Use method="auto", which proves long-run bounds.'
            )
    opening = None
    if not (initial_state is None and loading_dose is None and start is None):
        if within is None and dose_cap is None:
            raise InputError(
                "A start only matters to the claims within= and dose_cap=, and neither is given. "
                "Add one, or leave the start out: convergence is proved for every start."
            )
        opening = _opening(loop, initial_state, loading_dose, start)
    request = Request(
        method,
        (
            *([] if within is None else [Within(validate.bounds(within, "within"))]),
            *([] if dose_cap is None else [_dose_cap(dose_cap)]),
        ),
        execution,
        opening,
        intended=getattr(loop, "corridor", (None,))[0],
    )
    return certify(problem, request)


def _dose_cap(value: Any) -> DoseCap:
    amount, window = validate.pair(value, "dose_cap", "(amount, window)")
    return DoseCap(
        validate.positive(amount, "The amount of dose_cap"),
        validate.positive(window, "The window of dose_cap"),
    )


def _opening(loop: ImpulsiveLoop, state: Any, loading_dose: Any, start: Any) -> Start:
    initial = loop.plant._state(0 if state is None else state, "initial_state")
    loading = validate.loading_dose(loading_dose)
    require_admissible(loop, initial)
    if (
        validate.choice("timer" if start is None else start, "start", ("timer", "trough"))
        == "timer"
    ):
        return Start(tuple(initial.tolist()), loading)
    require_first_order(loop, 'A proof with start="trough"', 'Use start="timer".')
    return Start(tuple(initial.tolist()), loading, trough_rule(loop))
