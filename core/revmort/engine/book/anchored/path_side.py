"""The pass over the paths: the book's totals on each, and the prices from which each loan is valued."""

from collections.abc import Callable

import attrs
import numpy as np

from revmort.engine.accumulator import Accumulator, kept_by_date
from revmort.engine.book.anchored import kernels
from revmort.engine.book.anchored.blocks import Paths
from revmort.engine.book.anchored.ledgers import LegKey
from revmort.engine.book.anchored.loan_side import BALANCE, LOANS, Owed, Prices, add_into
from revmort.engine.book.anchored.nodes import Nodes
from revmort.engine.book.anchored.plan import AnchorEconomy, Plan
from revmort.engine.figures import sum_of
from revmort.model.grid import Array
from revmort.support.simd import zeros

Tables = dict[LegKey, Array]


@attrs.frozen(eq=False)
class Exposure:
    """What the loans owe, and what they lose at each node of the paths."""

    plan: Plan
    legs: dict[tuple[str, LegKey], Array]
    losses: dict[LegKey, Array]
    crossings: dict[LegKey, Array]
    totals: dict[tuple[str, str], Array]

    @classmethod
    def of(cls, plan: Plan, owed: Owed) -> "Exposure":
        losses = _through(lambda nodes: nodes.put, plan, owed.debts)
        return cls(plan, owed.legs, losses, _through(lambda nodes: nodes.under, plan, owed.counts), owed.totals)


def _through(matrix: Callable[[Nodes], Array], plan: Plan, tables: Tables) -> Tables:
    """Each table, times a matrix of its nodes. The regions go together, so that the matrix is read once.

    Single precision errs far less than the nodes do, and halves what each block of paths must read.
    """
    products: Tables = {}
    for shared, nodes in plan.nodes.items():
        if regions := [basis for basis in tables if basis._replace(region=None) == shared]:
            together = np.concatenate([tables[basis] for basis in regions], axis=-1, dtype=np.float32)
            product = matrix(nodes) @ together
            products |= zip(regions, map(np.ascontiguousarray, np.split(product, len(regions), axis=-1)), strict=True)
    return products


def _nodes(plan: Plan, basis: LegKey) -> Nodes:
    return plan.nodes[basis._replace(region=None)]


class _Block:
    """Some paths of one block. With `weights` by path, prices are weighted and at the short rate."""

    def __init__(self, plan: Plan, paths: Paths, weights: Array | None = None) -> None:
        self.plan, (self.scenarios, self.mixes) = plan, paths
        self.discount = self.scenarios.discount if weights is None else self.scenarios.cash_discount
        self.steps, self.paths, self.anchors = self.mixes.shape
        self.weights = 1.0 if weights is None else weights[:, None]
        self.market = AnchorEconomy(plan, self.scenarios)
        self._positions: Tables = {}
        self._worths: Tables = {}

    def _whole(self, array: Array) -> Array:
        return kernels.fixed(np.broadcast_to(array, (self.paths, self.steps)))

    def _by_step(self, array: Array) -> Array:
        return kernels.fixed(np.broadcast_to(array, (len(array), self.steps)))

    def position(self, basis: LegKey) -> Array:
        if basis not in self._positions:
            self._positions[basis] = _nodes(self.plan, basis).position(self._whole(self.market.ratios(basis)))
        return self._positions[basis]

    def add_prices(self, exposure: Exposure, prices: Prices) -> None:
        for basis in {basis for _, basis in exposure.legs}:
            total = prices.legs.setdefault(basis, np.zeros((self.steps, self.anchors)))
            kernels.add_weighted(self._by_step(self._worth(basis) * self.market.house(basis)), self.mixes, total)
        for basis, losses in exposure.losses.items():
            if basis not in prices.claims:
                prices.claims[basis] = zeros(*losses.shape)
            kernels.spread(self.position(basis), self._worth(basis), self.mixes, prices.claims[basis])

    def _worth(self, basis: LegKey) -> Array:
        """Of 1 that is paid on this basis. It is the same in every region."""
        basis = basis._replace(region=None)
        if basis not in self._worths:
            discount = self.market.on_its_date(self.discount, basis)
            self._worths[basis] = self._by_step(discount * self.market.factor(basis) * self.weights)
        return self._worths[basis]

    def cash(self, exposure: Exposure) -> dict[tuple[str, LegKey], Array]:
        """Each leg's expected amounts (paths, steps), by the step in which the loan is running or ends."""
        keys = list(exposure.legs)
        mixed = self.mixes @ np.stack([exposure.legs[key] for key in keys], axis=-1)
        cash: dict[tuple[str, LegKey], Array] = {}
        for (name, basis), amounts in zip(keys, mixed.T, strict=True):
            add_into(cash, {(name, _dates_of(basis)): amounts * self.market.factor(basis) * self.market.house(basis)})
        lost: dict[LegKey, Array] = {}
        for basis, losses in exposure.losses.items():
            sums = lost.setdefault(_dates_of(basis), np.zeros((self.steps, self.paths)))
            kernels.add_read(self.position(basis), self._by_step(self.market.factor(basis)), self.mixes, losses, sums)
        for basis, amounts in lost.items():
            shortfall = np.maximum(amounts.T, 0)
            add_into(cash, {("shortfall", basis): shortfall, ("repayment", basis): -shortfall})
        return cash

    def add_totals(self, exposure: Exposure, accumulators: dict[str, Accumulator], rows: slice) -> None:
        for (name, basis), amounts in self.cash(exposure).items():
            accumulator = accumulators[basis.product]
            if name in (LOANS, BALANCE):
                accumulator.stocks["loans" if name == LOANS else "balance"][: amounts.shape[1]] += amounts.sum(axis=0)
            else:
                self._add_leg(accumulator, name, basis, amounts, rows)
        for basis, crossings in exposure.crossings.items():
            chances = np.zeros((1, self.paths))
            kernels.add_read(self.position(basis), self._by_step(np.ones((1, 1))), self.mixes, crossings, chances)
            accumulators[basis.product].extras["crossover"][rows] += np.maximum(chances[0], 0)

    def _add_leg(self, accumulator: Accumulator, name: str, basis: LegKey, amounts: Array, rows: slice) -> None:
        steps, sign = amounts.shape[1], accumulator.roles.net.get(name, 0)
        value = (amounts * self.market.on_its_date(self.scenarios.discount, basis)).sum(axis=1)
        accumulator.by_path[name][rows] += value
        accumulator.by_path["net"][rows] += sign * value
        if "deflator" in self.scenarios:
            value = (amounts * self.market.on_its_date(self.scenarios.cash_discount, basis)).sum(axis=1)
        accumulator.by_path["loss"][rows] -= sign * value
        accumulator.by_step[name][basis.delay or 0 :][:steps] += amounts.sum(axis=0)
        if accumulator.dated and name in kept_by_date(accumulator.roles):
            calendar = accumulator.calendar
            dates = calendar.in_force(steps) if basis.delay is None else calendar.on_exit(steps, basis.delay)
            accumulator.by_date[name][rows, dates] += amounts


