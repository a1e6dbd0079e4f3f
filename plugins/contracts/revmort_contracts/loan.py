"""What the contracts share: a house sold on exit, and a debt that rolls up against it."""

import functools
import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Literal, Self

import attrs
import numpy as np

from revmort import (
    Array,
    Case,
    Cashflows,
    Contract,
    Estimate,
    OptionError,
    Pricer,
    RevmortError,
    Sample,
    accumulate,
    option,
    rate_option,
)

#: The search for a premium stops here.
HIGHEST_PREMIUM = 0.3


@attrs.frozen(kw_only=True)
class OnAHouse(Contract):
    """A contract that ends with the sale of the house."""

    sale_cost: float = option(0.0, "The share of the price that selling costs.", at_least=0, at_most=0.99)
    sale_delay: float = option(
        0.0, "Years from the loan's end to the sale: a whole number of steps.", at_least=0, at_most=10
    )
    min_age: float = option(0.0, "The youngest that a borrower may be.", at_least=0)

    @property
    def delay(self) -> float:
        return self.sale_delay

    def size(self, pricer: Pricer) -> Self:
        if pricer.borrower.youngest < self.min_age and pricer.borrower.balance is None:
            raise RevmortError(
                f"at {pricer.borrower.youngest:g} the borrower is too young: it starts at {self.min_age:g}. "
                "Raise the borrower's age, or lower min_age."
            )
        return self


@attrs.frozen(kw_only=True)
class Accruing(OnAHouse):
    """A debt that grows at a fixed rate, or at a margin over a market rate."""

    rate: float | None = rate_option(None, "A fixed rate.")
    margin: float | None = rate_option(None, "Or a margin over the reference rate. With neither, the margin is 0.")
    reference: str = option("short_rate", "The series that a margin is added to.")
    rate_cap: float | None = rate_option(None, "The most that the reference rate and margin can come to.")
    interest_until: Literal["sale", "exit"] = option("sale", "When the debt stops growing, if the sale is delayed.")

    def __attrs_post_init__(self) -> None:
        if self.rate is not None and self.margin is not None:
            raise OptionError("rate", "give a fixed `rate` or a `margin`, not both.")

    def needs(self) -> set[str]:
        return {self.reference} if self.rate is None else set()

    def growth(self, case: Case, extra: float = 0.0) -> Array:
        """What 1 owed at the start grows to, with `extra` charged on top."""
        cap = np.inf if self.rate_cap is None else self.rate_cap
        if self.rate is not None:
            return np.exp((min(self.rate, cap) + extra) * case.times)
        if self.rate_cap is None:
            return case.scenarios.growth(self.reference) * np.exp(((self.margin or 0.0) + extra) * case.times)
        rates = np.minimum(case.scenarios[self.reference][:, :-1] + (self.margin or 0.0), cap)
        return np.exp(accumulate(rates + extra, case.grid.dt))

    def roll_up(self, case: Case, amounts: Array, growth: Array) -> tuple[Array, Array]:
        """The balance just after each step's advance, and the debt at settlement. One column is a lump sum."""
        units = amounts if amounts.shape[1] == 1 else np.cumsum(amounts / case.at_start(growth), axis=1)
        if units.size == 1:
            growth = units * growth
            return case.at_start(growth), self.settling(case, growth)
        return units * case.at_start(growth), units * self.settling(case, growth)

    def settling(self, case: Case, growth: Array) -> Array:
        return case.at_exit(growth) if self.interest_until == "sale" else case.at_end(growth)


def at_outset(case: Case, amount: float | Array) -> Array:
    """A leg paid once, at the start."""
    return amount * np.eye(1, case.grid.steps)


def with_opening(case: Case, amounts: Array, opening: float) -> Array:
    """Amounts by step, with `opening` added to the first. One column stands for the first step alone."""
    return amounts + (opening if amounts.shape[1] == 1 else at_outset(case, opening))


def by_step(case: Case, amounts: Array) -> Array:
    return at_outset(case, amounts) if amounts.shape[1] == 1 else amounts


