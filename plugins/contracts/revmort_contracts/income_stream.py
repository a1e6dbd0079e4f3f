"""The reverse mortgage paid as an income."""

from typing import ClassVar, Literal, Self

import attrs
import numpy as np

from revmort import Array, Case, Loans, OptionError, Pricer, RevmortError, Tags, option, rate_option, with_terms
from revmort_contracts.indexation import PAST_INFLATION_HELP, Indexation
from revmort_contracts.loan import Loan
from revmort_contracts.schedules import LTV_HELP, ltv_at


@attrs.frozen(kw_only=True)
class IncomeStream(Loan):
    """An income paid at the start of each step, each instalment accruing from its own date.

        initial advance + E[sum of in-force x discount x income(t)] = ltv x house

    `payment` is the first year's income, or for a loan in force the coming year's. It leaves out the initial advance
    and any uplift.
    """

    name: ClassVar[str] = "income-stream"
    source: ClassVar[str] = "The Portuguese study, section 3.2.2"
    tags = Tags(book_form=True, sizes_only_new_loans=True)

    ltv: float | dict[int, float] = option(
        0.3, f"The lump sum that the advances are worth. {LTV_HELP}", at_least=0, at_most=1
    )
    income: float | None = option(
        None, "The income in the loan's first year, in place of sizing it from `ltv`.", at_least=0
    )
    indexation: float | Literal["cpi"] = rate_option(0.0, 'The rise on each anniversary, or "cpi".')
    past_inflation: float | None = rate_option(None, PAST_INFLATION_HELP)
    term: float | None = option(None, "Years of income. Default: for life.", above=0)
    initial_advance: float = option(0.0, "A share of the house paid at once, as part of `ltv`.", at_least=0, at_most=1)
    uplift: dict[str, float] = option(
        {},
        "The share added to the income in each state of health: `{ disabled = 0.5 }`. A couple gets the larger.",
        at_least=0,
        at_most=20,
    )

    @property
    def draws_lives(self) -> bool:  # type: ignore[override]
        return any(self.uplift.values())

    def needs(self) -> set[str]:
        return super().needs() | ({"cpi"} if self.indexation == "cpi" else set())

    def size(self, pricer: Pricer) -> Self:
        super().size(pricer)
        if self.income is not None:
            return self
        borrower = pricer.borrower
        if borrower.balance is not None or borrower.years_in_force:
            raise RevmortError("an income already in payment cannot be sized again. Give its `income`.")
        total = ltv_at(self.ltv, borrower.youngest) * borrower.house_value
        if self.initial_advance * borrower.house_value > total:
            raise OptionError("initial_advance", "it is more than `ltv`, which includes it. Lower it, or raise `ltv`.")
        return pricer.find(
            self,
            "income",
            {"advance": 1},
            target=total,
            between=(0, 13 * total),
            otherwise="no income is worth this `ltv`. Lengthen `term`.",
        )

    def awaiting_sale(self, delay: float) -> Self:
        return with_terms(super().awaiting_sale(delay), income=0.0, uplift={})

    def payment(self, case: Case) -> float:
        return float(np.mean(self._payment_to(Loans.of(case))))

    def _payment_to(self, loans: Loans) -> Array | float:
        first_year = self._income(loans)[:, : loans.grid.steps_per_year].sum(axis=1, keepdims=True)
        return first_year if loans.many else float(first_year.mean())

    def _income(self, loans: Loans) -> Array:
        if self.income is None:
            raise RevmortError("the income has not been sized. Give `income`, or value the contract through a study.")
        level = Indexation(self.indexation, self.past_inflation).by_step(loans, self.term)
        return self.income * loans.grid.dt * level

    def advances(self, case: Case) -> Array:
        return self._advances_to(Loans.of(case))

    def _advances_to(self, loans: Loans) -> Array:
        initial = self.initial_advance * loans.house_value if loans.balance is None else 0.0
        return self._income(loans) * (1 + self._uplift(loans)) + initial * np.eye(1, loans.grid.steps)

    def _uplift(self, loans: Loans) -> Array | float:
        largest: Array | float = 0.0
        for state, share in self.uplift.items():
            largest = np.maximum(largest, share * loans.case.health.in_state(state))
        return largest
