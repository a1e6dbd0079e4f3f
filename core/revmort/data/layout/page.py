"""The filled rows of a sheet, and what can be asked of them before their layout is known."""

import functools
import re
from collections.abc import Collection
from typing import Any

import attrs
import numpy as np

from revmort.data import cells as cell
from revmort.data.dates import Stamp, to_stamp
from revmort.data.sheets import Sheet
from revmort.support.errors import RevmortError

#: Headings are looked for in this many rows, and a row is judged by this many cells.
HEAD = 200
WIDTH = 60


def _is_bare_key(value: Any) -> bool:
    """An age or a maturity, such as 1 or 6M, which makes its row a record even if the rest is empty."""
    return bool(re.fullmatch(r"\d{1,3}([.,]\d+)? ?([YyMm]\w{0,5})?", cell.text_of(value)))


def is_figure(value: Any) -> bool:
    return value != "" and (cell.is_number(value) or bool(to_stamp(value)) or bool(cell.to_age(value)))


def _are_days(stamps: list[Stamp]) -> bool:
    """Days, working days or weeks, in order."""
    for month_first in (False, True):
        days = [stamp.date(month_first) for stamp in stamps]
        steps = np.abs(np.diff([day.toordinal() for day in days if day]))
        if None not in days and steps.min() > 0 and np.mean(steps <= 7) > 0.9:
            return True
    return False


def is_axis(values: list[Any]) -> bool:
    """Whether these are consecutive years, ages or periods, as along the top of a wide table."""
    stamps = [to_stamp(value) for value in values]
    ages = [cell.to_age(value) for value in values]
    if len(values) < 2:
        return False
    if all(stamps):
        steps = np.diff([s.year * 12 + s.month for s in stamps if s])
        if len(values) > 4 and np.median(steps) == 0:
            return _are_days([stamp for stamp in stamps if stamp])
    elif all(ages) and len(values) > 3:
        steps = np.diff([a[0] for a in ages if a])
    else:
        return False
    return bool(steps[0] and abs(steps[0]) <= 12 and np.mean(steps == steps[0]) > 0.7)


@attrs.frozen(eq=False, slots=False)
class Page:
    """A sheet without its empty rows. `comments` are its "# " lines; `expect` names the columns of records."""

    cells: np.ndarray
    filled: np.ndarray
    numbers: np.ndarray
    widths: np.ndarray | None
    delimiter: str | None
    comments: list[str]
    expect: Collection[str]

    @classmethod
    def of(cls, sheet: Sheet, expect: Collection[str]) -> "Page":
        filled = sheet.cells != ""
        keep = filled.any(axis=1)
        marked = np.array([isinstance(c, str) and c.startswith("# ") for c in sheet.cells[:HEAD, :1].ravel()], bool)
        comments = [" ".join(map(cell.text_of, row)).strip() for row in sheet.cells[:HEAD][marked]]
        keep[: len(marked)] &= ~marked
        if not keep.any():
            raise RevmortError("there is no table in it. Check the file, or name another sheet.")
        rows = slice(None) if keep.all() else keep
        widths = None if sheet.widths is None else sheet.widths[rows]
        return cls(sheet.cells[rows], filled[rows], sheet.numbers[rows], widths, sheet.delimiter, comments, expect)

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def spaced(self) -> bool:
        return self.widths is not None and self.delimiter is None

    @functools.cached_property
    def counts(self) -> np.ndarray:
        return self.filled.sum(axis=1)

    @functools.cached_property
    def typical(self) -> int:
        """How many cells a row usually fills."""
        return int(np.median(self.counts))

    @functools.cached_property
    def key(self) -> int:
        """The first column that is largely figures: the ages or the dates, say."""
        sample = self.cells[np.unique(np.linspace(0, len(self) - 1, 120).astype(int))][:, :WIDTH]
        shares = np.array([[is_figure(c) for c in row] for row in sample]).mean(axis=0)
        if not shares.max():
            raise RevmortError("there is no table of figures in it. Check the file, or name another sheet.")
        return int(np.argmax(shares >= min(0.3, shares.max() / 2)))

    @functools.cached_property
    def first(self) -> int:
        """The first row with a figure for its key."""
        least = min(2, self.typical)
        first = next((i for i in range(len(self)) if self._is_record(i) and self.counts[i] >= least), 0)
        while first > 1 and self.counts[first - 1] == 1 and _is_bare_key(self.cells[first - 1, 0]):
            first -= 1
        return first

    def _is_record(self, row: int) -> bool:
        # A damaged key beside good figures is still a record: it must be refused, not skipped.
        key = self.cells[row, self.key]
        return is_figure(key) or (bool(re.search(r"\d", str(key))) and self.figures(row) >= 1)

    def figures(self, row: int) -> int:
        return sum(map(is_figure, self.cells[row, :WIDTH]))

    def label(self, row: int) -> str:
        """The row's first filled cell, as a key."""
        return cell.key_of(self.cells[row][self.filled[row]][0])

    def is_headed(self, row: int) -> bool:
        """Whether the row above is full enough to be this row's headings."""
        return bool(row > 0 and self.counts[row - 1] >= max(2, self.counts[row] - 1))
