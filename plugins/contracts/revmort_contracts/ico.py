"""The reverse mortgage of Spain's Instituto de Credito Oficial."""

import math
from collections.abc import Mapping
from typing import ClassVar, Literal, Self

import attrs
import numpy as np
import pandas as pd

from revmort import (
    Array,
    Case,
    Cashflows,
    Estimate,
    Figure,
    Loans,
    Pricer,
    RevmortError,
    Sample,
    option,
    rate_option,
    solved_field,
    to_q,
    warn,
    with_terms,
)
from revmort_contracts.indexation import Indexation
from revmort_contracts.schedules import at_outset, within
from revmort_contracts.secured import NonRecourse


@attrs.frozen
class Sizing:
    """What the formula gives for one borrower. `monthly` is the first year's income a month."""

    life_expectancy: float
    years: int
    monthly: float
    expenses: float
    single_premium: float


@attrs.frozen(kw_only=True)
class Ico(NonRecourse):
    """A growing monthly income, lent for n = life expectancy + 5 years and insured from then on.

        V_A = (V_T + G) / (1 + i)^n,   U_I = 12 V_T i_m (deferred annuity)
        monthly income = (V_A - G - U_I) / (growing annuity-certain + 12 r^(n-1) deferred growing annuity)

    V_T is the appraised value, G the expenses, and r is 1 + growth. The annuities use the period table of the first
    year. A single premium, added to the loan, buys the income and the interest after year n, when the debt stops
    growing.
    """

    name: ClassVar[str] = "ico"
    declared_figures = (
        Figure("monthly_income", "The first month's income."),
        Figure("term", "The years for which the loan pays the income.", unit="years"),
        Figure("single_premium", "The price of the annuity that pays it after that."),
        Figure("life_expectancy", "The borrower's expected years of life.", unit="years"),
    )
    source: ClassVar[str] = "Debon, Montes and Sala (2013), sections 5 and 6"

    min_age: float = option(70.0, "The youngest that a borrower may be, unless disabled.", at_least=0)
    disabled: bool = option(False, "A disabled borrower is eligible at any age.")
    years_resident: float = option(5.0, "Years lived in Spain. The scheme asks for 5.", at_least=0)
    rate: float = rate_option(0.06, "The financial rate, i.")
    actuarial_rate: float = rate_option(0.025, "The rate in the commutation symbols.")
    growth: float = rate_option(0.03, "The yearly rise in the income and in the home insurance.")
    expenses: float = option(0.0106, "Initial expenses, as a share of the house.", at_least=0, at_most=0.5)
    home_insurance: float = option(
        0.0, "The first year's multi-risk premium, an amount paid out of the income.", at_least=0
    )
    principal_limit: float = option(
        0.7, "The most that is lent, as a share of the house, before the single premium.", above=0, at_most=1
    )
    monthly_limit: float = option(2000.0, "The highest first monthly income.", above=0)
    formula: Literal["printed", "consistent"] = option(
        "printed", "The printed formula counts growth twice in the deferred annuity; the consistent one counts it once."
    )
    terms: Sizing | None = solved_field()

    def size(self, pricer: Pricer) -> Self:
        borrower = pricer.borrower
        if not self.disabled:
            super().size(pricer)
        if self.years_resident < 5:
            raise RevmortError("the scheme asks for 5 years' residence in Spain. Check years_resident.")
        if borrower.partner is not None or borrower.balance is not None or borrower.years_in_force:
            raise RevmortError(
                "its formula covers a new loan on one life. Remove the partner, balance or years_in_force."
            )
        q = pricer.expect(lambda case: to_q(case.period_hazards(0)))
        return with_terms(self, terms=self._terms(np.append(1, np.cumprod(1 - q[:-1])), borrower.house_value))

    def _terms(self, survival: Array, house: float) -> Sizing:
        expectancy = float(survival[1:].sum() + 0.5)
        n, i, r = math.ceil(expectancy + 5), math.exp(self.rate), math.exp(self.growth)

        def deferred(discount: float) -> float:
            """(N[x+n+1] + 11/24 D[x+n]) / D[x]: 1 a year, monthly in arrears, after n years."""
            d = survival * discount ** np.arange(len(survival))
            return float(d[n + 1 :].sum() + 11 / 24 * d[n : n + 1].sum())

        expenses, v = self.expenses * house, math.exp(-self.actuarial_rate)
        cover_rate = 12 * (i ** (1 / 12) - 1) * deferred(v)
        interest_cover = cover_rate * house
        certain = float(np.sum(i ** (-np.arange(1, 13) / 12)) * np.sum((r / i) ** np.arange(n)))
        later = 12 * deferred(r * v) * (r ** (n - 1) if self.formula == "printed" else 1)
        monthly = ((house + expenses) / i**n - expenses - interest_cover) / (certain + later)
        if monthly <= 0:
            raise RevmortError("expenses and the single premium use up the whole loan. Lower `rate` or `expenses`.")
        limits = {
            "monthly_limit": self.monthly_limit,
            "principal_limit": (self.principal_limit * house - expenses) / certain,
        }
        binding = min(limits, key=lambda key: limits[key])
        if limits[binding] < monthly:
            warn(f"{binding} cuts the first monthly income from {monthly:,.2f} to {limits[binding]:,.2f}.")
            monthly = max(limits[binding], 0.0)
            # The debt at year n, less expenses, then falls short of the house, and there is less interest to insure.
            debt = (monthly * (certain + later) + expenses) * i**n - expenses
            interest_cover = cover_rate * debt / (1 - cover_rate * i**n)
        return Sizing(expectancy, n, monthly, expenses, interest_cover + monthly * later)

    def cashflows(self, case: Case) -> Cashflows:
        terms = self.terms
        if terms is None:
            raise RevmortError("the income has not been sized. Value the contract through a study.")
        dt, lending = case.grid.dt, within(case.grid, terms.years)
        income = 12 * dt * terms.monthly * Indexation(self.growth).by_step(Loans.of(case))
        # Monthly payments in arrears, brought to the start of their step.
        timing = np.mean(np.exp(-self.rate * np.arange(1, round(12 * dt) + 1) / 12))
        advance, costs = income * lending * timing, at_outset(case, terms.expenses + terms.single_premium)
        growth = np.exp(self.rate * np.minimum(case.times, terms.years))
        units = np.cumsum((advance + costs) / case.at_start(growth), axis=1)
        balance, debt = units * case.at_start(growth), units * case.at_exit(growth)
        return Cashflows(
            in_force={
                "advance": advance,
                "costs": costs,
                "insured_interest": (1 - lending) * balance * -np.expm1(-self.rate * dt),
            },
            on_exit=self.settlement(case, debt),
            net={"advance": -1, "costs": -1, "insured_interest": 1, "repayment": 1},
            roles={"costs": "advance"},
            payment=12 * terms.monthly,
            crossover=lambda: case.underwater(debt, self.sale_cost),
            balance=balance,
            income=income,
        )

    def figures(self, values: Mapping[str, Array], sample: Sample) -> dict[str, Estimate | float]:
        assert self.terms is not None
        terms = self.terms
        return {
            "monthly_income": terms.monthly,
            "term": terms.years,
            "single_premium": terms.single_premium,
            "life_expectancy": terms.life_expectancy,
        }

    def schedule(self) -> pd.DataFrame:
        """Amounts a month in each year of the term."""
        assert self.terms is not None
        growth = np.exp(self.growth * np.arange(self.terms.years))
        income, insurance = self.terms.monthly * growth, self.home_insurance / 12 * growth
        columns = {"monthly_income": income, "insurance": insurance, "net_income": income - insurance}
        return pd.DataFrame(columns, index=pd.RangeIndex(1, self.terms.years + 1, name="year"))
