"""A lifetime mortgage's annual percentage rate: the yearly rate at which what is lent equals what is paid back."""

import numpy as np
import pandas as pd

from revmort import Array, Disclosure

TERMS = (5, 10, 15, 20, 25)


def annual_rate(received: Array, owed: float, steps_per_year: int) -> float:
    """`received` is the borrower's cash at each date, and `owed` is repaid on the last of them."""
    from scipy.optimize import brentq

    years_to_run = np.arange(len(received))[::-1] / steps_per_year
    return float(np.expm1(brentq(lambda rate: received @ np.exp(rate * years_to_run) - owed, -1, 3, xtol=1e-14)))


def disclosures(lent: Array, paid: Array, owed: Array, steps_per_year: int) -> dict[str, Disclosure]:
    """By step: what is lent and paid at its start, and what is owed just before that lending."""
    years = pd.Index([term for term in TERMS if term * steps_per_year < len(lent)], name="years")
    if years.empty or lent[0] <= paid[0]:
        return {}
    ends = years.to_numpy() * steps_per_year
    rates = [annual_rate(np.append(lent[:end], 0) - paid[: end + 1], owed[end], steps_per_year) for end in ends]
    note = (
        "The yearly effective cost of the cash received, with fees, if the whole debt is repaid after so many years. "
        "Draws and payments are as the contract expects them. An illustration, not a legal disclosure."
    )
    return {
        "amount_owed": Disclosure(title="Amount owed", table=pd.DataFrame({"owed": owed[ends]}, years)),
        "apr": Disclosure(
            title="Annual percentage rate", table=pd.DataFrame({"APR": rates}, years), format=".4%", note=note
        ),
    }
