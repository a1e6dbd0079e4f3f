"""A shared-appreciation mortgage, written as one step."""

import attrs
import numpy as np

import revmort
from revmort import Flows, State


@attrs.frozen(kw_only=True)
class SharedAppreciation(revmort.StepContract):
    """A roll-up at a low margin, and a share of what the house fetches above both its first value and the debt."""

    name = "shared-appreciation"
    declared_figures = (
        revmort.Figure("gain", "Today's value of the lender's share of the gain.", label="shared gain"),
    )

    ltv: float = revmort.option(0.25, "The loan as a share of the house.", at_least=0, at_most=1)
    margin: float = revmort.rate_option(0.0, "What the loan pays over the short rate.")
    share: float = revmort.option(0.25, "The lender's share of the gain.", at_least=0, at_most=1)

    def terms_of(self, loans):
        loan = self.ltv * loans.house_value if loans.balance is None else loans.balance
        first_value = np.where(np.isnan(loans.original_house_value), loans.house_value, loans.original_house_value)
        return revmort.Terms(loan=loan, margin=self.margin, share=self.share, first_value=first_value)

    @staticmethod
    def step(terms, state, market):
        advance = terms.loan * market.first
        balance = state.balance + advance
        rate = market["short_rate"] + terms.margin
        return State(balance=balance * np.exp(rate * market.dt)), Flows(advance=advance, balance=balance, rate=rate)

    @staticmethod
    def settle(terms, flows, sale):
        debt = flows.balance * sale.growth("rate")
        shortfall = sale.shortfall(debt)
        hurdle = np.maximum(terms.first_value, debt)
        gain = sale.proceeds() - hurdle + sale.shortfall(hurdle)
        return Flows(
            repayment=debt - shortfall, shortfall=shortfall, gain=terms.share * gain, crossover=sale.underwater(debt)
        )

    def layout_of(self, loans):
        return revmort.Layout(net={"repayment": 1, "gain": 1, "advance": -1})

    def figures(self, values, sample):
        return {"gain": sample.mean(values["gain"])}
