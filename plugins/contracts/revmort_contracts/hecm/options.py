"""A HECM's options, and the amounts that follow from them at closing."""

import math
from typing import Literal

import attrs
import numpy as np
import pandas as pd

from revmort import Borrower, OptionError, RevmortError, data_option, option, rate_option, read_matrix, solved_field
from revmort_contracts.hecm import rules
from revmort_contracts.hecm.holding import HoldingOptions
from revmort_contracts.policy_years import ByYear
from revmort_contracts.schedules import given_or, plain


@attrs.frozen(kw_only=True)
class HecmOptions(HoldingOptions):
    """The amounts need `borrower` and `factor`, which sizing settles. For many loans in force, each is a column."""

    min_age: float = option(62.0, "The youngest that a borrower may be.", at_least=0)
    plan: Literal["lump-sum", "tenure", "term", "credit-line"] = option("lump-sum", "How the net limit is paid out.")
    term: int = option(10, "Years of payments under the term plan.", at_least=1)
    initial_draw: float = option(0.0, "Cash taken at closing, beside monthly payments or a line.", at_least=0)
    undrawn_line: float | None = option(
        None, "A credit line kept beside monthly payments; for a loan in force, what is left of its line.", at_least=0
    )
    monthly_advance: float | None = option(None, "For a loan in force: its monthly payment.", at_least=0)
    months_left: float | None = option(
        None, "For a term plan in force: the payments to come, in place of `term`.", at_least=0, at_most=999
    )
    drawdowns: dict[int, float] = option(
        {0: 0.5, 10: 1.0}, "For a credit line: the share of what is left that is drawn, by year.", at_least=0, at_most=1
    )
    yearly_drawdown: ByYear = option(
        0.0,
        "The share of what is left that is drawn on each anniversary not in `drawdowns`. "
        "One number, or by the loan's age in years from 1, each holding until the next.",
        at_least=0,
        at_most=1,
    )
    expected_rate: float = option(0.06, "As HUD quotes it: nominal, compounded monthly.", at_least=0, at_most=0.3)
    upfront_premium: float = option(
        0.02, "A share of the house, up to max_claim, added to the loan.", at_least=0, at_most=0.2
    )
    annual_premium: float = option(0.005, "On the balance; nominal, like the expected rate.", at_least=0, at_most=0.05)
    closing_costs: float = option(0.0, "An amount paid to third parties and added to the loan.", at_least=0)
    origination_fee: float | Literal["max"] = option(
        0.0, "The lender's fee, added to the loan: an amount within HUD's cap, or \"max\" for the cap.", at_least=0
    )
    obligations: float = option(0.0, "Debts that the loan pays off at closing, such as a mortgage.", at_least=0)
    first_year_limit: bool = option(False, "Whether HUD's limit on the first twelve months' draws applies.")
    property_charges: float = option(0.0, "Yearly taxes and insurance that a set-aside pays.", at_least=0)
    property_charge_growth: float = rate_option(0.0, "The rise in those charges after each twelve months.")
    set_aside: float | None = option(
        None, "What the set-aside holds. Default, for a new loan: HUD's life expectancy formula.", at_least=0
    )
    max_claim: float | None = option(None, "The FHA's limit on the value of the house.", above=0)
    max_claim_amount: float | None = option(
        None, "The loan's own maximum claim amount, in place of the house up to `max_claim`.", above=0
    )
    sale_share: float = option(
        1.0, "The share of the house's value for which heirs may settle: 0.95.", above=0, at_most=1
    )
    factor: float | None = option(None, "The principal limit factor, if it is known.", above=0, at_most=1)
    table: pd.DataFrame | None = data_option(read_matrix, None, "Or a file of factors, by age and expected rate.")
    borrower: Borrower | None = solved_field()

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.factor is not None and self.table is not None:
            raise OptionError("factor", "give it or `table`, not both.")
        if min(self.drawdowns, default=0) < 0:
            raise OptionError("drawdowns", "its keys are years since the loan began, from 0.")
        if isinstance(self.yearly_drawdown, dict) and min(self.yearly_drawdown, default=1) < 1:
            raise OptionError("yearly_drawdown", "its keys are anniversaries, and the first is 1.")
        if self.set_aside and not self.property_charges:
            raise OptionError("set_aside", "nothing is paid from it. Give the yearly `property_charges`.")
        if self.monthly_advance and not self.pays_monthly:
            raise OptionError("monthly_advance", 'this plan has no monthly payments. Set plan = "tenure" or "term".')
        for key in ("initial_draw", "undrawn_line"):
            if getattr(self, key) and self.plan == "lump-sum":
                raise OptionError(key, 'a lump sum is drawn all at once. Set plan = "credit-line", "tenure" or "term".')

    @property
    def owner(self) -> Borrower:
        if self.borrower is None:
            raise RevmortError("the principal limit has not been set. Value the contract through a study.")
        return self.borrower

    @property
    def is_new(self) -> bool:
        return self.owner.balance is None

    @property
    def pays_monthly(self) -> bool:
        return self.plan in ("tenure", "term")

    @property
    def age(self) -> int:
        return rules.nearest(self.owner.youngest)

    @property
    def months_in_force(self) -> int:
        return rules.nearest(12 * self.owner.years_in_force)

    @property
    def appraisal(self) -> float:
        """The house's value at closing, as far as it is known."""
        today = self.owner.house_value
        return today if self.is_new else given_or(self.owner.original_house_value, today)

    @property
    def claim_amount(self) -> float:
        """HUD's maximum claim amount."""
        if self.max_claim_amount is not None:
            return self.max_claim_amount
        return plain(np.minimum(self.appraisal, given_or(self.max_claim, math.inf)))

    @property
    def payments_left(self) -> float:
        """Under a term plan."""
        return 12 * self.term - self.months_in_force if self.months_left is None else self.months_left

    @property
    def principal_limit(self) -> float:
        return (self.factor or 0.0) * self.claim_amount

    @property
    def fee(self) -> float:
        return rules.fee_cap(self.claim_amount) if self.origination_fee == "max" else self.origination_fee

    @property
    def financed_costs(self) -> float:
        return self.upfront_premium * self.claim_amount + self.fee + self.closing_costs

    @property
    def sizing_rate(self) -> float:
        """The nominal rate at which payments and the set-aside are sized."""
        return self.expected_rate + self.annual_premium

    @property
    def held_aside(self) -> float:
        if self.set_aside is not None or not np.any(self.property_charges):
            return given_or(self.set_aside, 0.0)
        return rules.set_aside(self.property_charges, self.sizing_rate, self.age)

    @property
    def net_limit(self) -> float:
        return self.principal_limit - self.financed_costs - self.obligations - self.held_aside

    @property
    def first_year_cash(self) -> float:
        """The most that the borrower may take in the first twelve months."""
        if not self.first_year_limit:
            return math.inf
        charges = min(self.property_charges, self.held_aside)
        mandatory = self.financed_costs + self.obligations + charges
        return rules.first_year_limit(self.principal_limit, mandatory, self.held_aside - charges) - mandatory

    @property
    def line(self) -> float:
        """The credit line today, before any of `drawdowns`."""
        if self.is_new and self.plan == "credit-line":
            return self.net_limit - self.initial_draw
        return given_or(self.undrawn_line, 0.0)

    @property
    def monthly_payment(self) -> float:
        if not self.is_new:
            return given_or(self.monthly_advance, 0.0)
        years = self.term if self.plan == "term" else 100 - min(self.age, rules.OLDEST)
        left = self.net_limit - self.initial_draw - (self.undrawn_line or 0.0)
        return left / rules.annuity_due(self.sizing_rate, years)
