"""What the richer house price models share: `gbm`'s rates and rent, and the series that they are fitted to."""

import math
from typing import Any

import attrs
import numpy as np
import pandas as pd

from revmort import (
    Array,
    EconomicScenarioGenerator,
    History,
    RevmortError,
    Scenarios,
    rate_option,
    warn,
    with_terms,
)
from revmort_economy.gbm import Gbm, GbmFit
from revmort_economy.hull_white import Rate

#: A fit takes this many changes in the index for each parameter.
_CHANGES_PER_PARAMETER = 5
#: The volatility of the `gbm` whose rates and shocks are borrowed. Any would give the same paths.
BORROWED = 0.1


@attrs.frozen(kw_only=True)
class HouseModel(EconomicScenarioGenerator):
    """A model of house prices in the same market as `gbm`."""

    rate: Rate = rate_option(help="The risk-free rate: any that `gbm` takes.")
    rental_yield: float = rate_option(0.0, "The net rental yield, or deferment rate.")
    inflation: float | None = rate_option(None, "Steady inflation, which provides `cpi`.")

    def lognormal(self, history: History, volatility: float, growth: float | None) -> GbmFit:
        """`gbm` in this market. The rates are continuous already, so they are not validated again."""
        market = {"rate": self.rate, "rental_yield": self.rental_yield, "inflation": self.inflation}
        return with_terms(Gbm(volatility=0.0, rate=0.0), volatility=volatility, growth=growth, **market).fit(history)

    def warn_of_index(self) -> None:
        if not self.house_volatility:
            warn("The fitted risk is that of an index. The risk of a single house comes only from house_volatility.")


def market_of(lognormal: GbmFit, parameters: dict[str, Any]) -> dict[str, Any]:
    """The fields that a fit takes from its `gbm`, with its own parameters in place of that one's."""
    of_rates = {k: v for k, v in lognormal.parameters.items() if k not in ("volatility", "continuous_growth")}
    return {
        "provides": lognormal.provides,
        "market_yields": lognormal.market_yields,
        "parameters": parameters | of_rates,
    }


def with_house(scenarios: Scenarios, house_price: Array) -> Scenarios:
    return attrs.evolve(scenarios, series=scenarios.series | {"house_price": house_price})


def shocks_and_carry(lognormal: Scenarios) -> tuple[Array, Array]:
    """The normals of the borrowed `gbm`, which its rate is correlated with, and the rate less the rent, by step."""
    dt = lognormal.grid.dt
    carry = (lognormal["short_rate"] - lognormal["rental_yield"])[:, :-1].T * dt
    shocks = np.diff(np.log(lognormal["house_price"])).T - carry + BORROWED**2 * dt / 2
    return np.ascontiguousarray(shocks / (BORROWED * math.sqrt(dt))), carry


def log_returns(history: History, parameters: int, instead: str) -> pd.Series:
    """The change in the log of the house_price series over each step, enough of them to fit so many parameters."""
    prices = history.frame(["house_price"])["house_price"]
    needed = _CHANGES_PER_PARAMETER * parameters
    if prices.min() <= 0:
        raise RevmortError(f"data.economy.house_price falls to {prices.min():g}. Give prices or an index, not changes.")
    if len(prices) <= needed:
        raise RevmortError(
            f"the fit needs {needed} changes in data.economy.house_price, and it has {len(prices) - 1}. "
            f"Use a longer series or more steps_per_year, or {instead}."
        )
    if len(gaps := np.flatnonzero(np.diff(prices.index) > 1)):
        raise RevmortError(
            f"data.economy.house_price has a gap after {history.label(prices.index[gaps[0]])}. "
            "Fill it, or choose `years` on one side of it."
        )
    returns = np.log(prices).diff().iloc[1:]
    if returns.std() < 1e-8:
        raise RevmortError(f"data.economy.house_price grows steadily, so it shows no risk. Check it, or {instead}.")
    return returns
