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


class Layout(NamedTuple):
    """Rows as wide as the header, the line on which each starts, and faults by position."""

    separator: str
    headings: list[str]
    rows: list[list[str]]
    lines: list[int]
    faults: dict[int, str]
    short: list[int]


def split_table(text: str, wanted: Collection[str], name: str) -> Layout:
    """Find the line that best matches the wanted headings, and split what follows it."""
    lines = [line + "\n" for line in text.split("\n")]
    separator, start = _find_header(lines, wanted, name)
    if separator == " ":
        lines = [line.strip() + "\n" for line in lines]
    reader = _reader(lines[start:], separator)
    records, line = [], start + 1
    try:
        for cells in reader:
            if "".join(cells).strip():
                records.append((line, cells))
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"Row {line} of {name} cannot be read ({error}). Look for a quote that is not closed."
        ) from None
    (_, headings), *records = records
    rows, width = [cells for _, cells in records], len(headings)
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
    return Layout(separator, headings, rows, [line for line, _ in records], faults, short)


def _reader(lines: Sequence[str], separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _find_header(lines: list[str], wanted: Collection[str], name: str) -> tuple[str, int]:
    candidates = list(_candidates(lines))
    if not candidates:
        raise InputError(f"{name} is empty. It needs a header, and a row for each patient.")
    folds = set(map(folded, wanted))

    def match(candidate: tuple[str, int, list[str]]) -> tuple[int, bool, int]:
        separator, _, cells = candidate
        return len(folds & set(map(folded, cells))), separator != " ", len(cells)

    def likeness(candidate: tuple[str, int, list[str]]) -> tuple[int, int]:
        cells = candidate[2]
        return sum(nearest(heading, cells) is not None for heading in wanted), len(cells)

    # Words of a title can match too, so spaces separate only if nothing else does.
    marked = [candidate for candidate in candidates if candidate[0] != " "]
    best = max(marked, key=match)
    if match(best)[0] == 0:
        spaced = [c for c in candidates if not re.search("[;\t,|]", lines[c[1]])]
        best = max([best, *(c for c in spaced if _heads_numbers(c, lines))], key=match)
    if match(best)[0] == 0:
        best = max(marked, key=likeness)
    return best[:2]


def _candidates(lines: list[str]) -> Iterator[tuple[str, int, list[str]]]:
    """Each line that could be the header, as each separator would split it."""
    filled = (index for index, line in enumerate(lines) if line.strip(_SEPARATORS + '"\n'))
    for count, start in enumerate(islice(filled, _SEARCHED)):
        if count and not re.search(r"[^\W\d_]", lines[start]):
            continue
        for separator in _SEPARATORS:
            try:
                cells = next(_reader(lines[start : start + 20], separator))
            except csv.Error:
                continue
            if filled_cells := [cell for cell in cells if cell.strip()]:
                yield separator, start, filled_cells


def _heads_numbers(candidate: tuple[str, int, list[str]], lines: list[str]) -> bool:
    following = next((line for line in lines[candidate[1] + 1 :] if line.strip()), "")
    return len(following.split()) > 1 and not re.search("[;\t|]", following)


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
