"""The HECM as a plugin: sizing, the balance, and what is reported."""

from collections.abc import Mapping
from typing import ClassVar, Self

import attrs
import numpy as np
import pandas as pd

from revmort import (
    Array,
    Case,
    Cashflows,
    Disclosure,
    Elapsed,
    Estimate,
    Figure,
    Layout,
    Loans,
    Pricer,
    RevmortError,
    Sample,
    StepContract,
    Tags,
    Terms,
    warn,
    with_terms,
)
from revmort_contracts.hecm import loan_cost, refusals, rules
from revmort_contracts.hecm import step as roll_forward
from revmort_contracts.hecm.draws import by_month_of_step, months_in_a_step, schedule_of
from revmort_contracts.hecm.options import HecmOptions
from revmort_contracts.hecm.subclassed import on_arrays
from revmort_contracts.schedules import plain
from revmort_contracts.subclassing import ON_ARRAYS, works_on_arrays
from revmort_contracts.tape_terms import by_loan

#: Like HUD's, a solved factor belongs to an age and a rate: to a loan drawn in full, whatever the house is worth.
_FULLY_DRAWN = {
    "side": "insurer",
    "plan": "lump-sum",
    "first_year_limit": False,
    **dict.fromkeys(("rate", "margin", "rate_cap", "max_claim", "assign_at", "set_aside", "undrawn_line")),
    **dict.fromkeys(("closing_costs", "origination_fee", "obligations", "property_charges"), 0.0),
}


