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
    Figure,
    Pricer,
    RevmortError,
    Sample,
    accumulate,
    option,
    rate_option,
    warn,
    with_terms,
)
from revmort_contracts.schedules import at_outset
from revmort_contracts.secured import OnAHouse


@attrs.frozen(kw_only=True)
class HomeReversion(OnAHouse):
    """A share of the house is sold for a lump sum, and the seller stays on rent-free for life.

        lump sum = share x house x E[exp(-rental_yield T) wear(T)],   T the date of exit

    That is the share's value now, less the lease for life, less what `maintenance_drag` wears away. Expected
    growth does not enter: it is in the price of the house already. There is no debt, so the NNEG is 0.
    """

    name: ClassVar[str] = "home-reversion"
    declared_figures = (Figure("lease_for_life", "Today's value of living rent-free in the share that is sold."),)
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
            {"advance": 1, "lease": 1, "wear": 1},
            target=value,
            between=(0, 2 * value),
            otherwise="the rent is negative. Give `rental_yield`.",
        )
        if not found.lump_sum:
            raise RevmortError(
                "the lease for life is worth more than the house. Lower rental_yield, or give `lump_sum`."
            )
        if self.rental_yield is None and pricer.values(found, "lease")["lease"].mean() < 1e-9 * value:
            warn("The generator's rental yield is 0, so the lease for life is valued at nothing. Give `rental_yield`.")
        return found

    def cashflows(self, case: Case) -> Cashflows:
        rent = self._rent(case)
        worth = self.share * case.at_start(self._worth(case, rent))
        kept = np.exp(-case.at_start(rent) * case.grid.dt)
        wear = np.broadcast_to(case.scenarios.wear, case.times.shape)
        in_force = {"advance": at_outset(case, self.lump_sum or 0.0), "lease": worth * (1 - _until_exit(case, kept))}
        if (wear != 1).any():
            unworn = case.at_end(wear) / case.at_start(wear)
            in_force["wear"] = worth * (_until_exit(case, kept) - _until_exit(case, kept * unworn))
        return Cashflows(
            in_force=in_force,
            on_exit={"proceeds": self.share * case.proceeds(self.sale_cost)},
            net={"proceeds": 1, "advance": -1},
            equity=lambda: (1 - self.share) * (1 - self.sale_cost) * case.at_start(case.house),
        )

    def _rent(self, case: Case) -> Array:
        if self.rental_yield is None:
            return case.scenarios["rental_yield"]
        return np.full(case.times.shape, self.rental_yield)

    def _worth(self, case: Case, rent: Array) -> Array:
        """The house at each date, on paths along which discounting gives its market value at this rent."""
        scenarios = case.scenarios
        same_rent = "rental_yield" in scenarios and np.allclose(scenarios["rental_yield"], rent, rtol=0, atol=1e-12)
        if case.basis != "real-world" and same_rent:
            return case.borrower.house_value * scenarios.house_index(case.borrower.region)
        deferred = np.exp(-accumulate(rent[:, :-1], case.grid.dt)) * scenarios.wear
        return case.borrower.house_value * deferred / scenarios.discount

    def figures(self, values: Mapping[str, Array], sample: Sample) -> dict[str, Estimate | float]:
        return {"lease_for_life": sample.mean(values["lease"])}


def _until_exit(case: Case, over_step: Array) -> Array:
    """The mean of a factor over each step, where those who leave in it bear only their part."""
    if case.grid.exit_at == 1:
        return over_step
    leaving = case.exit_probability / np.maximum(case.in_force, 1e-300)
    return (1 - leaving) * over_step + leaving * over_step**case.grid.exit_at
