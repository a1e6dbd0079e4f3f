"""A non-recourse loan's roll-forward: the lump sum's, the income's and the line of credit's."""

import numpy as np

from revmort import Flows, Market, Sale, State, Terms


def step(terms: Terms, state: State, market: Market) -> tuple[State, Flows]:
    advance = terms.first_advance * market.first + terms.instalment
    fees = terms.upfront_fee * market.first + terms.annual_fee * market.dt
    added = advance + fees + terms.interest_on_instalments

    balance = state.balance + added
    rate = terms.interest.on(market)

    # The same debt with no premium, which a break-even premium is measured against.
    plain_balance = state.plain_balance + added
    plain_rate = terms.plain_interest.on(market)

    # What the advances have cost the lender.
    borrowed = state.borrowed + advance * terms.borrowing_ratio
    own_funds = state.own_funds + advance * terms.own_share
    funding_rate = market["short_rate"] + terms.funding_spread

    closing = State(
        balance=balance * np.exp(rate * market.dt),
        plain_balance=plain_balance * np.exp(plain_rate * market.dt),
        borrowed=borrowed * np.exp(funding_rate * market.dt),
        own_funds=own_funds,
    )
    return closing, Flows(
        advance=advance,
        premium=balance * (terms.premium * market.dt),
        balance=balance,
        rate=rate,
        plain_balance=plain_balance,
        plain_rate=plain_rate,
        borrowed=borrowed,
        own_funds=own_funds,
        funding_rate=funding_rate,
    )


def settle(terms: Terms, flows: Flows, sale: Sale) -> Flows:
    wait = sale.delay if terms.interest_until == "sale" else 0
    debt = (flows.balance - terms.unpaid_instalments) * sale.growth("rate", wait)
    shortfall = sale.shortfall(debt, terms.sale_cost) if sale.guaranteed else 0.0
    legs = {
        "repayment": debt - shortfall,
        "shortfall": shortfall,
        "proceeds": sale.proceeds(terms.sale_cost),
        "funding": flows.borrowed * sale.growth("funding_rate") + flows.own_funds,
    }
    if terms.share_charged_in_delay is not None:
        legs["premium_in_delay"] = debt * terms.share_charged_in_delay
    if terms.breaking_even:
        legs["plain_debt"] = flows.plain_balance * sale.growth("plain_rate", wait)
    return Flows(**legs, crossover=sale.underwater(debt, terms.sale_cost))
