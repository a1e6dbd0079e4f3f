"""Models and data as they were at a backtest's origin."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from revmort.data.adjustments import readjusted
from revmort.model.history import PER_YEAR, History
from revmort.model.population import MortalityData, Population, alone, overlap, with_others
from revmort.support.errors import RevmortError
from revmort.support.options import with_terms


@attrs.frozen
class Origin:
    """The first day that a model may not see. `uncut` gathers the keys of data that have no dates."""

    date: pd.Timestamp
    uncut: list[str] = attrs.field(factory=list)

    @classmethod
    def after(cls, step: int, steps_per_year: int) -> "Origin":
        """At the end of a step, numbered as in `History`."""
        year, part = divmod(int(step) + 1, steps_per_year)
        return cls(pd.Timestamp(year, 1 + part * 12 // steps_per_year, 1))

    def known(self, value: Any, key: str = "", is_data: bool = False) -> Any:
        """A copy without what came later, at any depth. `is_data` says that the value was read from a file."""
        if isinstance(value, Population):
            return self._population(value, key)
        if isinstance(value, MortalityData):
            return self._mortality(value, key)
        if isinstance(value, History):
            return self._history(value)
        if isinstance(value, pd.Series | pd.DataFrame):
            return self._table(value, key)
        if attrs.has(type(value)):
            return self._record(value, key, is_data)
        if isinstance(value, Mapping):
            return {name: self.known(item, _under(key, name), is_data) for name, item in value.items()}
        if type(value) in (list, tuple):
            return type(value)(self.known(item, key, is_data) for item in value)
        if isinstance(value, np.ndarray) or (is_data and value is not None):
            self.uncut.append(key)
        return value

    def _record(self, record: Any, key: str, is_data: bool) -> Any:
        fields = [field for field in attrs.fields(type(record)) if hasattr(record, field.name)]
        known = {
            f.name: self.known(getattr(record, f.name), _under(key, f.name), is_data or "data" in f.metadata)
            for f in fields
        }
        return with_terms(record, **known)

    def _years(self, table: Population) -> Population | None:
        """The whole years before the origin, at all the table's ages."""
        held = overlap(table, years=(-np.inf, self.date.year - 1))
        return None if held is None else alone(table).select(years=(held.years[0], held.years[-1]))

    def _population(self, population: Population, key: str) -> Population:
        if not population.dated:
            self.uncut.append(key)
        own = self._years(population)
        if own is None:
            raise self._too_late(key)
        return with_others(own, population, self._years)

    def _mortality(self, data: MortalityData, key: str) -> MortalityData:
        if not data.dated:
            self.uncut.append(key)
            return data
        cut = {sex: self._years(table) for sex, table in data.populations.items()}
        kept = {sex: table for sex, table in cut.items() if table is not None}
        if not kept:
            raise self._too_late(key)
        return attrs.evolve(data, populations=kept)

    def _history(self, history: History) -> History:
        m = history.steps_per_year
        last = self.date.year * m + (self.date.month - 1) * m // 12 - 1
        series = {
            name: readjusted(values[self._before(values.index, values)]) for name, values in history.series.items()
        }
        for values in series.values():
            if values.empty:
                # It has no first day to judge whole steps by. As a monthly series it is reported as too short.
                values.attrs = {**values.attrs, "frequency": "monthly"}
        return attrs.evolve(history, series=series, end=last if history.end is None else min(last, history.end))

    def _table(self, table: pd.Series | pd.DataFrame, key: str) -> pd.Series | pd.DataFrame:
        dates = _dates_of(table)
        if dates is None:
            self.uncut.append(key)
            return table
        kept = table[self._before(dates, table)]
        if kept.empty and not table.empty:
            raise self._too_late(key)
        return readjusted(kept)

    def _before(self, dates: pd.DatetimeIndex, table: pd.Series | pd.DataFrame) -> np.ndarray:
        """A figure for a year or a quarter is known only when that period is over."""
        months = 12 // PER_YEAR.get(table.attrs.get("frequency", ""), 12)
        first_unknown = self.date.replace(month=1 + (self.date.month - 1) // months * months)
        return np.asarray(dates.tz_localize(None) < first_unknown)

    def _too_late(self, key: str) -> RevmortError:
        what = f"`{key}`" if key else "its data"
        return RevmortError(
            f"{what} holds nothing from before {self.date:%Y-%m}, a forecast origin, and later data would show it "
            "the future. Give earlier data, or fewer backtest.origins."
        )


def _dates_of(table: pd.Series | pd.DataFrame) -> pd.DatetimeIndex | None:
    """When each row was known: from dates in the index or a column, or else from whole numbers headed `year`."""
    labels = [table.index.get_level_values(level) for level in range(table.index.nlevels)]
    if isinstance(table, pd.DataFrame):
        labels += [pd.Index(column) for _, column in table.items()]
    for label in labels:
        if isinstance(label, pd.DatetimeIndex):
            return label
        if isinstance(label, pd.PeriodIndex):
            return label.end_time
    for label in labels:
        if str(label.name).lower() == "year" and label.dtype.kind in "iuf" and label.isin(range(1700, 2201)).all():
            return pd.DatetimeIndex([pd.Timestamp(int(year), 12, 31) for year in label])
    return None


def _under(key: str, name: object) -> str:
    return f"{key}.{name}" if key else str(name)


def undated(value: Any, key: str = "") -> list[str]:
    """The keys, within a model, of data that no origin can cut."""
    never = Origin(pd.Timestamp(2262, 1, 1))
    never.known(value, key)
    return list(dict.fromkeys(never.uncut))
