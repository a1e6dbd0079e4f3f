"""The spread over risk-free rates that a loan earns."""

from typing import ClassVar

import attrs
import numpy as np

from revmort import Array, Estimate, Figure, Measure, Outcome, Tags, option, rate_option, warn
from revmort_contracts.measures.lending import is_a_lenders, owners_cash, present_value, solved_rate

#: The continuous spreads among which a solution is sought.
_SEARCHED = np.linspace(-0.5, 1.0, 601)


@attrs.frozen(kw_only=True)
class Spread(Measure):
    """The spread at which value equals the advance, and the value at a given spread.

    value(s) = mean of sum of (receipts - expenses - further advances) x discount x exp(-s t)
    """

    name: ClassVar[str] = "spread"
    tags = Tags(needs_dates=True)
    declared_figures = (
        Figure("spread", "The spread over risk-free rates at which the cash flows are worth their price.", unit="rate"),
        Figure("advance", "What is lent on the valuation date."),
        Figure("value_at_risk_free_rates", "Today's value of the later cash flows, with no spread."),
        Figure("value", "Their value at the spread that is given."),
    )

    spread: float | None = rate_option(None, "A spread at which to give the value, such as the one held since issue.")
    price: float | None = option(None, "The value to solve for. Default: the advance, or a book's balance.", above=0)

    def figures(self, outcome: Outcome) -> dict[str, Estimate]:
        if not is_a_lenders(outcome, self.name):
            return {}
        sample, advance = outcome.sample, outcome.opening_advance
        cash = owners_cash(outcome)

        def value(spread: float) -> Array:
            return present_value(cash, outcome.discount, outcome.times, spread)

        figures = {"advance": sample.mean(advance), "value_at_risk_free_rates": sample.mean(value(0.0))}
        if self.spread is not None:
            figures["value"] = sample.mean(value(self.spread))
        price = advance if self.price is None else np.full(sample.paths, self.price)
        discounted = (cash * outcome.discount).mean(axis=0)
        found = _solve(discounted, outcome.times, float(price.mean()))
        if found is None:
            return figures
        slope = -(discounted * outcome.times) @ np.exp(-found * outcome.times)
        return {"spread": solved_rate(found, sample.mean(value(found) - price), slope, outcome.compounding)} | figures


def _solve(discounted: Array, times: Array, price: float) -> float | None:
    """The spread at which the value falls through the price."""
    from scipy.optimize import brentq

    def gap(spread: float) -> float:
        return float(discounted @ np.exp(-spread * times)) - price

    above = np.array([gap(spread) > 0 for spread in _SEARCHED])
    falls = np.flatnonzero(above[:-1] & ~above[1:])
    if not len(falls):
        side = "more" if above[-1] else "less"
        warn(
            f"`spread` found no spread: even at a continuous {_SEARCHED[-1 if above[-1] else 0]:.0%} a year the loans "
            f"are worth {side} than the advance, or `price`. Check that amount, the loan's rate and the expenses."
        )
        return None
    roots = [float(brentq(gap, _SEARCHED[i], _SEARCHED[i + 1], xtol=1e-14)) for i in falls]
    if len(roots) > 1:
        warn("`spread` found several spreads, since the cash flows change sign. It gives the one nearest to 0.")
    return min(roots, key=abs)
