"""A lifetime mortgage's cash flows."""

import functools
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, Self

import attrs
import numpy as np
import pandas as pd

from revmort import (
    Array,
    BookLedger,
    Borrower,
    Case,
    Cashflows,
    Estimate,
    Grid,
    OnExit,
    OptionError,
    Pricer,
    Sample,
    Scenarios,
    suggest,
    warn,
    with_terms,
)
from revmort_contracts.lifetime_mortgage.book import BY_LOAN, column, ledger
from revmort_contracts.lifetime_mortgage.statement import Opening, Statement
from revmort_contracts.lifetime_mortgage.terms import INVOLUNTARY, NET, RECEIPTS, Settlement, Terms
from revmort_contracts.schedules import ltv_at
from revmort_contracts.secured import USUAL_CAUSES


@attrs.frozen(kw_only=True)
class LifetimeMortgage(Terms):
    """A UK lifetime mortgage, from the lender's side: a fixed rate for life, with drawdowns, payments and charges.

    on death or care:   repayment = min(debt, (1 - protected_share) (1 - sale_cost) house)
    on any other exit:  repayment = debt, and the early repayment charge
    """

    name: ClassVar[str] = "lifetime-mortgage"
    source: ClassVar[str] = "The Equity Release Council's standards, and lenders' terms"
    book_options: ClassVar[frozenset[str]] = BY_LOAN

    def exemptions(self) -> dict[str, str]:
        found = {}
        if self.undrawn or self.expense_inflation:
            found["a_loan_rolls_forward"] = "A later valuation would need that day's `undrawn` and expenses."
        if self.undrawn and isinstance(self.drawdown, dict):
            found["nothing_jumps_at_a_whole_number"] = "A draw is to come before an anniversary, and made after it."
        return found

    def size(self, pricer: Pricer) -> Self:
        borrower = pricer.borrower
        for cause, delay in self.delays.items():
            pricer.grid.whole_steps(delay, f"delays.{cause}")
        pricer.grid.whole_steps(self.sale_delay, "sale_delay")
        sized = super().size(pricer)
        if borrower.balance is not None:
            return sized
        opening = self.opening(borrower)
        if opening.lent + opening.undrawn > borrower.house_value * (1 + 1e-9):
            key = "reserve" if self.undrawn is None else "undrawn"
            raise OptionError(key, "with `ltv` it comes to more than the house. Lower one of them.")
        return sized.with_todays_gilt(pricer)

    def with_todays_gilt(self, pricer: Pricer) -> Self:
        """A new loan's gilt yield is one of its terms, so a stress of rates must not move it."""
        if self.gilt_term is None or self.gilt_yield is not None:
            return self
        left = np.array([max(self.gilt_term - pricer.borrower.years_in_force, 1e-9)])
        today = pricer.expect(lambda case: -np.log(case.scenarios.bond_prices(0, left)) / left)
        return with_terms(self, gilt_yield=today.item())

    def opening(self, borrower: Borrower) -> Opening:
        """Where the loan stands on the valuation date."""
        if borrower.balance is not None:
            self.check_in_force(self.first_advance is not None, self.undrawn is not None)
            return Opening(
                lent=borrower.balance,
                fees=0.0,
                expense=0.0,
                undrawn=self.undrawn or 0.0,
                first_advance=self.first_advance or 0.0,
                years_in_force=borrower.years_in_force,
            )
        if self.first_advance is not None:
            raise OptionError(
                "first_advance", "it is for a loan in force. Give the borrower's `balance`, or use `ltv`."
            )
        if self.reserve and self.undrawn is not None:
            raise OptionError("undrawn", "for a new loan give it or `reserve`, not both.")
        lent = ltv_at(self.ltv, borrower.youngest) * borrower.house_value
        return Opening(
            lent=lent,
            fees=self.upfront_fee,
            expense=self.initial_expense,
            undrawn=self.reserve * borrower.house_value if self.undrawn is None else self.undrawn,
            first_advance=lent,
            years_in_force=borrower.years_in_force,
        )

    def check_in_force(self, has_first_advance: bool, has_undrawn: bool) -> None:
        """A loan in force must say what its balance cannot show."""
        charged = isinstance(self.early_repayment_charge, dict) or np.any(self.early_repayment_charge)
        on_advance = self.gilt_term is not None or (self.charge_on == "advance" and charged)
        if on_advance and not has_first_advance:
            raise OptionError("first_advance", "the charge is a share of it, so a loan in force must give it.")
        if self.gilt_term is not None and self.gilt_yield is None:
            raise OptionError("gilt_yield", "a loan in force must give the gilt's yield on the day that it began.")
        if np.any(self.reserve) and not has_undrawn:
            warn("`reserve` is for new loans, so loans in force draw nothing more. Give what is left as `undrawn`.")

    def settlements(self, causes: list[str]) -> dict[Settlement, list[str]]:
        """These causes of exit, grouped by how they are settled."""
        known = [*causes, *USUAL_CAUSES]
        for key in ("guarantee_on", "delays"):
            unknown = [cause for cause in getattr(self, key) if cause not in known]
            if unknown:
                raise OptionError(key, f"no loan ends by '{unknown[0]}'. {suggest(unknown[0], known)}")
        if self.guarantee_on and not set(causes) & set(self.guarantee_on):
            warn(f"guarantee_on covers no exit, so the NNEG is 0. Loans end by: {', '.join(causes)}.")
        groups = defaultdict(list)
        for cause in causes:
            groups[Settlement(self.delay_for(cause), cause in self.guarantee_on, cause not in INVOLUNTARY)].append(
                cause
            )
        return groups

    def cashflows(self, case: Case) -> Cashflows:
        statement = Statement(self, self.opening(case.borrower), case.grid, case.scenarios)
        on_exit: dict[str, list[OnExit]] = defaultdict(list)
        for settlement, causes in self.settlements(list(case.exits)).items():
            for name, amount in self._settled(case.settled_after(settlement.delay), statement, settlement).items():
                on_exit[name].append(OnExit(amount, causes, settlement.delay))
        crossover = on_exit.pop("crossover")
        running = self.annual_expense * case.grid.dt * case.at_start(statement.expense_index)
        return Cashflows(
            in_force={
                "advance": statement.advances,
                "interest": lambda: statement.interest,
                "voluntary_repayment": lambda: statement.repaid,
                "repayment_charge": lambda: statement.charge_on_repayments,
                "expense": running + statement.opening.expense * statement.outset,
            },
            on_exit=dict(on_exit),
            net=NET,
            crossover=crossover,
            balance=statement.balance,
            charge=lambda: statement.charge(statement.balance),
            equity=lambda: self._equity(case, statement.balance),
        )

    def _settled(
        self, case: Case, statement: Statement, settlement: Settlement
    ) -> dict[str, Array | float | Callable[[], Array]]:
        debt = statement.debt(settlement.delay)
        charge = statement.charge(debt) if settlement.charged else 0.0
        shortfall = functools.cache(lambda: case.shortfall(debt + charge, self.withheld) if settlement.covered else 0.0)
        return {
            "repayment": lambda: debt - shortfall(),
            "shortfall": lambda: np.asarray(shortfall()),
            "charge": charge,
            "exit_expense": self.exit_expense * case.at_exit(statement.expense_index),
            "crossover": lambda: case.underwater(debt + charge if settlement.covered else debt, self.withheld),
        }

    def book_ledger(
        self, loans: pd.DataFrame, scenarios: Scenarios, grid: Grid, causes: Sequence[str]
    ) -> BookLedger | None:
        terms = with_terms(self, **{name: column(loans, name) for name in BY_LOAN if name in loans})
        drawn_at_unknown_rates = terms.drawdown_margin is not None and len(scenarios[self.reference]) > 1
        if "margin" in loans or self.gilt_term is not None or drawn_at_unknown_rates:
            return None
        terms.check_in_force(terms.first_advance is not None, terms.undrawn is not None)
        return ledger(terms, loans, scenarios, grid, self.settlements(list(causes)))

    def _equity(self, case: Case, balance: Array) -> Array:
        proceeds = (1 - self.sale_cost) * case.at_start(case.house)
        return np.maximum(proceeds - balance, self.protected_share * proceeds)

    def figures(self, values: Mapping[str, Array], sample: Sample) -> dict[str, Estimate | float]:
        """The value of all that the lender receives, with and without the guarantee; and of its parts."""
        received = sum((values[name] for name in RECEIPTS), np.zeros(sample.paths))
        parts = {
            "loan_value": received,
            "risk_free_value": received + values["shortfall"],
            "advances": values["advance"],
            "charges": values["charge"] + values["repayment_charge"],
            "expenses": values["expense"] + values["exit_expense"],
        }
        return {name: sample.mean(part) for name, part in parts.items()}
