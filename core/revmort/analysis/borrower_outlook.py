"""What a contract has given a borrower, and what it has cost, after each year."""

from collections import defaultdict
from collections.abc import Iterator

import attrs
import numpy as np
import pandas as pd

from revmort.engine.legs import Legs
from revmort.engine.loan_paths import loan_paths
from revmort.engine.valuation import Valuation
from revmort.model.grid import Array

#: As many blocks of paths as a quote's own table reads.
_BLOCKS = 10
_ENDS = {"": 0.5, "_low": 0.05, "_high": 0.95}


def outlook(valuation: Valuation) -> pd.DataFrame:
    """By years gone: medians over the paths if the contract still runs, with the 5% and 95% points."""
    parts = defaultdict(list)
    for legs in _blocks(valuation):
        for name, amounts in _at_year_ends(legs).items():
            parts[name].append(np.broadcast_to(amounts, (legs.case.paths, amounts.shape[1])))
    columns = {
        name + end: np.quantile(np.concatenate(blocks), level, axis=0)
        for name, blocks in parts.items()
        for end, level in _ENDS.items()
    }
    in_force = valuation.exits["in_force"].to_numpy()[1:]
    table = pd.DataFrame({"in_force": in_force, **columns}, pd.RangeIndex(1, len(in_force) + 1, name="years"))
    return table[table["in_force"] >= 0.005]


def _blocks(valuation: Valuation) -> Iterator[Legs]:
    assert valuation._combination is not None and valuation.contract is not None
    combination = attrs.evolve(valuation._combination, diversified=False)
    delay = combination.grid.whole_steps(valuation.contract.delay, "sale_delay")
    combination.focus(delay)
    for block in combination.blocks[:_BLOCKS]:
        yield combination.legs(valuation.contract, block, delay)
    combination.release()


def _at_year_ends(legs: Legs) -> dict[str, Array]:
    """Each anniversary is taken after the borrower's payments that fall due on it, and before any new advance."""
    loan, on_behalf = loan_paths(legs), legs.flows.on_behalf
    for_them = legs.shaped(0.0 if on_behalf is None else on_behalf, "on_behalf")
    cash = _before_each_step(loan.income) - np.cumsum(loan.payments, axis=1)
    paid_for_them = _before_each_step(for_them)

    added = legs.flows.added_to_debt
    lent = legs.advances() if added is None else legs.shaped(added, "added_to_debt")
    just_lent = np.minimum(lent, loan.balance)
    debt = loan.balance - just_lent
    whole_house = (1 - getattr(legs.contract, "sale_cost", 0.0)) * loan.house
    equity = np.maximum(loan.equity, np.minimum(loan.equity + just_lent, whole_house - debt))
    cost = whole_house - equity - cash - paid_for_them

    per_year = legs.case.grid.steps_per_year
    amounts = {"cash": cash, "paid_on_behalf": paid_for_them, "debt": debt, "equity": equity, "cost": cost}
    return {name: by_step[:, per_year::per_year] for name, by_step in amounts.items()}


def _before_each_step(amounts: Array) -> Array:
    return np.cumsum(amounts, axis=1) - amounts
