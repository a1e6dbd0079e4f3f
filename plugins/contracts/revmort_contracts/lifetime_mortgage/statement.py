"""A lifetime mortgage's account, step by step. Rows are the paths of one loan, or the loans of a book."""

import functools

import attrs
import numpy as np

from revmort import Array, Grid, Scenarios
from revmort_contracts.lifetime_mortgage.terms import ByYear, Terms

Amount = Array | float


@attrs.frozen(kw_only=True, eq=False)
class Opening:
    """Where loans stand on the valuation date: numbers, or columns with a row for each loan."""

    lent: Amount
    fees: Amount
    expense: Amount
    undrawn: Amount
    first_advance: Amount
    years_in_force: Amount


@attrs.frozen(eq=False)
class Tranche:
    """Debt at one fixed rate: its balance just after each step's start, and what is paid at that start."""

    rate: Amount
    balance: Array
    interest: Amount
    repaid: Amount


class Statement:
    """Amounts (rows, steps) of loans that are still running."""

    def __init__(self, terms: Terms, opening: Opening, grid: Grid, scenarios: Scenarios) -> None:
        self.terms, self.opening, self.grid, self.scenarios = terms, opening, grid, scenarios
        self.outset = np.eye(1, grid.steps)
        self.duration = opening.years_in_force + grid.times[None, :-1]
        self.policy_year = (self.duration + 1 + 1e-9).astype(int)

    def by_year(self, schedule: ByYear | Array) -> Amount:
        """A schedule's mean over each step, which may span two policy years."""
        if not isinstance(schedule, dict):
            return schedule
        opening, closing = _in_year(schedule, self.policy_year), _in_year(schedule, self.policy_year + 1)
        past_anniversary = np.clip(np.round((self.duration - self.policy_year) / self.grid.dt + 1, 7), 0, 1)
        return opening + past_anniversary * (closing - opening)

    @functools.cached_property
    def draws(self) -> Array:
        if not np.any(self.opening.undrawn):
            return np.zeros((1, self.grid.steps))
        anniversary = np.zeros(self.policy_year.shape, bool)
        anniversary[:, 1:] = self.policy_year[:, 1:] > self.policy_year[:, :-1]
        share = np.where(anniversary, _in_year(self.terms.drawdown, self.policy_year), 0.0)
        share[:, 1:] *= np.cumprod(1 - share[:, :-1], axis=1)
        return self.opening.undrawn * share

    @property
    def advances(self) -> Array:
        return self.opening.lent * self.outset + self.draws

    @functools.cached_property
    def tranches(self) -> list[Tranche]:
        terms = self.terms
        added = (self.opening.lent + self.opening.fees) * self.outset + terms.annual_fee * self.grid.dt
        if terms.drawdown_margin is None:
            return [self._tranche(added + self.draws, terms.rate)]
        tranches = [self._tranche(added, terms.rate)]
        for step in np.flatnonzero(self.draws.any(axis=0)):
            rate = self.scenarios[terms.reference][:, step, None] + terms.drawdown_margin
            tranches.append(self._tranche(self.draws * np.eye(1, self.grid.steps, int(step)), rate))
        return tranches

    def _tranche(self, added: Array, rate: Amount) -> Tranche:
        """At the end of each step interest falls due, part of it is paid, and then part of the balance is."""
        due = np.expm1(rate * self.grid.dt)
        paid = due * self.by_year(self.terms.interest_paid)
        kept = (1 - self.by_year(self.terms.voluntary_repayment)) ** self.grid.dt
        over_step = (1 + due - paid) * kept * np.ones((1, self.grid.steps))
        growth = np.cumprod(over_step, axis=1) / over_step
        balance = growth * np.cumsum(added / growth, axis=1)
        return Tranche(rate, balance, _next_step(balance, paid), _next_step(balance, (1 + due - paid) * (1 - kept)))

    @functools.cached_property
    def balance(self) -> Array:
        return _total([tranche.balance for tranche in self.tranches])

    @property
    def interest(self) -> Array:
        return _total([tranche.interest for tranche in self.tranches])

    @functools.cached_property
    def repaid(self) -> Array:
        return _total([tranche.repaid for tranche in self.tranches])

    def debt(self, delay: float) -> Array:
        """What is owed at the settlement of a loan that ends in each step."""
        years = self.grid.exit_at * self.grid.dt + (delay if self.terms.interest_until == "sale" else 0.0)
        return _total([tranche.balance * np.exp(tranche.rate * years) for tranche in self.tranches])

    def charge(self, debt: Array) -> Array:
        """The early repayment charge on repaying this whole debt in each step."""
        if self.terms.gilt_term is not None:
            return self.opening.first_advance * self._gilt_share
        base = debt if self.terms.charge_on == "balance" else self.opening.first_advance
        return np.atleast_2d(self.by_year(self.terms.early_repayment_charge) * base)

    @property
    def charge_on_repayments(self) -> Array:
        """What is repaid beyond the free share bears its part of the charge on the whole balance."""
        yearly = self.by_year(self.terms.voluntary_repayment)
        beyond_free = np.maximum(yearly - self.terms.free_repayment, 0) / np.maximum(yearly, 1e-300)
        if not np.any(beyond_free):
            return np.zeros((1, 1))
        share = beyond_free * self.charge(self.balance) / np.where(self.balance > 0, self.balance, np.inf)
        return self.repaid * _next_step(share, 1.0)

    @functools.cached_property
    def _gilt_share(self) -> Array:
        """The fall in the gilt's yield times the years that it has left, up to the cap."""
        assert self.terms.gilt_term is not None
        left = np.maximum(self.terms.gilt_term - self.duration[0], 1e-9)
        prices = [self.scenarios.bond_prices(step, left[step, None]) for step in range(self.grid.steps)]
        yields = -np.log(np.hstack(np.broadcast_arrays(*prices))) / left
        first = yields[:, :1] if self.terms.gilt_yield is None else self.terms.gilt_yield
        return np.clip((first - yields) * left * (left > 1e-9), 0, self.terms.charge_cap)

    @functools.cached_property
    def expense_index(self) -> Array:
        """The level of expenses at each of the scenarios' dates."""
        inflation = self.terms.expense_inflation
        return (
            self.scenarios["cpi"] if isinstance(inflation, str) else np.exp(inflation * self.scenarios.grid.times[None])
        )


def _in_year(schedule: ByYear | Array, policy_year: np.ndarray) -> Amount:
    """A schedule's value in these policy years. It is 0 before its first."""
    if not isinstance(schedule, dict):
        return schedule
    years = np.arange(policy_year.max() + 1)
    return np.array([0.0, *schedule.values()])[np.searchsorted(list(schedule), years, side="right")][policy_year]


def _next_step(amounts: Array, share: Amount) -> Array:
    """A share of each step's amount, paid at the start of the next."""
    if not np.any(share):
        return np.zeros((1, 1))
    return np.pad((amounts * share)[:, :-1], ((0, 0), (1, 0)))


def _total(parts: list[Amount]) -> Array:
    return np.atleast_2d(functools.reduce(np.add, parts))