@attrs.frozen(kw_only=True)
class Hecm(HecmOptions, StepContract):
    """An FHA-insured reverse mortgage, from the insurer's side (premiums less claims) or the lender's.

        principal limit = factor x min(house, max_claim)
        net limit = that less the financed costs, the obligations and the set-aside
        monthly payment = (net limit - initial_draw - undrawn_line) / annuity-due at (expected_rate + premium) / 12

    Without a table, the factor is that at which expected claims equal expected premiums on a loan drawn in full at
    the expected rate, under the study's own models. The loan, the credit line and the set-aside grow at the note
    rate plus the premium. The note rate is the expected rate unless `rate` or `margin` is given. Ages are the nearest
    whole ones. HUD's first-year limit, set-aside, assignment and sale at 95% apply only where they are asked for.
    """

    _beyond_step: ClassVar[tuple[str, ...]] = ("cashflows", *ON_ARRAYS)

    name: ClassVar[str] = "hecm"
    source: ClassVar[str] = "HUD's original pricing model, from secondary sources; 24 CFR 206 and mortgagee letters"
    tags = Tags(sizes_only_new_loans=True)
    declared_figures = (
        Figure("premiums_value", "Today's value of the mortgage insurance premiums."),
        Figure("assignment_value", "Today's value of the balance at which the loan is assigned to HUD."),
        Figure("factor", "The principal limit, as a share of the maximum claim.", unit="share"),
        Figure("principal_limit", "The most that can be borrowed at closing, with the costs."),
        Figure("net_limit", "The principal limit less financed costs, obligations and the set-aside."),
        Figure("monthly_payment", "What the borrower is paid each month."),
        Figure("financed_costs", "The upfront premium, fee and closing costs that are added to the debt."),
        Figure("set_aside", "The part of the principal limit that is held for property charges."),
        Figure("first_year_cash", "The most that the borrower may draw in the first year."),
    )

    def needs(self) -> set[str]:
        return set() if self.margin is None else {self.reference}

    def exemptions(self) -> dict[str, str]:
        found = {}
        if self.origination_fee == "max":
            found["money_has_no_unit"] = "HUD's cap on the fee is in dollars."
        if self.undrawn_line or self.property_charges:
            found["a_loan_rolls_forward"] = "A later valuation would need what is then left of the line and set-aside."
        return found

    def size(self, pricer: Pricer) -> Self:
        borrower = pricer.borrower
        sized = with_terms(super().size(pricer), borrower=borrower)
        if borrower.years_in_force and borrower.balance is None:
            raise RevmortError("a loan already made cannot be sized again. Give the borrower's `balance`.")
        refusals.warn_of_claim_amount(sized)
        if not sized.is_new:
            refusals.check_in_force(sized)
            return with_terms(sized, factor=0.0)
        sized = with_terms(sized, factor=sized._settled_factor(pricer))
        refusals.check_new(sized)
        return sized

    def awaiting_sale(self, delay: float) -> Self:
        nothing = dict.fromkeys(("monthly_advance", "undrawn_line", "property_charges", "set_aside"), 0.0)
        return with_terms(super().awaiting_sale(delay), **nothing)

    def price_rises(self, elapsed: Elapsed) -> dict[str, float]:
        return {"property_charges": float(np.exp(self.property_charge_growth * elapsed.years))}

    def after_drawing(self, loans: pd.DataFrame, elapsed: Elapsed) -> dict[str, Array]:
        """The line and the set-aside grow as the debt does, and what is drawn from them moves into it."""
        held = {name: by_loan(self, loans, name) for name in ("undrawn_line", "set_aside")}
        held = {name: amounts for name, amounts in held.items() if np.any(amounts > 0)}
        if not held:
            return {}
        closing, opening = elapsed.balance_with(), loans["balance"].to_numpy()
        growth = (elapsed.balance_with(balance=2 * opening + 1) - closing) / (opening + 1)
        drawn = {name: closing - elapsed.balance_with(**{name: 0 * amounts}) for name, amounts in held.items()}
        return {name: np.maximum(amounts * growth - drawn[name], 0) for name, amounts in held.items()}

    def _settled_factor(self, pricer: Pricer) -> float | None:
        if self.table is not None:
            return rules.look_up_factor(self.table, self.age, self.expected_rate)
        if self.factor is not None:
            return self.factor
        found = pricer.find(with_terms(self, **_FULLY_DRAWN), "factor", {"net": -1}, between=(0.001, 1), otherwise=1.0)
        if found.factor == 1:
            warn("Under these models the premiums cover a loan of the whole house, so the factor is capped at 1.")
        return found.factor

    @property
    def _expected_rate(self) -> float:
        """The expected rate, continuous."""
        return plain(12 * np.log1p(self.expected_rate / 12))

    @property
    def _premium_rate(self) -> float:
        """What the annual premium adds to the loan's continuous rate."""
        return plain(12 * np.log(1 + self.sizing_rate / 12) - self._expected_rate)

    @property
    def _fixed_rate(self) -> float:
        """The note rate where it does not vary, and the expected rate where it does."""
        rate = self._expected_rate if self.rate is None else self.rate
        return rate if self.rate_cap is None else plain(np.minimum(rate, self.rate_cap))

    @property
    def _at_note_rate(self) -> Self:
        return with_terms(self, rate=self._fixed_rate) if self.margin is None else self

    @property
    def _lost_on_sale(self) -> float:
        return self.sale_cost + (1 - self.sale_share) * (1 - self.sale_cost)

    step = staticmethod(roll_forward.step)
    settle = staticmethod(roll_forward.settle)

    def _made_to(self, loans: Loans) -> Self:
        """Many loans in force stand in for the borrower, and are checked as sizing checks one."""
        if not loans.many:
            return self
        made = with_terms(self, borrower=loans)
        refusals.warn_of_claim_amount(made)
        refusals.check_in_force(made)
        return made

    def cashflows(self, case: Case) -> Cashflows:
        if works_on_arrays(self):
            return on_arrays(self, case, self._at_note_rate.growth(case, self._premium_rate))
        return super().cashflows(case)

    def terms_of(self, loans: Loans) -> Terms:
        loan, grid = self._made_to(loans), loans.grid
        schedule = schedule_of(loan, months_in_a_step(grid) * grid.steps)
        return Terms(
            side=self.side,
            balance=0.0 if loans.balance is None else loans.balance,
            interest=self._at_note_rate._interest(loans, self._premium_rate),
            interest_until=self.interest_until,
            months_in_a_step=months_in_a_step(grid),
            cash=by_month_of_step(schedule.cash, grid),
            line=schedule.line,
            line_share=sum(by_month_of_step(schedule.line_shares, grid), 0.0),
            set_aside=schedule.set_aside,
            charges=by_month_of_step(schedule.charges, grid),
            obligations=schedule.obligations,
            financed_costs=loan.financed_costs if loan.is_new else 0.0,
            closing_costs=self.closing_costs if loan.is_new else 0.0,
            upfront_premium=self.upfront_premium * loan.claim_amount if loan.is_new else 0.0,
            annual_premium=self.annual_premium,
            assigned_at=None if self.assign_at is None else self.assign_at * loan.claim_amount,
            lost_on_sale=self._lost_on_sale,
        )

    def layout_of(self, loans: Loans) -> Layout:
        premiums = ["premium", "premium_in_delay"] if self._pays_premiums_in_delay(loans) else ["premium"]
        for_side = roll_forward.insurers_layout if self.side == "insurer" else roll_forward.lenders_layout
        return attrs.evolve(
            for_side(premiums, self.assign_at is not None),
            settlements=self._by_guarantee(loans),
            payment=self._first_years_cash() if loans.balance is None else loans.balance,
            premium=self._premium_rate,
        )

    def _pays_premiums_in_delay(self, loans: Loans) -> bool:
        return loans.grid.whole_steps(self.accruing_delay, "sale_delay") > 0

    def _first_years_cash(self) -> float:
        """What a new loan pays the borrower. Its line can be drawn only at closing, before it has grown."""
        schedule = schedule_of(self, 12)
        return float(schedule.cash.sum() + schedule.line * schedule.line_shares.sum())

    def figures(self, values: Mapping[str, Array], sample: Sample) -> dict[str, Estimate | float]:
        premiums = values["premium"] + values.get("premium_in_delay", 0.0)
        figures: dict[str, Estimate | float] = {"premiums_value": sample.mean(premiums)}
        if self.assign_at is not None:
            figures["assignment_value"] = sample.mean(values["assignment"])
        if self.borrower is not None and self.is_new:
            figures |= self._at_closing()
        return figures

    def _at_closing(self) -> dict[str, float]:
        figures = {"factor": self.factor or 0.0, "net_limit": self.net_limit}
        if self.pays_monthly:
            figures["monthly_payment"] = self.monthly_payment
        figures |= {"principal_limit": self.principal_limit, "financed_costs": self.financed_costs}
        if self.property_charges:
            figures["set_aside"] = self.held_aside
        if self.first_year_limit:
            figures["first_year_cash"] = self.first_year_cash
        return figures

    def schedule(self) -> pd.DataFrame | None:
        """The credit line as each year begins, before its draw. A variable rate is taken as the expected."""
        if self.plan != "credit-line" and not self.undrawn_line:
            return None
        years = np.arange(31)
        never_drawn = self.line * np.exp((self._fixed_rate + self._premium_rate) * years)
        drawn_before = np.append(0, np.cumsum(schedule_of(self, 12 * len(years)).line_shares))[12 * years]
        columns = {"undrawn_line": never_drawn * np.maximum(1 - drawn_before, 0), "line_if_never_drawn": never_drawn}
        return pd.DataFrame(columns, index=pd.RangeIndex(1, len(years) + 1, name="year"))

    def disclosures(self, case: Case) -> dict[str, Disclosure]:
        """A new loan's total annual loan cost, at the note rate of its first step."""
        if not self.is_new:
            return {}
        first_step = float(self._at_note_rate.growth(case, self._premium_rate)[:, 1].mean())
        return {"total_annual_loan_cost": loan_cost.disclosure(self, first_step ** (1 / (12 * case.grid.dt)))}
