"""One step of a running HECM: its draws, who holds it, what they pay, and its hazard of default."""

from typing import Any

import numpy as np

from revmort import Flows, Market, State, Terms

#: Stands in for an amount of 0, so that nothing is divided by it.
_NOTHING = 1e-300


def step(terms: Terms, state: State, market: Market) -> tuple[State, Flows]:
    rate = terms.interest.on(market)
    growth = np.exp(rate * market.dt)
    over_a_month = np.exp(-rate * (market.dt / terms.months_in_a_step))

    line = state.line + terms.line * market.first
    from_line = line * terms.line_share
    set_aside = state.set_aside + terms.set_aside * market.first
    charges_due = _at_step_start(terms.charges, over_a_month)
    charges = np.minimum(charges_due, set_aside) if terms.charges else 0.0
    opening = terms.balance * market.first
    paid_out = _at_step_start(terms.cash, over_a_month) + from_line + charges + terms.obligations * market.first
    advance = opening + paid_out
    balance = state.balance + advance + terms.financed_costs * market.first

    # The share of such loans that HUD holds when the step's draws are made, and for the rest of the step.
    was_assigned = assigned = 0.0
    if terms.assigned_at is not None:
        was_assigned = state.assigned
        assigned = np.maximum(was_assigned, terms.eligible_share * (balance >= terms.assigned_at))

    pool_accounts, pool_flows = _pool(terms, state, market, balance, paid_out, rate)
    # The shares of the loan that this side services, and that it funds from its own books.
    serviced = assigned if terms.side == "insurer" else 1 - assigned
    funded = serviced - pool_flows["pooled"]

    own_advance = advance * (1 - was_assigned) if terms.lends else advance
    if terms.side == "investor":
        own_advance = pool_flows["slices_sold"]

    closing = State(
        balance=balance * growth,
        line=line * growth,
        set_aside=(set_aside - charges) * growth,
        assigned=assigned,
        **pool_accounts,
    )
    return closing, Flows(
        advance=own_advance,
        closing_costs=terms.closing_costs * market.first,
        premium=terms.annual_premium * market.dt * balance * (1 - assigned) + terms.upfront_premium * market.first,
        assignment=(balance - terms.above_the_cap * market.first) * (assigned - was_assigned),
        assigned_advance=advance * was_assigned,
        servicing=serviced * terms.servicing_cost * market.dt * np.exp(terms.cost_inflation * market.time),
        carry=funded * balance * np.expm1(terms.funding_spread * market.dt),
        **pool_flows,
        default=_hazard_of_default(terms, balance, line * terms.line_left, set_aside - charges),
        balance=balance,
        income=opening + sum(terms.cash) + from_line,
        on_behalf=terms.obligations * market.first + sum(terms.charges) * charges / np.maximum(charges_due, _NOTHING),
        added_to_debt=advance,
        rate=rate,
        short_rate=market["short_rate"],
        assigned=assigned,
        serviced=serviced,
        funded=funded,
    )


def _at_step_start(by_month: tuple[Any, ...], over_a_month: Any) -> Any:
    """A step's monthly amounts, brought back to its start at the loan's own rate."""
    total = 0.0
    for amount in reversed(by_month):
        total = total * over_a_month + amount
    return total


def _pool(
    terms: Terms, state: State, market: Market, balance: Any, paid_out: Any, rate: Any
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The closing accounts and the flows of the slices that investors hold. Until the buyout, they hold it all."""
    if terms.bought_out_at is None:
        return {}, {"pooled": 0.0}
    bought_out = np.maximum(state.bought_out, balance >= terms.bought_out_at)
    pooled = 1 - bought_out

    pool_sale = (terms.balance + terms.financed_costs + terms.drawn_at_closing) * market.first
    pool = state.pool + pool_sale
    # Later draws, with the premiums and the strip that have accrued since the last slice was sold.
    tail_sale = (balance - pool - state.tails) * pooled
    later_draws = paid_out - terms.drawn_at_closing * market.first
    tails = state.tails * pooled + tail_sale

    draw_premium = terms.draw_premium * later_draws * pooled
    slices_sold = pool_sale + tail_sale + draw_premium
    buyout = (pool + state.tails) * bought_out

    pool_rate = rate - terms.kept_from_pool
    growth = np.exp(pool_rate * market.dt)
    return {"bought_out": bought_out, "pool": pool * pooled * growth, "tails": tails * growth}, {
        "slices_sold": slices_sold,
        "draw_premium": draw_premium,
        "buyout": buyout,
        "pool_buyout": pool * bought_out,
        "raised": slices_sold - buyout,
        "guaranty_fee": terms.guaranty_fee * market.dt * balance * pooled,
        "pooled": pooled,
        "pool": pool * pooled,
        "tails": tails,
        "pool_rate": pool_rate,
    }


def _hazard_of_default(terms: Terms, balance: Any, unused_line: Any, set_aside: Any) -> Any:
    """That of a default which is not cured, once the step's draws are made."""
    unused_share = unused_line / np.maximum(unused_line + balance, _NOTHING)
    for_line = np.exp(-terms.line_response * unused_share)
    for_set_aside = np.where(set_aside > 0, terms.set_aside_multiple, 1.0) if terms.charges else 1.0
    return terms.default_hazard * for_line * for_set_aside * (1 - terms.cure_share)
