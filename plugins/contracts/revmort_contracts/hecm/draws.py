"""What a HECM pays out: a schedule by month that follows from its terms."""

import attrs
import numpy as np

from revmort import Array, Grid
from revmort_contracts.hecm.options import HecmOptions
from revmort_contracts.policy_years import in_year


@attrs.frozen(kw_only=True, eq=False)
class Schedule:
    """Arrays are (loans or 1, months from today), and each draw is at its month's start."""

    #: Debts paid off at closing.
    obligations: float
    #: Amounts paid to the borrower.
    cash: Array
    #: Today's credit line, which grows with the balance, and the share of it that is drawn in each month.
    line: float
    line_shares: Array
    #: Today's set-aside, which grows with the balance, and the charges that it pays while it lasts.
    set_aside: float
    charges: Array

    @property
    def at_closing(self) -> float:
        """All that one new loan pays out in its first month."""
        from_set_aside = min(self.charges[0, 0], self.set_aside)
        return float(self.obligations + self.cash[0, 0] + self.line * self.line_shares[0, 0] + from_set_aside)

    def line_left(self, grid: Grid) -> Array | float:
        """The share of the line that is left once each step's draws are made."""
        if not np.any(self.line):
            return 0.0
        months = months_in_a_step(grid)
        return np.maximum(1 - np.cumsum(self.line_shares, axis=1)[:, months - 1 :: months], 0)


def schedule_of(terms: HecmOptions, months: int) -> Schedule:
    cash = _cash(terms, max(months, 12))
    room = terms.first_year_cash - cash[0, :12].sum() if terms.is_new else 0.0
    rises = np.exp(terms.property_charge_growth * (np.arange(months)[None] // 12))
    return Schedule(
        obligations=terms.obligations if terms.is_new else 0.0,
        cash=cash[:, :months],
        line=terms.line,
        line_shares=_line_shares(terms, months, room),
        set_aside=terms.held_aside,
        charges=terms.property_charges / 12 * rises,
    )


def _cash(terms: HecmOptions, months: int) -> Array:
    cash: Array = np.zeros((1, months))
    if terms.pays_monthly:
        left = terms.payments_left if terms.plan == "term" else months
        cash = terms.monthly_payment * (np.arange(months)[None] < left)
    if not terms.is_new:
        return cash
    if terms.plan == "lump-sum":
        cash[0, 0] = min(terms.net_limit, terms.first_year_cash)
        return cash
    cash[0, :12] = np.minimum(cash[0, :12], (terms.first_year_cash - terms.initial_draw) / 12)
    cash[0, 0] += terms.initial_draw
    return cash


def _line_shares(terms: HecmOptions, months: int, room: float) -> Array:
    """`room` is what the first-year limit leaves for the draw at closing."""
    if not np.any(terms.line > 0):
        return np.zeros((1, months))
    month = np.arange(months)[None]
    year, part_of_year = np.divmod(terms.months_in_force + month, 12)
    of_what_is_left = in_year(terms.yearly_drawdown, year) * np.ones(year.shape)
    for named_year, share in terms.drawdowns.items():
        of_what_is_left = np.where(year == named_year, share, of_what_is_left)
    of_what_is_left *= (part_of_year == 0) & (month > 0)
    if terms.is_new:
        of_what_is_left[0, 0] = min(terms.drawdowns.get(0, 0.0), room / terms.line)
    left = np.ones(of_what_is_left.shape)
    left[:, 1:] = np.cumprod(1 - of_what_is_left[:, :-1], axis=1)
    return left * of_what_is_left


def months_in_a_step(grid: Grid) -> int:
    return round(12 * grid.dt)


def by_month_of_step(monthly: Array, grid: Grid) -> tuple[Array, ...]:
    """The amounts (loans or 1, steps) of each month of a step, from its first. Nothing at all, if all are 0."""
    months = months_in_a_step(grid)
    return tuple(monthly[:, month::months] for month in range(months)) if monthly.any() else ()
