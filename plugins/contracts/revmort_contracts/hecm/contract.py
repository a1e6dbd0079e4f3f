"""The HECM as a plugin: sizing, the balance, and what is reported."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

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
    Grid,
    Layout,
    Loans,
    Pricer,
    RevmortError,
    Sample,
    Settlement,
    StepContract,
    Tags,
    Terms,
    warn,
    with_terms,
)
from revmort_contracts.hecm import loan_cost, refusals, rules, settlement, sides
from revmort_contracts.hecm import step as roll_forward
from revmort_contracts.hecm.draws import by_month_of_step, months_in_a_step, schedule_of
from revmort_contracts.hecm.holding import DEFAULT, HoldingOptions
from revmort_contracts.hecm.options import HecmOptions
from revmort_contracts.hecm.subclassed import on_arrays
from revmort_contracts.policy_years import PolicyYears
from revmort_contracts.schedules import plain
from revmort_contracts.secured import Accruing
from revmort_contracts.subclassing import ON_ARRAYS, works_on_arrays
from revmort_contracts.tape_terms import by_loan

#: Like HUD's, a solved factor belongs to an age and a rate: to a loan drawn in full, whatever the house is worth.
_FULLY_DRAWN = {
    **{field.name: field.default for field in attrs.fields(HoldingOptions) if not hasattr(Accruing, field.name)},
    "plan": "lump-sum",
    "first_year_limit": False,
    **dict.fromkeys(("rate", "margin", "rate_cap", "max_claim", "max_claim_amount", "set_aside", "undrawn_line")),
    **dict.fromkeys(("closing_costs", "origination_fee", "obligations", "property_charges"), 0.0),
}
_DUE_AND_PAYABLE = dict.fromkeys(
    ("monthly_advance", "undrawn_line", "property_charges", "set_aside", "eligible_share"), 0.0
)
_COSTS = ("servicing_cost", "servicer_advances", "foreclosure_cost")


@attrs.frozen(kw_only=True)
class Hecm(HecmOptions, StepContract):
    """An FHA-insured reverse mortgage, for the insurer, the lender, a Ginnie Mae issuer or the pool's investors.

        principal limit = factor x min(house, max_claim)
        net limit = that less the financed costs, the obligations and the set-aside
        monthly payment = (net limit - initial_draw - undrawn_line) / annuity-due at (expected_rate + premium) / 12

    Without a table, the factor is that at which expected claims equal expected premiums on a loan drawn in full at
    the expected rate, under the study's own models. The loan, the credit line and the set-aside grow at the note
    rate plus the premium. The note rate is the expected rate unless `rate` or `margin` is given. Ages are the nearest
    whole ones. HUD's first-year limit, set-aside, assignment, cap on claims and sale at 95% apply only where they
    are asked for, and so does default.
    """

    _beyond_step: ClassVar[tuple[str, ...]] = ("cashflows", *ON_ARRAYS)

    name: ClassVar[str] = "hecm"
    source: ClassVar[str] = "HUD's original pricing model, from secondary sources; 24 CFR 206 and mortgagee letters"
    tags = Tags(sizes_only_new_loans=True)
    declared_figures = (
        Figure("premiums_value", "Today's value of the mortgage insurance premiums."),
        Figure("assignment_value", "Today's value of the balance at which the loan is assigned to HUD."),
        Figure("uninsured_value", "The part of the NNEG beyond the maximum claim amount, which the lender bears."),
        Figure("pool_average_life", "The mean years to the payments on today's pool.", unit="years"),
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
        if self.cost_inflation:
            found["a_loan_rolls_forward"] = "A later valuation would need that day's costs."
        return found

    def size(self, pricer: Pricer) -> Self:
        borrower = pricer.borrower
        sized = with_terms(super().size(pricer), borrower=borrower)
        if borrower.years_in_force and borrower.balance is None:
            raise RevmortError("a loan already made cannot be sized again. Give the borrower's `balance`.")
        refusals.warn_of_claim_amount(sized)
        refusals.warn_of_idle_options(sized)
        if not sized.is_new:
            refusals.check_in_force(sized)
            return with_terms(sized, factor=0.0)
        sized = with_terms(sized, factor=sized._settled_factor(pricer))
        refusals.check_new(sized)
        return sized

    def price(self, pricer: Pricer) -> Self:
        if not (self.cap_claims or self.side == "investor" or works_on_arrays(self)):
            capped = with_terms(self, cap_claims=True)
            refusals.warn_of_uncapped_claims(pricer.rough_values(capped, "uninsured", "shortfall", "advance"))
        return self

    def awaiting_sale(self, delay: float) -> Self:
        default_delay = None if self.default_delay is None else delay
        return with_terms(super().awaiting_sale(delay), default_delay=default_delay, has_ended=True)

    def price_rises(self, elapsed: Elapsed) -> dict[str, float]:
        rises = dict.fromkeys(_COSTS, float(np.exp(self.cost_inflation * elapsed.years)))
        return rises | {"property_charges": float(np.exp(self.property_charge_growth * elapsed.years))}

    def after_drawing(self, loans: pd.DataFrame, elapsed: Elapsed) -> dict[str, Array]:
        """The line and the set-aside grow as the debt does, and what is drawn from them moves into it."""
        held = {name: by_loan(self, loans, name) for name in ("undrawn_line", "set_aside")}
        held = {name: amounts for name, amounts in held.items() if np.any(amounts > 0)}
        months = by_loan(self, loans, "months_left")
        left = {} if np.isnan(months).all() else {"months_left": np.maximum(months - round(12 * elapsed.years), 0)}
        if not held:
            return left
        closing, opening = elapsed.balance_with(), loans["balance"].to_numpy()
        growth = (elapsed.balance_with(balance=2 * opening + 1) - closing) / (opening + 1)
        drawn = {name: closing - elapsed.balance_with(**{name: 0 * amounts}) for name, amounts in held.items()}
        return left | {name: np.maximum(amounts * growth - drawn[name], 0) for name, amounts in held.items()}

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
    def _strip_rate(self) -> float:
        """What the strip takes from the note's continuous rate."""
        return plain(self._expected_rate - 12 * np.log1p((self.expected_rate - self.strip) / 12))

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
    settle = staticmethod(settlement.settle)

    def _made_to(self, loans: Loans) -> Self:
        """Many loans in force stand in for the borrower, and are checked as sizing checks one."""
        made = self
        if loans.many:
            made = with_terms(self, borrower=loans)
            refusals.warn_of_claim_amount(made)
            refusals.warn_of_idle_options(made)
            refusals.check_in_force(made)
        return with_terms(made, **_DUE_AND_PAYABLE) if self.has_ended else made

    def cashflows(self, case: Case) -> Cashflows:
        if works_on_arrays(self):
            return on_arrays(self, case, self._at_note_rate.growth(case, self._premium_rate))
        return super().cashflows(case)

    def terms_of(self, loans: Loans) -> Terms:
        loan, grid = self._made_to(loans), loans.grid
        schedule = schedule_of(loan, months_in_a_step(grid) * grid.steps)
        return Terms(
            side=self.side,
            lends=self.side in ("lender", "issuer"),
            legs=self._legs(grid),
            balance=0.0 if loans.balance is None else loans.balance,
            interest=self._at_note_rate._interest(loans, self._premium_rate),
            interest_until=self.interest_until,
            months_in_a_step=months_in_a_step(grid),
            cash=by_month_of_step(schedule.cash, grid),
            line=schedule.line,
            line_share=sum(by_month_of_step(schedule.line_shares, grid), 0.0),
            line_left=schedule.line_left(grid) if np.any(self.line_response) else 0.0,
            set_aside=schedule.set_aside,
            charges=by_month_of_step(schedule.charges, grid),
            obligations=schedule.obligations,
            drawn_at_closing=schedule.at_closing if loan.is_new else 0.0,
            financed_costs=loan.financed_costs if loan.is_new else 0.0,
            closing_costs=self.closing_costs if loan.is_new else 0.0,
            upfront_premium=self.upfront_premium * loan.claim_amount if loan.is_new else 0.0,
            annual_premium=self.annual_premium,
            lost_on_sale=self._lost_on_sale,
            **loan._terms_of_claims(loans),
            **loan._terms_of_default(loans),
            **loan._terms_of_holding(),
        )

    def _terms_of_claims(self, loans: Loans) -> dict[str, Any]:
        # Any other loan is assigned before it reaches the cap, though a long step may carry it past.
        may_start_above = self.cap_claims and not self.is_new
        return {
            "assigned_at": None if self.assign_at is None else self.assign_at * self.claim_amount,
            "eligible_share": self.eligible_share,
            "claim_cap": self.claim_amount if self.cap_claims else None,
            "above_the_cap": np.maximum(loans.balance - self.claim_amount, 0.0) if may_start_above else 0.0,
        }

    def _terms_of_default(self, loans: Loans) -> dict[str, Any]:
        rate = self.default_rate
        hazard = {year: -np.log1p(-one) for year, one in rate.items()} if isinstance(rate, dict) else -np.log1p(-rate)
        of_default = ("line_response", "set_aside_multiple", "cure_share", "servicer_advances")
        of_foreclosure = ("foreclosure_cost", "foreclosure_claimed", "foreclosure_discount")
        return {
            "default_hazard": PolicyYears(loans).over_step(hazard) if self.may_default else 0.0,
            **{key: getattr(self, key) for key in (*of_default, *of_foreclosure)},
        }

    def _terms_of_holding(self) -> dict[str, Any]:
        # A loan must leave the pool before it can be assigned.
        leaves_at = self.buyout_at if self.assign_at is None else np.minimum(self.buyout_at, self.assign_at)
        return {
            "bought_out_at": leaves_at * self.claim_amount if self.is_pooled else None,
            "kept_from_pool": self._premium_rate + self._strip_rate,
            "funding_spread": self.own_spread,
            **{key: getattr(self, key) for key in ("guaranty_fee", "draw_premium", "servicing_cost", "cost_inflation")},
        }

    def _sides_layout(self, grid: Grid) -> Layout:
        waits = grid.whole_steps(self.delay, "sale_delay") > 0
        return sides.layout_for(self, sides.Waits(waits, with_interest=waits and self.interest_until == "sale"))

    def _legs(self, grid: Grid) -> frozenset[str]:
        layout = self._sides_layout(grid)
        return frozenset(["repayment", "shortfall", *layout.net, *layout.roles])

    def layout_of(self, loans: Loans) -> Layout:
        return attrs.evolve(
            self._sides_layout(loans.grid),
            settlements=self._settlements(loans),
            payment=self._first_years_cash() if loans.balance is None else loans.balance,
            premium=self._premium_rate,
            equity=lambda house, balance: np.maximum((1 - self.sale_cost) * house - balance, 0),
        )

    def _settlements(self, loans: Loans) -> list[Settlement]:
        """By whether the guarantee covers the exit; and a default has its own."""
        by_guarantee = self._by_guarantee(loans)
        if not self.own_causes:
            return by_guarantee
        loans.grid.whole_steps(self.delay_for(DEFAULT), "default_delay")
        others = [
            Settlement(
                set(loans.causes if one.causes is None else one.causes) - {DEFAULT}, self.sale_delay, one.guaranteed
            )
            for one in by_guarantee
        ]
        guaranteed = self.guarantee_on is None or DEFAULT in self.guarantee_on
        return [*others, Settlement(DEFAULT, self.delay_for(DEFAULT), guaranteed)]

    def _first_years_cash(self) -> float:
        """What a new loan pays the borrower. Its line can be drawn only at closing, before it has grown."""
        schedule = schedule_of(self, 12)
        return float(schedule.cash.sum() + schedule.line * schedule.line_shares.sum())

    def figures(self, values: Mapping[str, Array], sample: Sample) -> dict[str, Estimate | float]:
        figures: dict[str, Estimate | float] = {}
        if self.side != "investor":
            figures["premiums_value"] = sample.mean(values["premium"] + values.get("premium_in_delay", 0.0))
        figures |= {f"{leg}_value": sample.mean(values[leg]) for leg in ("assignment", "uninsured") if leg in values}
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
