"""Tables with a row for each record (a dose or a sample), in which a patient's values repeat."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from impulsive_ctrl._model.validate import Array
from impulsive_ctrl._tables.headings import stem, tidy
from impulsive_ctrl._tables.labels import is_blank
from impulsive_ctrl._tables.sheet import Sheet, listed
from verification.errors import InputError

_OF_RECORDS = re.compile("time|tad|tafd|ivar|dv|amt|evid|mdv|cmt|i?pred|ipre|[ci]?wres|res|cobs")


def first_rows(labels: Sequence[Any]) -> Any:
    """Return for each row the position of the first row with its label. Blank labels differ."""
    # Sorting the hashes shows that no label repeats, far sooner than a dict of a million does.
    hashes = np.sort(np.fromiter(map(hash, map(str, labels)), dtype=np.int64, count=len(labels)))
    if (hashes[1:] != hashes[:-1]).all():
        return np.arange(len(labels))
    seen: dict[str, int] = {}
    each = (i if is_blank(x) else seen.setdefault(str(x), i) for i, x in enumerate(labels))
    return np.fromiter(each, dtype=int, count=len(labels))


def merge_by_label(labels: Sequence[Any], values: Array) -> tuple[Any, list[str]]:
    """Return the rows to keep, and notes. `values` has a row for each parameter.

    The rows of one label are one patient if they agree in every value, and otherwise all stay.
    """
    first = first_rows(labels)
    varying = np.unique(first[(values != values[:, first]).any(axis=0)])
    kept = np.flatnonzero((first == np.arange(len(first))) | np.isin(first, varying))
    notes = []
    if len(kept) < len(first):
        notes.append(
            "Rows with the same id and the same values were merged, so "
            f"{len(first):,} rows count as {len(kept):,}."
        )
    if len(varying):
        notes.append(
            "Some ids occur more than once, with values that differ between their rows: "
            f"{listed(varying.tolist(), lambda i: repr(str(labels[i])[:40]))}. Each of those rows "
            "counts as a patient of its own, so these ids weigh more in every mean."
        )
    return kept, notes


def merge_without_labels(sheet: Sheet, values: Array, times: Array | None) -> tuple[Any, list[str]]:
    """Return the rows to keep, and notes. In a plain table, equal rows are separate patients.

    Records are merged only if the values change exactly where the time starts again. Otherwise
    two patients with equal values, or one whose values change, would be miscounted.
    """
    signs = [tidy(heading) for heading in sheet.headings if _OF_RECORDS.fullmatch(stem(heading))]
    every = np.arange(values.shape[1])
    if not (signs or sheet.from_nonmem):
        return every, []
    why = f"its columns include {listed(signs, most=3)}" if signs else "NONMEM wrote it"
    if len(set(zip(*values.tolist(), strict=True))) == len(every):
        return every, [f"The table may hold records, as {why}, but each row counts as a patient."]
    changes = (values[:, 1:] != values[:, :-1]).any(axis=0)
    if times is not None and changes.any() and np.array_equal(changes, np.diff(times) < 0):
        kept = np.flatnonzero(np.append(True, changes))
        return kept, [
            "The records from one start of the time to the next were merged into one patient, so "
            f"{len(every):,} rows count as {len(kept):,}."
        ]
    raise InputError(
        f"There is no ID column in {sheet.name}, which seems to have a row for each record: {why}, "
        "and rows repeat their values. Without ids its patients cannot be told apart. Add the "
        "column (in NONMEM, list ID in $TABLE), or name it with columns={'id': 'its heading'}."
    )
