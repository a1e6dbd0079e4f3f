"""Time series: one column against dates, or a set of indices."""

import re
from typing import Any, Literal

import attrs
import numpy as np
import pandas as pd

from revmort.data import cells as cell
from revmort.data.adjustments import Adjusted
from revmort.data.amounts import price_warnings
from revmort.data.dates import frequency_of
from revmort.data.flags import unflagged, without_flags
from revmort.data.periods import combine, date_columns, lengthen, repeats_the_date, without_annual_averages
from revmort.data.source import Reading, Source
from revmort.data.table import Column, Table
from revmort.model.history import PER_YEAR
from revmort.support.errors import RevmortError, in_file, listing, suggest
from revmort.support.options import option
from revmort.support.structure import build

VALUES = ("obsvalue", "value", "valor", "wartosc")
_UNITS = {"year": "annual", "quarter": "quarterly", "month": "monthly"}


@attrs.frozen(kw_only=True)
class SeriesSource(Source):
    """Keys for a series."""

    column: str | int | None = option(None, "The series: a heading, a position from 1, or its name in a long table.")
    date_column: str | int | None = option(None, "The column of dates, where there are several.")
    unit: Literal["percent", "decimal"] | None = option(None, "For a rate: how the file writes it.")
    years: tuple[int, int] | None = option(None, "The first and last year to keep.")
    frequency: Literal["annual", "quarterly", "monthly"] | None = option(
        None, "Which rows to take from a file that mixes years, quarters and months. Default: the finest."
    )
    gaps: Literal["interpolate", "previous"] | None = option(None, "How to fill missing periods.")
    duplicates: Literal["first", "last", "mean"] | None = option(None, "What to take where a date is repeated.")
    aggregate: Literal["mean", "last"] | None = option(
        None, "How finer data come to the study's step. Default: the mean of a rate, the last of anything else."
    )
    deseasonalise: bool = option(False, "Remove a fixed seasonal pattern from monthly or quarterly data.")
    multiply_by: str | None = option(None, "Another column to multiply by, such as the deflator of a real index.")


def read_series(file: Any = None, **keys: Any) -> pd.Series:
    """One series, oldest first, indexed by date. Rates with a `unit` come back as decimals."""
    source = build(SeriesSource, {"file": file, **keys})
    reading = Reading(source, {"file": file, **keys})
    with in_file(reading.name(file)):
        dated = Dated.of(reading.table(), source)
        dated, column = dated.choose(source.column)
        series = dated.series(column, source, reading)
        if source.multiply_by is not None:
            plain = attrs.evolve(source, unit=None, deseasonalise=False)
            # Under the same name, so that the adjustments on record stay those of the series itself.
            multiplier = dated.series(dated.table.column(source.multiply_by), plain, reading, column.name)
            series = (series * multiplier).dropna()
            series.attrs["frequency"] = frequency_of(series.index.to_numpy("datetime64[D]"))
        elif re.match("USSTHPI|SPCS", column.name) and dated.table.matching("sasdate"):
            reading.warnings.append(f'FRED-QD deflates {column.name}. For nominal prices add multiply_by = "PCEPILFE".')
    unit = source.unit or ("percent" if dated.in_percent(column) else None)
    where = f"{reading.name(file)}, column '{column.name}',"
    return reading.stamp(series, unit=unit, aggregate=source.aggregate, source=where)


def read_indices(file: Any = None, **keys: Any) -> pd.DataFrame:
    """Every series of a file, a column each, over the dates they share: regional house price indices, say."""
    source = build(SeriesSource, {"file": file, **keys})
    reading = Reading(source, {"file": file, **keys})
    with in_file(reading.name(file)):
        dated = Dated.of(reading.table(), source)
        parts = {column.name: (dated, column) for column in dated.values}
        if dated.repeats() and dated.varying():
            dated, column = dated.choose(source.column)
            by = dated.varying()
            if len(by) > 1:
                raise dated.several()
            names = dated.table.texts(by[0])
            position = dated.table.columns.index(column)
            pieces = {name or "all": dated.take(names == name) for name in pd.unique(names)}
            parts = {name: (piece, piece.table.columns[position]) for name, piece in pieces.items()}
        found = {name: piece.series(column, source, reading, name) for name, (piece, column) in parts.items()}
        frame = pd.DataFrame(found).dropna()
        if frame.empty:
            raise RevmortError("its series share no dates. Filter the rows with `where`.")
    frequency = next(iter(found.values())).attrs["frequency"]
    return reading.stamp(frame, frequency=frequency, aggregate=source.aggregate)


