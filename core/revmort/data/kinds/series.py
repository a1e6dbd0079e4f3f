"""Time series."""

import re
from typing import Any

import numpy as np
import pandas as pd

from revmort.data import cells as cell
from revmort.data.dates import frequency_of, to_stamp
from revmort.data.kinds.advice import add_caution, add_notes, toml
from revmort.data.periods import lengthen
from revmort.data.seasons import seasonal_swing
from revmort.data.series import VALUES, Dated, SeriesSource, read_series
from revmort.data.table import Column, Table
from revmort.model.history import PER_YEAR
from revmort.support.errors import RevmortError, listing
from revmort.support.structure import build

#: Words of a heading that make it more, or less, likely to be the series that a study wants.
_LIKELY = {"index", "indice", "hpi", "cpi", "price", "prices"}
_UNLIKELY = {"id", "code", "rank", "volume", "count", "number", "change", "growth", "error", "weight", "decimals"}
#: Labels of the whole among its parts.
_WHOLES = ("", "total", "all", "general", "national", "usa", "unitedstates", "unitedkingdom", "australia", "canada")


def recognises(table: Table) -> bool:
    return any(map(to_stamp, table.names)) or any(c.share(to_stamp) > 0.8 for c in lengthen(table).columns)


def advise(table: Table, keys: dict[str, Any], facts: dict[str, str]) -> str:
    dated = Dated.of(table, build(SeriesSource, keys))
    facts["layout"] = "time series"
    if "column" not in keys and dated.values:
        keys["column"] = _likeliest_column(dated, facts)
    dated, column = dated.choose(keys.get("column"))
    if dated.repeats() and dated.varying():
        facts["layout"] = "time series, stacked in one column"
        keys["where"] = _one_series(dated, column, facts) | keys.get("where", {})
    dates = np.unique(dated.dates)
    facts |= {"range": f"{dates[0]} to {dates[-1]}", "frequency": frequency_of(dates)}
    series = read_series(**keys)
    if len(series) < 2:
        raise RevmortError(f"'{series.name}' has one value only, so it is no series. Try another sheet or column.")
    present = pd.Timestamp.today().year
    if series.index[0].year < present < series.index[-1].year and "years" not in keys:
        add_caution(facts, f"It runs on to {series.index[-1].year}, so `years` stops it at the present.")
        keys["years"] = [series.index[0].year, present]
        series = read_series(**keys)
    _describe(series, facts)
    if swing := _seasonal_swing(series):
        facts["seasonality"] = f"a swing of {swing:.1%} within the year, which deseasonalise = true removes"
        keys["deseasonalise"] = True
    return (
        '# Name it house_price, short_rate, mortgage_rate, cpi, ...; for a rate in percent add unit = "percent".\n'
        f"[data.economy]\nNAME = {toml(keys)}"
    )


def _likeliest_column(dated: Dated, facts: dict[str, str]) -> str | int:
    """Its name, or its position where the name is not its own."""

    def rank(column: Column) -> tuple[bool, bool]:
        words = set(cell.words(column.name))
        return bool(words & _UNLIKELY), not words & _LIKELY

    choices = [c for c in dated.values if c.called(VALUES)] or dated.values
    # Among dozens of series, such a word says little.
    best = min(choices, key=rank if len(choices) < 20 else lambda column: rank(column)[:1])
    if len(choices) > 1:
        add_caution(facts, f"'{best.name}' is one of {len(choices)} columns of numbers: choose with --column.")
    return best.name if len(dated.table.matching(best.name)) == 1 else dated.table.columns.index(best) + 1


def _one_series(dated: Dated, values: Column, facts: dict[str, str]) -> dict[str, str]:
    """Labels that pick one series with figures in it: the whole rather than a part, or else the first."""
    keep = ~dated.table.each(values, cell.is_missing, "").astype(bool)
    keep = keep if keep.any() else ~keep
    where = {}
    for column in dated.varying():
        texts = dated.table.texts(column)
        facts[f"values of {column.name}"] = listing(map(repr, pd.unique(texts)))
        held = set(texts[keep])
        labels = [label for label in pd.unique(texts) if label in held]
        where[column.name] = next((label for label in labels if _is_whole(label, labels[0])), labels[0])
        keep &= texts == where[column.name]
    add_caution(facts, f"It holds several series, told apart by {listing(map(repr, where))}: choose with --where.")
    return where


def _is_whole(label: str, first: str) -> bool:
    """An empty label is the whole only where it comes first."""
    return cell.key_of(re.sub(r"\(.*", "", label)) in _WHOLES and (bool(label) or not first)


def _describe(series: pd.Series, facts: dict[str, str]) -> None:
    facts |= {"range": f"{series.index[0]:%Y-%m-%d} to {series.index[-1]:%Y-%m-%d}", "gaps": "none"}
    facts["series shown"] = f"{series.name}: from {series.iloc[0]:g} to {series.iloc[-1]:g}"
    add_notes(facts, series.attrs["origin"])


def _seasonal_swing(series: pd.Series) -> float | None:
    """At the series' own frequency, or else at the default step."""
    rate = series.attrs.get("unit") is not None
    own = PER_YEAR.get(series.attrs["frequency"], 1)
    return seasonal_swing(series, own, rate) or seasonal_swing(series, 4, rate)
