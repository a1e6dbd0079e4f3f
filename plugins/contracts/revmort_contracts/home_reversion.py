"""Home reversion."""

from collections.abc import Mapping
from typing import ClassVar, Self

import attrs
import numpy as np

from revmort import (
    Array,
    Case,
    Cashflows,
    Estimate,
    Pricer,
    RevmortError,
    Sample,
    option,
    rate_option,
    warn,
    with_terms,
)
from revmort_contracts.loan import OnAHouse, at_outset


@attrs.frozen(kw_only=True)
class HomeReversion(OnAHouse):
    """A share of the house is sold for a lump sum, and the seller stays on rent-free for life.

        lease = E[sum of in-force x discount x share x house(t) x (1 - exp(-rental_yield dt))]
        lump sum = share x house - lease

    There is no debt, so the NNEG is 0.
    """

    name: ClassVar[str] = "home-reversion"
    source: ClassVar[str] = "The sale model of the Portuguese study, section 3.1"

    share: float = option(0.5, "The share of the house that is sold.", above=0, at_most=1)
    rental_yield: float | None = rate_option(
        None, "The net rent that the lease saves. Default: the generator's.", at_least=0
    )
    lump_sum: float | None = option(None, "The amount paid, in place of the share's value less the lease.", at_least=0)

    def needs(self) -> set[str]:
        return {"rental_yield"} if self.rental_yield is None else set()

    def size(self, pricer: Pricer) -> Self:
        super().size(pricer)
        if pricer.borrower.balance is not None:
            return with_terms(self, lump_sum=pricer.borrower.balance)
        if self.lump_sum is not None:
            return self
        value = self.share * pricer.borrower.house_value
        found = pricer.find(
            self,
            "lump_sum",
            {"advance": 1, "lease": 1},
            target=value,
            between=(0, 2 * value),
            otherwise="the rent is negative. Give `rental_yield`.",
        )
        if not found.lump_sum:
            raise RevmortError(
                "the lease for life is worth more than the house. "
                "Lower rental_yield or house growth, or give `lump_sum`."
            )
        if self.rental_yield is None and found.lump_sum > value * (1 - 1e-9):
            warn("The generator's rental yield is 0, so the lease for life is valued at nothing. Give `rental_yield`.")
        return found

    def cashflows(self, case: Case) -> Cashflows:
        rent = case.at_start(case.scenarios["rental_yield"]) if self.rental_yield is None else self.rental_yield
        house = case.borrower.house_value * case.at_start(case.scenarios.house_index(case.borrower.region))
        return Cashflows(
            in_force={
                "advance": at_outset(case, self.lump_sum or 0.0),
                "lease": -self.share * house * np.expm1(-rent * case.grid.dt),
            },
            on_exit={"proceeds": self.share * case.proceeds(self.sale_cost)},
            net={"proceeds": 1, "advance": -1},
            equity=lambda: (1 - self.share) * (1 - self.sale_cost) * case.at_start(case.house),
        )

    def figures(self, values: Mapping[str, Array], sample: Sample) -> dict[str, Estimate | float]:
        return {"lease_for_life": sample.mean(values["lease"])}
