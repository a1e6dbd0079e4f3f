"""A book's expected cash flows, laid out for matching against liabilities."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd

from revmort.analysis.groupings import grouping
from revmort.engine.book import details
from revmort.engine.book.schedules import Schedule, schedule_of
from revmort.engine.book.valuation import Book
from revmort.model.grid import Array
from revmort.support import limits

Period = Literal["step", "year"]


def cash_flows(book: Book, tape: pd.DataFrame, by: Sequence[str], period: Period) -> pd.DataFrame:
    """A row for each period and each mix of the columns `by`. Periods in which nothing happens are left out."""
    grid = book.combination.horizon
    groups = pd.DataFrame({column: grouping(tape, column) for column in by}, index=tape.index)
    sets = groups.groupby(list(by)).ngroup().to_numpy() if by else np.zeros(len(tape), int)
    limits.check((sets.max() + 1) * grid.steps, limits.DATED_VALUES // 4, "groups x steps", "Use fewer groups.")
    columns = _columns(schedule_of(book, sets, "causes"))
    firsts = np.arange(0, grid.steps, grid.steps_per_year if period == "year" else 1)
    stocks = ("in_force", "balance")
    sums = {
        name: own[:, firsts] if name in stocks else np.add.reduceat(own, firsts, axis=1)
        for name, own in columns.items()
    }
    names = groups.iloc[np.unique(sets, return_index=True)[1].repeat(len(firsts))].reset_index(drop=True)
    periods = pd.DataFrame({period: np.tile(np.arange(1, len(firsts) + 1), sets.max() + 1)})
    table = pd.DataFrame({name: own.ravel() for name, own in sums.items()})
    names = names.rename(columns=lambda name: f"tape.{name}" if name in (*table, period) else name)
    return pd.concat([names, periods, table], axis=1)[table.any(axis=1)]


def _columns(schedule: Schedule) -> dict[str, Array]:
    lines = schedule.lines
    opening = lines[details.OPENING]
    causes = [name.removeprefix(details.exits_by("")) for name in lines if name.startswith(details.exits_by(""))]
    causes = [cause for cause in sorted(causes) if lines[details.exits_by(cause)].max() > 1e-60]
    on_exit = [name for name in lines if name.startswith(details.receipts_on(""))]
    return {
        "in_force": lines[details.LOANS],
        "balance": lines[details.BALANCE],
        **{f"exits_by_{cause}": lines[details.exits_by(cause)] for cause in causes},
        **{name.replace(" ", "_"): lines[name] for name in sorted(on_exit) if lines[name].max() > 1e-50},
        "receipts_in_force": _without_rounding(lines[details.RECEIPTS] - lines.total(on_exit), lines[details.RECEIPTS]),
        "further_advances": _without_rounding(lines[details.ADVANCES] - opening, opening),
        "expenses": lines[details.EXPENSES],
        "net": lines[details.CASH] + lines[details.OPENING_CASH],
        "guarantee": lines[details.GUARANTEE],
    }


def _without_rounding(difference: Array, size: Array) -> Array:
    return np.where(np.abs(difference) > 1e-11 * np.abs(size), difference, 0.0)