@attrs.frozen(eq=False)
class Dated:
    """A table with a date for each row. `keys` are the positions of the columns that gave the dates."""

    table: Table
    dates: np.ndarray
    unit: str
    keys: tuple[int, ...]

    @classmethod
    def of(cls, table: Table, source: SeriesSource) -> "Dated":
        table = without_annual_averages(lengthen(table))
        column, part = date_columns(table, source.date_column)
        keys = tuple(table.columns.index(c) for c in (column, part) if c is not None)
        stamps = table.stamps(column) if part is None else combine(table, column, part)
        units = np.array([stamp.unit for stamp in stamps])
        present = [unit for unit in ("day", "month", "quarter", "year") if unit in units]
        unit = next((u for u in present if _UNITS.get(u) == source.frequency), present[0])
        if source.frequency and unit != "day" and _UNITS[unit] != source.frequency:
            raise RevmortError(f"it has no {source.frequency} rows. Leave `frequency` out.")
        # Years or quarters beside finer rows are the publisher's summaries; days among months are just spelling.
        keep = np.isin(units, ["day", "month"]) if unit == "day" else units == unit
        dated = cls(table, table.dates(column, stamps, source.dates), unit, keys).take(keep)
        if source.years:
            year = dated.dates.astype("datetime64[Y]").astype(int) + 1970
            if not (inside := (year >= source.years[0]) & (year <= source.years[1])).any():
                raise RevmortError(f"it covers {year.min()} to {year.max()}, outside years = {list(source.years)}.")
            dated = dated.take(inside)
        return dated

    def take(self, keep: np.ndarray) -> "Dated":
        return attrs.evolve(self, table=self.table.take(keep), dates=self.dates[keep])

    @property
    def others(self) -> list[Column]:
        return [column for i, column in enumerate(self.table.columns) if i not in self.keys]

    @property
    def values(self) -> list[Column]:
        return [c for c in self.others if _holds_figures(c) and not repeats_the_date(c, self.dates)]

    def repeats(self) -> bool:
        return len(np.unique(self.dates)) < len(self.dates)

    def varying(self) -> list[Column]:
        """The columns of labels that tell series apart. One that repeats an earlier one, like a code, is left out."""
        found: list[Column] = []
        seen: list[np.ndarray] = []
        for column in self.others:
            codes, labels = pd.factorize(column.cells, use_na_sentinel=False)
            flag = re.search("flag|status|note|update", column.name, re.IGNORECASE)
            is_label = len(labels) > 1 and not flag and not _holds_figures(column) and self._splits_a_date(codes)
            if is_label and not any(np.array_equal(codes, other) for other in seen):
                found.append(column)
                seen.append(codes)
        return found

    def _splits_a_date(self, codes: np.ndarray) -> bool:
        """Whether rows of one date differ in these labels. A second column of dates tells no series apart."""
        return bool(pd.Series(codes).groupby(self.dates).nunique().max() > 1)

    def several(self) -> RevmortError:
        columns = self.varying()
        held = "; ".join(f"'{c.name}' has {listing(map(repr, pd.unique(self.table.texts(c))), 6)}" for c in columns)
        example = ", ".join(f'"{c.name}" = "{cell.text_of(c.cells[0])}"' for c in columns)
        return RevmortError(f"it holds several series under one name: {held}. Pick one with where = {{ {example} }}.")

    def choose(self, name: str | int | None) -> tuple["Dated", Column]:
        """The column of values. A name that is no heading picks the rows of a long table that hold it."""
        if name is not None:
            if self.table.matching(name):
                return self, self.table.column(name)
            labels = [c for c in self.others if not _holds_figures(c)]
            for column in labels:
                if (keep := self.table.holding(column, name)).any():
                    return self.take(keep).choose(None)
            known = [c.name for c in self.values] + [cell.text_of(v) for c in labels for v in c.distinct()[:500]]
            raise RevmortError(f"there is no column or series '{name}'. {suggest(name, known)}")
        values = self.values
        values = [column for column in values if column.called(VALUES)] or values
        if len(values) != 1:
            held = listing(f"'{c.name}'" for c in values) or "no column of numbers"
            raise RevmortError(f'say which series to read with column = "...". It has {held}.')
        return self, values[0]

    def in_percent(self, column: Column) -> bool:
        headed = any(re.search(r"per ?cent\b|%", label, re.IGNORECASE) for label in column.labels)
        return headed or self.table.has_percent(column)

    def series(self, column: Column, source: SeriesSource, reading: Reading, name: str = "") -> pd.Series:
        reading.warnings += [note for note in self.table.notes if note not in reading.notes + reading.warnings]
        column, flags = without_flags(column)
        if flags:
            reading.notes.append(f"The flags after figures of '{column.name}' were set aside: {listing(flags)}.")
        values = self.table.numbers(column)
        reading.warnings += price_warnings(self.table, column)
        if not self.table.has_percent(column) and (source.unit or self.in_percent(column)) not in ("decimal", False):
            values = values / 100
        held = np.isfinite(values)
        if not held.any():
            raise RevmortError(f"column '{column.name}' holds no values in those rows. Pick another series.")
        series = pd.Series(values[held], index=pd.DatetimeIndex(self.dates[held], name="date"), name=column.name)
        series = self._single(series, self.table.rows[held], source).sort_index()
        frequency = _UNITS.get(self.unit) if len(series) < 3 else None
        frequency = frequency or frequency_of(series.index.to_numpy("datetime64[D]"))
        if frequency == "irregular" and self.unit in _UNITS:
            frequency = _UNITS[self.unit]
        key = self.table.columns[self.keys[0]]
        if re.search("chang|effective|decision", " ".join(key.labels), re.IGNORECASE) and frequency == "irregular":
            reading.notes.append("The dates are dates of change: each value holds until the next.")
            source = attrs.evolve(source, gaps="previous")
        filled, frequency = _fill(series, frequency, source.gaps, reading)
        adjusted = Adjusted(
            filled=filled,
            observed=_starts(series.index, frequency),
            frequency=frequency,
            deseasonalise=source.deseasonalise,
            additive=source.unit is not None or filled.min() <= 0,
        )
        series = adjusted.series.copy()
        if source.deseasonalise or source.gaps == "interpolate":
            reading.adjusted.setdefault(name or column.name, adjusted)
        series.attrs["frequency"] = frequency
        return series

    def _single(self, series: pd.Series, rows: np.ndarray, source: SeriesSource) -> pd.Series:
        if not series.index.has_duplicates:
            return series
        if self.varying():
            raise self.several()
        if source.duplicates is None:
            date = series.index[series.index.duplicated()][0]
            raise RevmortError(
                f"{date:%Y-%m-%d} is duplicated, in rows {listing(rows[series.index == date], 4)}. "
                "Remove the extra rows, "
                'filter with `where`, or set duplicates = "first", "last" or "mean".'
            )
        return series.groupby(level=0).agg(source.duplicates)


