"""Loans that have ended, and await the sale of the house. Each is valued as one that ends in the first step."""

from typing import Any

import numpy as np

from revmort.engine.legs import Legs
from revmort.interfaces.contract import Contract
from revmort.model.borrower import Borrower
from revmort.model.grid import Grid
from revmort.support.errors import RevmortError, calling


def until_sale(contract: Contract, borrower: Borrower, grid: Grid) -> Contract:
    """The contract with what is left of its delay, to the nearest step. An overdue sale comes in the first."""
    assert borrower.ended_by is not None
    with calling(contract, "awaiting_sale"):
        delay = grid.whole_steps(contract.delay_for(borrower.ended_by), "a delay")
        return contract.awaiting_sale(max(delay - int(steps_waited(borrower.years_since_end, grid)), 0) * grid.dt)


def steps_waited(years_since_end: Any, grid: Grid) -> Any:
    """The whole steps of its delay that a loan will have used up, when it is taken to end in the first step."""
    return np.ceil(np.nan_to_num(years_since_end) / grid.dt + grid.exit_at - 0.5)


def check_nothing_is_lent(legs: Legs) -> None:
    if legs.advances().max() > (legs.case.borrower.balance or 0.0) * (1 + 1e-9):
        raise RevmortError(f"{legs.who}: it lends more to a loan that has ended. Its awaiting_sale() must stop that.")
