"""A lifetime mortgage's options, and which of them go together."""

from typing import Literal

import attrs

from revmort import OptionError, option, rate_option
from revmort_contracts.policy_years import BY_YEAR, ByYear
from revmort_contracts.schedules import LTV_HELP
from revmort_contracts.secured import NonRecourse

#: The exits that the borrower does not choose. Any other bears the early repayment charge.
INVOLUNTARY = ("death", "care")

RECEIPTS = ("repayment", "interest", "voluntary_repayment", "charge", "repayment_charge")
EXPENSES = ("expense", "exit_expense")
NET = dict.fromkeys(RECEIPTS, 1) | dict.fromkeys(("advance", *EXPENSES), -1)


@attrs.frozen
class Treatment:
    """How some causes of exit are settled."""

    delay: float
    covered: bool
    charged: bool


@attrs.frozen(kw_only=True)
class LifetimeOptions(NonRecourse):
    """What the lender offers, and what it costs to run."""

    ltv: float | dict[int, float] = option(0.3, f"The first advance. {LTV_HELP}", at_least=0, at_most=1)
    rate: float = rate_option(0.06, "Fixed for life.")
    upfront_fee: float = option(0.0, "An amount added to the balance at the start.", at_least=0)
    fee_paid: float = option(0.0, "A fee that a new borrower pays the lender at once, in cash.", at_least=0)
    annual_fee: float = option(0.0, "An amount added to the balance each year, in instalments.", at_least=0)
    first_advance: float | None = option(None, "For a loan in force: what was first lent.", at_least=0)

    reserve: float = option(0.0, "A new loan's drawdown facility, as a share of the house.", at_least=0, at_most=1)
    undrawn: float | None = option(None, "Or the amount that is left to draw. A loan in force needs this.", at_least=0)
    drawdown: ByYear = option(
        0.1, f"The share of what is left that is drawn as a policy year begins. {BY_YEAR}", at_least=0, at_most=1
    )
    drawdown_margin: float | None = rate_option(
        None, "Each draw is fixed at that day's `reference` plus this. Default: at the loan's own rate."
    )
    reference: str = option("short_rate", "The series that `drawdown_margin` is added to.")

    interest_paid: ByYear = option(0.0, f"The share of interest paid as it falls due. {BY_YEAR}", at_least=0, at_most=1)
    voluntary_repayment: ByYear = option(
        0.0, f"The share of the balance repaid in a year. {BY_YEAR}", at_least=0, at_most=0.99
    )
    free_repayment: float = option(0.1, "The share that may be repaid in a year with no charge.", at_least=0, at_most=1)

    early_repayment_charge: ByYear = option(0.0, f"A share of `charge_on`. {BY_YEAR}", at_least=0, at_most=1)
    charge_on: Literal["balance", "advance"] = option("balance", "The debt that is repaid, or the first advance.")
    gilt_term: float | None = option(
        None, "For a gilt-linked charge: years from the loan's start to its gilt's maturity.", above=0, at_most=100
    )
    gilt_yield: float | None = rate_option(None, "That gilt's yield when the loan began. Default, if new: today's.")
    charge_cap: float = option(
        0.25, "The most that a gilt-linked charge takes of the first advance.", at_least=0, at_most=1
    )

    guarantee_on: tuple[str, ...] = option(INVOLUNTARY, "The causes of exit that the guarantee covers.")
    protected_share: float = option(0.0, "The share of the net proceeds kept for the heirs.", at_least=0, at_most=0.99)
    delays: dict[str, float] = option(
        {},
        "Years to settlement by cause, such as `{ death = 0.75 }`, in place of `sale_delay`.",
        at_least=0,
        at_most=10,
    )
    interest_until: Literal["sale", "exit"] = option("sale", "When the debt stops growing, if settlement is delayed.")

    initial_expense: float = option(0.0, "What it costs the lender to make a new loan.", at_least=0)
    annual_expense: float = option(0.0, "What a loan in force costs the lender a year, in today's money.", at_least=0)
    exit_expense: float = option(0.0, "What a settlement costs the lender, in today's money.", at_least=0)
    expense_inflation: float | Literal["cpi"] = rate_option(0.0, 'The yearly rise in those two, or "cpi".')

    def __attrs_post_init__(self) -> None:
        for key in ("drawdown", "interest_paid", "voluntary_repayment", "early_repayment_charge"):
            schedule = getattr(self, key)
            if isinstance(schedule, dict) and min(schedule, default=1) < 1:
                raise OptionError(key, "its keys are policy years, and the first is 1.")
        if self.gilt_term is not None and self.early_repayment_charge:
            raise OptionError("gilt_term", "a charge is gilt-linked or fixed. Remove this or `early_repayment_charge`.")
        if self.gilt_yield is not None and self.gilt_term is None:
            raise OptionError("gilt_yield", "it is for a gilt-linked charge. Give `gilt_term` too.")
        if self.reference.split(":")[0] in ("house_price", "house_variance", "cpi", "gdp", "deflator"):
            raise OptionError("reference", f"'{self.reference}' is not a rate. Name one such as short_rate.")

    @property
    def delay(self) -> float:
        return max([self.sale_delay, *self.delays.values()])

    @property
    def withheld(self) -> float:
        """The share of the house that the lender cannot have: the cost of the sale, and the heirs' share."""
        return 1 - (1 - self.sale_cost) * (1 - self.protected_share)

    def delay_for(self, cause: str) -> float:
        """Years from an exit by this cause to its settlement."""
        return self.delays.get(cause, self.sale_delay)

    def needs(self) -> set[str]:
        wanted = {
            self.reference: self.drawdown_margin is not None,
            "yield_curve": self.gilt_term is not None,
            "cpi": self.expense_inflation == "cpi",
        }
        return {name for name, needed in wanted.items() if needed}
