"""Solving each loan's spread at its completion, so that it was worth its first advance."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from revmort.data.tape.reader import Tape
from revmort.engine.book import details
from revmort.engine.book.schedules import schedule_of
from revmort.engine.book.valuation import Book
from revmort.engine.stress.studies import with_curve
from revmort.model.grid import Array
from revmort.study.definition import Study
from revmort.support import progress
from revmort.support.errors import RevmortError
from revmort.support.options import with_terms

_NEEDED = ("first_advance", "original_house_value")
#: A curve that is older than this, when a loan is made, is not that loan's.
_STALE = pd.Timedelta(days=366)
#: The continuous spreads between which a solution is sought.
_LOWEST, _HIGHEST = -0.1, 0.3


def flag_unsolvable(tape: Tape) -> None:
    """Mark the loans that have no spread, and lack what solving it needs."""
    curves, loans = tape.source.completion_curves, tape.loans
    if tape.source.date is None:
        raise RevmortError(f"{tape.name}: completion_curves needs the tape's `date`. Give it under [data.tape].")
    unsolved = _unsolved(loans)
    for name in _NEEDED:
        missing = loans[name].isna() if name in loans else True
        tape.flag(unsolved & missing, f"it has no held_spread, and solving that needs its {name}")
    made = _completions(loans, tape.source.date)
    stale = ~(made - _curve_dates(made, curves) <= _STALE)
    tape.flag(unsolved & stale, "completion_curves has no curve in the year up to {}", made.dt.date.to_numpy())


def with_solved_spreads(
    loans: pd.DataFrame, tape: Tape, study: Study, book_of: Callable[[Study, pd.DataFrame], Book]
) -> pd.DataFrame:
    """Each loan is valued as new, on the latest curve up to its completion and the study's other assumptions."""
    curves, unsolved = tape.source.completion_curves, loans[_unsolved(loans)]
    spreads = loans.get("held_spread", pd.Series(np.nan, loans.index)).copy()
    made = _completions(unsolved, str(tape.source.date))
    by_curve = unsolved.groupby([_curve_dates(made, curves), made.dt.year])
    for done, ((day, year), own) in enumerate(by_curve):
        progress.report("Solving spreads at completion", done, len(by_curve))
        rates = curves.loc[day].dropna()
        if (curves.attrs.get("compounding") or study.compounding) != study.compounding:
            rates = np.expm1(rates) if study.compounding == "annual" else np.log1p(rates)
        then = with_curve(with_terms(study, start=int(str(year))), rates.to_dict())
        found = _solved(book_of, then, _as_new(own))
        spreads[own.index] = np.expm1(found) if study.compounding == "annual" else found
    return loans.assign(held_spread=spreads)


def _unsolved(loans: pd.DataFrame) -> pd.Series:
    return loans["held_spread"].isna() if "held_spread" in loans else pd.Series(True, loans.index)


def _completions(loans: pd.DataFrame, date: str) -> pd.Series:
    """The day from which `years_in_force` was counted, in whole anniversaries and the share of a year since."""
    today, years = pd.Timestamp(date), loans["years_in_force"].fillna(0).clip(0, 100)
    anniversaries = np.array([today - pd.DateOffset(years=n) for n in range(102)], "datetime64[D]")
    later, earlier = anniversaries[years.astype(int)], anniversaries[years.astype(int) + 1]
    days = np.round((years % 1).to_numpy() * (later - earlier).astype(int)).astype(int)
    return pd.Series(later - days, loans.index).astype("datetime64[s]")


def _curve_dates(made: pd.Series, curves: pd.DataFrame) -> pd.Series:
    dates = curves.index.to_numpy("datetime64[s]")
    places = np.searchsorted(dates, made.to_numpy(), side="right") - 1
    return pd.Series(dates[places], made.index).where(places >= 0)


def _as_new(loans: pd.DataFrame) -> pd.DataFrame:
    years = loans["years_in_force"]
    new = loans.drop(columns=["held_spread", "ended_by", "years_since_end"], errors="ignore").assign(
        age=loans["age"] - years,
        age2=loans["age2"] - years,
        years_in_force=0.0,
        balance=loans["first_advance"],
        house_value=loans["original_house_value"],
    )
    return new.reset_index(drop=True)


def _at_completion(study: Study, loans: pd.DataFrame) -> Array:
    """Each loan's fees and expenses, as two rows."""
    unnamed = study.baseline.get("contract") if (loans["product"] == "").all() else None
    amounts = np.zeros((2, len(loans)))
    for product, own in loans.groupby(loans["product"].replace("", unnamed or next(iter(study.contract)))):
        amounts[0, own.index], amounts[1, own.index] = study.contract[str(product)].at_completion(own)
    return amounts


def _solved(book_of: Callable[[Study, pd.DataFrame], Book], study: Study, loans: pd.DataFrame) -> Array:
    """By bisection, for all the loans at once. Their cash includes the first advance, so it must be worth nothing."""
    ids, (fees, expenses) = loans["id"], _at_completion(study, loans)
    book = book_of(study, loans.assign(balance=loans["balance"] + fees))
    lines, grid = schedule_of(book, np.arange(len(ids)), "present").lines, book.combination.horizon
    cash = np.hstack([lines[details.PRESENT_IN_FORCE], lines[details.PRESENT_ON_EXIT]])
    cash[:, 0] += fees - expenses
    dates = np.append(grid.dates_paid(None), grid.dates_paid(0))

    def worth(spreads: Array) -> Array:
        return np.einsum("ij,ij->i", cash, np.exp(-spreads[:, None] * dates))

    low, high = np.full(len(ids), _LOWEST), np.full(len(ids), _HIGHEST)
    unsolvable = (worth(low) < 0) | (worth(high) > 0)
    if unsolvable.any():
        raise RevmortError(
            f"no spread from {_LOWEST:.0%} to {_HIGHEST:.0%} makes loan '{ids[unsolvable].iloc[0]}' worth its first "
            "advance. Check that amount and its rate, or give its held_spread."
        )
    for _ in range(44):
        middle = (low + high) / 2
        is_low = worth(middle) > 0
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    return (low + high) / 2
