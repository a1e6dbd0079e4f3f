"""Two measures: a Wang price from values by path, and two tranches from cash flows by path and date."""

from typing import ClassVar

import attrs
import numpy as np
from scipy.stats import norm

import revmort


@revmort.register
@attrs.frozen(kw_only=True)
class WangPrice(revmort.Measure):
    """The guarantee's mean cost, once the chance S of exceeding each cost is raised to N(N^-1(S) + price_of_risk)."""

    name: ClassVar[str] = "wang-price"

    price_of_risk: float = revmort.option(0.25, "Wang's lambda.")

    def figures(self, outcome: revmort.Outcome) -> dict[str, float]:
        worst_first = np.sort(outcome.value_of("guarantee"))[::-1]
        exceeded = np.linspace(0, 1, len(worst_first) + 1)
        weights = np.diff(norm.cdf(norm.ppf(exceeded) + self.price_of_risk))
        return {"price": float(weights @ worst_first)}


@revmort.register
@attrs.frozen(kw_only=True)
class Tranches(revmort.Measure):
    """Receipts go to the senior tranche until it has had `senior`, and to the junior one after that."""

    name: ClassVar[str] = "tranches"
    tags = revmort.Tags(needs_dates=True)

    senior: float = revmort.option(100_000.0, "What the senior tranche is owed.", at_least=0)

    def figures(self, outcome: revmort.Outcome) -> dict[str, revmort.Estimate]:
        receipts = outcome.cash_of("receipt")
        senior = np.diff(np.minimum(receipts.cumsum(axis=1), self.senior), prepend=0)
        flows = {"senior": senior, "junior": receipts - senior}
        return {name: outcome.sample.mean((cash * outcome.discount).sum(axis=1)) for name, cash in flows.items()}
