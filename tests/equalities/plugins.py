"""Plugins that are each right alone, and once gave a wrong number beside another feature."""

import attrs
import numpy as np

import revmort
from revmort_contracts import Loan, LumpSum


@attrs.frozen(kw_only=True)
class DrawIfPoor(Loan):
    """Draws 40% of the first value at year 10 if the house has fallen."""

    name = "draw-if-poor"

    def advances(self, case):
        house, tenth_year = case.borrower.house_value, np.isclose(case.at_start(case.times), 10)
        return 0.4 * house * (case.at_start(case.house) < house) * tenth_year


@attrs.frozen(kw_only=True)
class SharedAppreciation(revmort.Contract):
    """The provider gets half of any rise in the house."""

    name = "shared-appreciation"

    def cashflows(self, case):
        rise = np.maximum(case.proceeds() - case.borrower.house_value, 0)
        return revmort.Cashflows(on_exit={"share": rise / 2}, net={"share": 1})


@attrs.frozen(kw_only=True)
class ByWealth(revmort.TerminationModel):
    """Richer owners live longer."""

    name = "by-wealth"

    def decrements(self, hazard, ages):
        return {"death": hazard}

    def exits(self, hazards, borrower, grid):
        return super().exits([(borrower.house_value / 3e5) ** -0.3 * hazard for hazard in hazards], borrower, grid)


@attrs.frozen(kw_only=True)
class TopUp(LumpSum):
    """A lump sum with 2,000 more each year."""

    name = "top-up"

    @staticmethod
    def advances(case):
        return np.full((1, case.grid.steps), 2000 * case.grid.dt)


@attrs.frozen(kw_only=True)
class Stale(LumpSum):
    """A new option that is in `cashflows`, and was forgotten in the book forms."""

    name = "stale"
    book_form = True
    service_fee: float = revmort.option(0.0, "An amount added to the balance each year.", at_least=0)

    def cashflows(self, case):
        return LumpSum.cashflows(revmort.with_terms(self, annual_fee=self.service_fee), case)


@attrs.frozen(kw_only=True)
class PricedFee(revmort.Contract):
    """A yearly share of the house that is settled in price()."""

    name = "priced-fee"
    fee: float | None = revmort.solved_field()

    def price(self, pricer):
        return revmort.with_terms(self, fee=0.001)

    def cashflows(self, case):
        amount = self.fee * case.borrower.house_value * case.grid.dt
        return revmort.Cashflows(in_force={"fee": amount}, net={"fee": 1})


@attrs.frozen(kw_only=True)
class Cash(revmort.Measure):
    """The value of the dated cash flows."""

    name = "cash"
    needs_dates = True

    def figures(self, outcome):
        return {"value": outcome.sample.mean((outcome.cash * outcome.discount).sum(axis=1))}
