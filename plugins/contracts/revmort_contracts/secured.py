"""What the contracts share: a house sold on exit, a guarantee, and a debt that rolls up."""

import functools
from collections.abc import Callable, Iterable
from typing import Any, Literal, Self

import attrs
import numpy as np

from revmort import (
    Array,
    Case,
    Contract,
    Loans,
    OnExit,
    OptionError,
    Pricer,
    RevmortError,
    Secured,
    Settlement,
    Term,
    accumulate,
    option,
    rate_option,
    suggest,
    warn,
    with_terms,
)
from revmort_contracts.growth import Growth
from revmort_contracts.interest import Interest

#: These may be named in `guarantee_on` under any termination model.
USUAL_CAUSES = ("death", "care", "prepayment", "refinancing", "default")

Covered = Callable[[], Array] | list[OnExit]


def check_known(key: str, named: Iterable[str], causes: list[str]) -> None:
    """Refuse an option that names a cause of exit that no model has."""
    known = [*causes, *USUAL_CAUSES]
    unknown = [cause for cause in named if cause not in known]
    if unknown:
        raise OptionError(key, f"no loan ends by '{unknown[0]}'. {suggest(unknown[0], known)}")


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
class NonRecourse(OnAHouse):
    """A debt that is limited to what the house fetches."""

    guarantee_on: tuple[str, ...] | None = option(
        None, 'The causes of exit that the guarantee covers, such as `["death", "care"]`. Default: all.'
    )

    def awaiting_sale(self, delay: float) -> Self:
        return with_terms(self, sale_delay=delay)

    def size(self, pricer: Pricer) -> Self:
        if pricer.borrower.years_in_force and pricer.borrower.balance is None:
            warn("The borrower has years_in_force and no `balance`, so no earlier debt is counted. Give `balance`.")
        return super().size(pricer)

    def by_cover(self, case: Case, covered: Callable[[], Array], uncovered: Array | float = 0.0) -> Covered:
        """A leg that pays one amount on the exits that the guarantee covers, and another on the rest."""
        if self.guarantee_on is None:
            return covered
        self._check_causes(list(case.exits))
        others = [cause for cause in case.exits if cause not in self.guarantee_on]
        return [OnExit(covered, self.guarantee_on), OnExit(uncovered, others)]

    def _by_guarantee(self, loans: Loans) -> list[Settlement]:
        """The exits that the guarantee covers, and any others."""
        if self.guarantee_on is None:
            return [Settlement()]
        self._check_causes(loans.causes)
        others = [cause for cause in loans.causes if cause not in self.guarantee_on]
        return [Settlement(self.guarantee_on), Settlement(others, guaranteed=False)]

    def _check_causes(self, causes: list[str]) -> None:
        named = self.guarantee_on or ()
        check_known("guarantee_on", named, causes)
        if named and set(causes).isdisjoint(named):
            warn(f"guarantee_on covers no exit, so the NNEG is 0. Loans end by: {', '.join(causes)}.")

    def claims(self, case: Case, debt: Term, sale_cost: float) -> list[Secured]:
        """The debt against the house in a book form, with the guarantee on the causes that it covers."""
        house = (1 - sale_cost) * case.borrower.house_value
        if self.guarantee_on is None:
            return [Secured(debt, house)]
        self._check_causes(list(case.exits))
        others = [cause for cause in case.exits if cause not in self.guarantee_on]
        return [
            Secured(attrs.evolve(debt, causes=self.guarantee_on), house),
            Secured(attrs.evolve(debt, causes=others), house, guaranteed=False),
        ]

    def settlement(self, case: Case, debt: Array) -> dict[str, Covered]:
        """The legs `repayment` and `shortfall`, which add up to the debt."""
        shortfall = functools.cache(lambda: case.shortfall(debt, self.sale_cost))
        return {
            "repayment": self.by_cover(case, lambda: debt - shortfall(), debt),
            "shortfall": self.by_cover(case, shortfall),
        }


@attrs.frozen(kw_only=True)
class Accruing(NonRecourse):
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

    def _interest(self, loans: Loans, extra: Any = 0.0) -> Interest:
        """The debt's rate as a step reads it. A subclass's own `growth` gives a rate for each path and step."""
        if type(self).growth is not Accruing.growth:
            return Interest(np.diff(np.log(np.atleast_2d(self.growth(loans.case, extra)))) / loans.grid.dt)
        return self._stated_interest(extra)

    def _stated_interest(self, extra: Any) -> Interest:
        if self.rate is None:
            return Interest(0.0 if self.margin is None else self.margin, self.reference, self.rate_cap, extra)
        return Interest(self.rate if self.rate_cap is None else np.minimum(self.rate, self.rate_cap), extra=extra)

    def growth(self, case: Case, extra: float = 0.0) -> Array:
        """What 1 owed at the start grows to, with `extra` charged on top."""
        rates = self._stated_interest(extra).on(case.scenarios) + np.zeros(case.times.shape)
        return np.exp(accumulate(rates[:, :-1], case.grid.dt))

    def book_growth(self, case: Case, extra: float = 0.0) -> Growth:
        """The same growth, for a book form."""
        if self.rate is not None:
            return Growth(case, min(self.rate, np.inf if self.rate_cap is None else self.rate_cap) + extra)
        margin = self.margin or 0.0
        return Growth(case, margin + extra, self.reference, None if self.rate_cap is None else self.rate_cap - margin)

    def book_debt(self, case: Case, growth: Growth, account: str = "balance") -> Term:
        """What an account has grown to at settlement."""
        return growth.over(1 + case.delay if self.interest_until == "sale" else 1).of(account)

    def roll_up(self, case: Case, amounts: Array, growth: Array) -> tuple[Array, Array]:
        """The balance just after each step's advance, and the debt at settlement. One column is a lump sum."""
        units = amounts if amounts.shape[1] == 1 else np.cumsum(amounts / case.at_start(growth), axis=1)
        if units.size == 1:
            growth = units * growth
            return case.at_start(growth), self.settling(case, growth)
        return units * case.at_start(growth), units * self.settling(case, growth)

    def settling(self, case: Case, growth: Array) -> Array:
        return case.at_exit(growth) if self.interest_until == "sale" else case.settled_after(0).at_exit(growth)

    @property
    def accruing_delay(self) -> float:
        """The years after the loan's end for which the debt still grows."""
        return self.delay if self.interest_until == "sale" else 0.0
