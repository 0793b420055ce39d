"""The checked problem and statements in words, with every number in full."""

from verification.checker.problem import Problem
from verification.checker.reading import Json

_INFIX = {"add": "+", "sub": "-", "mul": "*", "div": "/", "pow": "**"}
_LONGEST_TERM = 300
_STARTS = {
    "all": "every state",
    "nonnegative": "every non-negative state",
    "reachable": "every state that non-negative doses reach from rest",
}


def summary(problem: Problem, document: Json) -> str:
    time, dose, output, reading = (f" {unit}".rstrip() for unit in problem.units)
    parts: dict[str, str] = {}

    def formula(root: int, argument: str = "") -> str:
        terms: dict[int, str] = {}
        for i in problem.needs(root):
            op, rows, value, _ = problem.nodes[i]
            args = [terms[row] for row in rows]
            if not rows:
                term = {"var": argument, "param": f"<{value}>", "const": repr(value)}[op]
                terms[i] = f"({term})" if term.startswith("-") and i != root else term
            elif op in _INFIX or op == "powi":
                terms[i] = (
                    f"({args[0]} {_INFIX.get(op, '**')} {value if op == 'powi' else args[1]})"
                )
            else:
                terms[i] = f"(-{args[0]})" if op == "neg" else f"{op}({', '.join(args)})"
            if len(terms[i]) > _LONGEST_TERM:
                parts[f"t{i}{argument}"], terms[i] = terms[i], f"t{i}{argument}"
        return terms[root]

    def row(entries: list[int]) -> str:
        return f"[{', '.join(map(formula, entries))}]"

    lines = [
        f"A = [{', '.join(map(row, problem.a))}], B = {row(problem.b)}, C = {row(problem.c)}",
        f"reading y = {formula(problem.measurement, 'z')}{reading}, where z = C x",
        f"dose = {formula(problem.dose, 'y')}{dose}",
        f"interval = {formula(problem.interval, 'y')}{time}",
        *(f"{name} = {term}" for name, term in parts.items()),
        *(f"<{p['name']}> anywhere in {p['bounds']}" for p in document["problem"]["parameters"]),
        "starts: " + ("every z >= 0" if problem.order == 1 else _STARTS[document["starts"]]),
        f"reading error up to {problem.measurement_error}{reading}, dose step "
        f"{problem.dose_step}{dose}, timing error up to {problem.timing_error}{time}",
    ]
    if problem.start is not None:
        rule = (
            f"at z <= {problem.trough[0]} or after {problem.trough[1]}"
            if problem.trough
            else "by the timer"
        )
        lines.append(
            f"time zero: x = {problem.state}, loading dose {problem.loading_dose}{dose}, "
            f"feedback {rule}"
        )
    statements = []
    for claim in document["claims"]:
        what = f" {claim['bounds']}{output}" if "bounds" in claim else ""
        what += f" {claim['amount']}{dose} in {claim['window']}{time}" if "amount" in claim else ""
        statements.append(f"{claim['verdict']}: {claim['name']}{what}")
        if "points" in claim:
            statements.append(f"  by an orbit with pre-dose outputs in {claim['points']}")
            found = document["evidence"][claim["name"]]
            if patient := (found["orbits"][0] if what == "" else found["orbit"])["patient"]:
                statements.append(
                    f"  for the patient {dict(zip(problem.names, patient, strict=True))}"
                )
    if bounds := document["ultimate_bounds"]:
        statements.append(f"long-run output in {bounds}{output}")
    statements += [f"1-cycle {key} in {value}" for key, value in (document["cycle"] or {}).items()]
    if rate := document["rate"]:
        statements.append(f"contraction at the rate {rate['value']} for z in {rate['domain']}")
    return "\n".join(
        ["Problem", *("  " + x for x in lines), "Statements", *("  " + x for x in statements)]
    )