def _dates_of(basis: LegKey) -> LegKey:
    return LegKey(basis.product, basis.delay, None)


def _at_the_loans_nodes(plan: Plan, prices: Prices) -> Prices:
    return Prices(prices.legs, _through(lambda nodes: nodes.put.transpose(0, 2, 1), plan, prices.claims))


@attrs.frozen(eq=False)
class Batch:
    """The totals on consecutive blocks, and their prices if those were asked for."""

    accumulators: dict[str, Accumulator]
    prices: Prices
    shares: list[dict[str, tuple[int, int]]]


def value_batch(exposure: Exposure, dated: bool, priced: bool, blocks: range) -> Batch:
    plan, combination = exposure.plan, exposure.plan.blocks.combination
    grid = attrs.evolve(plan.grid, steps=combination.horizon.steps)
    batch = Batch({}, Prices(), [])
    for ledger in plan.outlines(plan.two_paths):
        accumulator = batch.accumulators.setdefault(
            ledger.product, Accumulator(0, combination.sample(blocks).paths, grid, dated)
        )
        accumulator.note_roles(ledger.roles)
    first = 0
    for number in blocks:
        # Prices are asked for once the terms are settled. After that only CVaR needs any paths.
        paths = plan.blocks.whole(number, keep=not priced)
        block = _Block(plan, paths)
        rows = slice(first, first + block.paths)
        first = rows.stop
        block.add_totals(exposure, batch.accumulators, rows)
        batch.shares.append(block.scenarios.shares)
        if priced:
            block.add_prices(exposure, batch.prices)
            losses = sum_of(accumulator.by_path["loss"][rows] for accumulator in batch.accumulators.values())
            plan.blocks.keep_worst(number, paths, losses)
    return attrs.evolve(batch, prices=_at_the_loans_nodes(plan, batch.prices))


def price_tail(exposure: Exposure, weights: dict[int, Array]) -> Prices:
    """The prices at the short rate of some blocks, each with weights on its paths."""
    prices = Prices()
    for number, own in weights.items():
        rows = np.flatnonzero(own)
        _Block(exposure.plan, exposure.plan.blocks.part(number, rows), own[rows]).add_prices(exposure, prices)
    return _at_the_loans_nodes(exposure.plan, prices)
