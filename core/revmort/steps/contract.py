"""A contract that is written once, as one step of a roll-forward."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import attrs
import pandas as pd

from revmort.interfaces.contract import BookCashflows, Cashflows, Contract
from revmort.interfaces.ledger import BookLedger
from revmort.model.case import Case
from revmort.model.grid import Grid
from revmort.model.scenarios import Scenarios
from revmort.steps.describing import rules_of
from revmort.steps.ledger import ledger_from_step
from revmort.steps.legs import cashflows_of
from revmort.steps.loans import Loans
from revmort.steps.records import Flows, Layout, Market, Sale, State, Terms
from revmort.steps.separable import separated


@attrs.frozen(kw_only=True)
class StepContract(Contract):
    """A contract written as a roll-forward: `terms_of` each loan, one `step`, and how to `settle` an exit.

    The engine derives `cashflows` and every faster method from those. They are plain arithmetic, with NumPy's
    `minimum`, `maximum`, `where`, `exp` and the like.
    """

    #: See `Tags`.
    sizes_only_new_loans: ClassVar[bool] = True
    #: A subclass that replaces one of these has cash flows that its step does not give.
    _beyond_step: ClassVar[tuple[str, ...]] = ("cashflows",)

    @abstractmethod
    def terms_of(self, loans: Loans) -> Terms:
        """All that `step` and `settle` need to know. For many loans, an option that the tape gives is a column."""

    @staticmethod
    @abstractmethod
    def step(terms: Terms, state: State, market: Market) -> tuple[State, Flows]:
        """The accounts at the step's end, and the flows at its start, of a loan that is still running.

        `advance`, `premium` and the flows that the layout names are legs. `balance`, `charge`, `income`, `on_behalf`
        and `added_to_debt` are as in `Cashflows`. Any other is a working, for `settle` to read.
        """

    @staticmethod
    @abstractmethod
    def settle(terms: Terms, flows: Flows, sale: Sale) -> Flows:
        """The legs that are paid if the loan ends in the step that had these flows, and its chance of `crossover`."""

    def layout_of(self, loans: Loans) -> Layout:
        """What the flows are for. By default the result is `repayment` less `advance`, whatever ends the loan."""
        return Layout(net={"repayment": 1, "advance": -1})

    def cashflows(self, case: Case) -> Cashflows:
        loans = Loans.of(case)
        return self.rolled_forward(case, self.terms_of(loans), self.layout_of(loans))

    def rolled_forward(self, case: Case, terms: Terms, layout: Layout) -> Cashflows:
        """The legs that the step gives on these terms."""
        return cashflows_of(rules_of(self, layout, case.grid, case.delay * case.grid.dt), terms, layout, case)

    def book_cashflows(self, loans: pd.DataFrame, scenarios: Scenarios, grid: Grid) -> BookCashflows | None:
        """Derived from the step, if each leg is a loan's own amount, a steady growth and a factor that all share."""
        found = separated(self, loans, grid)
        return None if found is None else found.on(scenarios)

    def book_ledger(
        self, loans: pd.DataFrame, scenarios: Scenarios, grid: Grid, causes: Sequence[str]
    ) -> BookLedger | None:
        """Derived from the step, if the debt is known in advance."""
        return ledger_from_step(self, loans, scenarios, grid, causes)
