"""Checks of an economic scenario generator."""

import numpy as np

from revmort.model.scenarios import house_indices
from revmort.testing.checks.listing import checks
from revmort.testing.subjects import PATHS, Subject
from revmort.testing.verdicts import require

#: The most that an index may vary, and grow or fall, in a year; and that a rate may vary.
_HIGHEST_VOLATILITY, _HIGHEST_GROWTH, _HIGHEST_RATE_VOLATILITY = 0.6, 0.3, 0.1


@checks("economy")
def returns_valid_scenarios(subject: Subject) -> None:
    """Every series that the fit provides is finite and (paths, steps + 1), and indices start at 1."""
    market = subject.market
    require({"house_price", "short_rate"} <= market.provides, "It must provide house_price and short_rate.")
    scenarios = market.plain(subject.grid(40), min(PATHS, market.max_paths or PATHS), np.random.default_rng(1))
    require(abs(np.median(scenarios["short_rate"])) < 0.3, "Its short rate is above 30%. Rates are decimals a year.")


@checks("economy")
def is_a_martingale_if_it_says_so(subject: Subject) -> None:
    """Under a market-consistent basis, the discounted house with its rent reinvested keeps its value on average."""
    market = subject.market
    if market.basis != "real-world":
        paths = min(4000, market.max_paths or 4000)
        scenarios = market.plain(subject.grid(10), paths, np.random.default_rng(1))
        value = scenarios.discount * scenarios["house_price"]
        has_rent = "rental_yield" in scenarios
        value = (value * scenarios.growth("rental_yield") if has_rent else value)[:, -1]
        gap, error = value.mean() - 1, 4.5 * value.std() / np.sqrt(len(value)) + 1e-9
        problem = (
            f"After 10 years the discounted house is worth {value.mean():.3f}, not 1. "
            'Correct the drift, or set basis = "real-world".'
        )
        require(abs(gap) < error if has_rent else gap < error, problem)


@checks("economy")
def moves_by_plausible_amounts(subject: Subject) -> None:
    """Shocks or growth that are typed in percent, or not scaled to the step, are many times too large."""
    market, year = subject.market, subject.steps_per_year
    scenarios = market.plain(subject.grid(2), min(200, market.max_paths or 200), np.random.default_rng(1))
    advice = "Rates and volatilities are decimals a year: multiply a drift by grid.dt, and a shock by its square root."
    for name in (*house_indices(scenarios), *({"cpi"} & scenarios.series.keys())):
        growth = np.log(scenarios[name][:, 2 * year] / scenarios[name][:, year])
        volatility, typical = growth.std(), np.median(growth)
        require(volatility <= _HIGHEST_VOLATILITY, f"Its {name} has a volatility of {volatility:.0%}. {advice}")
        require(abs(typical) <= _HIGHEST_GROWTH, f"The log of its {name} moves by {typical:.2f} in a year. {advice}")
    volatility = scenarios["short_rate"][:, year].std()
    require(volatility <= _HIGHEST_RATE_VOLATILITY, f"Its short rate varies by {volatility:.0%} in a year. {advice}")
