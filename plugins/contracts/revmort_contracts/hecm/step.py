"""A HECM's roll-forward, and its legs for the insurer and for the lender."""

from typing import Any

import numpy as np

from revmort import Flows, Layout, Market, Sale, State, Terms


def step(terms: Terms, state: State, market: Market) -> tuple[State, Flows]:
    rate = terms.interest.on(market)
    growth = np.exp(rate * market.dt)
    over_a_month = np.exp(-rate * (market.dt / terms.months_in_a_step))

    line = state.line + terms.line * market.first
    from_line = line * terms.line_share
    set_aside = state.set_aside + terms.set_aside * market.first
    charges = np.minimum(_at_step_start(terms.charges, over_a_month), set_aside) if terms.charges else 0.0
    opening = terms.balance * market.first
    paid_out = _at_step_start(terms.cash, over_a_month) + from_line + charges + terms.obligations * market.first
    advance = opening + paid_out
    balance = state.balance + advance + terms.financed_costs * market.first

    # 1 or 0: whether HUD holds the loan when the step's draws are made, and for the rest of the step.
    was_assigned = assigned = 0.0
    if terms.assigned_at is not None:
        was_assigned = state.assigned
        assigned = np.maximum(was_assigned, balance >= terms.assigned_at)

    legs = {"advance": advance}
    if terms.side == "lender":
        legs = {"advance": advance * (1 - was_assigned), "closing_costs": terms.closing_costs * market.first}
    legs["premium"] = terms.annual_premium * market.dt * balance * (1 - assigned) + terms.upfront_premium * market.first

    closing = State(
        balance=balance * growth,
        line=line * growth,
        set_aside=(set_aside - charges) * growth,
        assigned=assigned,
    )
    return closing, Flows(
        **legs,
        assignment=balance * (assigned - was_assigned),
        assigned_advance=advance * was_assigned,
        balance=balance,
        income=opening + sum(terms.cash) + from_line,
        rate=rate,
        short_rate=market["short_rate"],
        assigned=assigned,
    )


def _at_step_start(by_month: tuple[Any, ...], over_a_month: Any) -> Any:
    """A step's monthly amounts, brought back to its start at the loan's own rate."""
    total = 0.0
    for amount in reversed(by_month):
        total = total * over_a_month + amount
    return total


def settle(terms: Terms, flows: Flows, sale: Sale) -> Flows:
    wait = sale.delay if terms.interest_until == "sale" else 0
    debt = flows.balance * sale.growth("rate", wait)
    shortfall = sale.shortfall(debt, terms.lost_on_sale) if sale.guaranteed else 0.0
    held = 1 - flows.assigned

    legs = {"repayment": debt - shortfall, "shortfall": shortfall}
    if terms.side == "lender":
        legs = {"repayment": held * (debt - shortfall), "claim": held * shortfall, "shortfall": shortfall}
    if wait:
        legs["premium_in_delay"] = held * _premiums_until_the_sale(terms, flows, sale)
    if terms.side == "insurer" and terms.assigned_at is not None:
        legs["assigned_debt"] = flows.assigned * debt
    return Flows(**legs, crossover=sale.underwater(debt, terms.lost_on_sale))


def _premiums_until_the_sale(terms: Terms, flows: Flows, sale: Sale) -> Any:
    """Those paid between the loan's end and the sale, with interest at the short rate up to the sale."""
    owed = sum(sale.growth("rate", wait) / sale.growth("short_rate", wait) for wait in range(sale.delay))
    return terms.annual_premium * sale.dt * flows.balance * owed * sale.growth("short_rate")


def insurers_layout(premiums: list[str], assigns: bool) -> Layout:
    """Premiums less claims. On assignment the insurer buys the loan, makes its draws and is owed its debt."""
    net = {"premium": 1, "shortfall": -1} | dict.fromkeys(premiums, 1)
    if not assigns:
        return Layout(net=net)
    return Layout(
        net=net | {"assignment": -1, "assigned_advance": -1, "assigned_debt": 1},
        # `repayment` already counts what comes back of this debt.
        roles={"assigned_debt": "memo"},
        passed_on=["assignment", "assigned_advance"],
    )


def lenders_layout(premiums: list[str], assigns: bool) -> Layout:
    """The debt, from the house or the insurer, less advances, costs and premiums. The shortfall is the insurer's."""
    paid = ["advance", "closing_costs", *premiums]
    received = ["assignment", "repayment", "claim"] if assigns else ["repayment", "claim"]
    return Layout(
        net=dict.fromkeys(paid, -1) | dict.fromkeys(received, 1),
        roles=dict.fromkeys(premiums, "expense"),
        passed_on=["closing_costs", *premiums],
    )
