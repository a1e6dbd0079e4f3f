"""Amounts laid out by step or by age: advances, terms and LTV scales."""

from typing import Any

import numpy as np

from revmort import Array, Case, Grid, RevmortError

Ltv = float | dict[int, float]
LTV_HELP = (
    "The loan as a share of the house; or by the youngest borrower's age, `{ 60 = 0.2, 80 = 0.4 }`, with lines between."
)


def ltv_at(ltv: Ltv, age: Any) -> Any:
    """For one age, or a column of them."""
    if not isinstance(ltv, dict):
        return ltv
    if not ltv or np.min(age) < min(ltv):
        raise RevmortError(
            f"at {np.min(age):g} the borrower is too young for the `ltv` schedule. "
            "Add a lower age to it, or raise the borrower's."
        )
    return plain(np.interp(age, list(ltv), list(ltv.values())))


def plain(amount: Any) -> Any:
    """One loan's amount as a Python number. Many loans' stay a column."""
    return np.asarray(amount).item() if np.ndim(amount) == 0 else amount


def given_or(amount: Any, otherwise: Any) -> Any:
    """An amount, or a column of them, with `otherwise` in the place of None or NaN."""
    return otherwise if amount is None else plain(np.where(np.isnan(amount), otherwise, amount))


def rows_at(table: Array, columns: Any) -> Array:
    """table[row, columns[row]], where either may have one row for all."""
    return np.take_along_axis(table, np.atleast_2d(columns), axis=1)


def at_outset(case: Case, amount: float | Array) -> Array:
    """A leg paid once, at the start."""
    return amount * np.eye(1, case.grid.steps)


def with_opening(case: Case, amounts: Array, opening: float) -> Array:
    """Amounts by step, with `opening` added to the first. One column stands for the first step alone."""
    return amounts + (opening if amounts.shape[1] == 1 else at_outset(case, opening))


def by_step(case: Case, amounts: Array) -> Array:
    return at_outset(case, amounts) if amounts.shape[1] == 1 else amounts


def within(grid: Grid, years: Any) -> Array:
    """The share of each step that falls in the first `years`, which may be a column, or None for all."""
    steps = np.inf if years is None else years * grid.steps_per_year
    return np.clip(np.round(steps - np.arange(grid.steps)[None], 9), 0, 1)
