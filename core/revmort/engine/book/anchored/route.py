"""The anchored route from end to end: the loans, the paths, and the loans again."""

import functools
from collections.abc import Mapping

import attrs
import numpy as np
import pandas as pd

from revmort.engine.accumulator import Accumulator, kept_by_date
from revmort.engine.book.anchored.blocks import Blocks
from revmort.engine.book.anchored.exits import Anchors, causes_of
from revmort.engine.book.anchored.ledgers import LegKey
from revmort.engine.book.anchored.loan_side import Owed, PriceList, Prices, add_into, parts_of, sum_owed, value_each
from revmort.engine.book.anchored.nodes import Nodes
from revmort.engine.book.anchored.path_side import Batch, Exposure, price_tail, value_batch
from revmort.engine.book.anchored.plan import Plan
from revmort.engine.book.groups import Group
from revmort.engine.book.tasks import Runner, split
from revmort.engine.combination import Combination
from revmort.engine.store import Store
from revmort.interfaces.contract import Contract
from revmort.model.grid import Array
from revmort.support import progress
from revmort.support.simd import WIDTH

#: Text is cut into chunks far faster as categories.
_TEXT = dict.fromkeys(("sex", "sex2", "region"), "category")


@attrs.frozen(eq=False)
class Anchored:
    """Some groups of a book's loans, with anchors and nodes that suit them."""

    blocks: Blocks
    groups: list[Group]
    nodes: int
    causes: list[str]
    _known_nodes: dict[bytes, Nodes] = attrs.field(factory=dict)

    @classmethod
    def of(cls, combination: Combination, groups: list[Group], anchors: int, nodes: int) -> "Anchored":
        groups = _with_categories(groups)
        chosen = Anchors.chosen(combination, pd.concat([group.loans for group in groups]), anchors)
        return cls(Blocks(attrs.evolve(combination, store=Store()), chosen), groups, nodes, causes_of(combination))

    def of_groups(self, groups: list[Group]) -> "Anchored":
        """The same anchors, for some of its loans."""
        return attrs.evolve(self, groups=_with_categories(groups))

    def add(
        self,
        accumulators: Mapping[str, Accumulator],
        contracts: Mapping[str, Contract],
        blocks: range,
        run: Runner,
        priced: bool,
    ) -> "Valued | None":
        """Add the loans' totals by path and step. `priced` keeps what is needed to value each loan."""
        groups = [group for group in self.groups if group.product in contracts]
        if not groups:
            return None
        if len(self._known_nodes) > 8:
            self._known_nodes.clear()
        plan = Plan(self.blocks, groups, contracts, self.causes, self.blocks.whole(0).on(slice(2)).scenarios)
        plan = plan.with_nodes(self.nodes, self._known_nodes)
        valued = Valued(_exposure(plan, run), blocks)
        dated, first = next(iter(accumulators.values())).dated, 0
        # The spread between these batches gives each loan's standard errors.
        batches = split(blocks, WIDTH)
        work = functools.partial(value_batch, valued.exposure, dated, priced)
        for done, (own, batch) in enumerate(zip(batches, run(work, batches), strict=True)):
            progress.report("Valuing the paths", done + 1, len(batches))
            paths = self.blocks.combination.sample(own).paths
            for product, accumulator in batch.accumulators.items():
                _add_accumulator(accumulators[product], accumulator, slice(first, first + paths))
            first += paths
            valued.keep(batch, paths)
        for product in {group.product for group in groups}:
            accumulators[product].extras["payment"] += valued.exposure.totals[product, "payment"]
            accumulators[product].premium_on_balances += float(valued.exposure.totals[product, "premium"])
        return valued


def _with_categories(groups: list[Group]) -> list[Group]:
    return [attrs.evolve(group, loans=group.loans.astype(_TEXT)) for group in groups]


def _exposure(plan: Plan, run: Runner) -> Exposure:
    owed, parts = Owed(), parts_of(plan)
    for done, part in enumerate(run(functools.partial(sum_owed, plan), parts), 1):
        progress.report("Summing the loans", done, len(parts))
        owed.add(part)
    return Exposure.of(plan, owed)


def _add_accumulator(whole: Accumulator, part: Accumulator, rows: slice) -> None:
    whole.note_roles(part.roles)
    for name in (*part.roles.by_leg, "net", "loss"):
        whole.by_path[name][rows] += part.by_path[name]
    for name in part.roles.by_leg:
        whole.by_step[name] += part.by_step[name]
    for name in kept_by_date(part.roles) if whole.dated else ():
        whole.by_date[name][rows] += part.by_date[name]
    whole.extras["crossover"][rows] += part.extras["crossover"]
    whole.stocks.add(part.stocks)


class Valued:
    """The prices that the paths gave, from which each loan is valued."""

    def __init__(self, exposure: Exposure, blocks: range) -> None:
        self.exposure, self.blocks = exposure, blocks
        self.shares: list[dict[str, tuple[int, int]]] = []
        self._paths: list[int] = []
        self._claims: dict[LegKey, Array] = {}
        self._batches: list[Prices] = []

    def keep(self, batch: Batch, paths: int) -> None:
        add_into(self._claims, batch.prices.claims)
        self._batches.append(batch.prices)
        self._paths.append(paths)
        self.shares += batch.shares

    def by_loan(self, weights: Array | None, run: Runner) -> pd.DataFrame:
        """Each loan's figures, by its position in the book. `weights` on the paths give its part of the CVaR."""
        plan = self.exposure.plan
        prices = PriceList(self._claims, self._tail(weights, run), self._batches, np.array(self._paths, float))
        parts = parts_of(plan)
        frames: list[pd.DataFrame] = []
        for part, figures in zip(parts, run(functools.partial(value_each, plan, prices), parts), strict=True):
            progress.report("Valuing each loan", len(frames) + 1, len(parts))
            frames.append(pd.DataFrame(figures, plan.groups[part.group].loans.index[part.rows]))
        return pd.concat(frames)

    def _tail(self, weights: Array | None, run: Runner) -> Prices:
        tail = Prices()
        if weights is None:
            return tail
        sizes = [self.exposure.plan.blocks.combination.sampling.size(block) for block in self.blocks]
        by_block = dict(zip(self.blocks, np.split(weights, np.cumsum(sizes)[:-1]), strict=True))
        halves = [{b: own for b, own in by_block.items() if b % 2 == half and own.any()} for half in (0, 1)]
        for prices in run(functools.partial(price_tail, self.exposure), halves):
            add_into(tail.legs, prices.legs)
            add_into(tail.claims, prices.claims)
        return tail
