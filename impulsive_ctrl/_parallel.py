"""Many independent proofs, through joblib's current backend and with a progress bar."""

from collections.abc import Callable, Iterable
from itertools import islice
from typing import Any, TypeVar

from joblib import Parallel, delayed

from impulsive_ctrl._model import validate
from impulsive_ctrl._progress import progress_bar
from verification.errors import InputError

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def run_all(
    task: Callable[[_Item], _Result],
    items: Iterable[_Item],
    *,
    total: int,
    unit: str,
    n_jobs: Any,
    progress: bool | None,
    batch: int = 1,
) -> list[_Result]:
    """Return the task's result for each item, in order, sending `batch` items at a time."""
    if n_jobs is not None:
        n_jobs = int(jobs := validate.number(n_jobs, "n_jobs"))
        if n_jobs != jobs or not n_jobs:
            raise InputError(f"n_jobs must be a number of workers, or -1 for all, not {jobs:g}.")
    remaining = iter(items)
    batches = iter(lambda: list(islice(remaining, batch)), [])
    results: list[_Result] = []
    with progress_bar("Proving", total, unit, progress) as bar:
        calls = (delayed(_each)(task, group) for group in batches)
        for found in Parallel(n_jobs=n_jobs, return_as="generator")(calls):
            results += found
            bar.update(len(found))
    return results


def _each(task: Callable[[_Item], _Result], group: list[_Item]) -> list[_Result]:
    return [task(item) for item in group]
