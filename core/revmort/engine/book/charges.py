"""What each loan of a book would be charged for repaying today."""

from collections.abc import Mapping

import attrs
import numpy as np

from revmort.engine.book.draws import on_rows
from revmort.engine.book.groups import Group
from revmort.engine.book.seriatim.plain import loans_with_models, with_own_store
from revmort.engine.book.sizing import Sizer
from revmort.engine.book.totals import Job, Task
from revmort.interfaces.contract import Contract
from revmort.model.grid import Array
from revmort.model.scenarios import Scenarios
from revmort.steps.arrays import Evaluator, Inputs
from revmort.steps.contract import StepContract
from revmort.steps.describing import described_at_once
from revmort.steps.loans import NotKnown
from revmort.support.symbols import NoFormula


def charges_today(job: Job, contracts: Mapping[str, Contract], sizer: Sizer) -> Array:
    """By position in the book."""
    charges = np.zeros(job.size)
    for group in job.groups:
        if group.product in contracts and not group.awaits_sale:
            try:
                charges[group.loans.index] = _at_once(job, group, group.contract(contracts))
            except (NotKnown, NoFormula):
                charges[group.loans.index] = _one_by_one(job, sizer.plain(group), contracts)
    return charges


def _at_once(job: Job, group: Group, contract: Contract) -> Array | float:
    if not isinstance(contract, StepContract):
        raise NotKnown
    combination = job.combination
    grid, scenarios = attrs.evolve(combination.grid, steps=1), combination.scenarios(0)
    loans = described_at_once(contract, group.loans, grid, list(combination.exits(0).by_cause))
    if "charge" not in loans.formulas.flows:
        return 0.0
    today = Inputs(loans.amounts, Scenarios(scenarios.grid, on_rows(scenarios.series, slice(1))), grid)
    return Evaluator(loans.formulas, today)(loans.formulas.flows["charge"])[:, 0]


def _one_by_one(job: Job, group: Group, contracts: Mapping[str, Contract]) -> list[float]:
    loans = loans_with_models(job, group, Task(dict(contracts), range(1)), with_own_store(job.combination))
    return [
        combination.legs(contract, 0, combination.grid.whole_steps(contract.delay, "sale_delay")).charge_today()
        for _, combination, contract in loans
    ]
