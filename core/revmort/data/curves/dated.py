"""A curve for each date: dates down and maturities across, the reverse, or a row for each date and maturity."""

import datetime
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
import pandas as pd

from revmort.data import cells as cell
from revmort.data.curves.maturities import names_its_unit, to_maturity
from revmort.data.dates import to_stamp
from revmort.data.layout import from_frame
from revmort.data.sheets import Sheet, without_nesting
from revmort.data.source import Reading
from revmort.data.table import Column, Table
from revmort.support.errors import RevmortError, listing

_HEAD = 40


@attrs.frozen(eq=False)
class Grid:
    """A `table` with a row for each date, whichever way round the file has it. `key` is the column of dates."""

    table: Table
    key: int
    dates_down: bool

    @classmethod
    def find(cls, sheet: Sheet | pd.DataFrame, name: str) -> "Grid | None":
        sheet = _as_sheet(sheet) if isinstance(sheet, pd.DataFrame) else sheet
        sheet = _dates_first(_with_whole_dates(sheet))
        for down, cells in ((True, sheet.cells), (False, sheet.cells.T)):
            for key in range(min(cells.shape[1], 5 if down else _HEAD)):
                if (top := _maturity_row(cells, key)) is not None:
                    title = _text(cells[:top] if down else sheet.cells[:key])
                    numbers = sheet.numbers if down else np.full(len(cells), sheet.numbers[key])
                    table = _below(cells, top, key, numbers, sheet)
                    return cls(attrs.evolve(table, title=title, sheet=name), key, down)
        return None

    def by_date(self, reading: Reading) -> Iterator[tuple[pd.Timestamp, "Grid"]]:
        """Each date that has any rate, with a grid of its own."""
        table = self.table.where(reading.source.where)
        column = table.columns[self.key]
        dates = table.dates(column, table.stamps(column), reading.source.dates, regular=False)
        for day in np.unique(dates):
            own = table.take(dates == day)
            if any(_is_quote(value) for rates in own.columns[self.key + 1 :] for value in rates.cells):
                # Alone, a date such as 01/02/2024 could no longer show its order.
                iso = np.full(len(own.rows), str(day), object)
                columns = list(own.columns)
                columns[self.key] = Column(column.name, column.labels, iso, iso)
                yield pd.Timestamp(day), attrs.evolve(self, table=attrs.evolve(own, columns=tuple(columns)))

    def curve(self, reading: Reading, date: Any) -> Table:
        """The chosen date's maturities and rates, as two columns."""
        table = self.table.where(reading.source.where)
        rates = [c for c in table.columns[self.key + 1 :] if to_maturity(c.name) is not None]
        odd = [c.name for c in table.columns[self.key + 1 :] if c not in rates and c.share(cell.is_number) > 0.5]
        if odd:
            reading.warnings.append(f"These headings are not maturities, and were left out: {listing(map(repr, odd))}.")
        quoted = np.column_stack([[_is_quote(value) for value in column.cells] for column in rates])
        if not quoted.any():
            raise RevmortError("it has dates and maturities, but no rates. Check the export.")
        trading = np.flatnonzero(quoted.any(axis=1))
        table, quoted = table.take(trading), quoted[trading]
        dates = table.columns[self.key]
        keep, day = rows_of_date(table, dates, date, reading)
        if keep.sum() > 1:
            table.refuse(int(np.flatnonzero(keep)[1]), dates, "is a duplicate date. Pick one curve with `where`.")
        row = int(np.argmax(keep))
        names = tuple(c.name for c in rates)
        if absent := [names[j] for j in np.flatnonzero(~quoted[row])]:
            reading.warnings.append(f"On {day} there is no rate at {listing(absent, 6)}; the curve does without.")
        held = [c for c in table.columns[self.key + 1 :] if c.name in names and _is_quote(c.cells[row])]
        terms = np.array([c.name for c in held], object)
        values = np.array([c.cells[row] for c in held], object)
        columns = (Column("maturity", dates.labels, terms, terms), Column(day, names, values, values))
        return attrs.evolve(table, columns=columns, rows=np.full(len(held), table.rows[row]))


def rows_of_date(table: Table, column: Column, wanted: Any, reading: Reading) -> tuple[np.ndarray, str]:
    """Which rows are of the wanted date, or else of the latest; and that date."""
    dates = table.dates(column, table.stamps(column), reading.source.dates, regular=False)
    day = dates.max() if wanted is None else _day(wanted)
    if day not in dates:
        nearest = dates[np.argmin(np.abs(dates - day))]
        raise RevmortError(
            f'it has no curve for {day}. It covers {dates.min()} to {dates.max()}; the nearest is date = "{nearest}".'
        )
    if wanted is None and dates.min() < day:
        reading.notes.append(f"The curve is that of {day}, the latest. Choose another with `date`.")
    return dates == day, str(day)


def _day(wanted: Any) -> np.datetime64:
    try:
        return np.datetime64(datetime.date.fromisoformat(str(wanted)[:10]))
    except ValueError:
        raise RevmortError(f"date: '{wanted}' is not a date. Write it as \"2024-12-31\".") from None


