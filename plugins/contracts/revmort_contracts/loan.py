"""A non-recourse loan, from the lender's side."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

import attrs
import numpy as np
import pandas as pd

from revmort import (
    Array,
    Case,
    Cashflows,
    Estimate,
    Figure,
    Grid,
    Layout,
    Loans,
    OnExit,
    Pricer,
    Sample,
    StepContract,
    Tags,
    Terms,
    option,
    rate_option,
    solved_field,
    warn,
    with_terms,
)
from revmort_contracts import loan_step
from revmort_contracts.schedules import by_step, with_opening
from revmort_contracts.secured import Accruing
from revmort_contracts.subclassing import ON_ARRAYS, replaces, with_own_debt, works_on_arrays
from revmort_contracts.tape_terms import by_loan

#: The search for a premium stops here.
HIGHEST_PREMIUM = 0.3


@attrs.frozen(kw_only=True)
class Loan(Accruing, StepContract):
    """A non-recourse loan, from the lender's side. A subclass says what is advanced when."""

    _beyond_step: ClassVar[tuple[str, ...]] = ("cashflows", "lending", *ON_ARRAYS)
    tags = Tags(sizes_only_new_loans=True)
    declared_figures = (
        Figure("loan_value", "Today's value of what is repaid."),
        Figure("risk_free_value", "The same, if the debt were always repaid in full."),
        Figure("deferred_possession", "Today's value of the house at the loan's end, after the costs of sale."),
    )

    premium: float | Literal["fair", "break-even"] = rate_option(
        0.0,
        'Charged on the balance for the guarantee, on top of interest. "fair" makes the premiums charged worth the '
        'NNEG. "break-even" makes those that are collected pay for it.',
        at_least=0,
    )
    upfront_fee: float = option(0.0, "An amount added to the balance at the start, and kept by the lender.", at_least=0)
    annual_fee: float = option(0.0, "An amount added to the balance each year, in instalments.", at_least=0)
    borrowing_ratio: float = option(
        1.0, "The share of advances that the lender borrows. Its own share bears no interest.", at_least=0, at_most=1
    )
    funding_spread: float = rate_option(0.0, "What the lender pays over the short rate.")
    #: While a break-even premium is sought, the legs include `plain_debt`: the debt with no premium.
    breaking_even: bool = solved_field(False)

    @abstractmethod
    def advances(self, case: Case) -> Array:
        """What the borrower gets at the start of each step; or (1, 1) for a single amount at the outset."""

    def payment(self, case: Case) -> float | None:
        """The headline amount, if it is not the first year's advances."""
        return None

    def _advances_to(self, loans: Loans) -> Array:
        """A built-in loan writes this in terms that serve many loans at once, and derives `advances` from it."""
        return self.advances(loans.case)

    def _payment_to(self, loans: Loans) -> Array | float | None:
        """Likewise for `payment`."""
        return None

    @property
    def charged(self) -> float:
        """The premium, which is nothing while it is yet to be found."""
        return 0.0 if isinstance(self.premium, str) else self.premium

    def premium_overrun(self, grid: Grid) -> float:
        """Years from the end of the last step to the end of accrual. Each step's premium is counted in full."""
        return self.accruing_delay - (1 - grid.exit_at) * grid.dt

    def share_charged_in_delay(self, grid: Grid) -> float:
        """The share of the debt at settlement that is premium charged after the loan's last step."""
        return -np.expm1(-self.charged * self.premium_overrun(grid))

    def price(self, pricer: Pricer) -> Self:
        if self.borrowing_ratio < 1:
            warn(
                "With borrowing_ratio below 1, EPV is not a net present value: the lender's own funds are charged no "
                "interest, so EPV and VaR count the return on them as profit. Set it to 1 for a net present value."
            )
        if not isinstance(self.premium, str):
            return self
        failure = (
            f"there is no {self.premium} premium: at every premium the guarantee costs more than the premiums are "
            "worth, because they add to the debt. Lend less (ltv), lower the rate or margin, or give `premium` as a "
            "number."
        )
        if self.premium == "fair":
            trial, legs = self, {"premium": 1, "premium_in_delay": 1, "shortfall": -1}
        else:
            trial, legs = with_terms(self, breaking_even=True), {"repayment": 1, "plain_debt": -1}
        found = pricer.find(trial, "premium", legs, between=(0, HIGHEST_PREMIUM), otherwise=failure)
        return with_terms(self, premium=found.premium)

    step = staticmethod(loan_step.step)
    settle = staticmethod(loan_step.settle)

    def awaiting_sale(self, delay: float) -> Self:
        ended = super().awaiting_sale(delay)
        return ended if self.interest_until == "sale" else with_terms(ended, rate=0.0, margin=None, premium=0.0)

    def at_completion(self, loans: pd.DataFrame) -> tuple[Array, float]:
        return by_loan(self, loans, "upfront_fee"), 0.0

    def terms_of(self, loans: Loans) -> Terms:
        own = replaces(self, "advances", after="_advances_to")
        return self._terms_for(loans, self.advances(loans.case) if own else self._advances_to(loans))

    def _terms_for(self, loans: Loans, advances: Array, instalments: tuple[Array, Array] | None = None) -> Terms:
        at_outset = advances.shape[1] == 1
        owed, unpaid = instalments or (None, 0.0)
        return Terms(
            first_advance=(0.0 if loans.balance is None else loans.balance) + (advances if at_outset else 0.0),
            instalment=0.0 if at_outset else advances,
            interest_on_instalments=0.0 if owed is None else by_step(loans.case, owed) - by_step(loans.case, advances),
            unpaid_instalments=unpaid,
            upfront_fee=self.upfront_fee if loans.balance is None else 0.0,
            annual_fee=self.annual_fee,
            interest=self._interest(loans, self.charged),
            plain_interest=self._interest(loans),
            interest_until=self.interest_until,
            premium=self.charged,
            share_charged_in_delay=self.share_charged_in_delay(loans.grid)
            if self.premium_overrun(loans.grid)
            else None,
            breaking_even=self.breaking_even,
            borrowing_ratio=self.borrowing_ratio,
            own_share=1.0 - self.borrowing_ratio,
            funding_spread=self.funding_spread,
            sale_cost=self.sale_cost,
        )

    def layout_of(self, loans: Loans) -> Layout:
        own = replaces(self, "payment", after="_payment_to")
        return Layout(
            net={"repayment": 1, "funding": -1},
            settlements=self._by_guarantee(loans),
            payment=self.payment(loans.case) if own else self._payment_to(loans),
            premium=self.charged,
            equity=lambda house, balance: np.maximum((1 - self.sale_cost) * house - balance, 0),
        )

    def cashflows(self, case: Case) -> Cashflows:
        if replaces(self, "terms_of", after="lending"):
            return super().cashflows(case)
        return self.lending(case, self.advances(case))

    def lending(self, case: Case, advances: Array, instalments: tuple[Array, Array] | None = None) -> Cashflows:
        """For advances inside a step, `instalments` is what they add to the debt, and what an exit leaves unpaid."""
        loans = Loans.of(case)
        flows = self.rolled_forward(case, self._terms_for(loans, advances, instalments), self.layout_of(loans))
        if works_on_arrays(self):
            flows = self._on_arrays(case, flows, *(instalments or (advances, 0.0)))
        if not self.breaking_even:
            return flows
        # A subclass's own `cashflows` may add to the debt.
        plain = with_terms(self, premium=0.0, breaking_even=False).cashflows(case).on_exit
        plain_debt = [*OnExit.pieces(plain["repayment"]), *OnExit.pieces(plain["shortfall"])]
        return attrs.evolve(flows, on_exit={**flows.on_exit, "plain_debt": plain_debt})

    def _on_arrays(self, case: Case, flows: Cashflows, added: Array, unpaid: Array | float) -> Cashflows:
        """The legs that follow from a subclass's own `roll_up`, `settling` or `settlement`."""
        existing, growth = case.borrower.balance, self.growth(case, self.charged)
        added = with_opening(case, added, self.upfront_fee if existing is None else existing)
        if self.annual_fee:
            added = by_step(case, added) + self.annual_fee * case.grid.dt
        balance, debt = self.roll_up(case, added, growth)
        if np.any(unpaid):
            debt = debt - unpaid * self.settling(case, growth) / case.at_start(growth)
        late: dict[str, Any] = {}
        if "premium_in_delay" in flows.on_exit:
            late["premium_in_delay"] = self.share_charged_in_delay(case.grid) * debt
        return attrs.evolve(
            with_own_debt(self, case, attrs.evolve(flows, on_exit={**flows.on_exit, **late}), balance, debt),
            in_force={**flows.in_force, "premium": self.charged * case.grid.dt * balance},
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
