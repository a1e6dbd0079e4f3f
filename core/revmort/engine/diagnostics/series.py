"""Diagnostics about the series that a generator learns from."""

from collections.abc import Mapping

import attrs
import pandas as pd

from revmort.data.seasons import seasonal_swing
from revmort.model.history import History
from revmort.support.errors import listing


class _NotedSeries(dict[str, pd.Series]):
    """Series by name, with a note of those that were looked up."""

    def __init__(self, series: Mapping[str, pd.Series]) -> None:
        super().__init__(series)
        self.read: set[str] = set()

    def __getitem__(self, name: str) -> pd.Series:
        self.read.add(name)
        return super().__getitem__(name)


@attrs.frozen(eq=False)
class WatchedHistory(History):
    """A history that notes what a generator reads from it, and what else it brings to the study's step."""

    stepped: list[pd.Series] = attrs.field(factory=list)

    @classmethod
    def of(cls, history: History) -> "WatchedHistory":
        return cls(_NotedSeries(history.series), history.steps_per_year, history.compounding, history.end)

    def at_step(self, series: pd.Series, rate: bool = False) -> pd.Series:
        self.stepped.append(series)
        return super().at_step(series, rate)

    def is_rate(self, name: str) -> bool:
        """Asking what kind a series is does not count as reading it."""
        assert isinstance(self.series, _NotedSeries)
        was_read = name in self.series.read
        answer = super().is_rate(name)
        if not was_read:
            self.series.read.discard(name)
        return answer

    def used(self) -> dict[str, pd.Series]:
        """The study's series that were read."""
        assert isinstance(self.series, _NotedSeries)
        stepped = {id(series) for series in self.stepped}
        return {name: s for name, s in self.series.items() if name in self.series.read or id(s) in stepped}

    def brought(self) -> list[pd.Series]:
        """Series from the generator's own files, such as regional indices."""
        shared = {id(series) for series in self.series.values()}
        return [series for series in self.stepped if id(series) not in shared and "origin" in series.attrs]


def seasonal_series(history: WatchedHistory) -> str | None:
    m = history.steps_per_year
    swings = {name: seasonal_swing(series, m, history.is_rate(name)) for name, series in history.used().items()}
    found = [f"data.economy.{name} (a swing of {swing:.1%})" for name, swing in swings.items() if swing]
    if not found:
        return None
    return (
        f"A seasonal pattern is left in {listing(found)}, and a fit can take it for risk or for a trend. "
        "Add deseasonalise = true to the series."
    )


def seasonal_files(history: WatchedHistory) -> str | None:
    found = [f"'{series.name}'" for series in history.brought() if seasonal_swing(series, history.steps_per_year)]
    if not found:
        return None
    return (
        f"A seasonal pattern is left in its series {listing(dict.fromkeys(found), 4)}, and a fit can take it for "
        "risk. Give their file as { file = ..., deseasonalise = true }."
    )
