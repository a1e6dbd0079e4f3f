"""Scenario files and tables of factors, and what they share with curves and sales."""

import re
from typing import Any, Literal

import attrs
import numpy as np
import pandas as pd

from revmort.data import cells as cell
from revmort.data.source import Reading, Source
from revmort.data.table import Column, Table
from revmort.model.history import is_rate
from revmort.model.scenarios import REGION
from revmort.support.errors import RevmortError, in_file, listing
from revmort.support.options import HIGHEST_RATE, option
from revmort.support.structure import build

PATHS = ("path", "scenario", "simulation", "trial", "sim")
_TIMES = ("time", "t", "years", "year")


@attrs.frozen(kw_only=True)
class RatesSource(Source):
    """Keys for a curve or a scenario file."""

    unit: Literal["percent", "decimal"] | None = option(None, "How the file writes rates.")


def required(table: Table, named: str | int | None, names: tuple[str, ...], what: str, fix: str) -> Column:
    column = table.column(named) if named is not None else table.known(names)
    if column is None:
        raise RevmortError(f"no column holds {what}. Its columns are: {listing(table.names)}. {fix}")
    return column


def complete(table: Table, column: Column) -> np.ndarray:
    values = table.numbers(column)
    if np.isnan(values).any():
        table.refuse(int(np.argmax(np.isnan(values))), column, "is a missing value. Fill it in, or remove the row.")
    return values


def as_decimal(table: Table, column: Column, values: np.ndarray, unit: str | None) -> np.ndarray:
    if table.has_percent(column):
        return values
    if unit == "percent" or (unit is None and re.search(r"%|per ?cent\b", " ".join(column.labels), re.IGNORECASE)):
        return values / 100
    # Simulated rates have long tails, so judge by the typical one.
    if unit is None and np.nanquantile(np.abs(values), 0.75) > 0.75 * HIGHEST_RATE:
        fix = 'could be percent or decimal. Set unit = "percent" or unit = "decimal".'
        table.refuse(int(np.nanargmax(np.abs(values))), column, fix)
    return values


def units_a_year(column: Column) -> int:
    """What a column's bare numbers count, as its heading says."""
    named = {word.removesuffix("s") for word in cell.words(" ".join(column.labels))}
    counts = {"month": 12, "mth": 12, "quarter": 4, "week": 52, "day": 365}
    return next((n for unit, n in counts.items() if unit in named and column.share(cell.is_number) == 1), 1)


def read_scenarios(file: Any = None, **keys: Any) -> pd.DataFrame:
    """Scenarios indexed by (path, time in years), a column for each series. `basis` goes to `.attrs`."""
    source = build(RatesSource, {"file": file, **keys})
    reading = Reading(source, {"file": file, **keys})
    with in_file(reading.name(file)):
        table = reading.table((*PATHS, *_TIMES, "houseprice", "shortrate"))
        paths = required(table, None, PATHS, "the path's number", "Head it 'path'.")
        times = required(table, None, _TIMES, "the time in years", "Head it 'time'.")
        columns, settings = {}, {}
        for column in table.columns:
            name = "_".join(column.name.lower().split("(")[0].split())
            name = REGION + column.name.split(":", 1)[1].strip() if name.startswith(REGION) else name
            if name in ("basis", "compounding"):
                settings[name] = cell.text_of(column.cells[0]).lower()
            elif column not in (paths, times):
                if name in columns:
                    raise RevmortError(f"two columns are called '{name}'. Remove one.")
                values = complete(table, column)
                columns[name] = as_decimal(table, column, values, source.unit) if is_rate(name) else values
        bad = table.try_numbers(paths)[1]
        order = pd.factorize(paths.cells)[0] if bad.any() else np.unique(complete(table, paths), return_inverse=True)[1]
        years = complete(table, times) / units_a_year(times)
        index = pd.MultiIndex.from_arrays([order, years], names=["path", "time"])
        if index.has_duplicates:
            table.refuse(int(np.argmax(index.duplicated())), times, "is a duplicate time for its path. Remove the row.")
        if len(index) != len(index.levels[0]) * len(index.levels[1]):
            short = np.argmax(order == np.argmin(np.bincount(order)))
            table.refuse(int(short), paths, "is a path with gaps: it lacks times that others have. Add its rows.")
    return reading.stamp(pd.DataFrame(columns, index=index).sort_index(), source=reading.name(file), **settings)


def read_matrix(file: Any = None, **keys: Any) -> pd.DataFrame:
    """Numbers by age (rows) and rate (columns), from a wide table or one of age, rate and value."""
    source = build(Source, {"file": file, **keys})
    reading = Reading(source, {"file": file, **keys})
    with in_file(reading.name(file)):
        table = reading.table()
        first, *rest = table.columns
        heads = [cell.to_number(c.name.replace("%", "").replace(",", "."), ".") for c in rest]
        if None not in heads:
            frame = pd.DataFrame(np.column_stack([table.numbers(c) for c in rest]), complete(table, first), heads)
        elif any(head is not None for head in heads):
            odd = rest[heads.index(None)].name
            raise RevmortError(f"the heading '{odd}' stands among rates, and is not a number. Correct it.")
        elif len(rest) == 2:
            long = pd.DataFrame({i: complete(table, column) for i, column in enumerate(table.columns)})
            if long.duplicated([0, 1]).any():
                table.refuse(int(np.argmax(long.duplicated([0, 1]))), first, "is a duplicate. Remove the row.")
            frame = long.pivot(index=0, columns=1, values=2)
        else:
            raise RevmortError("it must have ages down and rates across, or three columns: age, rate and value.")
    return reading.stamp(frame.sort_index().sort_index(axis=1))
