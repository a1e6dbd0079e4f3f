"""A group's legs in the form that sorting needs."""

import weakref
from collections.abc import Mapping

from revmort.engine.book.groups import Group
from revmort.interfaces.contract import BookCashflows, Contract
from revmort.model.grid import Grid
from revmort.model.scenarios import Scenarios
from revmort.steps.contract import StepContract
from revmort.steps.separable import Separated, separated
from revmort.support.errors import calling

#: What a step gives of each loan is the same on any paths, so a group's tasks share it.
_separated: weakref.WeakKeyDictionary[Group, tuple[Contract, Grid, Separated | None]] = weakref.WeakKeyDictionary()


def separable_flows(
    group: Group, contracts: Mapping[str, Contract], scenarios: Scenarios, grid: Grid
) -> BookCashflows | None:
    product, contract = contracts[group.product], group.contract(contracts)
    with calling(contract, "book_cashflows"):
        if type(contract).book_cashflows is not StepContract.book_cashflows:
            return contract.book_cashflows(group.loans, scenarios, grid)
        known = _separated.get(group)
        if known is None or known[0] is not product or known[1] != grid:
            known = _separated[group] = (product, grid, separated(contract, group.loans, grid))
        return None if known[2] is None else known[2].on(scenarios)
