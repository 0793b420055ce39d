"""A table of numbers by name, from a CSV file, a DataFrame or a dict of columns."""

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from impulsive_ctrl._model import validate
from impulsive_ctrl._model.validate import Array
from impulsive_ctrl._tables.delimited import split_table
from impulsive_ctrl._tables.encoding import UnknownCodePage, decode
from impulsive_ctrl._tables.headings import LABEL, find_columns, label_column, tidy
from impulsive_ctrl._tables.numbers import parse_columns
from verification.errors import InputError

_SUMMARIES = frozenset(
    ["total", "totals", "grand total", "subtotal", "sum", "mean", "average", "median", "std dev"]
)


@dataclass(frozen=True)
class Table:
    """What was read. Every row is kept: a bad one has NaN, and its faults under its position.

    `rows` are line numbers in a file, and otherwise count from 1. `labels` is None if the table
    does not name its rows.
    """

    name: str
    rows: Sequence[int]
    labels: Sequence[Any] | None
    values: dict[str, Array]
    faults: dict[int, list[str]]
    notes: list[str]

    def where(self, position: int) -> str:
        """Return words such as ``"row 7 (id 'A12')"``."""
        label = "" if self.labels is None else str(self.labels[position])[:40]
        return f"row {self.rows[position]}" + (f" (id {label!r})" if label else "")


def read_table(
    source: Any,
    wanted: Mapping[str, str],
    optional: Collection[str] = (),
    *,
    label: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Table:
    """Read the columns that `wanted` gives by name and heading, and the labels if there are any."""
    if decimal is not None:
        validate.choice(decimal, "decimal", (".", ","))
    if isinstance(source, str | os.PathLike):
        table = _from_file(os.fsdecode(source), wanted, optional, label, encoding, decimal)
    else:
        headings, columns = _in_memory(source)
        table = _pick("the table", headings, columns, wanted, optional, label, decimal, None)
    if table.labels is not None:
        for position, text in enumerate(table.labels):
            if isinstance(text, str) and text.rstrip(":").casefold() in _SUMMARIES:
                table.faults[position] = [
                    "its id marks a summary row; if it is a patient, rename it"
                ]
    return table


def _from_file(
    path: str,
    wanted: Mapping[str, str],
    optional: Collection[str],
    label: str | None,
    encoding: str | None,
    decimal: str | None,
) -> Table:
    text, doubt = _text(path, encoding)
    layout = split_table(text, wanted.values(), path)
    columns = [*zip(*layout.rows, strict=True)] or [()] * len(layout.headings)
    usual = "." if layout.separator in ", " else None
    if doubt and not "".join(wanted.values()).isascii():
        raise doubt
    table = _pick(path, layout.headings, columns, wanted, optional, label, decimal, usual)
    if doubt and not "".join(table.labels or ()).isascii():
        raise doubt
    notes = []
    if layout.short:
        rows = listed(layout.short, layout.lines.__getitem__)
        notes.append(f"Fewer cells than headings, taken to be missing at the end: row {rows}.")
    if layout.above:
        notes.append(f"Numbers above the header were not read: row {listed(layout.above)}.")
    faults = table.faults | {position: [fault] for position, fault in layout.faults.items()}
    return replace(table, rows=layout.lines, faults=faults, notes=notes)


def _pick(
    name: str,
    headings: list[str],
    columns: Sequence[Any],
    wanted: Mapping[str, str],
    optional: Collection[str],
    label: str | None,
    decimal: str | None,
    usual: str | None,
) -> Table:
    """The wanted columns as numbers, and the labels."""
    positions = find_columns(headings, wanted, optional, name)
    if label is None:
        labelled = label_column(headings, positions.values())
    else:
        labelled = find_columns(headings, {LABEL: label}, (), name)[LABEL]
    used = [*positions.values(), *([] if labelled is None else [labelled])]
    cells = {i: _cells(columns[i], headings[i]) for i in used}
    count = _common_length({headings[i]: column for i, column in cells.items()}, name)

    values: dict[str, Array] = {}
    faults: dict[int, list[str]] = {}
    parsed = parse_columns([cells[i] for i in positions.values()], decimal, usual)
    for (parameter, i), column in zip(positions.items(), parsed, strict=True):
        values[parameter] = column.values
        for position, fault in column.faults.items():
            faults.setdefault(position, []).append(f"{tidy(headings[i])} {fault}")
    labels = None if labelled is None else _labels(cells[labelled])
    return Table(name, range(1, count + 1), labels, values, faults, [])


def listed(items: Sequence[int], words: Callable[[int], object] = str) -> str:
    """Return the first few items in words, and how many more there are."""
    more = f" and {len(items) - 5:,} more" if len(items) > 5 else ""
    return ", ".join(str(words(item)) for item in items[:5]) + more


def _text(path: str, encoding: str | None) -> tuple[str, UnknownCodePage | None]:
    """The text, and the error to raise if more than its ASCII is needed.

    Code pages agree on digits and separators, so a title or a remark may be in any of them.
    """
    try:
        data = Path(path).read_bytes()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {path}: {cause}. Give the path of a CSV file.") from None
    try:
        return decode(data, path, encoding), None
    except UnknownCodePage as doubt:
        return decode(data, path, "latin-1"), doubt


def _in_memory(source: Any) -> tuple[list[str], list[Any]]:
    if hasattr(source, "reset_index") and hasattr(source, "columns"):
        pairs = list(source.items())
        index = source.index
        if any(index.names):
            named = [n for n in index.names if n is not None and n not in source.columns]
            pairs += [(n, index.get_level_values(n)) for n in named]
        if label_column([str(n) for n, _ in pairs], ()) is None and not np.array_equal(
            index, np.arange(len(index))
        ):
            pairs.append((LABEL, index.to_flat_index()))
    elif isinstance(source, Mapping):
        pairs = list(source.items())
    else:
        raise InputError(
            "The patients must be the path of a CSV file, a pandas DataFrame or a dict of "
            f"columns such as {{'V': [38, 45]}}, not {type(source).__name__}."
        )
    return [str(heading) for heading, _ in pairs], [column for _, column in pairs]


def _cells(column: Any, heading: str) -> Any:
    """The column as a flat array or sequence."""
    if hasattr(column, "to_numpy"):
        validate.refuse_units(column.dtype, f"The column {heading!r}")
        column = column.to_numpy()
    validate.refuse_units(column, f"The column {heading!r}")
    if np.ma.isMaskedArray(column):
        column = column.tolist()
    if isinstance(column, np.ndarray) and column.ndim == 1:
        return column
    if isinstance(column, Sequence) and not isinstance(column, str | bytes):
        return column
    raise InputError(f"The column {heading!r} must be a flat list, with a value for each patient.")


def _common_length(columns: Mapping[str, Any], name: str) -> int:
    lengths = {len(column) for column in columns.values()}
    if len(lengths) > 1:
        each = ", ".join(f"{heading} has {len(column)}" for heading, column in columns.items())
        raise InputError(f"The columns differ in length: {each}. Give each patient every value.")
    if not any(lengths):
        raise InputError(f"There are no rows in {name}. Add one for each patient.")
    return lengths.pop()


def _labels(cells: Any) -> Sequence[Any]:
    if isinstance(cells, np.ndarray):
        cells = cells.tolist()
    return [cell.strip() if isinstance(cell, str) else cell for cell in cells]
