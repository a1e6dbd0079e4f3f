"""A piece of work on a book, and the sums that it gives."""

from collections import defaultdict

import attrs
import numpy as np

from revmort.engine.accumulator import Accumulator
from revmort.engine.book.details import Detail
from revmort.engine.book.draws import Draws
from revmort.engine.book.groups import Group, Route
from revmort.engine.combination import Combination
from revmort.engine.figures import sum_of
from revmort.interfaces.contract import Contract
from revmort.model.borrower import Borrower
from revmort.model.grid import Array

LOAN_COLUMNS = ("value", "nneg", "epv")

Shares = dict[str, tuple[int, int]]


@attrs.frozen(kw_only=True, eq=False)
class Job:
    """All that a worker needs. `resolution` is the nodes to a standard deviation of a house's own risk."""

    combination: Combination
    groups: list[Group]
    size: int
    resolution: int = 8
    #: The compiled loops end a loan once the mean chance that its house is occupied is below this.
    last_chance: float = 0.0
    #: The share of paths beyond VaR, if the worst are to be kept for a second pass.
    tail: float = 0.0

    def on(self, route: Route) -> list[Group]:
        return [group for group in self.groups if group.route is route]

    def combination_for(self, borrower: Borrower, position: int, combination: Combination) -> Combination:
        grid = attrs.evolve(
            combination.grid, steps=1 if borrower.ended_by else combination.grid.steps_from(borrower.youngest)
        )
        return attrs.evolve(combination, borrower=borrower, grid=grid, house_number=position)


@attrs.frozen(eq=False)
class Task:
    """Some blocks of paths, for some products. With `weights` by path, losses are weighted and at the short rate."""

    contracts: dict[str, Contract]
    blocks: range
    weights: Array | None = None
    dated: bool = False
    #: The paths that carry weight, if they need not be simulated.
    draws: Draws | None = None
    #: Loans that are valued one by one may leave out all but their present values.
    values_only: bool = False
    #: For a schedule: the further sums that are wanted, and the steps, if not all.
    detail: Detail | None = None
    most_steps: int | None = None
    #: Which of the sorted loans' cohorts to value.
    cohorts: slice = attrs.field(factory=lambda: slice(None))


class Spread:
    """How far the means of independent batches of paths lie apart, by Welford's running sums."""

    def __init__(self) -> None:
        self.batches = self.paths = 0
        self.mean: Array | float = 0.0
        self.squares: Array | float = 0.0

    def add(self, sums: Array, paths: int) -> None:
        self.batches, self.paths = self.batches + 1, self.paths + paths
        gap, share = sums / paths - self.mean, paths / self.paths
        self.mean = self.mean + share * gap
        self.squares = self.squares + paths * (1 - share) * gap**2

    @property
    def se(self) -> Array | float:
        """The standard error of the mean of all the paths. One batch cannot tell it."""
        return np.sqrt(self.squares / (self.batches - 1) / self.paths) if self.batches > 1 else np.nan


class Totals:
    """An accumulator for each product, and what the work met on its way."""

    def __init__(self, job: Job, task: Task) -> None:
        paths = job.combination.sample(task.blocks).paths
        grid = attrs.evolve(job.combination.grid, steps=job.combination.horizon.steps)
        self.accumulators = {product: Accumulator(job.size, paths, grid, task.dated) for product in task.contracts}
        for product, accumulator in self.accumulators.items():
            accumulator.opening_balance = sum(group.balance for group in job.groups if group.product == product)
        self.shares: list[Shares] = []
        self.worst: list[Draws] = []
        self.warnings: list[str] = []
        self._size = job.size
        self._spreads: dict[str, Spread] = defaultdict(Spread)

    def add_paths(self, part: "Totals", rows: slice) -> None:
        """Tasks are added in order, so that the result does not depend on the workers."""
        for product, accumulator in part.accumulators.items():
            self.accumulators[product].add_paths(accumulator, rows)
        for column in LOAN_COLUMNS:
            self._spreads[column].add(part.by_loan(column), rows.stop - rows.start)
        self.worst += [draws.after(rows.start) for draws in part.worst]
        self.shares += part.shares
        self.warnings += part.warnings

    def by_loan(self, column: str) -> Array:
        return sum_of(accumulator.by_loan[column] for accumulator in self.accumulators.values())

    def by_loan_se(self, column: str) -> Array:
        """The standard error of `by_loan(column) / paths`, with each part that was added as one batch."""
        return np.full(self._size, self._spreads[column].se)
