"""The layout of a text table: its separator, its header and its rows."""

import csv
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

from impulsive_ctrl._tables.headings import folded, nearest
from verification.errors import InputError

# On a tie the first wins, so a single column may hold decimal commas.
_SEPARATORS = ";\t,| "
_SEARCHED = 200
"""The header must be among this many lines with text in them."""
_NUMERIC = re.compile(r'[\s"]*[+-]?[.,]?\d[\d.,]*([eE][+-]?\d+)?[\s"]*')


class _Candidate(NamedTuple):
    separator: str
    start: int
    cells: list[str]


class Layout(NamedTuple):
    """Rows as wide as the header, the line on which each starts, and faults by position."""

    separator: str
    headings: list[str]
    rows: list[list[str]]
    lines: list[int]
    faults: dict[int, str]
    short: list[int]
    """The positions of the rows that had too few cells."""
    above: list[int]
    """The lines above the header that hold numbers, as a row would."""


def split_table(text: str, wanted: Collection[str], name: str) -> Layout:
    """Find the line that best matches the wanted headings, and split what follows it."""
    lines = [line + "\n" for line in text.split("\n")]
    separator, start = _find_header(lines, wanted, name)
    if separator == " ":
        lines = [line.strip() + "\n" for line in lines]
    reader = _reader(lines[start:], separator)
    rows, starts, line = [], [], start + 1
    try:
        for cells in reader:
            if cells and (cells[0].strip() or "".join(cells).strip()):
                rows.append(cells)
                starts.append(line)
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"Row {line} of {name} cannot be read ({error}). Look for a quote that is not closed."
        ) from None
    headings = rows.pop(0)
    width = len(headings)
    even, quoted = len(set(map(len, rows))) == 1, '"' in text
    faults, short = {}, []
    for index, cells in enumerate(rows):
        if len(cells) == width and not quoted:
            continue
        if fault := _fault(cells, width, separator, even):
            faults[index] = fault
        elif len(cells) < width and "".join(headings[len(cells) :]).strip():
            short.append(index)
        rows[index] = (cells + [""] * width)[:width]
    above = [i + 1 for i in range(start) if _like_a_row(lines[i], separator, len(wanted))]
    return Layout(separator, headings, rows, starts[1:], faults, short, above)


def _reader(lines: Sequence[str], separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _like_a_row(line: str, separator: str, count: int) -> bool:
    return sum(bool(_NUMERIC.fullmatch(cell)) for cell in line.split(separator)) >= count


def _find_header(lines: list[str], wanted: Collection[str], name: str) -> tuple[str, int]:
    """The first line with every wanted heading or, failing that, the one that comes closest."""
    folds = set(map(folded, wanted))
    candidates: list[_Candidate] = []
    for start in _possible_headers(lines):
        splits = [_Candidate(s, start, _headings(lines, start, s)) for s in _SEPARATORS]
        # The words of a title can match too, so spaces separate only if nothing else does.
        if re.search("[;\t,|]", lines[start]) or not _heads_spaced_numbers(lines, start):
            splits.pop()
        splits = sorted((c for c in splits if c.cells), key=lambda c: -len(c.cells))
        for candidate in splits:
            if folds <= set(map(folded, candidate.cells)):
                return candidate.separator, start
        candidates += splits
    if not candidates:
        raise InputError(f"{name} is empty. It needs a header, and a row for each patient.")

    def likeness(candidate: _Candidate) -> tuple[int, bool, int, int]:
        cells = candidate.cells
        near = sum(nearest(heading, cells) is not None for heading in wanted)
        return len(folds & set(map(folded, cells))), len(cells) > 1, near, len(cells)

    return max(candidates, key=likeness)[:2]


def _possible_headers(lines: list[str]) -> Iterator[int]:
    filled = (index for index, line in enumerate(lines) if line.strip(_SEPARATORS + '"\n'))
    for count, start in enumerate(islice(filled, _SEARCHED)):
        if not count or re.search(r"[^\W\d_]", lines[start]):
            yield start


def _headings(lines: list[str], start: int, separator: str) -> list[str]:
    try:
        return [
            cell for cell in next(_reader(lines[start : start + 20], separator)) if cell.strip()
        ]
    except csv.Error:
        return []


def _heads_spaced_numbers(lines: list[str], start: int) -> bool:
    following = next((line for line in islice(lines, start + 1, None) if line.strip()), "")
    return len(following.split()) > 1 and _like_a_row(following, " ", 1)


def _fault(cells: list[str], width: int, separator: str, even: bool) -> str:
    """Say why the cells may not be under their headings, if they may not."""
    for cell in cells:
        if any(part.count(separator) >= max(width - 1, 1) for part in cell.split("\n")[1:]):
            return "a quote is not closed, so the rows after it are read as part of it"
    count = f"it has {len(cells)} cells, but the header has {width}"
    if separator == " " and len(cells) != width:
        return count
    if len(cells) > width:
        # An empty last cell can also be pushed out by a decimal comma that splits a number.
        split = separator == "," and not even and "." not in "".join(cells)
        if split or "".join(cells[width:]).strip():
            advice = "; put quotes around a decimal comma, or separate cells by semicolons"
            return count + advice * (separator == ",")
    return ""
