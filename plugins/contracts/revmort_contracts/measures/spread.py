"""The spread over risk-free rates that a loan earns."""

from typing import ClassVar

import attrs
import numpy as np

from revmort import Array, Estimate, Figure, Measure, Outcome, Tags, option, rate_option, warn
from revmort_contracts.measures.lending import Bridge, is_a_lenders, owners_cash, present_value, solved_rate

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
        Figure("gross_receipts", "Today's value of all receipts, if every debt were repaid in full."),
        Figure("further_advances", "Today's value of what is still to be lent.", label="less further advances"),
        Figure("expenses", "Today's value of the lender's expenses.", label="less expenses"),
        Figure("guarantee", "Today's value of the guarantee: the NNEG.", label="less the guarantee"),
        Figure("value_at_risk_free_rates", "Today's value of the later cash flows, with no spread."),
        Figure("spread_deduction", "What discounting at the held spreads takes off.", label="less the held spread"),
        Figure("value", "The fair value: their value at each loan's held spread.", label="fair value"),
    )
    table_note: ClassVar[str] = (
        "From gross receipts down, each line is a value today, and the last is what remains. A book's `value` is gross "
        "receipts less the guarantee alone."
    )

    spread: float | None = rate_option(
        None, "The spread at which to value loans that have no `held_spread` of their own."
    )
    price: float | None = option(None, "The value to solve for. Default: the advance, or a book's balance.", above=0)

    def figures(self, outcome: Outcome) -> dict[str, Estimate]:
        if not is_a_lenders(outcome, self.name):
            return {}
        sample, advance = outcome.sample, outcome.opening_advance
        cash = owners_cash(outcome)

        def value(spread: float) -> Array:
            return present_value(cash, outcome.discount, outcome.times, spread)

        lines = {"advance": advance, **Bridge.of(outcome)._asdict(), "value_at_risk_free_rates": value(0.0)}
        if outcome.has_held_spreads or self.spread is not None:
            fair = (
                outcome.at_held_spreads(self.spread).values["net"] + advance
                if outcome.has_held_spreads
                else value(self.spread or 0.0)
            )
            lines |= {"spread_deduction": value(0.0) - fair, "value": fair}
        figures = {name: sample.mean(values) for name, values in lines.items()}
        price = advance if self.price is None else np.full(sample.paths, self.price)
        discounted = (cash * outcome.discount).mean(axis=0)
        found = _solve(discounted, outcome.times, float(price.mean()))
        if found is None:
            return figures
        slope = -(discounted * outcome.times) @ np.exp(-found * outcome.times)
        return {"spread": solved_rate(found, sample.mean(value(found) - price), slope, outcome.compounding)} | figures

    def by_loan(self, outcome: Outcome) -> dict[str, Array]:
        if not (outcome.has_held_spreads or self.spread is not None) or not is_a_lenders(outcome, self.name):
            return {}
        loans, opening = outcome.at_held_spreads(self.spread).loans, outcome.opening_advance.mean()
        if opening and not np.isclose(opening, loans["balance"].sum(), rtol=1e-4):
            warn("`spread` gives no value by loan, since only some of the book's products have a debt.")
            return {}
        return {"value": loans["epv"] + loans["balance"] * bool(opening)}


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
