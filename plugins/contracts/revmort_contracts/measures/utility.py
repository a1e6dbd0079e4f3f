"""What a contract is worth to the borrower."""

from typing import ClassVar

import attrs
import numpy as np

from revmort import Array, Estimate, Figure, Measure, OptionError, Outcome, RevmortError, option, rate_option, warn
from revmort_contracts.measures.saving import Household

#: Below this chance of being in force, a step is given no weight.
_NOBODY = 1e-12


@attrs.frozen(kw_only=True)
class Utility(Measure):
    """The level yearly income that the borrower would like as much as the contract: its certainty equivalent.

        U = sum of exp(-impatience t) [in force(t) u(spending) dt + exits(t) bequest u(other_income + estate / bequest)]
        u(c) = c^(1 - risk_aversion) / (1 - risk_aversion)

    The borrower may save at the short rate, and cannot borrow. The estate is the equity and any savings. Amounts are in
    today's money, by the `cpi` series if there is one.
    """

    name: ClassVar[str] = "utility"
    source: ClassVar[str] = "Expected utility with constant relative risk aversion"
    declared_figures = (
        Figure("certainty_equivalent", "The level yearly income that is as good as the contract and other income."),
        Figure("without_contract", "The same with other income alone, and the whole house for the heirs."),
        Figure("gain", "The first less the second."),
    )

    risk_aversion: float = option(3.0, "Relative risk aversion. 1 is logarithmic.", above=0, at_most=10)
    impatience: float = rate_option(0.03, "The yearly rate at which later utility is discounted.")
    other_income: float = option(0.0, "A yearly income for life, in today's money.", at_least=0)
    bequest: float = option(
        0.0, "The weight of the estate: the years of spending over which heirs spread it.", at_least=0, at_most=100
    )

    def __attrs_post_init__(self) -> None:
        if self.bequest and not self.other_income:
            raise OptionError("bequest", "an estate can be nothing, so heirs need an income too. Give `other_income`.")

    @classmethod
    def example(cls) -> "Utility":
        return cls(other_income=15_000, bequest=5)

    def figures(self, outcome: Outcome) -> dict[str, Estimate]:
        loan = outcome.loan
        if loan is None:
            warn("`utility` is one borrower's, and gives nothing for a book.")
            return {}
        if outcome.basis == "risk-neutral" and self.bequest:
            warn("`utility` weighs the estate on risk-neutral paths, which are no real odds. Use a real-world economy.")
        if loan["lapsing"].max() > 1e-12:
            warn("`utility` takes a prepayment or default as the last day of life, which flatters a loan.")
        with_it = self._equivalent(outcome, loan["income"] - loan["payments"], loan["equity"])
        without = self._equivalent(outcome, np.zeros((1, loan["house"].shape[1])), loan["house"])
        return {"certainty_equivalent": with_it, "without_contract": without, "gain": with_it - without}

    def _equivalent(self, outcome: Outcome, cash: Array, equity: Array) -> Estimate:
        household, unit = self._household(outcome, cash, equity)
        paths = outcome.sample.paths
        utility, years = (
            np.broadcast_to(x, paths) for x in (household.utility(household.best_plan()), household.years())
        )
        if not (np.isfinite(utility).all() and unit):
            return outcome.sample.exact(0)
        mean = utility.mean() / years.mean()
        income = household.income_for(mean)
        error = (utility - mean * years) / years.mean() * income**self.risk_aversion
        return outcome.sample.mean(unit * (income + error))

    def _household(self, outcome: Outcome, cash: Array, equity: Array) -> tuple[Household, float]:
        """With the unit of its amounts, which keeps their powers near 1."""
        assert outcome.loan is not None
        in_force, dt, steps = outcome.loan["in_force"], 1 / outcome.steps_per_year, equity.shape[1]
        in_force = np.where(in_force > _NOBODY, in_force, 0.0)
        prices = outcome.scenarios["cpi"][:, : steps + 1] if "cpi" in outcome.scenarios else np.ones((1, steps + 1))
        cash = cash / prices[:, :-1] + self.other_income * dt
        if (cash * (in_force > 0)).min() < 0:
            raise RevmortError("the borrower would pay more than `other_income` in some step. Raise it.")
        patience = np.exp(-self.impatience * dt * np.arange(steps + 1))
        weights = in_force * patience[:-1] * dt
        unit = float((cash * weights).sum(axis=1).mean() / dt / weights.sum(axis=1).mean())
        household = Household(
            cash=np.maximum(cash, 0) / (unit or 1.0),
            growth=np.exp(outcome.scenarios["short_rate"][:, :steps] * dt) * prices[:, :-1] / prices[:, 1:],
            equity=np.maximum(equity, 0) / prices[:, :-1] / (unit or 1.0),
            spending_weights=weights,
            bequest_weights=-np.diff(in_force, append=0) * patience[1:] * self.bequest,
            dt=dt,
            risk_aversion=self.risk_aversion,
            bequest_years=self.bequest,
            heirs_income=self.other_income / (unit or 1.0),
        )
        return household, unit
