"""A HECM whose subclass replaces `growth`, `roll_up`, `settling`, `settlement` or `by_cover`."""

from typing import Any, ClassVar

import attrs
import numpy as np

from revmort import (
    Array,
    Case,
    Cashflows,
    Flows,
    Loans,
    Market,
    RevmortError,
    Sale,
    State,
    StepContract,
    Terms,
    with_terms,
)
from revmort_contracts.hecm import step as roll_forward
from revmort_contracts.hecm.settlement import settle
from revmort_contracts.schedules import at_outset
from revmort_contracts.secured import OnAHouse


@attrs.frozen(kw_only=True)
class _OnAGivenDebt(OnAHouse, StepContract):
    """The HECM's own step, with the opening balance and the debt taken from its terms."""

    name: ClassVar[str] = "hecm"

    def terms_of(self, loans: Loans) -> Terms:
        raise TypeError("its terms are those of the HECM")

    @staticmethod
    def step(terms: Terms, state: State, market: Market) -> tuple[State, Flows]:
        given = State(balance=terms.opening, line=state.line, set_aside=state.set_aside, assigned=state.assigned)
        return roll_forward.step(terms, given, market)

    @staticmethod
    def settle(terms: Terms, flows: Flows, sale: Sale) -> Flows:
        growth = sale.growth("rate", sale.delay if terms.interest_until == "sale" else 0)
        return settle(terms, Flows(**vars(flows) | {"balance": terms.debt / growth}), sale)


def on_arrays(hecm: Any, case: Case, growth: Array) -> Cashflows:
    if hecm.cap_claims or hecm.own_causes or hecm.is_pooled or hecm.eligible_share not in (0, 1):
        raise RevmortError(
            f"'{hecm.name}' works out its own debt or settlement, so it cannot have cap_claims, default, "
            "an eligible_share or a pool. Leave those out, or write the change in its step."
        )
    loans = Loans.of(case)
    terms, layout = hecm.terms_of(loans), hecm.layout_of(loans)
    advances = hecm.rolled_forward(case, Terms(**vars(terms) | {"lends": False}), layout).in_force["advance"]
    added = advances() + at_outset(case, terms.financed_costs)
    balance, debt = hecm.roll_up(case, added, growth)
    given = Terms(**vars(terms), opening=balance - added, debt=debt)
    flows = _OnAGivenDebt(sale_delay=hecm.delay).rolled_forward(case, given, layout)

    settlement = with_terms(hecm, sale_cost=terms.lost_on_sale).settlement
    legs = settlement(case, debt)
    if terms.side == "lender":
        held: Any = 1.0
        if terms.assigned_at is not None and terms.eligible_share:
            held = np.logical_and.accumulate(balance < terms.assigned_at, axis=1)
        own = settlement(case, held * debt)
        legs |= {"repayment": own["repayment"], "claim": own["shortfall"]}
    return attrs.evolve(flows, on_exit={**flows.on_exit, **legs})
