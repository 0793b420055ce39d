"""Rows that all have one cell more than the header.

R's ``write.table`` puts a name before each row and no heading above it. Other programs end each
row with a separator. To take one for the other would move every value into its neighbour's column.
"""

import re
from collections.abc import Collection, Iterable, Sequence

from impulsive_ctrl._tables.numbers import NUMERIC
from impulsive_ctrl._tables.sheet import matches

_NAMED = "Each row begins with a row name that has no heading, as R writes it."
_TRAILING = (
    "Each row has one cell more than the header, and that last cell is empty. If the first cell "
    "is a row name from R, the columns are shifted: write the table with row.names = FALSE."
)


def extra_cell(
    headings: list[str],
    rows: Sequence[tuple[str, ...]],
    lines: Iterable[str],
    wanted: Collection[str],
    separator: str,
) -> tuple[list[str], list[str]]:
    """Return the headings to put in front, and notes. `lines` begin with the header's."""
    if not rows or any(len(cells) != len(headings) + 1 for cells in rows):
        return [], []
    names = [cells[0].strip() for cells in rows]
    if len(set(names)) < len(names) or not all(names):
        return [], []
    quoted, numbered = all(line.startswith('"') for line in lines), all(map(str.isdigit, names))
    under_first, first_wanted = [cells[1].strip() for cells in rows], matches(headings[:1], wanted)
    if not any(cells[-1].strip() for cells in rows):
        if not numbered or matches(headings[-1:], wanted):
            return [], []
        like_ids = not any(re.fullmatch(r"\d*[.,]\d+", cell) for cell in under_first)
        return ([""], [_NAMED]) if quoted and (first_wanted or like_ids) else ([], [_TRAILING])
    # Without R's quotes, the first cell must be one that cannot belong under the first heading.
    counted = len(names) > 1 and names == [str(i + 1) for i in range(len(names))]
    if first_wanted:
        unsplit = separator != "," or any("." in cell for cells in rows for cell in cells)
        evident = (counted and unsplit) or not any(map(NUMERIC.fullmatch, names))
    else:
        evident = counted and under_first == names
    return ([""], [_NAMED]) if quoted or evident else ([], [])
