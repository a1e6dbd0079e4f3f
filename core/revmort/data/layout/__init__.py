"""Finding the table in a sheet: which rows are titles, headings, figures and footnotes."""

from collections.abc import Collection

import numpy as np

from revmort.data.layout.frames import from_frame
from revmort.data.layout.headings import heading_notes, heading_rows, heading_warnings, named_columns, title
from revmort.data.layout.page import Page
from revmort.data.layout.recognisers import find_body
from revmort.data.sheets import Sheet
from revmort.data.table import Table

__all__ = ["from_frame", "from_sheet"]


def from_sheet(sheet: Sheet, expect: Collection[str] = ()) -> Table:
    """`expect` holds the names of the columns of a table of records; every row below them is then a record."""
    page = Page.of(sheet, expect)
    start, end, notes = find_body(page)
    body = np.arange(start, end)
    if start:
        body = _without_repeats(page, body, start - 1)
    used = np.flatnonzero(page.filled[body].any(axis=0))
    heads = heading_rows(page, start, body, used)
    named = np.union1d(used, np.flatnonzero(page.filled[heads[-1]])) if heads else used
    return Table(
        named_columns(page.cells[heads][:, named], _cells_of(page, body, named)),
        page.numbers[body],
        sheet.format,
        title(page, start, heads, used),
        delimiter=sheet.delimiter,
        notes=notes + heading_notes(page, heads),
        warnings=heading_warnings(page, heads, used),
        short_rows=_short_rows(page, body, heads),
    )


def _cells_of(page: Page, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """A table is usually one unbroken block, and a large one is then not copied."""
    if len(rows) and rows[-1] - rows[0] + 1 == len(rows) and len(columns) == page.cells.shape[1]:
        return page.cells[rows[0] : rows[-1] + 1]
    return page.cells.T[np.ix_(columns, rows)].T


def _short_rows(page: Page, body: np.ndarray, heads: list[int]) -> tuple[int, ...]:
    if page.widths is None or not heads:
        return ()
    last_heading = np.flatnonzero(page.filled[heads[-1]]).max()
    return tuple(page.numbers[body[page.widths[body] <= last_heading]].tolist())


def _without_repeats(page: Page, rows: np.ndarray, headings: int) -> np.ndarray:
    """Headings are repeated on every page, or by joining files."""
    alike = rows[page.cells[rows, 0] == page.cells[headings, 0]]
    repeats = alike[(page.cells[alike] == page.cells[headings]).all(axis=1)]
    return rows[~np.isin(rows, repeats)]
