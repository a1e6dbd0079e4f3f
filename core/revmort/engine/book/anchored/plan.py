"""What both sides of the anchored route share: the anchors, the nodes, and the paths of each block."""

import functools
from collections.abc import Mapping

import attrs
import numpy as np

from revmort.engine.book.anchored.blocks import Blocks
from revmort.engine.book.anchored.ledgers import Ledger, LegKey, ledger_of
from revmort.engine.book.anchored.nodes import Nodes
from revmort.engine.book.groups import Group
from revmort.interfaces.contract import Contract
from revmort.model.grid import Array, Grid
from revmort.model.scenarios import Scenarios


@attrs.frozen(eq=False, slots=False)
class Plan:
    """Some groups of loans under some contracts. `two_paths` is enough of the scenarios to lay out their schedules."""

    blocks: Blocks
    groups: list[Group]
    contracts: Mapping[str, Contract]
    causes: list[str]
    two_paths: Scenarios
    nodes: dict[LegKey, Nodes] = attrs.field(factory=dict)

    @property
    def grid(self) -> Grid:
        return self.blocks.combination.grid

    def ledger(self, number: int, loans: Group, scenarios: Scenarios, grid: Grid) -> Ledger:
        """Of some loans of the group with this number."""
        ledger = ledger_of(loans, number, self.contracts, scenarios, grid, self.causes)
        assert ledger is not None
        return attrs.evolve(ledger, before_financing=self.blocks.combination.held is not None)

    def outlines(self, scenarios: Scenarios) -> list[Ledger]:
        """Each group's ledger for one loan, which shows its legs and their factors."""
        return [self.ledger(n, group.rows(slice(1)), scenarios, self.grid) for n, group in enumerate(self.groups)]

    def with_nodes(self, count: int, known: dict[bytes, Nodes]) -> "Plan":
        """Place each claim's nodes, from the first block. Those in `known` are used again."""
        market = AnchorEconomy(self, self.blocks.whole(0).scenarios)
        regions = sorted({region for group in self.groups for region in group.loans["region"].unique()})[:20]
        nodes: dict[LegKey, Nodes] = {}
        for ledger in self.outlines(self.two_paths):
            for basis in {ledger.basis(claim.debt, True) for claim in ledger.given.claims} - nodes.keys():
                ratios = np.vstack([market.ratios(basis._replace(region=region)) for region in regions])
                own = Nodes.around(np.log(np.maximum(ratios, 1e-30)), market.deviation(basis), count)
                nodes[basis] = known.setdefault(np.concatenate([own.middle, own.scale, own.deviation]).tobytes(), own)
        return attrs.evolve(self, nodes=nodes)


class AnchorEconomy:
    """What each basis needs of some paths, as (paths or 1, steps)."""

    def __init__(self, plan: Plan, scenarios: Scenarios) -> None:
        self.plan, self.scenarios, self.grid = plan, scenarios, plan.grid

    @functools.cached_property
    def _factors(self) -> dict[tuple[str, str], Array]:
        ledgers = self.plan.outlines(self.scenarios)
        return {(ledger.product, name): factor for ledger in ledgers for name, factor in ledger.given.factors.items()}

    def factor(self, basis: LegKey) -> Array:
        return np.ones((1, 1)) if basis.factor is None else self._factors[basis.product, basis.factor]

    def on_its_date(self, series: Array, basis: LegKey) -> Array:
        return series[:, : self.grid.steps] if basis.delay is None else self.grid.at_exit(series, basis.delay)

    def house(self, basis: LegKey) -> Array:
        """The mean price at settlement of a house in the basis's region, if it names one."""
        if basis.region is None:
            return np.ones((1, 1))
        index = self.scenarios.house_index(basis.region or None)
        at_exit = self.on_its_date(index, basis)
        if basis.delay is not None and self.grid.exit_at != 1:
            at_exit = at_exit * self.scenarios.rest_of_fall(basis.region, self.grid, basis.delay)
        return at_exit if self.grid.exit_at in (0, 1) else at_exit * np.exp(self._variance_in_step(index, basis) / 2)

    def ratios(self, basis: LegKey) -> Array:
        return self.house(basis) if basis.factor is None else self.house(basis) / self.factor(basis)

    def deviation(self, basis: LegKey) -> Array:
        """Of the log house at settlement, given the path: its own risk, and that of a date inside a step."""
        variance = self._variance_in_step(self.scenarios["house_price"], basis)
        if "house_variance" in self.scenarios:
            variance = variance + self.on_its_date(self.scenarios["house_variance"], basis)[0]
        return np.sqrt(np.maximum(variance, 0))

    def _variance_in_step(self, index: Array, basis: LegKey) -> Array:
        part = self.grid.exit_at
        if part in (0, 1) or len(index) == 1:
            return np.zeros(self.grid.steps)
        growth = np.diff(np.log(index))[:, basis.delay :][:, : self.grid.steps]
        return part * (1 - part) * growth.var(axis=0, ddof=1)
