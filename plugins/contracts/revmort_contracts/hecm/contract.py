"""The HECM as a plugin: sizing, the balance, and what is reported."""

import functools
import math
from collections.abc import Mapping
from typing import ClassVar, Self

import attrs
import numpy as np
import pandas as pd

from revmort import (
    Account,
    Accrual,
    Array,
    Case,
    Cashflows,
    Disclosure,
    Estimate,
    Pricer,
    RevmortError,
    Sample,
    Term,
    warn,
    with_terms,
)
from revmort_contracts.hecm import book, loan_cost, refusals, rules, sides
from revmort_contracts.hecm.draws import draws_on, schedule_of
from revmort_contracts.hecm.terms import Terms
from revmort_contracts.schedules import at_outset

#: Like HUD's, a solved factor belongs to an age and a rate: to a loan drawn in full, whatever the house is worth.
_FULLY_DRAWN = {
    "side": "insurer",
    "plan": "lump-sum",
    "first_year_limit": False,
    **dict.fromkeys(("rate", "margin", "rate_cap", "max_claim", "assign_at", "set_aside", "undrawn_line")),
    **dict.fromkeys(("closing_costs", "origination_fee", "obligations", "property_charges"), 0.0),
}


@attrs.frozen(kw_only=True)
class Hecm(Terms):
    """An FHA-insured reverse mortgage, from the insurer's side (premiums less claims) or the lender's.

        principal limit = factor x min(house, max_claim)
        net limit = that less the financed costs, the obligations and the set-aside
        monthly payment = (net limit - initial_draw - undrawn_line) / annuity-due at (expected_rate + premium) / 12

    Without a table, the factor is that at which expected claims equal expected premiums on a loan drawn in full at
    the expected rate, under the study's own models. The loan, the credit line and the set-aside grow at the note
    rate plus the premium. The note rate is the expected rate unless `rate` or `margin` is given. Ages are the nearest
    whole ones. HUD's first-year limit, set-aside, assignment and sale at 95% apply only where they are asked for.
    """

    name: ClassVar[str] = "hecm"
    source: ClassVar[str] = "HUD's original pricing model, from secondary sources; 24 CFR 206 and mortgagee letters"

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
        refusals.doubt_the_claim_amount(sized)
        if not sized.is_new:
            refusals.check_in_force(sized)
            return with_terms(sized, factor=0.0)
        sized = with_terms(sized, factor=sized._settled_factor(pricer))
        refusals.check_new(sized)
        return sized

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
        return 12 * math.log1p(self.expected_rate / 12)

    @property
    def _premium_rate(self) -> float:
        """What the annual premium adds to the loan's continuous rate."""
        return 12 * math.log(1 + self.sizing_rate / 12) - self._expected_rate

    @property
    def _fixed_rate(self) -> float:
        """The note rate where it does not vary, and the expected rate where it does."""
        rate = self._expected_rate if self.rate is None else self.rate
        return rate if self.rate_cap is None else min(rate, self.rate_cap)

    @property
    def _at_note_rate(self) -> Self:
        return with_terms(self, rate=self._fixed_rate) if self.margin is None else self

    @property
    def _lost_on_sale(self) -> float:
        return self.sale_cost + (1 - self.sale_share) * (1 - self.sale_cost)

    def _balance_growth(self, case: Case) -> Array:
        return self._at_note_rate.growth(case, self._premium_rate)

    def _premium_in_delay(self, case: Case, growth: Array, debt: Array) -> Array:
        """The premiums paid between the loan's end and the sale, with interest at the short rate up to the sale."""
        per_unit = growth * case.scenarios.cash_discount
        waiting = sum(case.settled_after(step * case.grid.dt).at_exit(per_unit) for step in range(case.delay))
        return self.annual_premium * case.grid.dt * debt * waiting / case.at_exit(per_unit)

    def cashflows(self, case: Case) -> Cashflows:
        growth = self._balance_growth(case)
        draws = draws_on(case, schedule_of(self, round(12 * case.grid.dt) * case.grid.steps), growth)
        existing = case.borrower.balance
        opening, closing = at_outset(case, existing or 0.0), at_outset(case, float(self.is_new))
        balance, debt = self.roll_up(case, opening + draws.advances + closing * self.financed_costs, growth)
        account = sides.Account(
            advances=opening + draws.advances,
            closing_costs=closing * self.closing_costs,
            balance=balance,
            debt=debt,
            assigned_at=None if self.assign_at is None else self.assign_at * self.claim_amount,
            upfront_premium=closing * self.upfront_premium * self.claim_amount,
            step_premium=self.annual_premium * case.grid.dt,
            premium_in_delay=functools.partial(self._premium_in_delay, case, growth) if self.accruing_delay else None,
            settle=functools.partial(with_terms(self, sale_cost=self._lost_on_sale).settlement, case),
        )
        return attrs.evolve(
            sides.insurers(account) if self.side == "insurer" else sides.lenders(account),
            payment=float(draws.income[0, : case.grid.steps_per_year].sum()) if existing is None else existing,
            premium=self._premium_rate,
            crossover=lambda: case.underwater(debt, self._lost_on_sale),
            balance=balance,
            income=opening + draws.income,
        )

    def book_accrual(self, case: Case) -> Accrual | None:
        """Assignment turns on each path's own balance, which no account can describe."""
        if self.assign_at is not None or case.borrower.balance is None:
            return None
        growth = self._at_note_rate.book_growth(case, self._premium_rate)
        schedule = schedule_of(self, round(12 * case.grid.dt) * case.grid.steps)
        accounts: dict[str, Account] = {}
        if schedule.set_aside:
            draws = [Term(draws_on(case, schedule, self._balance_growth(case)).advances)]
        else:
            accounts, draws = book.draws_as_terms(case, schedule, growth)
        advances = [Term(at_outset(case, case.borrower.balance)), *draws]
        debt, step_premium = self.book_debt(case, growth), self.annual_premium * case.grid.dt
        late = (
            [term.times(step_premium) for term in book.balances_in_delay(case, growth)] if self.accruing_delay else []
        )
        insurers = Accrual(
            accounts=accounts | {"balance": Account(advances, growth.over(1))},
            in_force={"advance": advances, "premium": [Term(step_premium, account="balance")]},
            on_exit={"repayment": [debt]} | ({"premium_in_delay": late} if late else {}),
            claims=self.claims(case, debt, self._lost_on_sale),
            balance=Term(1.0, account="balance"),
            net={"premium": 1, "shortfall": -1} | ({"premium_in_delay": 1} if late else {}),
            payment=case.borrower.balance,
            premium=self._premium_rate,
        )
        return insurers if self.side == "insurer" else book.for_lender(insurers)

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
        first_step = float(self._balance_growth(case)[:, 1].mean())
        return {"total_annual_loan_cost": loan_cost.disclosure(self, first_step ** (1 / (12 * case.grid.dt)))}
