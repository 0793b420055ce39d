"""The sheet of a workbook that holds the patients."""

import io
from collections.abc import Collection
from itertools import islice
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from impulsive_ctrl._tables.sheet import SEARCHED, Sheet, best_header, listed, matches, unread_above
from verification.errors import InputError

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
"""How .xlsx, .xlsb and .ods files begin, and how .xls files do."""


def read_workbook(data: bytes, wanted: Collection[str], name: str) -> Sheet:
    """Return the first sheet with the most wanted headings. Visible sheets come first."""
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        pages = [page for page in book.sheets_metadata if page.typ == SheetTypeEnum.WorkSheet]
        pages.sort(key=lambda page: page.visible != SheetVisibleEnum.Visible)
        grids = {
            page.name: book.get_sheet_by_name(page.name).to_python(skip_empty_area=False)
            for page in pages
        }
    except CalamineError as error:
        raise InputError(
            f"{name} cannot be opened as a workbook ({error}). Save it as .xlsx without a "
            'password, or as "CSV UTF-8".'
        ) from None
    headers = {title: _header(grid, wanted) for title, grid in grids.items()}
    starts = {title: start for title, start in headers.items() if start is not None}
    if not starts:
        raise InputError(f"{name} is empty. It needs a header, and a row for each patient.")
    scores = {title: matches(_texts(grids[title][i]), wanted) for title, i in starts.items()}
    title = max(scores, key=scores.__getitem__)
    grid, start = grids[title], starts[title]
    kept = [i for i in range(start + 1, len(grid)) if _filled(grid[i])]
    numbers = [sum(type(cell) in (int, float) for cell in row) for row in grid[:start]]
    notes = unread_above([i + 1 for i, count in enumerate(numbers) if count >= len(wanted)])
    if others := [other for other in scores if other != title]:
        notes.append(f"Only the sheet {title!r} was read, and not {listed(others, repr)}.")
    headings = _texts(grid[start])
    columns = [[grid[i][column] for i in kept] for column in range(len(headings))]
    return Sheet(f"{name} (sheet {title!r})", headings, columns, [i + 1 for i in kept], notes=notes)


def _header(grid: list[list[Any]], wanted: Collection[str]) -> int | None:
    filled = islice((i for i, row in enumerate(grid) if _filled(row)), SEARCHED)
    return best_header(((i, [cell for cell in _texts(grid[i]) if cell]) for i in filled), wanted)


def _filled(row: list[Any]) -> bool:
    return any(not isinstance(cell, str) or cell.strip() for cell in row)


def _texts(row: list[Any]) -> list[str]:
    return [str(cell).strip() for cell in row]