def _is_quote(value: Any) -> bool:
    """Publishers mark a holiday with #N/A."""
    return not cell.is_missing(value) and value != "#N/A"


def _text(cells: np.ndarray) -> str:
    return "\n".join(filter(None, (" ".join(cell.text_of(c) for c in row if c != "") for row in cells)))


def _as_sheet(frame: pd.DataFrame) -> Sheet:
    table = from_frame(without_nesting(frame))
    cells = np.vstack([np.array(table.names, object), np.column_stack([c.cells.astype(object) for c in table.columns])])
    return Sheet(np.where(pd.isna(cells), "", cells), np.arange(len(cells)), table.format, ",")


def _with_whole_dates(sheet: Sheet) -> Sheet:
    """The sheet with any columns of years, months and days as one of dates, in the place of the years."""
    for top, row in enumerate(sheet.cells[:_HEAD]):
        places = {cell.key_of(value): j for j, value in enumerate(row[:8])}
        parts = [places[name] for name in ("year", "month", "day") if name in places]
        if {"year", "month"} <= places.keys():
            cells = sheet.cells.copy()
            for below in cells[top + 1 :]:
                if to_stamp(below[parts[0]]):
                    below[parts[0]] = "-".join(cell.text_of(part).removesuffix(".0") for part in below[parts] if part)
            cells[top, parts[0]] = "date"
            widths = None if sheet.widths is None else sheet.widths - len(parts[1:])
            return attrs.evolve(sheet, cells=np.delete(cells, parts[1:], axis=1), widths=widths)
    return sheet


def _dates_first(sheet: Sheet) -> Sheet:
    """The sheet with any column headed "date" moved in front of the maturities beside it."""
    for row in sheet.cells[:_HEAD]:
        at = next((j for j, value in enumerate(row) if cell.key_of(value) == "date"), 0)
        if any(map(names_its_unit, row[:at])):
            return attrs.evolve(sheet, cells=sheet.cells[:, [at, *range(at), *range(at + 1, len(row))]])
    return sheet


def _maturity_row(cells: np.ndarray, key: int) -> int | None:
    """The last row of maturities above a column of dates."""
    first = next((i for i, value in enumerate(cells[:_HEAD, key]) if to_stamp(value)), None)
    if first is None:
        return None
    figures = [row for row in cells[first : first + 200] if any(map(cell.is_number, row[key + 1 :]))]
    if sum(bool(to_stamp(row[key])) for row in figures) < max(1, len(figures) / 2):
        return None
    for i in reversed(range(first)):
        heads = [value for value in cells[i, key + 1 :] if value != ""]
        terms = [term for term in map(to_maturity, heads) if term is not None]
        steps = np.diff(terms)
        ordered = (steps >= 0).all() or (steps <= 0).all() or any(map(names_its_unit, heads))
        # A record with a damaged date is no row of maturities, if there is one above it.
        damaged = any(c.isdigit() for c in cell.text_of(cells[i, key]))
        if len(terms) >= max(2, len(heads) / 2) and ordered and not damaged:
            above = _maturity_row(np.delete(cells[: first + 200], i, axis=0), key)
            label = cell.words(cell.text_of(cells[i, key]))
            in_years = any(word.startswith("year") for word in label)
            return i if above is None or above >= i or in_years else above
    return None


def _below(cells: np.ndarray, top: int, key: int, numbers: np.ndarray, sheet: Sheet) -> Table:
    """The records under the row of maturities. One with figures and a damaged date is kept, to be refused."""
    rows = [
        i
        for i in range(top + 1, len(cells))
        if (to_stamp(cells[i, key]) or sum(map(cell.is_number, cells[i, key + 1 :])) > 1)
        and (cells[i, key:] != cells[top, key:]).any()
    ]
    if sheet.widths is not None and cells is sheet.cells:
        for i in rows:
            ragged = sheet.delimiter is None and sheet.widths[i] != sheet.widths[top]
            if ragged or (cells[i, sheet.widths[top] :] != "").any():
                raise RevmortError(
                    f"row {numbers[i]} has {sheet.widths[i]} values under {sheet.widths[top]} headings. "
                    "Give it one value for each, and put a number that holds a comma in quotation marks."
                )
    names = [cell.text_of(value) for value in cells[top]]
    columns = [Column(name, (name,), values, values) for name, values in zip(names, cells[rows].T, strict=True)]
    # The unit of bare maturities is written beside them, or else above them.
    says_years = any(word.startswith("year") for word in cell.words(names[key]))
    above = [] if says_years else [cell.text_of(c) for c in cells[max(0, top - 2) : top].ravel() if c != ""]
    units = [text for text in above if {"maturity", "term", "tenor"} & set(cell.words(text))]
    columns[key] = attrs.evolve(columns[key], labels=(names[key], *units))
    return Table(tuple(columns), numbers[rows], sheet.format, delimiter=sheet.delimiter)
