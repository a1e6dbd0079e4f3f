"""A lifetime mortgage's cash flows."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import attrs
import numpy as np
import pandas as pd

from revmort import (
    Array,
    Borrower,
    Case,
    Disclosure,
    Elapsed,
    Estimate,
    Figure,
    Layout,
    Loans,
    OptionError,
    Pricer,
    Sample,
    Settlement,
    StepContract,
    Tags,
    Terms,
    warn,
    with_terms,
)
from revmort_contracts.lifetime_mortgage import apr
from revmort_contracts.lifetime_mortgage import step as roll_forward
from revmort_contracts.lifetime_mortgage.options import INVOLUNTARY, NET, RECEIPTS, LifetimeOptions, Treatment
from revmort_contracts.policy_years import PolicyYears
from revmort_contracts.schedules import given_or, ltv_at
from revmort_contracts.secured import check_known
from revmort_contracts.tape_terms import by_loan

#: Options that may differ from loan to loan in a book that is valued on anchor paths.
_BY_LOAN = frozenset(
    {"rate", "annual_fee", "first_advance", "undrawn", "drawdown", "drawdown_margin", "interest_paid"}
    | {"voluntary_repayment", "free_repayment", "early_repayment_charge", "protected_share", "sale_cost"}
    | {"annual_expense", "exit_expense"}
)


@attrs.frozen(kw_only=True, eq=False)
class Opening:
    """Where loans stand on the valuation date: numbers, or columns with a row for each loan."""

    lent: Any
    fees: Any
    expense: Any
    undrawn: Any
    first_advance: Any
    years_in_force: Any


@attrs.frozen(kw_only=True)
class LifetimeMortgage(LifetimeOptions, StepContract):
    """A UK lifetime mortgage, from the lender's side: a fixed rate for life, with drawdowns, payments and charges.

    on death or care:   repayment = min(debt, (1 - protected_share) (1 - sale_cost) house)
    on any other exit:  repayment = debt, and the early repayment charge
    """

    name: ClassVar[str] = "lifetime-mortgage"
    source: ClassVar[str] = "The Equity Release Council's standards, and lenders' terms"
    tags = Tags(book_options=_BY_LOAN, sizes_only_new_loans=True)
    declared_figures = (
        Figure("loan_value", "Today's value of all that the lender receives."),
        Figure("risk_free_value", "The same, if the debt were always repaid in full."),
        Figure("advances", "Today's value of all that is lent."),
        Figure("charges", "Today's value of early repayment charges."),
        Figure("expenses", "Today's value of the lender's running and exit expenses."),
    )

    def exemptions(self) -> dict[str, str]:
        found = {}
        if self.undrawn or self.expense_inflation:
            found["a_loan_rolls_forward"] = "A later valuation would need that day's `undrawn` and expenses."
        if self.undrawn and isinstance(self.drawdown, dict):
            found["nothing_jumps_at_a_whole_number"] = "A draw is to come before an anniversary, and made after it."
        return found

    def size(self, pricer: Pricer) -> Self:
        borrower = pricer.borrower
        for cause, delay in self.delays.items():
            pricer.grid.whole_steps(delay, f"delays.{cause}")
        pricer.grid.whole_steps(self.sale_delay, "sale_delay")
        sized = super().size(pricer)
        if borrower.balance is not None:
            return sized
        opening = self.opening(borrower)
        if opening.lent + opening.undrawn > borrower.house_value * (1 + 1e-9):
            key = "reserve" if self.undrawn is None else "undrawn"
            raise OptionError(key, "with `ltv` it comes to more than the house. Lower one of them.")
        return sized.with_todays_gilt(pricer)

    def awaiting_sale(self, delay: float) -> Self:
        rate = self.rate if self.interest_until == "sale" else 0.0
        return with_terms(self, sale_delay=delay, delays={}, rate=rate)

    def at_completion(self, loans: pd.DataFrame) -> tuple[Array, Array]:
        net_cost = by_loan(self, loans, "initial_expense") - by_loan(self, loans, "fee_paid")
        return by_loan(self, loans, "upfront_fee"), net_cost

    def price_rises(self, elapsed: Elapsed) -> dict[str, float]:
        rate = self.expense_inflation
        rise = elapsed.prices if isinstance(rate, str) else float(np.exp(rate * elapsed.years))
        return {"annual_expense": rise, "exit_expense": rise}

    def after_drawing(self, loans: pd.DataFrame, elapsed: Elapsed) -> dict[str, Array]:
        undrawn = by_loan(self, loans, "undrawn")
        return {} if np.isnan(undrawn).all() else {"undrawn": np.maximum(undrawn - elapsed.drawn, 0)}

    def with_todays_gilt(self, pricer: Pricer) -> Self:
        """A new loan's gilt yield is one of its terms, so a stress of rates must not move it."""
        if self.gilt_term is None or self.gilt_yield is not None:
            return self
        left = np.array([max(self.gilt_term - pricer.borrower.years_in_force, 1e-9)])
        today = pricer.expect(lambda case: -np.log(case.scenarios.bond_prices(0, left)) / left)
        return with_terms(self, gilt_yield=today.item())

    def opening(self, borrower: Borrower | Loans) -> Opening:
        """Where the loan stands on the valuation date."""
        if borrower.balance is not None:
            self.check_in_force(self.first_advance is not None, self.undrawn is not None)
            return Opening(
                lent=borrower.balance,
                fees=0.0,
                expense=0.0,
                undrawn=given_or(self.undrawn, 0.0),
                first_advance=given_or(self.first_advance, 0.0),
                years_in_force=borrower.years_in_force,
            )
        if self.first_advance is not None:
            raise OptionError(
                "first_advance", "it is for a loan in force. Give the borrower's `balance`, or use `ltv`."
            )
        if self.reserve and self.undrawn is not None:
            raise OptionError("undrawn", "for a new loan give it or `reserve`, not both.")
        lent = ltv_at(self.ltv, borrower.youngest) * borrower.house_value
        return Opening(
            lent=lent,
            fees=self.upfront_fee,
            expense=self.initial_expense,
            undrawn=self.reserve * borrower.house_value if self.undrawn is None else self.undrawn,
            first_advance=lent,
            years_in_force=borrower.years_in_force,
        )

    def check_in_force(self, has_first_advance: bool, has_undrawn: bool) -> None:
        """A loan in force must say what its balance cannot show."""
        charged = isinstance(self.early_repayment_charge, dict) or np.any(self.early_repayment_charge)
        on_advance = self.gilt_term is not None or (self.charge_on == "advance" and charged)
        if on_advance and not has_first_advance:
            raise OptionError("first_advance", "the charge is a share of it, so a loan in force must give it.")
        if self.gilt_term is not None and self.gilt_yield is None:
            raise OptionError("gilt_yield", "a loan in force must give the gilt's yield on the day that it began.")
        if np.any(self.reserve) and not has_undrawn:
            warn("`reserve` is for new loans, so loans in force draw nothing more. Give what is left as `undrawn`.")

    def settlements(self, causes: list[str]) -> dict[Treatment, list[str]]:
        """These causes of exit, grouped by how they are settled."""
        self._check_causes(causes)
        check_known("delays", self.delays, causes)
        groups = defaultdict(list)
        for cause in causes:
            groups[Treatment(self.delay_for(cause), cause in self.guarantee_on, cause not in INVOLUNTARY)].append(cause)
        return groups

    step = staticmethod(roll_forward.step)
    settle = staticmethod(roll_forward.settle)

    def terms_of(self, loans: Loans) -> Terms:
        opening, years = self.opening(loans if loans.many else loans.case.borrower), PolicyYears(loans)
        draws = self._draws(opening.undrawn, years)
        # Each anniversary's number from today, and 0 between them.
        anniversary = 0.0 if self.drawdown_margin is None else np.cumsum(years.anniversaries, axis=1) * (draws > 0)
        repaid_in_a_year = years.over_step(self.voluntary_repayment)
        linked = self.gilt_term is not None
        charged = [causes for treatment, causes in self.settlements(loans.causes).items() if treatment.charged]
        return Terms(
            lent=opening.lent,
            upfront_fee=opening.fees,
            fee_paid=self.fee_paid if loans.balance is None else 0.0,
            annual_fee=self.annual_fee,
            rate=self.rate,
            interest_until=self.interest_until,
            draw=draws,
            anniversary=anniversary,
            tranches=1 + int(np.max(anniversary)),
            reference=self.reference,
            drawdown_margin=self.drawdown_margin,
            interest_paid=years.over_step(self.interest_paid),
            share_repaid=1 - (1 - repaid_in_a_year) ** loans.grid.dt,
            beyond_free=np.maximum(repaid_in_a_year - self.free_repayment, 0) / np.maximum(repaid_in_a_year, 1e-300),
            charged_on=frozenset(cause for causes in charged for cause in causes),
            charge_share=self._gilt_share(loans.case) if linked else years.over_step(self.early_repayment_charge),
            charge_on="advance" if linked else self.charge_on,
            first_advance=opening.first_advance,
            withheld=self.withheld,
            initial_expense=opening.expense,
            annual_expense=self.annual_expense,
            exit_expense=self.exit_expense,
            expense_inflation=self.expense_inflation,
            follows_cpi=isinstance(self.expense_inflation, str),
        )

    def _draws(self, undrawn: Any, years: PolicyYears) -> Array | float:
        if not np.any(undrawn):
            return 0.0
        share = np.where(years.anniversaries, years.at_start(self.drawdown), 0.0)
        share[:, 1:] *= np.cumprod(1 - share[:, :-1], axis=1)
        return undrawn * share

    def _gilt_share(self, case: Case) -> Array:
        """The fall in the gilt's yield times the years that it has left, up to the cap."""
        assert self.gilt_term is not None
        left = np.maximum(self.gilt_term - case.borrower.years_in_force - case.grid.times[:-1], 1e-9)
        prices = [case.scenarios.bond_prices(step, left[step, None]) for step in range(case.grid.steps)]
        yields = -np.log(np.hstack(np.broadcast_arrays(*prices))) / left
        first = yields[:, :1] if self.gilt_yield is None else self.gilt_yield
        return np.clip((first - yields) * left * (left > 1e-9), 0, self.charge_cap)

    def layout_of(self, loans: Loans) -> Layout:
        by_treatment = self.settlements(loans.causes)
        return Layout(
            net=NET | {"fee_paid": 1} if loans.balance is None and self.fee_paid else NET,
            settlements=[Settlement(causes, one.delay, one.covered) for one, causes in by_treatment.items()],
            equity=self._equity,
        )

    def _equity(self, house: Array, balance: Array) -> Array:
        proceeds = (1 - self.sale_cost) * house
        return np.maximum(proceeds - balance, self.protected_share * proceeds)

    def figures(self, values: Mapping[str, Array], sample: Sample) -> dict[str, Estimate | float]:
        """The value of all that the lender receives, with and without the guarantee; and of its parts."""
        received = sum((values[name] for name in RECEIPTS), values.get("fee_paid", np.zeros(sample.paths)))
        parts = {
            "loan_value": received,
            "risk_free_value": received + values["shortfall"],
            "advances": values["advance"],
            "charges": values["charge"] + values["repayment_charge"],
            "expenses": values["expense"] + values["exit_expense"],
        }
        return {name: sample.mean(part) for name, part in parts.items()}

    def disclosures(self, case: Case) -> dict[str, Disclosure]:
        """A new loan's APR. Where draws take the market's rate, it is that of the mean over the paths."""
        if case.borrower.balance is not None:
            return {}
        flows = self.cashflows(case)

        def by_step(leg: Any) -> Array:
            amounts = leg() if callable(leg) else leg
            return np.broadcast_to(amounts, (case.paths, case.grid.steps)).mean(axis=0)

        lent = by_step(flows.in_force["advance"])
        paid = sum(by_step(leg) for name, leg in flows.in_force.items() if flows.net.get(name, 0) > 0)
        owed = by_step(flows.balance) - lent - self.annual_fee * case.grid.dt
        return apr.disclosures(lent, np.asarray(paid), owed, case.grid.steps_per_year)
