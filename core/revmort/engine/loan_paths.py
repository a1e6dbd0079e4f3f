"""A contract's legs, as the borrower meets them."""

import functools

import numpy as np

from revmort.engine.legs import Legs
from revmort.model.grid import Array
from revmort.model.loan_paths import LoanPaths
from revmort.model.loan_state import LoanState


def loan_paths(legs: Legs) -> LoanPaths:
    case, flows = legs.case, legs.flows
    house = case.at_start(case.house)
    balance = legs.shaped(0.0 if flows.balance is None else flows.balance, "balance")
    charge = legs.shaped(0.0 if flows.charge is None else flows.charge, "charge")
    paid = [legs.amount(leg) for leg in legs.roles.legs("receipt") if leg in flows.in_force]
    # A contract that states the borrower's income has netted any payments, and its other receipts are not theirs.
    paid = paid if flows.income is None else []
    return LoanPaths(
        paths=case.paths,
        in_force=case.in_force,
        exits=case.exits,
        lapsing=sum((own for cause, own in case.exits.items() if cause not in ("death", "care")), 0 * case.in_force),
        house=house,
        balance=balance,
        equity=np.maximum(house - balance, 0) if flows.equity is None else legs.shaped(flows.equity, "equity"),
        income=_less_opening_balance(gross_income(legs), case.borrower.balance or 0.0),
        payments=sum(paid, np.zeros((1, case.grid.steps))),
        discount=case.at_start(case.scenarios.discount),
        receipts_on=functools.partial(_receipts_on, legs),
        state=LoanState(
            grid=case.grid,
            borrower=case.borrower,
            scenarios=case.scenarios,
            balance=lambda: balance,
            charge=lambda: charge,
            house=lambda: case.house,
        ),
    )


def gross_income(legs: Legs) -> Array:
    return legs.advances() if legs.flows.income is None else legs.shaped(legs.flows.income, "income")


def _less_opening_balance(income: Array, balance: float) -> Array:
    """A contract with no debt does not count it as advanced."""
    first = income[:, :1]
    return np.hstack([np.where(first >= balance * (1 - 1e-9), np.maximum(first - balance, 0), first), income[:, 1:]])


def _receipts_on(legs: Legs, cause: str) -> dict[str, Array]:
    def worth(leg: str) -> Array:
        parts = [part for part in legs.parts(leg) if part.covers(cause)]
        return sum((one.amounts * one.case.at_exit(one.case.scenarios.discount) for one in parts), np.zeros((1, 1)))

    return {leg: worth(leg) for leg in legs.roles.legs("receipt") if leg in legs.flows.on_exit}
