"""HUD's formulas and tables, from its mortgagee letters and 24 CFR 206."""

import functools
from typing import Any

import numpy as np
import pandas as pd

from revmort import Array, OptionError, RevmortError, read_mortality
from revmort_contracts.schedules import plain

#: The most that the FHA counts of a house's value, by year.
FHA_LIMITS = {2025: 1_209_750, 2026: 1_249_125}
#: The most by which a Ginnie Mae pool's rate may fall short of the note rate.
MOST_STRIP = 0.015
#: HUD's payments and Regulation Z's periods treat anyone older as this age.
OLDEST = 95


def nearest(number: Any) -> Any:
    """The nearest whole number, or a column of them."""
    return plain(np.floor(number + 0.5).astype(int))


def annuity_due(yearly_rate: float, years: int) -> float:
    """The value of 1 at the start of each month, at a nominal rate."""
    return float(np.sum((1 + yearly_rate / 12) ** -np.arange(12.0 * years)))


def fee_cap(claim: float) -> float:
    """The highest origination fee on this maximum claim amount."""
    scale = 0.02 * min(claim, 200_000) + 0.01 * max(claim - 200_000, 0)
    return min(6000.0, max(2500.0, scale))


def first_year_limit(principal_limit: float, obligations: float, later_set_aside: float) -> float:
    """The most that may be paid out in the first twelve months, obligations included."""
    allowed = max(0.6 * principal_limit, obligations + 0.1 * principal_limit)
    return min(allowed, principal_limit - later_set_aside)


def set_aside(yearly_charges: float, yearly_rate: float, age: int) -> float:
    """The life expectancy set-aside for property taxes and insurance."""
    return 1.2 * yearly_charges / 12 * annuity_due(yearly_rate, life_expectancy(age))


def life_expectancy(age: int) -> int:
    """In whole years, as in Regulation Z's Appendix L: that of US women in 1979-81."""
    youngest, hazards = _women_of_1980()
    if age < youngest:
        raise RevmortError(f"the table of life expectancies starts at age {youngest}, and the borrower is {age}.")
    alive = np.exp(-np.cumsum(hazards[min(age, OLDEST) - youngest :]))
    return nearest(alive.sum() + 0.5)


@functools.cache
def _women_of_1980() -> tuple[int, Array]:
    women = read_mortality("bundled:us_1979_81.csv").population("female")
    return int(women.ages[0]), women.rates[:, 0]


def look_up_factor(table: pd.DataFrame, age: int, rate: float) -> float:
    """The factor at this age and the nearest rate. Rates below the table take its first column."""
    rates = table.columns.to_numpy(float)
    rates = rates / 100 if rates.max() > 1 else rates
    age = min(age, table.index.max())
    if age not in table.index or rate > rates.max() + 1e-9:
        raise OptionError(
            "table",
            f"it covers ages {table.index.min():g} to {table.index.max():g} and rates up to {rates.max():.3%}. "
            "Stay within it.",
        )
    factor = float(table.loc[age].iloc[np.argmin(np.abs(rates - rate - 1e-12))])
    if not 0 < factor <= 1:
        raise OptionError("table", f"its factor at age {age} is {factor:g}. Factors are decimals between 0 and 1.")
    return factor
