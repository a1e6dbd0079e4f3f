"""Which legs each party to a HECM pays and receives."""

from typing import NamedTuple

import numpy as np

from revmort import Layout
from revmort_contracts.hecm.holding import HoldingOptions

Signs = dict[str, float]

#: Parts of other legs, which are shown beside them. The pool is today's slice of the loan, without any later ones.
_OF_THE_SLICES = ["slices_sold", "draw_premium", "pool_buyout", "pool_repayment"]
#: The slices are how an issuer funds its loans.
_FUNDING: Signs = {"raised": 1, "slices_repaid": -1}
#: Costs that are added to the debt, that buy it or that fund it. A stress of expenses leaves them alone.
_NOT_RUNNING_COSTS = (
    *("closing_costs", "premium", "premium_in_delay", "assignment", "assigned_advance", "servicer_advance"),
    *("carry", "carry_in_delay", "guaranty_fee", "guaranty_fee_in_delay"),
)


class Waits(NamedTuple):
    """Whether any sale comes after its loan's end, and whether interest runs meanwhile."""

    for_sale: bool
    with_interest: bool


def layout_for(terms: HoldingOptions, waits: Waits) -> Layout:
    by_side = {"insurer": _insurers, "lender": _lenders, "issuer": _issuers, "investor": _investors}
    net, memos = by_side[terms.side](terms, waits)
    paid = [leg for leg, sign in net.items() if sign < 0 and leg not in ("advance", "shortfall", *_FUNDING)]
    funding = [leg for leg in _FUNDING if leg in net]
    lives = {"pool_average_life": ("pool_buyout", "pool_repayment")}
    return Layout(
        net=net,
        roles={**dict.fromkeys(paid, "expense"), **dict.fromkeys(funding, "funding"), **dict.fromkeys(memos, "memo")},
        passed_on=[leg for leg in paid if leg in _NOT_RUNNING_COSTS],
        average_lives=lives if terms.is_pooled else {},
    )


def _insurers(terms: HoldingOptions, waits: Waits) -> tuple[Signs, list[str]]:
    """Premiums less claims. On assignment the insurer buys the loan, makes its draws and is owed its debt."""
    net = _while_owed("premium", 1, waits.with_interest) | {"shortfall": -1}
    # `shortfall` and `repayment` are the whole loan's, so these two count in no other figure.
    memos = ["uninsured"] * terms.cap_claims + ["assigned_debt"] * (terms.assign_at is not None)
    if terms.assign_at is not None:
        net |= {"assignment": -1, "assigned_advance": -1} | _holders_costs(terms, waits)
    return net | dict.fromkeys(memos, 1), memos


def _lenders(terms: HoldingOptions, waits: Waits) -> tuple[Signs, list[str]]:
    """The debt, from the house or the insurer, less advances, costs and premiums."""
    net = {"advance": -1.0, "closing_costs": -1.0} | _while_owed("premium", -1, waits.with_interest)
    if terms.assign_at is not None:
        net["assignment"] = 1
    return net | {"repayment": 1, "claim": 1} | _holders_costs(terms, waits), ["uninsured"] * terms.cap_claims


def _issuers(terms: HoldingOptions, waits: Waits) -> tuple[Signs, list[str]]:
    """A lender that sells slices of the loan to investors, and pays Ginnie Mae to guarantee them."""
    net, memos = _lenders(terms, waits)
    net |= _FUNDING | _while_owed("guaranty_fee", -1, waits.with_interest)
    return net, [*memos, "buyout", *_OF_THE_SLICES]


def _investors(terms: HoldingOptions, waits: Waits) -> tuple[Signs, list[str]]:
    """They buy the slices, and are paid when a loan is repaid or bought out."""
    return {"advance": -1, "buyout": 1, "repayment": 1, "claim": 1}, _OF_THE_SLICES[1:]


def _holders_costs(terms: HoldingOptions, waits: Waits) -> Signs:
    costs: Signs = {}
    if np.any(terms.servicing_cost):
        costs |= _while_owed("servicing", -1, waits.for_sale)
    if np.any(terms.own_spread):
        costs |= _while_owed("carry", -1, waits.for_sale)
    if terms.own_causes:
        costs |= {"servicer_advance": -1, "foreclosure_cost": -1}
    return costs


def _while_owed(leg: str, sign: float, in_delay: bool) -> Signs:
    return dict.fromkeys([leg, f"{leg}_in_delay"] if in_delay else [leg], sign)
