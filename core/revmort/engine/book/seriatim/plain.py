"""Each loan through its contract's own `cashflows`, exactly as in a single run."""

from collections.abc import Iterator

import attrs

from revmort.engine.accumulator import Accumulator
from revmort.engine.book.groups import Group
from revmort.engine.book.totals import Job, Task, Totals
from revmort.engine.combination import Combination
from revmort.engine.store import Store
from revmort.interfaces.contract import Contract
from revmort.support import interrupts


def add_one_by_one(job: Job, task: Task, groups: list[Group], totals: Totals) -> None:
    shared = with_own_store(job.combination)
    for group in groups:
        for position, combination, contract in loans_with_models(job, group, task, shared):
            add_loan(combination, contract, position, task, totals.accumulators[group.product])
    if not totals.shares and task.weights is None:
        totals.shares = [shared.scenarios(block).shares for block in task.blocks]


def with_own_store(combination: Combination) -> Combination:
    """For one task, whose loans share its paths."""
    return attrs.evolve(combination, store=Store(200_000_000))


def loans_with_models(
    job: Job, group: Group, task: Task, shared: Combination
) -> Iterator[tuple[int, Combination, Contract]]:
    """Each loan's position, its models and its own contract."""
    for position, borrower, contract in group.one_by_one(task.contracts):
        combination = job.combination_for(borrower, position, shared)
        yield position, combination, contract
        combination.release()


def add_loan(combination: Combination, contract: Contract, position: int, task: Task, accumulator: Accumulator) -> None:
    delay = combination.grid.whole_steps(contract.delay, "sale_delay")
    combination.focus(delay)
    first = 0
    for block in task.blocks:
        interrupts.check()
        rows = slice(first, first + combination.sampling.size(block))
        first = rows.stop
        if task.weights is None:
            legs = combination.legs(contract, block, delay)
            accumulator.add_values(legs, position, rows)
            if not task.values_only:
                accumulator.add_extras(legs, rows)
                accumulator.add_run_off(legs)
        elif task.weights[rows].any():
            losses = combination.legs(contract, block, delay).value("loss")
            accumulator.by_loan["epv"][position] -= losses @ task.weights[rows]
    accumulator.premium_on_balances += accumulator.premium * (combination.borrower.balance or 0.0)
