"""What the measures share: the lender's cash flows, their value, and rates that are solved for."""

import math
from typing import NamedTuple

import attrs
import numpy as np

from revmort import Array, Estimate, Outcome, warn


def is_a_lenders(outcome: Outcome, measure: str) -> bool:
    """Whether the provider is the one who pays the advances. If not, a warning says so."""
    advance, receipt, expense, premium, guarantee = (
        float(outcome.cash_of(role)[:, 0].mean()) for role in ("advance", "receipt", "expense", "premium", "guarantee")
    )
    unexplained = outcome.cash[:, 0].mean() - (receipt - advance - expense)
    rounding = 1e-9 * max(abs(advance), abs(receipt), abs(expense))
    pays = abs(unexplained) <= abs(premium) + guarantee + rounding
    if pays and outcome.cash_of("advance").any():
        return True
    warn(
        f"`{measure}` needs a lender's cash flows. It gives no figures where nothing is lent, "
        "or where a contract is valued from an insurer's side."
    )
    return False


def owners_cash(outcome: Outcome) -> Array:
    """What a buyer of the loans gets (paths, dates): receipts, less expenses and further advances."""
    cash = np.array(outcome.cash)
    cash[:, 0] += outcome.opening_advance
    return cash


class Bridge(NamedTuple):
    """Each path's present values. The receipts, less the other three, are the value of `owners_cash`."""

    gross_receipts: Array
    further_advances: Array
    expenses: Array
    guarantee: Array

    @classmethod
    def of(cls, outcome: Outcome) -> "Bridge":
        """A guarantee that an insurer meets costs the lender nothing."""
        net = present_value(owners_cash(outcome), outcome.discount, outcome.times)
        advances, expenses = outcome.value_of("advance") - outcome.opening_advance, outcome.value_of("expense")
        guarantee = outcome.value_of("guarantee") * ("claim" not in outcome.values)
        return cls(net + advances + expenses + guarantee, advances, expenses, guarantee)


def present_value(cash: Array, discount: Array, times: Array, spread: float = 0.0) -> Array:
    """Each path's value of cash flows (paths or 1, dates), at a continuous spread over the discount factors."""
    return (cash * discount) @ np.exp(-spread * times)


def solved_rate(rate: float, gap: Estimate, slope: float, compounding: str) -> Estimate:
    """The continuous rate at which `gap` is nil, as the study types rates. Its error is the gap's, over the slope."""
    influence = -gap.influence / slope
    if compounding == "annual":
        return attrs.evolve(gap, value=math.expm1(rate), influence=influence * math.exp(rate))
    return attrs.evolve(gap, value=rate, influence=influence)
