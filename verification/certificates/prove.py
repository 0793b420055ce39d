"""Decide each claim of a request, and gather the results in a certificate."""

import math
from functools import partial

from verification.certificates.certificate import Certificate
from verification.certificates.record import Record, SafetyEvidence
from verification.certificates.request import Request
from verification.certificates.setting import Setting
from verification.claims import Safety, Within, from_start, statement
from verification.errors import NotProvedError
from verification.intervals.arithmetic import from_fraction
from verification.intervals.conditions import sound_arithmetic
from verification.orbits.counterexample import Counterexample, refute
from verification.problem import Problem, Start
from verification.results import Claim, Named, Verdict
from verification.safety.from_start import Tube, safe_tube
from verification.safety.long_run import cycle_bounds, output_bounds
from verification.safety.patients import Patients
from verification.units import amount, rounded, span

_TOO_CLOSE = (
    "No counterexample was found either. Proved bounds are wider than the true ones, so leave the "
    "claim a margin, or try gentler slopes."
)


def certify(problem: Problem, request: Request) -> Certificate:
    """Return a certificate. Raises `InputError` only for a request that makes no sense."""
    try:
        with sound_arithmetic():
            return _certificate(problem, request)
    except NotProvedError as error:
        return _undecided(problem, request, str(error))


def _certificate(problem: Problem, request: Request) -> Certificate:
    setting = Setting.of(problem, request)
    evidence = {name: _decide(setting, request, name) for name in request.safety}
    claims = [_main_claim(setting, request, refuted := setting.counterexample())]
    claims += [_safety_claim(setting, request, name, found) for name, found in evidence.items()]
    evidence |= {"convergence": refuted} if refuted else {}
    convergence = setting.convergence
    has_cycle = request.execution.exact and convergence.verdict
    return Certificate(
        claims=Named(claims),
        criteria=Named(convergence.criteria),
        ultimate_bounds=output_bounds(setting.traps),
        cycle=cycle_bounds(setting.traps) if has_cycle else None,
        rate=convergence.rate.value if convergence.rate else None,
        _record=Record.of(problem, request, setting, evidence),
    )


def _undecided(problem: Problem, request: Request, reason: str) -> Certificate:
    claims = [Claim(*request.main_claim(problem), Verdict.UNDECIDED, reason)]
    for name, claim in request.safety.items():
        words = statement(name, claim, problem.units)
        claims.append(Claim(name, words, Verdict.UNDECIDED, "It rests on the claim above."))
    bounds = (-math.inf, math.inf)
    return Certificate(Named(claims), Named(), bounds, None, None, Record(problem, request))


def _main_claim(setting: Setting, request: Request, refuted: Counterexample | None) -> Claim:
    found, claim = setting.convergence, request.main_claim(setting.laws.loop.problem)
    if refuted:
        return Claim(*claim, Verdict.REFUTED, refuted.reason, refuted.witness)
    if found.rivals:
        return Claim(*claim, Verdict.UNDECIDED, f"{found.reason} It could not be enclosed.")
    return Claim(*claim, found.verdict, found.reason)


def _decide(setting: Setting, request: Request, name: str) -> SafetyEvidence:
    """Try a cheap proof, then a counterexample, then a costly proof."""
    claim = request.safety[name]
    if request.start and from_start(name):
        return _from_start(setting, claim, request.start)
    if all(trap.meets(claim) for trap in setting.traps.results.values()):
        return None
    if found := refute(setting.laws, claim, None, setting.suspects(), thorough=True):
        return found
    earlier = list(request.safety.values())[: list(request.safety).index(name)]
    kept = [c for c in earlier if all(t.meets(c) for t in setting.traps.results.values())]
    setting.traps.insist(lambda trap: all(trap.meets(c) for c in (*kept, claim)))
    return None


def _from_start(setting: Setting, claim: Safety, start: Start) -> SafetyEvidence:
    launch = partial(setting.launch, start.state)
    launch(setting.laws.loop.patients)  # refuses a start that the laws are not proved for
    erring = not setting.laws.execution.exact
    if found := refute(setting.laws, claim, start, setting.suspects(), thorough=erring):
        return found
    tubes = Patients(setting.laws.loop.patients, partial(safe_tube, claim, start, launch))
    if not tubes.insist(lambda tube: tube is not None):
        return refute(setting.laws, claim, start, setting.suspects(), thorough=True)
    return tubes.cover, tuple([tube for tube in tubes.in_order() if tube])


def _safety_claim(setting: Setting, request: Request, name: str, found: SafetyEvidence) -> Claim:
    claim, units = request.safety[name], setting.laws.loop.problem.units
    words = statement(name, claim, units)
    if isinstance(found, Counterexample):
        return Claim(name, words, Verdict.REFUTED, found.reason, found.witness)
    traps = list(setting.traps.results.values())
    tubes: tuple[Tube, ...] = found[1] if found else ()
    if from_start(name) and not tubes:
        reason = f"The orbits from this start could not be enclosed tightly enough. {_TOO_CLOSE}"
        return Claim(name, words, Verdict.UNDECIDED, reason)
    if isinstance(claim, Within):
        outputs = [t.output for t in tubes] or [t.output for t in traps]
        bounds = min(lo for lo, _ in outputs), max(hi for _, hi in outputs)
        reason = f"The output is proved to stay within {span(bounds, units.output)}."
    else:
        windows = [t.fullest for t in tubes if t.fullest] or [t.fullest(claim) for t in traps]
        total = max(windows).total
        most = rounded(total if isinstance(total, float) else from_fraction(total).hi, up=True)
        reason = f"A window is proved to hold at most {amount(most, units.dose)}."
        if math.isinf(most):
            reason = "The window holds too many doses to search; use a shorter one."
    if tubes or all(trap.meets(claim) for trap in traps):
        return Claim(name, words, Verdict.PROVED, reason)
    return Claim(name, words, Verdict.UNDECIDED, f"{reason} {_TOO_CLOSE}")
