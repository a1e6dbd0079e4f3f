"""The lump-sum reverse mortgage."""

from typing import ClassVar, Literal, Self

import attrs
import numpy as np

from revmort import Array, Case, Loans, OptionError, Pricer, Tags, option
from revmort_contracts.loan import Loan
from revmort_contracts.schedules import LTV_HELP, ltv_at


@attrs.frozen(kw_only=True)
class LumpSum(Loan):
    """One advance, repaid with interest from the sale of the house and from nothing else.

    balance(t) = ltv x house x exp(sum of (rate + premium) dt)
    shortfall = max(balance - (1 - sale_cost) house, 0)
    """

    name: ClassVar[str] = "lump-sum"
    source: ClassVar[str] = "The Portuguese study, section 3.2.1"
    tags = Tags(book_form=True, sizes_only_new_loans=True)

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
        uncovered = {"shortfall": 1, "premium": -1, "premium_in_delay": -1}
        found = pricer.find(self, "ltv", uncovered, between=(0.001, 1), otherwise=1.0)
        if found.ltv == 0.001:
            raise OptionError("ltv", "this premium pays for no loan at all. Raise it, or lower the fees.")
        return found

    def advances(self, case: Case) -> Array:
        return self._advances_to(Loans.of(case))

    def _advances_to(self, loans: Loans) -> Array:
        if loans.balance is not None:
            return np.zeros((1, 1))
        assert not isinstance(self.ltv, str)
        return np.array([[ltv_at(self.ltv, loans.youngest) * loans.house_value]])
