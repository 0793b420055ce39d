"""Calls to cvxpy, with a second solver for when the first fails or is unsure."""

import warnings

import cvxpy as cp
import numpy as np

SOLVERS = ("CLARABEL", "SCS")


def solved(problem: cp.Problem) -> bool:
    """Solve a problem that is known to have a solution; if no solver finds it, warn."""
    answers = []
    for solver in SOLVERS:
        try:
            with warnings.catch_warnings(action="ignore"):
                problem.solve(solver=solver, warm_start=False)
        except (cp.SolverError, ArithmeticError, ValueError):
            answers.append(f"{solver} failed")
            continue
        values = [variable.value for variable in problem.variables()]
        finite = all(value is not None and np.isfinite(value).all() for value in values)
        if problem.status == cp.OPTIMAL and finite:
            return True
        answers.append(f"{solver} answered {problem.status if finite else 'nothing'}")
    warnings.warn(
        f"A convex step of the slope search was skipped: {' and '.join(answers)}. Any design that "
        "is returned is still proved, but better slopes may exist. Check the installation of "
        "cvxpy, or bound the slopes.",
        RuntimeWarning,
        stacklevel=2,
    )
    return False
