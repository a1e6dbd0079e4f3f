"""From a HECM's end to the sale of its house: what is paid meanwhile, and who bears any shortfall."""

from typing import Any

import numpy as np

from revmort import Flows, Sale, Terms
from revmort_contracts.hecm.holding import DEFAULT


def settle(terms: Terms, flows: Flows, sale: Sale) -> Flows:
    foreclosed = sale.causes == {DEFAULT}
    wait = sale.delay if terms.interest_until == "sale" else 0
    debt, costs = _until_the_sale(terms, flows, sale, terms.servicer_advances if foreclosed else 0.0)

    lost = terms.lost_on_sale
    if foreclosed:
        cost = terms.foreclosure_cost * np.exp(terms.cost_inflation * sale.time)
        claimed = cost * terms.foreclosure_claimed
        debt = debt + claimed
        costs["servicer_advance"] += flows.serviced * claimed
        costs["foreclosure_cost"] = flows.serviced * (cost - claimed)
        lost = lost + (1 - lost) * terms.foreclosure_discount

    shortfall = beyond_the_cap = 0.0
    if sale.guaranteed:
        shortfall = sale.shortfall(debt, lost)
    if sale.guaranteed and terms.claim_cap is not None:
        beyond_the_cap = sale.shortfall(np.maximum(debt - terms.claim_cap, 0.0), lost)
    held = 1 - flows.assigned

    legs = {
        "repayment": held * (debt - shortfall) if terms.lends else debt - shortfall,
        "claim": held * (shortfall - beyond_the_cap),
        "shortfall": shortfall,
        "uninsured": held * beyond_the_cap,
        "assigned_debt": flows.assigned * debt,
        **costs,
    }
    if terms.bought_out_at is not None:
        pool_growth = sale.growth("pool_rate", wait)
        legs["pool_repayment"] = flows.pool * pool_growth
        legs["slices_repaid"] = (flows.pool + flows.tails) * pool_growth
    if terms.side == "investor":
        # The slices are paid in full: by the house as far as it goes, and then by the issuer.
        made_good = legs["slices_repaid"] * shortfall / np.maximum(debt, 1e-300)
        legs |= {"repayment": legs["slices_repaid"] - made_good, "claim": made_good}
    own = {name: amount for name, amount in legs.items() if name in terms.legs}
    return Flows(**own, crossover=sale.underwater(debt, lost))


def _until_the_sale(terms: Terms, flows: Flows, sale: Sale, yearly_advances: Any) -> tuple[Any, dict[str, Any]]:
    """The debt at the sale, and what is paid in each step before it, with interest at the short rate up to the sale."""
    accrues = terms.interest_until == "sale"
    # The debt is counted in units that were worth 1 at the step's start.
    units = flows.balance
    advances = owed = pooled = prices = 0.0
    for wait in range(sale.delay):
        to_the_sale = sale.growth("short_rate") / sale.growth("short_rate", wait)
        price_level = np.exp(terms.cost_inflation * (sale.time - (sale.delay - wait) * sale.dt))
        unit = sale.growth("rate", wait if accrues else 0)
        advance = yearly_advances * sale.dt * price_level
        units = units + advance / unit
        advances += advance * to_the_sale
        owed += units * unit * to_the_sale
        prices += price_level * to_the_sale
        if terms.bought_out_at is not None and accrues:
            pooled += (flows.pool + flows.tails) * sale.growth("pool_rate", wait) * to_the_sale
    return units * sale.growth("rate", sale.delay if accrues else 0), {
        "premium_in_delay": (1 - flows.assigned) * terms.annual_premium * sale.dt * owed,
        "guaranty_fee_in_delay": terms.guaranty_fee * sale.dt * pooled,
        "servicing_in_delay": flows.serviced * terms.servicing_cost * sale.dt * prices,
        "carry_in_delay": flows.funded * np.expm1(terms.funding_spread * sale.dt) * owed,
        "servicer_advance": flows.serviced * advances,
    }
