"""Verify everything that a certificate states."""

from verification.checker import any_order, counterexamples
from verification.checker.arithmetic import Interval, interval, leaves
from verification.checker.first_order import FirstOrder
from verification.checker.layers import Layer, flat, stays_within
from verification.checker.problem import Problem, upgraded
from verification.checker.reading import (
    POSITIVE,
    Json,
    expect,
    fields,
    items,
    number,
    require,
)
from verification.checker.window import Stage, fullest

_KEYS = "format version verdict starts ultimate_bounds cycle rate claims problem evidence"
_SAFETY = {"within": "bounds", "dose_cap": "amount window"}

Theory = FirstOrder | any_order.AnyOrder


def verify(document: Json) -> tuple[Problem, dict[str, counterexamples.Refutation]]:
    """Raise `Rejected` unless every statement holds.

    Return the problem, and the refutation of each claim that has one.
    """
    _, _, verdict, starts, bounds, cycle, rate, claims, data, evidence = fields(document, _KEYS)
    problem = Problem(upgraded(data) if document["version"] == 1 else data)
    _verify_form(problem, verdict, claims)
    require(starts in ("all", "nonnegative", "reachable"), "the starts are not understood")
    main, *safety = claims
    converges = problem.exact and main["verdict"] == "proved"
    require(converges or (cycle is None and rate is None), "a cycle or rate needs convergence")
    if evidence is None:
        silent = bounds is None and all(claim["verdict"] == "undecided" for claim in claims)
        require(silent, "the evidence is missing")
        return problem, {}
    expect(type(evidence) is dict, evidence, "an object")
    theory: Theory = (FirstOrder if problem.order == 1 else any_order.AnyOrder)(
        problem, starts, evidence
    )
    if converges:
        theory.verify_convergence(rate)
    refutations = {}
    for claim in (claim for claim in claims if claim["verdict"] == "refuted"):
        require((name := claim["name"]) != "bounded", "a loop whose laws are bounded is bounded")
        old = document["version"] == 1
        found = counterexamples.upgraded(evidence, name) if old else evidence[name]
        refutations[name] = counterexamples.verify_counterexample(problem, claim, found)
    traps = _verify_long_run(theory, interval(bounds), cycle, converges)
    for claim in safety:
        name = claim["name"]
        if claim["verdict"] != "proved":
            continue
        if name == "within":
            require(interval(bounds).inside(interval(claim["bounds"])), "within is not established")
        elif name == "dose_cap":
            for stage, quantum in traps:
                total = fullest([], [stage], claim["window"], number(quantum, POSITIVE))
                require(total <= claim["amount"], "dose_cap is not established")
        else:
            _verify_tubes(theory, claim, *fields(evidence[name], "patients tubes"))
    return problem, refutations


def _verify_form(problem: Problem, verdict: Json, claims: Json) -> None:
    allowed = dict(_SAFETY)
    if problem.start is not None:
        allowed |= {name + "_from_start": keys for name, keys in _SAFETY.items()}
    main = "convergence" if problem.exact else "bounded"
    for claim in items(claims, least=1):
        expect(type(claim) is dict and type(claim["name"]) is str, claim, "a named claim")
    require(claims[0]["name"] == main, f"the first claim must be {main}")
    allowed[main] = ""
    for claim in claims:
        require(claim["name"] in allowed, "a claim is unknown or repeated")
        require(claim["verdict"] in ("proved", "refuted", "undecided"), "a verdict is unknown")
        keys = allowed.pop(claim["name"])
        values = fields(claim, f"name verdict {keys} {'points' * (claim['verdict'] == 'refuted')}")
        for key, value in zip(keys.split(), values[2:], strict=False):
            interval(value) if key == "bounds" else number(value, POSITIVE)
    verdicts = {claim["verdict"] for claim in claims}
    overall = next(v for v in ("refuted", "undecided", "proved") if v in verdicts)
    require(verdict == overall, f"the claims make the verdict {overall}")


def _verify_long_run(
    theory: Theory, bounds: Interval, cycle: Json, converges: bool
) -> list[tuple[Stage, Json]]:
    patients, traps = [*leaves(theory.problem.patients, theory.evidence["patients"])], []
    for patient, trap in zip(patients, items(theory.evidence["traps"], len(patients)), strict=True):
        data, pieces, quantum, shrinks = fields(trap, "layer pieces quantum shrinks")
        layer = Layer(dynamics := theory.dynamics(patient), data)
        theory.verify_trap(layer, shrinks, converges)
        steps = layer.steps(pieces)
        for step in flat(steps):
            if theory.problem.order == 1:  # the next trough lies in the layer too
                within = bounds.lo <= layer.outputs.lo and step.after[0].hi <= bounds.hi
            else:
                within = stays_within(dynamics, step, bounds)
            require(within, "the long-run bounds are not established")
            if cycle is not None:
                stated = map(interval, fields(cycle, "pre_dose dose period"))
                found = (layer.outputs, step.dose, step.wait)
                require(all(map(Interval.inside, found, stated)), "the 1-cycle is not as stated")
        traps.append(((layer, steps), quantum))
    return traps


def _verify_tubes(theory: Theory, claim: Json, cover: Json, tubes: Json) -> None:
    """Each layer holds the image of the one before it, and the last holds its own as well."""
    patients = [*leaves(theory.problem.patients, cover)]
    for patient, tube in zip(patients, items(tubes, len(patients)), strict=True):
        (dynamics, state), (layers, pieces, quantum) = (
            theory.launch(patient),
            fields(tube, "layers pieces quantum"),
        )
        opening = [dynamics.opening(state, *error) for error in dynamics.error_pieces(pieces)]
        stages = [
            (layer := Layer(dynamics, data), layer.steps(pieces)) for data in items(layers, least=1)
        ]
        groups = [opening, *(flat(steps) for _, steps in stages)]
        for steps, (target, _) in zip(groups, [*stages, stages[-1]], strict=True):
            for step in steps:
                target.require_holds(step.image)
        if "bounds" in claim:
            bounds = interval(claim["bounds"])
            holds = all(stays_within(dynamics, step, bounds) for steps in groups for step in steps)
        else:
            total = fullest(opening, stages, claim["window"], number(quantum, POSITIVE))
            holds = total <= claim["amount"]
        require(holds, f"{claim['name']} is not established")