@attrs.frozen(kw_only=True)
class Loan(Accruing):
    """A non-recourse loan, from the lender's side. A subclass says what is advanced when."""

    premium: float | Literal["fair"] = rate_option(
        0.0, 'Charged on the balance for the guarantee, on top of interest; or "fair".', at_least=0
    )
    upfront_fee: float = option(0.0, "An amount added to the balance at the start, and kept by the lender.", at_least=0)
    annual_fee: float = option(0.0, "An amount added to the balance each year, in instalments.", at_least=0)
    borrowing_ratio: float = option(
        1.0, "The share of advances that the lender borrows. Its own share bears no interest.", at_least=0, at_most=1
    )
    funding_spread: float = rate_option(0.0, "What the lender pays over the short rate.")

    @abstractmethod
    def advances(self, case: Case) -> Array:
        """What the borrower gets at the start of each step; or (1, 1) for a single amount at the outset."""

    def payment(self, case: Case) -> float | None:
        """The headline amount, if it is not the first year's advances."""
        return None

    @property
    def charged(self) -> float:
        """The premium, which is nothing while the fair one is unknown."""
        return 0.0 if isinstance(self.premium, str) else self.premium

    def price(self, pricer: Pricer) -> Self:
        if self.premium != "fair":
            return self
        failure = (
            "there is no fair premium: at every premium the guarantee costs more than the premiums are worth, because "
            "they add to the debt. Lend less (ltv), lower the rate or margin, or give `premium` as a number."
        )
        return pricer.find(
            self, "premium", {"premium": 1, "shortfall": -1}, between=(0, HIGHEST_PREMIUM), otherwise=failure
        )

    def cashflows(self, case: Case) -> Cashflows:
        return self.lending(case, self.advances(case))

    def lending(self, case: Case, advances: Array, instalments: tuple[Array, Array] | None = None) -> Cashflows:
        """For advances inside a step, `instalments` is what they add to the debt, and what an exit leaves unpaid."""
        existing = case.borrower.balance
        lent = with_opening(case, advances, existing or 0.0)
        added = with_opening(
            case,
            advances if instalments is None else instalments[0],
            self.upfront_fee if existing is None else existing,
        )
        if self.annual_fee:
            added = by_step(case, added) + self.annual_fee * case.grid.dt
        growth = self.growth(case, self.charged)
        balance, debt = self.roll_up(case, added, growth)
        if instalments is not None:
            debt = debt - instalments[1] * self.settling(case, growth) / case.at_start(growth)
        shortfall = functools.cache(lambda: case.shortfall(debt, self.sale_cost))

        def funding() -> Array:
            cost = case.scenarios.growth("short_rate")
            cost = cost * np.exp(self.funding_spread * case.times) if self.funding_spread else cost
            borrowed = np.cumsum(lent / cost[:, : lent.shape[1]], axis=1) * case.at_exit(cost)
            return (
                borrowed
                if self.borrowing_ratio == 1
                else self.borrowing_ratio * borrowed + (1 - self.borrowing_ratio) * np.cumsum(lent, axis=1)
            )

        return Cashflows(
            in_force={"advance": lambda: by_step(case, lent), "premium": lambda: self.charged * case.grid.dt * balance},
            on_exit={
                "repayment": lambda: debt - shortfall(),
                "shortfall": shortfall,
                "proceeds": lambda: case.proceeds(self.sale_cost),
                "funding": funding,
            },
            net={"repayment": 1, "funding": -1},
            payment=self.payment(case),
            premium=self.charged,
            crossover=lambda: case.underwater(debt, self.sale_cost),
            balance=balance,
            equity=lambda: np.maximum((1 - self.sale_cost) * case.at_start(case.house) - balance, 0),
        )

    def figures(self, values: Mapping[str, Array], sample: Sample) -> dict[str, Estimate | float]:
        """The loan's value, and its two upper bounds: the debt with no guarantee, and the house on exit."""
        parts = {
            "loan_value": values["repayment"],
            "risk_free_value": values["repayment"] + values["shortfall"],
            "deferred_possession": values["proceeds"],
        }
        return {name: sample.mean(part) for name, part in parts.items()}


Ltv = float | dict[int, float]
LTV_HELP = (
    "The loan as a share of the house; or by the youngest borrower's age, `{ 60 = 0.2, 80 = 0.4 }`, with lines between."
)


def ltv_at(ltv: Ltv, age: float) -> float:
    if not isinstance(ltv, dict):
        return ltv
    if not ltv or age < min(ltv):
        raise RevmortError(
            f"at {age:g} the borrower is too young for the `ltv` schedule. "
            "Add a lower age to it, or raise the borrower's."
        )
    return float(np.interp(age, list(ltv), list(ltv.values())))


def indexed(case: Case, indexation: float | str) -> Array:
    """The level of a payment in each step, if it starts at 1 and is raised on each anniversary."""
    m = case.grid.steps_per_year
    into_year = math.ceil(round(case.borrower.years_in_force % 1 * m, 9))
    rises = (np.arange(case.grid.steps) + into_year) // m
    if isinstance(indexation, str):
        return case.scenarios["cpi"][:, np.maximum(rises * m - into_year, 0)]
    return np.exp(indexation * rises)[None]


def within(case: Case, years: float | None) -> Array:
    """The share of each step that falls in the first `years`."""
    steps = np.inf if years is None else years * case.grid.steps_per_year
    return np.clip(np.round(steps - np.arange(case.grid.steps), 9), 0, 1)[None]
