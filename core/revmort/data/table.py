"""A table with its headings found, and its columns read as numbers, dates or text."""

import functools
from collections.abc import Callable, Collection, Mapping
from typing import Any, NoReturn

import attrs
import numpy as np
import pandas as pd

from revmort.data import cells as cell
from revmort.data.dates import Stamp, frequency_of, to_stamp
from revmort.data.regular import shared_cells
from revmort.model.grid import Array
from revmort.support.errors import RevmortError, listing, suggest, warn


def _is_percent(value: object) -> bool:
    return isinstance(value, str) and "%" in value and cell.is_number(value)


@attrs.frozen(eq=False)
class Column:
    """`labels` are the heading cells above it. `whole` is the column before any row filter."""

    name: str
    labels: tuple[str, ...]
    cells: np.ndarray
    whole: np.ndarray

    @functools.cached_property
    def coded(self) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's place among the distinct values, and those values."""
        if self.cells.dtype != object:
            return pd.factorize(self.cells, use_na_sentinel=False)
        places, objects = shared_cells(self.cells)
        codes, values = pd.factorize(objects)
        if (codes < 0).any():
            # Looking for NaN among texts takes as long again, so it is done only where there is one.
            codes, values = pd.factorize(objects, use_na_sentinel=False)
        return codes[places], values

    def called(self, names: Collection[str]) -> bool:
        """Whether a heading is one of these keys, with or without a note in brackets."""
        forms = (form for label in self.labels for form in (label, label.split("(")[0].split("[")[0]))
        return any(cell.key_of(form) in names for form in forms)

    def distinct(self, most: int | None = None) -> list[Any]:
        return [c for c in pd.unique(self.cells[:most]) if not cell.is_missing(c)]

    def share(self, test: Callable[[Any], Any]) -> float:
        """The share of a sample of the filled cells that pass the test."""
        stride = max(1, len(self.cells) // 300)
        sample = [c for c in self.cells[::stride] if not cell.is_missing(c)] or self.distinct()[:300]
        return float(np.mean([bool(test(c)) for c in sample])) if sample else 0.0


@attrs.frozen(eq=False)
class Table:
    """Columns of equal length. `rows` holds each row's number in the file."""

    columns: tuple[Column, ...]
    rows: np.ndarray
    format: str
    title: str = ""
    sheet: str = ""
    delimiter: str | None = None
    decimal: str | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    #: The numbers of the lines of text that stop before the last heading.
    short_rows: tuple[int, ...] = ()

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def place(self, row: int, column: Column | None = None) -> str:
        parts = [f"sheet '{self.sheet}'" if self.sheet else "", f"row {self.rows[row]}"]
        return ", ".join(filter(None, [*parts, f"column '{column.name}'" if column else ""]))

    def refuse(self, row: int, column: Column, problem: str) -> NoReturn:
        raise RevmortError(f"{self.place(row, column)}: '{cell.text_of(column.cells[row])[:60]}' {problem}")

    def known(self, names: Collection[str]) -> Column | None:
        """The column with one of these names. Earlier names win; two columns of the same name are refused."""
        for name in names:
            found = [column for column in self.columns if column.called([name])]
            if len(found) > 1 and not all(np.array_equal(found[0].cells, other.cells) for other in found):
                raise RevmortError(f"{len(found)} columns are called '{found[0].name}'. Rename or remove the others.")
            if found:
                return found[0]
        return None

    def matching(self, name: str | int) -> list[Column]:
        """Columns by position from 1, by name, by any one heading, or else by the words of their headings."""
        if isinstance(name, int):
            return list(self.columns[name - 1 : name]) if name > 0 else []
        key, wanted = cell.key_of(name), set(cell.words(name))
        tests: list[Callable[[Column], bool]] = [
            lambda c: c.name == name,
            lambda c: cell.key_of(c.name) == key,
            lambda c: c.called([key]),
            lambda c: bool(wanted) and wanted <= set(cell.words(c.name)),
        ]
        return next((found for test in tests if (found := [c for c in self.columns if test(c)])), [])

    def column(self, name: str | int) -> Column:
        found = self.matching(name)
        if not found:
            raise RevmortError(f"there is no column '{name}'. {suggest(name, self.names)}")
        if len(found) > 1:
            choices = listing(f"'{c.name}' ({self.columns.index(c) + 1})" for c in found)
            raise RevmortError(f"several columns match '{name}': {choices}. Set column to a full name or a number.")
        return found[0]

    def take(self, keep: np.ndarray) -> "Table":
        columns = tuple(attrs.evolve(column, cells=column.cells[keep]) for column in self.columns)
        return attrs.evolve(self, columns=columns, rows=self.rows[keep])

    def holding(self, column: Column, value: object) -> np.ndarray:
        codes, values = column.coded
        hits = [cell.text_of(v) == cell.text_of(value) for v in values]
        but_for_case = [cell.text_of(v).casefold() == cell.text_of(value).casefold() for v in values]
        if any(hits) and hits != but_for_case:
            warn(f"Column '{column.name}' also has '{value}' in other capitals. Those rows are left out.")
        if not any(hits):
            hits = [cell.key_of(v) == cell.key_of(value) for v in values]
        return np.array(hits, bool)[codes]

    def where(self, conditions: Mapping[str, Any]) -> "Table":
        table = self
        for name, value in conditions.items():
            column = table.column(name)
            keep = table.holding(column, value)
            if not keep.any():
                held = [cell.text_of(v) for v in column.distinct()]
                raise RevmortError(f"where: no row has '{value}' in column '{column.name}'. {suggest(value, held)}")
            table = table.take(keep)
        return table

    def each(self, column: Column, parse: Callable[[Any], Any], problem: str) -> np.ndarray:
        """Every cell through `parse`, once for each distinct value. None is refused."""
        codes, values = column.coded
        parsed = np.empty(len(values), dtype=object)
        for i, value in enumerate(values):
            parsed[i] = parse(value)
            if parsed[i] is None:
                self.refuse(int(np.argmax(codes == i)), column, problem)
        return parsed[codes]

    def texts(self, column: Column) -> np.ndarray:
        return self.each(column, lambda c: cell.text_of(c) if c == c else "", "")

    def has_percent(self, column: Column) -> bool:
        return column.cells.dtype == object and any(map(_is_percent, shared_cells(column.cells)[1]))

    def numbers(self, column: Column) -> Array:
        """The column as floats, NaN for a missing mark."""
        values, bad = self.try_numbers(column)
        if bad.any():
            row = int(np.argmax(bad))
            if cell.is_error(column.cells[row]):
                self.refuse(row, column, "is a spreadsheet error, not a number. Mend or recalculate its formula.")
            if cell.is_number(column.cells[row]) and self.has_percent(column):
                self.refuse(row, column, "is not a number in percent, as others in its column are. Write them alike.")
            self.refuse(row, column, "is not a number. Correct it, or leave the cell empty.")
        return values

    def try_numbers(self, column: Column) -> tuple[Array, np.ndarray]:
        """The column as floats, and which cells hold something else."""
        if column.cells.dtype != object:
            return np.where(np.isinf(column.cells), np.nan, column.cells), np.isinf(column.cells)
        codes, distinct = column.coded
        mark = self.decimal_mark(column)
        values = np.full(len(distinct), np.nan)
        bad = np.zeros(len(distinct), bool)
        for i, text in enumerate(distinct):
            if isinstance(text, float):
                values[i] = text
            elif mark == "." and text.isascii() and text.replace(".", "", 1).isdigit():
                values[i] = float(text)
            elif not cell.is_missing(text):
                number = cell.to_number(text, mark)
                bad[i] = number is None
                values[i] = np.nan if number is None else number
        signed = np.fromiter(map(_is_percent, distinct), bool, len(distinct)) & np.isfinite(values)
        if signed.any():
            # Beside "5%", a bare 5 could mean either; so could a bare 0.5 beside "0.4%".
            size = np.abs(values)
            bad |= ~signed & ((size >= 1) | (size > max(0.1, 5 * size[signed].max())))
        bad |= np.isinf(values)
        return np.where(bad, np.nan, values)[codes], bad[codes]

    def decimal_mark(self, column: Column) -> str:
        if self.decimal:
            return self.decimal
        proven, either = cell.decimal_marks(pd.unique(column.whole[:20_000]))
        if not proven and either is None:
            proven, either = cell.decimal_marks(pd.unique(column.whole[20_000:]))
            if not proven and either is None:
                return "."
        if not proven:
            others = (c for other in self.columns if other.whole.dtype == object for c in pd.unique(other.whole[:2000]))
            proven, _ = cell.decimal_marks(others)
        if len(proven) == 1:
            return next(iter(proven))
        pointed = not proven and "." in str(either) and self.delimiter not in (";", "|")
        # Thousands marked by points end in 000 far more often than three decimal places do.
        if pointed and (self.delimiter == "," or column.share(lambda c: str(c).endswith(".000")) < 0.2):
            return "."
        if len(proven) == 2:
            examples = [int(np.argmax(column.cells == text)) for text in proven.values() if text in column.cells]
            place = self.place(max(examples), column) if examples else f"column '{column.name}'"
            raise RevmortError(
                f"{place}: both '{proven['.']}' and '{proven[',']}' appear, with different decimal marks. "
                'Correct the odd one, or set decimal = "." or decimal = ",".'
            )
        raise RevmortError(
            f"column '{column.name}': in '{either}' the mark could be a decimal or a thousands separator. "
            'Set decimal = "." or decimal = ",".'
        )

    def stamps(self, column: Column) -> list[Stamp]:
        return list(self.each(column, to_stamp, "is not a date. Write it as 2020-03-31, 2020-03, 2020Q1 or 2020."))

    def dates(self, column: Column, stamps: list[Stamp], order: str | None, regular: bool = True) -> np.ndarray:
        """Stamps as datetime64[D]. Day and month order comes from the key, or from the one reading that works."""
        distinct = list(dict.fromkeys(stamps))
        orders = [order == "month-first"] if order else [False, True]
        readings = [{stamp: stamp.date(month_first) for stamp in distinct} for month_first in orders]
        valid = [reading for reading in readings if None not in reading.values()]
        if not valid:
            best = min(readings, key=lambda reading: list(reading.values()).count(None))
            row = next(i for i, stamp in enumerate(stamps) if best[stamp] is None)
            self.refuse(row, column, "does not fit the order of day and month of the other dates. Correct it.")
        if len(valid) == 2 and valid[0] != valid[1]:
            spacings = [frequency_of(np.unique(np.array(list(r.values()), "datetime64[D]"))) for r in valid]
            valid = [r for r, spacing in zip(valid, spacings, strict=True) if regular and spacing != "irregular"]
            if len(valid) != 1:
                row = next(i for i, s in enumerate(stamps) if s.swappable and s.day != s.month)
                self.refuse(row, column, 'could be day or month first. Set dates = "day-first" or "month-first".')
        lookup = {stamp: np.datetime64(date, "D") for stamp, date in valid[0].items()}
        return np.array([lookup[stamp] for stamp in stamps], "datetime64[D]")
