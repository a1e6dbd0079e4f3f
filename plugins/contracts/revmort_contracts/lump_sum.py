"""The lump-sum reverse mortgage."""

from typing import ClassVar, Literal, Self

import attrs
import numpy as np
import pandas as pd

from revmort import Array, BookCashflows, Case, Grid, OptionError, Pricer, Scenarios, Separable, option
from revmort_contracts.loan import LTV_HELP, Loan, ltv_at


@attrs.frozen(kw_only=True)
class LumpSum(Loan):
    """One advance, repaid with interest from the sale of the house and from nothing else.

    balance(t) = ltv x house x exp(sum of (rate + premium) dt)
    shortfall = max(balance - (1 - sale_cost) house, 0)
    """

    name: ClassVar[str] = "lump-sum"
    source: ClassVar[str] = "The Portuguese study, section 3.2.1"

    ltv: float | dict[int, float] | Literal["max"] = option(
        0.3, f'{LTV_HELP} "max" finds the highest that `premium` pays for.', at_least=0, at_most=1
    )

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.ltv == "max" and not self.charged:
            raise OptionError(
                "ltv", '"max" finds the highest LTV that a premium pays for. Give `premium` as a number above 0.'
            )

    def size(self, pricer: Pricer) -> Self:
        super().size(pricer)
        if self.ltv != "max" or pricer.borrower.balance is not None:
            return self
        found = pricer.find(self, "ltv", {"shortfall": 1, "premium": -1}, between=(0.001, 1), otherwise=1.0)
        if found.ltv == 0.001:
            raise OptionError("ltv", "this premium pays for no loan at all. Raise it, or lower the fees.")
        return found

    def advances(self, case: Case) -> Array:
        if case.borrower.balance is not None:
            return np.zeros((1, 1))
        assert not isinstance(self.ltv, str)
        return np.array([[ltv_at(self.ltv, case.borrower.youngest) * case.borrower.house_value]])

    def book_cashflows(self, loans: pd.DataFrame, scenarios: Scenarios, grid: Grid) -> BookCashflows | None:
        fixed = "rate" in loans or ("margin" not in loans and self.rate is not None)
        if self.annual_fee or (self.rate_cap is not None and not fixed):
            return None
        balance, key = loans["balance"].to_numpy(), "rate" if fixed else "margin"
        growth = loans[key].to_numpy() if key in loans else np.full(len(loans), getattr(self, key) or 0.0)
        growth = np.minimum(growth, np.inf if self.rate_cap is None else self.rate_cap) + self.charged
        market = np.ones((1, scenarios.grid.steps + 1)) if fixed else scenarios.growth(self.reference)
        cost = scenarios.growth("short_rate") * np.exp(self.funding_spread * scenarios.grid.times)
        delay = grid.whole_steps(self.delay, "sale_delay")
        accruing = delay if self.interest_until == "sale" else 0
        start = market[:, : grid.steps]
        return BookCashflows(
            debt=Separable(
                balance * np.exp(growth * (accruing - delay) * grid.dt),
                growth,
                market[:, 1 + accruing :][:, : grid.steps],
            ),
            balance=Separable(balance, growth, start),
            sale_cost=self.sale_cost,
            in_force={
                "advance": Separable(balance, factor=np.eye(1, grid.steps)),
                "premium": Separable(balance * self.charged * grid.dt, growth, start),
            },
            on_exit={
                "funding": Separable(
                    balance, factor=1 + self.borrowing_ratio * (cost[:, 1 + delay :][:, : grid.steps] - 1)
                )
            },
            net={"repayment": 1, "funding": -1},
            payment=balance,
            premium=self.charged,
        )