def _holds_figures(column: Column) -> bool:
    return column.share(lambda c: cell.is_number(unflagged(c))) > 0.5


def _starts(dates: pd.DatetimeIndex, frequency: str) -> pd.DatetimeIndex:
    """The first day of each date's year, quarter or month, if the series fills such periods."""
    if frequency not in PER_YEAR:
        return dates
    months = 12 // PER_YEAR[frequency]
    number = np.asarray(dates.year * 12 + dates.month - 1) // months * months
    return pd.DatetimeIndex((number - 1970 * 12).astype("datetime64[M]").astype("datetime64[s]"), name="date")


def _fill(series: pd.Series, frequency: str, method: str | None, reading: Reading) -> tuple[pd.Series, str]:
    if frequency in PER_YEAR:
        months = 12 // PER_YEAR[frequency]
        series = pd.Series(series.to_numpy(), index=_starts(series.index, frequency), name=series.name)
        first, last = series.index[[0, -1]].to_numpy("datetime64[M]")
        full = pd.DatetimeIndex(np.arange(first, last + 1, months).astype("datetime64[s]"), name="date")
        missing = full.difference(series.index)
    else:
        # Weekends and holidays are not gaps.
        wide = np.diff(series.index.to_numpy("datetime64[D]")).astype(int) > 15
        missing = series.index[:-1][wide] + pd.Timedelta(days=1)
        if frequency != "irregular" and not len(missing):
            return series, frequency
        if frequency == "irregular" and method is None:
            raise RevmortError(
                'its dates are unevenly spaced. If each value holds until the next, set gaps = "previous"; '
                'otherwise set gaps = "interpolate", or check day and month order with `dates`.'
            )
        full, frequency = pd.date_range(series.index[0], series.index[-1], name="date"), "daily"
    if len(missing) and method is None:
        raise RevmortError(
            f"the series has {len(missing)} gap(s), at {listing(missing.strftime('%Y-%m-%d'), 4)}. "
            'Set gaps = "interpolate" or "previous", or keep clear of them with years = [first, last].'
        )
    if len(missing) and not any("dates of change" in note for note in reading.notes):
        reading.warnings.append(f"{len(missing)} gap(s) in '{series.name}' were filled ({method}).")
    series = series.reindex(full)
    return series.ffill() if method == "previous" else series.interpolate(), frequency
