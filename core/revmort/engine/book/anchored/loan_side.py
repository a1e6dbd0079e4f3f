"""The two passes over the loans: first to sum what they owe on the anchors, and last to value each of them."""

from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np
import pandas as pd

from revmort.engine.accumulator import loan_columns
from revmort.engine.book.anchored import kernels
from revmort.engine.book.anchored.exits import Chances
from revmort.engine.book.anchored.ledgers import Ledger, LegKey
from revmort.engine.book.anchored.plan import Plan
from revmort.engine.book.groups import Group
from revmort.engine.book.totals import Spread
from revmort.interfaces.ledger import Claim, Scheduled
from revmort.model.grid import Array
from revmort.steps.loans import column
from revmort.support.errors import PluginError
from revmort.support.simd import WIDTH, zeros

#: Loans in a task, and loans x anchors in each piece of it.
_TASK_LOANS, _CHUNK = 8192, 10_000
#: The names under which a book's stocks are summed. No leg has a space in its name.
LOANS, BALANCE = "the loans", "the balance"


class Part(NamedTuple):
    """Loans of one group and region, from the youngest."""

    group: int
    region: str
    rows: np.ndarray


def parts_of(plan: Plan) -> list[Part]:
    parts = []
    for number, group in enumerate(plan.groups):
        youngest = _youngest(group.loans)
        for region, rows in group.loans.groupby("region", observed=True).indices.items():
            ordered = rows[np.argsort(youngest[rows], kind="stable")]
            count = -(-len(rows) // _TASK_LOANS)
            # An odd number would leave one of two workers idle at the end.
            pieces = np.array_split(ordered, count + count % 2 if count > 1 else 1)
            parts += [Part(number, str(region), piece) for piece in pieces]
    return parts


def _youngest(loans: pd.DataFrame) -> Array:
    ages = loans["age"].to_numpy(float)
    return np.where(loans["sex2"] == "", ages, np.minimum(ages, loans["age2"].to_numpy(float)))


@attrs.frozen(eq=False)
class _Chunk:
    """About a thousand loans' schedules, and their chances on the anchors."""

    plan: Plan
    region: str
    ledger: Ledger
    chances: Chances
    _discounts: dict[int | None, Array] = attrs.field(factory=dict, init=False)

    @classmethod
    def of(cls, plan: Plan, part: Part, group: Group) -> "_Chunk":
        grid = attrs.evolve(plan.grid, steps=plan.grid.steps_from(_youngest(group.loans)[0]))
        ledger = plan.ledger(part.group, group, plan.two_paths, grid)
        # Single precision halves the memory that is read, and errs far less than the anchors do. Sums are in double.
        chances = plan.blocks.anchors.mortality.chances(ledger.loans, grid.steps, np.float32)
        return cls(plan, part.region, ledger, chances)

    def legs(self, *more: tuple[str, Scheduled, bool]) -> Iterator[tuple[str, LegKey, Array, Array]]:
        """Each piece that pays anything: its leg, its basis, its amounts and its chances."""
        for name, piece, on_exit in (*self.ledger.legs(), *more):
            chances = self.chances.ending(piece.causes) if on_exit else self.chances.in_force
            if chances is not None and np.any(piece.amounts):
                amounts = self.ledger.amounts(piece)
                if self.ledger.roles.by_leg.get(name) == "expense":
                    amounts = amounts * self.plan.blocks.combination.shocks.expense
                basis = self.ledger.basis(piece, on_exit, self.region if piece.of_house else None)
                amounts = amounts if name in (LOANS, BALANCE) else self.at_held_spreads(amounts, basis)
                yield name, basis, kernels.fixed(amounts), chances

    def at_held_spreads(self, amounts: Array, basis: LegKey) -> Array:
        combination = self.plan.blocks.combination
        if combination.held is None:
            return amounts
        if basis.delay not in self._discounts:
            spreads = combination.held_spreads(column(self.ledger.loans, "held_spread"))
            self._discounts[basis.delay] = np.exp(-spreads * self.ledger.grid.dates_paid(basis.delay))
        return amounts * self._discounts[basis.delay]

    def claims(self, guaranteed_only: bool) -> Iterator[tuple[Claim, LegKey, Array, Array, Array]]:
        """Each claim that can arise: its basis, its positions among the nodes, its debts and its chances."""
        for claim in self.ledger.given.claims:
            chances = self.chances.ending(claim.debt.causes)
            if chances is None or (guaranteed_only and not claim.guaranteed):
                continue
            basis, debts = self.ledger.basis(claim.debt, True), self.ledger.amounts(claim.debt)
            loans = len(self.ledger.loans)
            debts = kernels.fixed(np.broadcast_to(debts, (loans, debts.shape[1])))
            scales = np.broadcast_to(1 / np.ravel(claim.house), loans)
            if not np.isfinite(debts.sum() + scales.sum()):
                raise PluginError(f"plugin '{self.ledger.contract.name}': its book form has debts that are not finite.")
            position = self.plan.nodes[basis].position(debts, scales)
            debts = kernels.fixed(self.at_held_spreads(debts, basis))
            yield claim, basis._replace(region=self.region), position, debts, chances


def _pieces(plan: Plan, part: Part) -> Iterator[Group]:
    """The loans of each of a part's chunks."""
    count = -(-len(part.rows) * plan.blocks.anchors.mortality.width // _CHUNK)
    return (plan.groups[part.group].rows(rows) for rows in np.array_split(part.rows, count))


@attrs.define(eq=False)
class Owed:
    """Sums over loans, on the anchors: of each leg (steps, anchors), and of claims (steps, nodes, anchors)."""

    legs: dict[tuple[str, LegKey], Array] = attrs.field(factory=dict)
    debts: dict[LegKey, Array] = attrs.field(factory=dict)
    counts: dict[LegKey, Array] = attrs.field(factory=dict)
    #: By product: the `payment`, and the `premium` times each balance.
    totals: dict[tuple[str, str], Array] = attrs.field(factory=dict)

    def add(self, other: "Owed") -> None:
        for own, theirs in zip(attrs.astuple(self, recurse=False), attrs.astuple(other, recurse=False), strict=True):
            add_into(own, theirs)


def add_into(sums: dict, others: dict) -> None:
    for key, values in others.items():
        sums[key] = sums[key] + values if key in sums else values


def _zeroed(sums: dict, key: object, *shape: int) -> Array:
    if key not in sums:
        sums[key] = zeros(*shape)
    return sums[key]


def sum_owed(plan: Plan, part: Part) -> Owed:
    owed = Owed()
    for group in _pieces(plan, part):
        _add_chunk(_Chunk.of(plan, part, group), owed)
    return owed


def _add_chunk(chunk: _Chunk, owed: Owed) -> None:
    plan, ledger, given = chunk.plan, chunk.ledger, chunk.ledger.given
    steps, anchors = plan.grid.steps, plan.blocks.anchors.mortality.width
    for name, basis, amounts, chances in chunk.legs((LOANS, Scheduled(1.0), False), (BALANCE, given.balance, False)):
        kernels.add_weighted(amounts, chances, _zeroed(owed.legs, (name, basis), steps, anchors))
    for claim, basis, position, debts, chances in chunk.claims(guaranteed_only=False):
        shape = (steps, plan.nodes[basis._replace(region=None)].count, anchors)
        kernels.spread(position, kernels.fixed(np.ones((1, steps))), chances, _zeroed(owed.counts, basis, *shape))
        if claim.guaranteed:
            kernels.spread(position, debts, chances, _zeroed(owed.debts, basis, *shape))
    payment = np.broadcast_to(given.payment, len(ledger.loans)).sum()
    premium = (given.premium or 0.0) * ledger.loans["balance"].sum()
    add_into(owed.totals, {(ledger.product, "payment"): payment, (ledger.product, "premium"): premium})


@attrs.define(eq=False)
class Prices:
    """What 1 is worth on each anchor, summed over paths: in a leg (steps, anchors), and in a claim at each node."""

    legs: dict[LegKey, Array] = attrs.field(factory=dict)
    claims: dict[LegKey, Array] = attrs.field(factory=dict)


@attrs.frozen(eq=False)
class PriceList:
    """Prices of claims on all paths; and all prices on the tail's, and in batches."""

    claims: dict[LegKey, Array]
    tail: Prices
    batches: list[Prices]
    batch_paths: Array


def _side_by_side(tables: list[Array]) -> Array:
    """The batches' tables, side by side in one."""
    return np.stack([*tables, *[np.zeros_like(tables[0])] * (WIDTH - len(tables))], axis=-1)


def value_each(plan: Plan, prices: PriceList, part: Part) -> dict[str, Array]:
    """Each loan's figures, their standard errors, and its weighted loss."""
    first, batches = prices.batches[0], prices.batches
    in_batches = Prices(
        {basis: _side_by_side([batch.legs[basis] for batch in batches]) for basis in first.legs},
        {b: _side_by_side([batch.claims[b] for batch in batches]) for b in first.claims if b.region == part.region},
    )
    chunks = [_value_chunk(_Chunk.of(plan, part, group), prices, in_batches) for group in _pieces(plan, part)]
    return {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}


def _value_chunk(chunk: _Chunk, prices: PriceList, in_batches: Prices) -> dict[str, Array]:
    """A leg's columns are its sum over all paths, over the tail, and then over each batch."""
    roles, loans, batches = chunk.ledger.roles, len(chunk.ledger.loans), len(prices.batch_paths)
    columns = loan_columns(roles)
    wanted = {*roles.net, *columns["value"], *columns["nneg"]}
    legs = {name: np.zeros((loans, 2 + batches)) for name in roles.by_leg}
    for name, basis, amounts, chances in chunk.legs():
        if name in wanted:
            table, sums, tail = in_batches.legs[basis], zeros(loans, WIDTH), zeros(loans, WIDTH)
            kernels.add_prices(amounts, chances, table, prices.tail.legs.get(basis, 0 * table[..., 0]), sums, tail)
            legs[name] += np.column_stack([sums.sum(axis=1), tail.sum(axis=1), sums[:, :batches]])
    for _, basis, position, debts, chances in chunk.claims(guaranteed_only=True):
        whole, tail, sums = np.zeros((1, loans)), np.zeros((1, loans)), zeros(loans, WIDTH)
        kernels.add_read(position, debts, chances, prices.claims[basis], whole)
        if basis in prices.tail.claims:
            kernels.add_read(position, debts, chances, prices.tail.claims[basis], tail)
        kernels.add_nearest(position, debts, chances, in_batches.claims[basis], sums)
        legs["shortfall"] += np.column_stack([whole[0], tail[0], sums[:, :batches]])
    legs["shortfall"][:, 0] = np.maximum(legs["shortfall"][:, 0], 0)
    legs["repayment"] -= legs["shortfall"]
    legs["net"] = sum((sign * legs[name] for name, sign in roles.net.items()), np.zeros((loans, 2 + batches)))
    figures: dict[str, Array] = {"cvar_contribution": -legs["net"][:, 1]}
    for figure, names in columns.items():
        sums = sum((legs[name] for name in names), np.zeros((loans, 2 + batches)))
        figures[figure] = sums[:, 0] / prices.batch_paths.sum()
        figures[f"{figure}_se"] = _error(sums[:, 2:], prices.batch_paths)
    return figures


def _error(sums: Array, paths: Array) -> Array:
    """The standard error of the mean over paths, from its sums over independent batches of them."""
    spread = Spread()
    for batch, count in zip(sums.T, paths, strict=True):
        spread.add(batch, count)
    return np.full(len(sums), spread.se)
