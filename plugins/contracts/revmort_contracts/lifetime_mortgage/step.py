"""A lifetime mortgage's roll-forward.

The debt is in tranches, each at a fixed rate. Tranche 0 has the loan's own. With a `drawdown_margin`, the draw on the
nth anniversary from today is tranche n; without one, every draw joins tranche 0.
"""

from typing import Any

import numpy as np

from revmort import Flows, Market, Sale, State, Terms


def step(terms: Terms, state: State, market: Market) -> tuple[State, Flows]:
    closing: dict[str, Any] = {}
    workings: dict[str, Any] = {}
    balance = interest = repaid = 0.0
    for n in range(terms.tranches):
        added, rate = _added_to(n, terms, state, market)
        owed = state[f"balance {n}"] + added
        # At the step's end interest falls due, part of it is paid, and then part of the balance is.
        due = np.expm1(rate * market.dt)
        paid = due * terms.interest_paid
        grown = 1 + due - paid
        closing |= {f"balance {n}": owed * (grown * (1 - terms.share_repaid)), f"rate {n}": rate}
        workings |= {f"balance {n}": owed, f"rate {n}": rate}
        balance += owed
        interest += owed * paid
        repaid += owed * (grown * terms.share_repaid)

    # What is repaid beyond the free share bears its part of the charge on the whole balance.
    charge = _charge_on(balance, terms)
    repayment_charge = repaid / np.maximum(balance, 1e-300) * (terms.beyond_free * charge)
    prices = market["cpi"] if terms.follows_cpi else np.exp(terms.expense_inflation * market.time)

    return State(**closing, interest=interest, repaid=repaid, repayment_charge=repayment_charge), Flows(
        advance=terms.lent * market.first + terms.draw,
        fee_paid=terms.fee_paid * market.first,
        interest=state.interest,
        voluntary_repayment=state.repaid,
        repayment_charge=state.repayment_charge,
        expense=terms.annual_expense * market.dt * prices + terms.initial_expense * market.first,
        balance=balance,
        charge=charge,
        **workings,
    )


def _added_to(tranche: int, terms: Terms, state: State, market: Market) -> tuple[Any, Any]:
    """What a tranche gains at the step's start, and its rate."""
    if tranche == 0:
        fees = terms.upfront_fee * market.first + terms.annual_fee * market.dt
        draw = terms.draw if terms.tranches == 1 else 0.0
        return terms.lent * market.first + fees + draw, terms.rate
    drawn_now = terms.anniversary == tranche
    todays_rate = market[terms.reference] + terms.drawdown_margin
    return terms.draw * drawn_now, state[f"rate {tranche}"] + todays_rate * drawn_now


def _charge_on(debt: Any, terms: Terms) -> Any:
    """The early repayment charge on repaying this whole debt."""
    return terms.charge_share * (debt if terms.charge_on == "balance" else terms.first_advance)


def settle(terms: Terms, flows: Flows, sale: Sale) -> Flows:
    years = sale.years() if terms.interest_until == "sale" else sale.years(wait=0)
    debt = sum(flows[f"balance {n}"] * np.exp(flows[f"rate {n}"] * years) for n in range(terms.tranches))
    charge = _charge_on(debt, terms) if sale.causes <= terms.charged_on else 0.0
    claimed = debt + charge if sale.guaranteed else debt
    shortfall = sale.shortfall(claimed, terms.withheld) if sale.guaranteed else 0.0
    prices = sale["cpi"] if terms.follows_cpi else np.exp(terms.expense_inflation * sale.time)
    return Flows(
        repayment=debt - shortfall,
        shortfall=shortfall,
        charge=charge,
        exit_expense=terms.exit_expense * prices,
        crossover=sale.underwater(claimed, terms.withheld),
    )
