"""The total annual loan cost, by the method of Regulation Z's Appendices K and L (2012 edition)."""

import numpy as np
import pandas as pd

from revmort import Array, Disclosure
from revmort_contracts.hecm import rules
from revmort_contracts.hecm.draws import schedule_of
from revmort_contracts.hecm.options import HecmOptions

HOUSE_GROWTH = (0.0, 0.04, 0.08)
#: What the regulation assumes is left of the house after the costs of selling it.
NET_OF_SALE = 0.93


def loan_periods(age: int) -> list[int]:
    """Two years; and half, once and 1.4 times the life expectancy."""
    years = rules.life_expectancy(age)
    return [2, rules.nearest(years / 2), years, rules.nearest(1.4 * years)]


def cost_rate(advances: Array, repaid: float) -> float:
    """The nominal yearly rate at which monthly advances grow to `repaid`, a month after the last of them."""
    from scipy.optimize import brentq
    from scipy.special import logsumexp

    months_to_run = np.arange(len(advances), 0, -1)[advances > 0]
    logs = np.log(advances[advances > 0] / repaid)
    force = brentq(lambda trial: logsumexp(logs + trial * months_to_run), -50, 50, xtol=1e-14)
    return 12 * float(np.expm1(force))


def disclosure(terms: HecmOptions, monthly_growth: float) -> Disclosure:
    """`monthly_growth` is that of the balance at closing, premium included."""
    periods = sorted(set(loan_periods(terms.age)))
    rates = {
        f"house_growth_{100 * growth:g}%": [_rate(terms, monthly_growth, years, growth) for years in periods]
        for growth in HOUSE_GROWTH
    }
    return Disclosure(
        title="Total annual loan cost",
        table=pd.DataFrame(rates, index=pd.Index(periods, name="years")),
        format=".2%",
        note=(
            "The yearly cost of the cash advanced, if the loan ends after so many years. By Regulation Z's method: "
            f"interest and premium stay at {12 * (monthly_growth - 1):.3%}, half of any credit line is drawn at once, "
            "and at most 93% of the house is repaid. An illustration, not a legal disclosure."
        ),
    )


def _paid_from(set_aside: float, charges: Array, growth: Array) -> Array:
    """The charges that are paid, by month, from a set-aside that grows with `growth` until it runs out."""
    used = np.minimum(np.cumsum(charges / growth), set_aside)
    return np.diff(used, prepend=0.0) * growth


def _rate(terms: HecmOptions, monthly_growth: float, years: int, house_growth: float) -> float:
    schedule = schedule_of(terms, 12 * years)
    growth = monthly_growth ** np.arange(12.0 * years)
    advances = schedule.cash[0] + _paid_from(schedule.set_aside, schedule.charges[0], growth)
    advances[0] += schedule.obligations + schedule.line / 2
    balance = (terms.financed_costs + np.sum(advances / growth)) * monthly_growth ** (12 * years)
    house = NET_OF_SALE * terms.owner.house_value * (1 + house_growth) ** years
    return cost_rate(advances, min(balance, house))
