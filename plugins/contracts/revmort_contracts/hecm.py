"""The US Home Equity Conversion Mortgage."""

import math
from collections.abc import Mapping
from typing import ClassVar, Literal, Self

import attrs
import numpy as np
import pandas as pd

from revmort import (
    Array,
    Borrower,
    Case,
    Cashflows,
    Estimate,
    OptionError,
    Pricer,
    RevmortError,
    Sample,
    data_option,
    option,
    read_matrix,
    solved_field,
    warn,
    with_terms,
)
from revmort_contracts.loan import Accruing, at_outset, within


@attrs.frozen(kw_only=True)
class Hecm(Accruing):
    """An FHA-insured reverse mortgage, from the insurer's side: premiums less claims.

        principal limit = factor x min(house, max_claim),   net limit = that less the financed costs
        monthly payment = net limit / annuity-due at (expected_rate + annual_premium) / 12

    Without a table, the factor is that at which expected claims equal expected premiums on a loan drawn in full at
    the expected rate, under the study's own models. The loan accrues at the expected rate unless `rate` or `margin`
    is given. HUD's first-year draw limits and set-asides are not modelled.
    """

    name: ClassVar[str] = "hecm"
    source: ClassVar[str] = "HUD's original pricing model, from secondary sources"

    min_age: float = option(62.0, "The youngest that a borrower may be.", at_least=0)
    plan: Literal["lump-sum", "tenure", "term", "credit-line"] = option("lump-sum", "How the net limit is paid out.")
    term: int = option(10, "Years of payments under the term plan.", at_least=1)
    drawdowns: dict[int, float] = option(
        {0: 0.5, 10: 1.0}, "For a credit line: the share of what is left that is drawn, by year.", at_least=0, at_most=1
    )
    expected_rate: float = option(0.06, "As HUD quotes it: nominal, compounded monthly.", at_least=0, at_most=0.3)
    upfront_premium: float = option(
        0.02, "A share of the house, up to max_claim, added to the loan.", at_least=0, at_most=0.2
    )
    annual_premium: float = option(0.005, "On the balance; nominal, like the expected rate.", at_least=0, at_most=0.05)
    closing_costs: float = option(0.0, "An amount added to the loan.", at_least=0)
    max_claim: float | None = option(None, "The FHA's limit on the value of the house.", above=0)
    factor: float | None = option(None, "The principal limit factor, if it is known.", above=0, at_most=1)
    table: pd.DataFrame | None = data_option(read_matrix, None, "Or a file of factors, by age and expected rate.")
    borrower: Borrower | None = solved_field()

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.factor is not None and self.table is not None:
            raise OptionError("factor", "give it or `table`, not both.")

    def needs(self) -> set[str]:
        return set() if self.margin is None else {self.reference}

    def size(self, pricer: Pricer) -> Self:
        borrower = pricer.borrower
        sized = with_terms(super().size(pricer), borrower=borrower)
        if borrower.balance is not None:
            if self.plan != "lump-sum":
                raise OptionError(
                    "plan", 'a loan already made is valued on its balance, with no more draws. Use "lump-sum".'
                )
            return with_terms(sized, factor=0.0)
        if self.table is not None:
            sized = with_terms(sized, factor=_look_up(self.table, borrower.youngest, self.expected_rate))
        elif self.factor is None:
            # Like HUD's, the factor belongs to an age and a rate, whatever the house is worth.
            drawn = with_terms(
                sized, plan="lump-sum", rate=None, margin=None, rate_cap=None, max_claim=None, closing_costs=0.0
            )
            found = pricer.find(drawn, "factor", {"net": -1}, between=(0.001, 1), otherwise=1.0)
            sized = with_terms(sized, factor=found.factor)
            if found.factor == 1:
                warn("Under these models the premiums cover a loan of the whole house, so the factor is capped at 1.")
        if sized.net_limit <= 0:
            raise RevmortError(
                "the premium and closing costs use up the principal limit. Lower closing_costs or expected_rate."
            )
        return sized

    @property
    def _claim(self) -> float:
        if self.borrower is None:
            raise RevmortError("the principal limit has not been set. Value the contract through a study.")
        return min(self.borrower.house_value, self.max_claim or math.inf)

    @property
    def net_limit(self) -> float:
        return ((self.factor or 0.0) - self.upfront_premium) * self._claim - self.closing_costs

    @property
    def _monthly_growth(self) -> float:
        return 1 + (self.expected_rate + self.annual_premium) / 12

    @property
    def monthly_payment(self) -> float:
        assert self.borrower is not None
        years = self.term if self.plan == "term" else 100 - min(int(self.borrower.youngest), 95)
        return self.net_limit / float(np.sum(self._monthly_growth ** -np.arange(12.0 * years)))

    def _draws(self, case: Case) -> tuple[Array, Array]:
        """What the borrower gets in each step, and its value at the step's start."""
        if self.plan == "lump-sum":
            return (at_outset(case, self.net_limit),) * 2
        if self.plan == "credit-line":
            draws, left = np.zeros((1, case.grid.steps)), self.net_limit
            for year, share in self.drawdowns.items():
                draws[:, year * case.grid.steps_per_year :][:, :1] = share * left * self._monthly_growth ** (12 * year)
                left *= 1 - share
            return draws, draws
        months = np.arange(12.0 * case.grid.dt)
        paying = self.monthly_payment * within(case, self.term if self.plan == "term" else None)
        return paying * len(months), paying * np.sum(self._monthly_growth**-months)

    def cashflows(self, case: Case) -> Cashflows:
        existing = case.borrower.balance
        upfront = self.upfront_premium * self._claim if existing is None else 0.0
        income, draws = self._draws(case) if existing is None else (at_outset(case, existing),) * 2
        added = draws + at_outset(case, upfront + (self.closing_costs if existing is None else 0.0))
        note_rate = 12 * math.log1p(self.expected_rate / 12)
        premium = 12 * math.log(self._monthly_growth) - note_rate
        accruing = with_terms(self, rate=note_rate) if self.rate is None and self.margin is None else self
        balance, debt = self.roll_up(case, added, accruing.growth(case, premium))
        shortfall = case.shortfall(debt, self.sale_cost)
        return Cashflows(
            in_force={
                "advance": draws,
                "premium": self.annual_premium * case.grid.dt * balance + at_outset(case, upfront),
            },
            on_exit={"repayment": lambda: debt - shortfall, "shortfall": shortfall},
            net={"premium": 1, "shortfall": -1},
            payment=float(income[0, : case.grid.steps_per_year].sum()),
            premium=premium,
            crossover=lambda: case.underwater(debt, self.sale_cost),
            balance=balance,
            income=income,
        )

    def figures(self, values: Mapping[str, Array], sample: Sample) -> dict[str, Estimate | float]:
        figures: dict[str, Estimate | float] = {"premiums_value": sample.mean(values["premium"])}
        if self.borrower is not None and self.borrower.balance is None:
            figures |= {"factor": self.factor or 0.0, "net_limit": self.net_limit}
            figures |= {"monthly_payment": self.monthly_payment} if self.plan in ("tenure", "term") else {}
        return figures

    def schedule(self) -> pd.DataFrame | None:
        """The credit line at the start of each year, if none of it is drawn."""
        if self.plan != "credit-line":
            return None
        line = self.net_limit * self._monthly_growth ** (12.0 * np.arange(31))
        return pd.DataFrame({"undrawn_line": line}, index=pd.RangeIndex(1, 32, name="year"))


def _look_up(table: pd.DataFrame, age: float, rate: float) -> float:
    """The factor at the whole age and the nearest rate. Rates below the table take its first column."""
    rates = table.columns.to_numpy(float)
    rates = rates / 100 if rates.max() > 1 else rates
    age = min(int(age), table.index.max())
    if age not in table.index or rate > rates.max() + 1e-9:
        raise OptionError(
            "table",
            f"it covers ages {table.index.min():g} to {table.index.max():g} and rates up to {rates.max():.3%}. "
            "Stay within it.",
        )
    factor = float(table.loc[age].iloc[np.argmin(np.abs(rates - rate - 1e-12))])
    if not 0 < factor <= 1:
        raise OptionError("table", f"its factor at age {age} is {factor:g}. Factors are decimals between 0 and 1.")
    return factor
