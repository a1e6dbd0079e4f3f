"""Insurance of a lender against crossover, by assignment."""

from collections.abc import Mapping
from typing import ClassVar, Literal, Self

import attrs
import numpy as np

from revmort import (
    Array,
    Case,
    Cashflows,
    Estimate,
    Figure,
    Losses,
    OptionError,
    Pricer,
    RevmortError,
    Sample,
    option,
    rate_option,
    with_terms,
)
from revmort_contracts.loan import HIGHEST_PREMIUM
from revmort_contracts.schedules import LTV_HELP, at_outset, ltv_at
from revmort_contracts.secured import Accruing


@attrs.frozen(kw_only=True)
class CrossoverInsurance(Accruing):
    """The insurer's side of a pool of like lump-sum loans.

    When the balance first exceeds the house, the insurer buys the loans in force at their balance, and then gets
    each house as its loan ends. Premiums are paid in cash and stop there. It invests at the short rate.

        surplus = premiums - purchase + houses,   solvency = the chance that the surplus is not negative
    """

    name: ClassVar[str] = "crossover-insurance"
    declared_figures = (
        Figure("solvency", "The chance that the insurer makes no loss.", unit="share", kind="chance"),
        Figure("capital", "What the insurer must hold to be solvent with the target chance.", kind="tail"),
        Figure("claims", "Today's value of what the insurer pays for loans, less what their houses fetch."),
    )
    source: ClassVar[str] = "Sun and Sherris (2010), sections 5 and 6"

    ltv: float | dict[int, float] = option(0.3, LTV_HELP, at_least=0, at_most=1)
    upfront_premium: float = option(0.0, "A share of the loan, paid at the start.", at_least=0, at_most=1)
    premium: float | Literal["fair", "break-even", "solvent"] = rate_option(
        0.0,
        'A yearly rate on the balance. "fair" and "break-even" both make the EPV nil; "solvent" reaches '
        "`target_solvency`.",
        at_least=0,
    )
    quarterly_premium: float | None = option(
        None, "Or the share of the balance paid each quarter.", at_least=0, at_most=0.1
    )
    target_solvency: float = option(
        0.99, "The probability that `capital` and a solvent premium aim at.", above=0, at_most=0.99999
    )

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.quarterly_premium is not None and self.premium != 0:
            raise OptionError("quarterly_premium", "give it or `premium`, not both.")

    def price(self, pricer: Pricer) -> Self:
        if self.premium in ("fair", "break-even"):
            failure = "no premium covers the expected claims. Lower `ltv`, or raise `upfront_premium`."
            return pricer.find(self, "premium", {"net": 1}, between=(0, HIGHEST_PREMIUM), otherwise=failure)
        if self.premium != "solvent":
            return self
        without, with_one = (pricer.losses(with_terms(self, premium=rate)) for rate in (0.0, 1.0))
        premium, _ = without.map(_premium_needed, with_one).tail(self.target_solvency)
        if premium.value > HIGHEST_PREMIUM:
            raise RevmortError("no premium reaches target_solvency. Lower it or `ltv`, or hold `capital` instead.")
        return pricer.settle(self, "premium", attrs.evolve(premium, value=premium.value * (1 + 1e-10)))

    def cashflows(self, case: Case) -> Cashflows:
        borrower = case.borrower
        new = borrower.balance is None
        loan = (
            ltv_at(self.ltv, borrower.youngest) * borrower.house_value if borrower.balance is None else borrower.balance
        )
        balance, debt = self.roll_up(case, np.array([[loan]]), self.growth(case))
        assigned = np.maximum.accumulate(balance > case.at_start(case.house), axis=1)
        insured = np.where(assigned, 0.0, balance * case.grid.dt)
        proceeds = case.proceeds(self.sale_cost)
        running = self.premium if self.quarterly_premium is None else 4 * self.quarterly_premium
        assert not isinstance(running, str)
        return Cashflows(
            in_force={
                "premium": running * insured + at_outset(case, self.upfront_premium * loan * new),
                "purchase": np.diff(assigned, prepend=False) * balance,
            },
            on_exit={
                "houses": self.by_cover(case, lambda: assigned * proceeds, assigned * debt),
                "shortfall": self.settlement(case, debt)["shortfall"],
            },
            net={"premium": 1, "purchase": -1, "houses": 1},
            roles={"purchase": "memo"},
            payment=loan,
            premium=running,
            crossover=assigned.astype(float),
            balance=balance,
            income=at_outset(case, loan),
        )

    def figures(self, values: Mapping[str, Array], sample: Sample) -> dict[str, Estimate | float]:
        losses = sample.losses or Losses(sample, values["loss"])
        capital, _ = losses.map(lambda loss: np.maximum(loss, 0)).tail(self.target_solvency)
        return {
            "solvency": losses.chance_of_none(),
            "capital": capital,
            "claims": sample.mean(values["purchase"] - values["houses"]),
        }


def _premium_needed(without: Array, with_one: Array) -> Array:
    """The rate that brings each loss to nil. Premiums are paid in cash, so a loss is linear in the rate."""
    with np.errstate(divide="ignore", invalid="ignore"):
        needed = np.where(without > 0, without / (without - with_one), 0.0)
    return np.minimum(needed, 1.0)
