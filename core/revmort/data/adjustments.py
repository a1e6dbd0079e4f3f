"""Adjustments to a series that look at its later values, and what they would have been on an earlier day."""

from typing import Any, Self, TypeVar

import attrs
import numpy as np
import pandas as pd

from revmort.model.history import PER_YEAR
from revmort.support.errors import RevmortError
from revmort.support.options import origin_of

Table = TypeVar("Table", pd.Series, pd.DataFrame)

#: The years that a seasonal pattern is measured on, at the least.
_FEWEST_YEARS = 3


@attrs.frozen(kw_only=True, eq=False)
class Adjusted:
    """A series with its gaps filled, the dates that were observed, and whether a seasonal pattern is to be removed."""

    filled: pd.Series
    observed: pd.DatetimeIndex
    frequency: str
    deseasonalise: bool
    additive: bool

    def __deepcopy__(self, memo: Any) -> Self:
        """pandas copies a series' `attrs` in every operation, and this never changes."""
        return self

    @property
    def _period(self) -> int:
        return PER_YEAR.get(self.frequency, 1)

    @property
    def _has_seasons(self) -> bool:
        return self._period > 1 and len(self.filled) >= _FEWEST_YEARS * self._period

    @property
    def series(self) -> pd.Series:
        if not self.deseasonalise:
            return self.filled
        from statsmodels.tsa.seasonal import seasonal_decompose

        if not self._has_seasons:
            raise RevmortError("deseasonalise needs three years of monthly or quarterly data. Leave it out.")
        values = self.filled.to_numpy() if self.additive else np.log(self.filled.to_numpy())
        season = seasonal_decompose(values, period=self._period).seasonal
        return self.filled - season if self.additive else self.filled / np.exp(season)

    def until(self, last: pd.Timestamp) -> "Adjusted":
        """As it stood on that day. A gap that was still open holds the last observation."""
        observed = self.observed[self.observed <= last]
        filled = self.filled.loc[:last]
        then = attrs.evolve(self, filled=filled.where(filled.index <= observed.max()).ffill(), observed=observed)
        return attrs.evolve(then, deseasonalise=self.deseasonalise and then._has_seasons)


def readjusted(table: Table) -> Table:
    """A table that has been cut short, with the adjustments that its own dates would have led to."""
    origin = origin_of(table) or {}
    if table.empty or not origin.get("adjusted"):
        return table
    before: dict[Any, Adjusted] = origin["adjusted"]
    after = {name: adjusted.until(table.index[-1]) for name, adjusted in before.items()}
    if isinstance(table, pd.Series):
        [name] = before
        result = _moved(table, before[name], after[name])
    else:
        names = [name for name in table if name in before]
        result = table.assign(**{name: _moved(table[name], before[name], after[name]) for name in names})
    result.attrs = {**table.attrs, "origin": origin | {"adjusted": after}}
    return result


def _moved(values: pd.Series, before: Adjusted, after: Adjusted) -> pd.Series:
    """The values may have been multiplied by another series since they were read, so they are moved, not replaced."""
    old, new = (adjusted.series.reindex(values.index).to_numpy() for adjusted in (before, after))
    return values + (new - old) if before.additive else values * (new / old)
