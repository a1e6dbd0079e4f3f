"""The Wang transform."""

from typing import ClassVar, Literal

import attrs
import numpy as np

from revmort import Array, Estimate, Figure, Measure, Outcome, Sample, option, warn


@attrs.frozen(kw_only=True)
class Wang(Measure):
    """The mean of a cost, once its bad outcomes are given more weight.

    The chance S of exceeding each cost becomes N(N^-1(S) + price_of_risk).
    """

    name: ClassVar[str] = "wang"
    declared_figures = (
        Figure("price", "The mean after Wang's transform has put more weight on bad outcomes."),
        Figure("mean", "The mean before it."),
        Figure("risk_load", "The price less the mean."),
    )
    source: ClassVar[str] = "Wang (2000), Journal of Risk and Insurance 67(1)"

    price_of_risk: float = option(help="Wang's lambda, for the whole term. 0 gives the mean.", at_least=-3, at_most=3)
    of: Literal["guarantee", "loss"] = option("guarantee", "The cost: the guarantee's claims, or the provider's loss.")

    @classmethod
    def example(cls) -> "Wang":
        return cls(price_of_risk=0.25)

    def figures(self, outcome: Outcome) -> dict[str, Estimate]:
        if not outcome.has_odds:
            warn("`wang` gives no figures under an economy whose paths are not a distribution. Use one such as gbm.")
            return {}
        if outcome.basis != "real-world":
            warn("`wang` adds a price of risk to values that already hold one. It is meant for a real-world economy.")
        costs = outcome.value_of("guarantee") if self.of == "guarantee" else outcome.values["loss"]
        price, mean = distorted_mean(costs, self.price_of_risk, outcome.sample), outcome.sample.mean(costs)
        return {"price": price, "mean": mean, "risk_load": price - mean}


def distorted_mean(costs: Array, price_of_risk: float, sample: Sample) -> Estimate:
    """The least cost, plus each gap between sorted costs times the distorted chance of passing it."""
    from scipy.special import ndtr, ndtri

    order = np.argsort(costs)
    gaps = np.diff(costs[order])
    scores = ndtri(np.arange(len(gaps), 0, -1) / len(costs))
    price = costs[order[0]] + gaps @ ndtr(scores + price_of_risk)
    # A path raises the chance of passing every gap below it, and the price by the distortion's slope there.
    slopes = np.exp(-price_of_risk * scores - price_of_risk**2 / 2)
    influence = np.zeros(len(costs))
    influence[order[1:]] = np.cumsum(gaps * slopes)
    return attrs.evolve(sample.mean(influence), value=float(price))
