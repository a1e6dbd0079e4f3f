"""Plugins as an outside author wrote them for 3b1e30d, with each book form. If one stops working, mend revmort."""

from typing import ClassVar

import attrs
import numpy as np

import revmort
from revmort import Account, Accrual, Factor, Scheduled, Secured, Separable, Term
from revmort_contracts import Loan

NET = {"repayment": 1, "advance": -1}


@attrs.frozen(kw_only=True)
class RollUp(revmort.Contract):
    """A lump sum that rolls up at a fixed rate, with no book form."""

    name = "outside-roll-up"
    rate: float = revmort.rate_option(0.05, "The loan's rate.")

    def owed(self, case, lent):
        return lent * np.exp(self.rate * case.times)

    def cashflows(self, case):
        borrower = case.borrower
        lent = 0.4 * borrower.house_value if borrower.balance is None else borrower.balance
        owed = self.owed(case, lent)
        debt = case.at_exit(owed)
        shortfall = case.shortfall(debt, 0.05)
        return revmort.Cashflows(
            in_force={"advance": lent * np.eye(1, case.grid.steps)},
            on_exit={"repayment": debt - shortfall, "shortfall": shortfall},
            net=NET,
            crossover=case.underwater(debt, 0.05),
            balance=case.at_start(owed),
        )

    def rates(self, loans):
        return loans["rate"].to_numpy() if "rate" in loans else np.full(len(loans), self.rate)


@attrs.frozen(kw_only=True)
class Sorted(RollUp):
    """The same loan, as separable legs."""

    name = "outside-separable"

    def book_cashflows(self, loans, scenarios, grid):
        balance = loans["balance"].to_numpy()
        return revmort.BookCashflows(
            debt=Separable(balance, self.rates(loans)),
            balance=Separable(balance, self.rates(loans)),
            sale_cost=0.05,
            in_force={"advance": Separable(balance, factor=np.eye(1, grid.steps))},
            net=NET,
            payment=balance,
        )


@attrs.frozen(kw_only=True)
class Ledgered(RollUp):
    """The same loan, as schedules."""

    name = "outside-ledger"

    def book_ledger(self, loans, scenarios, grid, causes):
        balance = loans["balance"].to_numpy()[:, None]
        owed = balance * np.exp(self.rates(loans)[:, None] * grid.times)
        debt = Scheduled(grid.at_exit(owed))
        return revmort.BookLedger(
            in_force={"advance": Scheduled(balance * np.eye(1, grid.steps))},
            on_exit={"repayment": [debt]},
            claims=[revmort.Claim(debt, 0.95 * loans["house_value"].to_numpy())],
            balance=Scheduled(owed[:, :-1]),
            net=NET,
            payment=balance[:, 0],
        )


def _over_a_step(scenarios):
    growth = scenarios.growth("short_rate")
    return growth[:, 1:] / growth[:, :-1]


@attrs.frozen(kw_only=True)
class Accrued(RollUp):
    """The loan at the short rate, up to 4%, plus `rate`; as an account."""

    name = "outside-accrual"
    rate: float = revmort.rate_option(0.02, "The margin.")

    def owed(self, case, lent):
        market = np.minimum(case.scenarios["short_rate"][:, :-1], 0.04)
        return lent * np.exp(revmort.accumulate(market + self.rate, case.grid.dt))

    def book_accrual(self, case):
        dt, balance = case.grid.dt, case.borrower.balance
        market = revmort.Bounded(Factor("the short rate over a step", _over_a_step), at_most=np.exp(0.04 * dt))
        growth = Term(float(np.exp(self.rate * dt)), bounded=[market])
        lent = [Term(balance * np.eye(1, case.grid.steps))]
        debt = growth.of("balance")
        return Accrual(
            accounts={"balance": Account(lent, growth)},
            in_force={"advance": lent},
            on_exit={"repayment": [debt]},
            claims=[Secured(debt, 0.95 * case.borrower.house_value)],
            balance=Term(1.0, account="balance"),
            net=NET,
            payment=balance,
        )


@attrs.frozen(kw_only=True)
class Allowance(Loan):
    """A yearly allowance, which keeps the book form of `Loan`."""

    name = "outside-allowance"
    book_form = True
    allowance: float = revmort.option(3000.0, "The amount a year.", at_least=0)

    def advances(self, case):
        return np.full((1, case.grid.steps), self.allowance * case.grid.dt)


@attrs.frozen(kw_only=True)
class Refinancing(revmort.TerminationModel):
    """Borrowers repay more when rates have fallen, and less as the debt nears the house."""

    name = "outside-lapses"
    reads_paths = True

    def decrements(self, hazard, ages):
        return {"death": hazard}

    def path_lapses(self, state):
        fall = state.short_rate[:, :1] - state.short_rate
        return {"prepayment": 0.02 * np.exp(15 * fall) * np.interp(state.loan_to_value, [0.5, 1], [1, 0])}

    def book_lapses(self, scenarios, grid):
        rate = scenarios["short_rate"][:, : grid.steps]
        return revmort.BookLapses(
            cause="prepayment",
            by_year=lambda years: np.full(len(years), 0.02),
            factor=np.exp(15 * (rate[:, :1] - rate)),
            ltv_response={0.5: 1, 1.0: 0},
        )


@attrs.frozen(kw_only=True)
class Grieving(revmort.TerminationModel):
    """A survivor's death rate is half as high again for a year, and a tenth higher after that."""

    name = "outside-bereaved"
    dependent_lives = True

    def decrements(self, hazard, ages):
        return {"death": hazard}

    def bereaved(self, hazard, ages, sex):
        return [1.5 * hazard, 1.1 * hazard]


@attrs.frozen(kw_only=True)
class Duration(revmort.Measure):
    """The mean date of the receipts, and their value under a stress."""

    name = "outside-measure"
    needs_dates: ClassVar[bool] = True

    def figures(self, outcome):
        values = (outcome.cash_of("receipt") * outcome.discount).mean(axis=0)
        stressed = outcome.under(stress="crash").value_of("receipt")
        return {"duration": float(values @ outcome.times / values.sum()), "stressed": outcome.sample.mean(stressed)}
