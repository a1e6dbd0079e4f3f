"""Every fast route against the plain method, on a few varied loans of the book that is being valued."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

import attrs
import numpy as np

from revmort.engine.accumulator import Accumulator
from revmort.engine.book.groups import Group, Route
from revmort.engine.book.seriatim.terms import draws_houses
from revmort.engine.book.sizing import Sizer
from revmort.engine.book.tasks import do_task
from revmort.engine.book.totals import LOAN_COLUMNS, Job, Task, Totals
from revmort.engine.sampling import Sampling
from revmort.engine.store import Store
from revmort.interfaces.contract import Contract
from revmort.model.grid import Array
from revmort.model.scenarios import Scenarios

if TYPE_CHECKING:
    from revmort.engine.book.anchored.route import Anchored

#: The loans that are tried for one product, and the fewest for each of its groups.
MOST_LOANS, FEWEST_LOANS = 16, 2
#: Exact routes agree on every path, so a few will do.
PATHS = 32
#: How far an exact route, and an approximation, may be from the plain method: a share of each figure.
EXACT, APPROXIMATE = 1e-5, 5e-3
#: A figure is judged as if it were at least this share of its loans' size.
_LEAST_SHARE = 0.05
#: Fine enough that sorting's table of puts is exact for this purpose.
_RESOLUTION = 32


class Pair(NamedTuple):
    """One figure of some loans by both methods. `size` is that of the loans, in the figure's unit."""

    name: str
    fast: Array
    plain: Array
    size: float

    def agrees(self, tolerance: float) -> bool:
        scale = max(np.abs(self.plain).sum(), _LEAST_SHARE * self.size)
        return bool(np.abs(self.fast - self.plain).sum() <= tolerance * scale)

    def __str__(self) -> str:
        return f"{self.name} is {self.fast.sum():,.6g} by that method and {self.plain.sum():,.6g} loan by loan"


def sample_to_verify(groups: list[Group], loans: int = MOST_LOANS) -> list[Group]:
    """Of one product's groups."""
    return [group.telling(max(loans // len(groups), FEWEST_LOANS)) for group in groups]


def exact_route_fault(job: Job, groups: list[Group], contract: Contract, sizer: Sizer) -> str | None:
    """A figure on which these groups of one product disagree with the plain method, if there is one."""
    sample, combination = sample_to_verify(groups), job.combination
    few_paths = Sampling(combination.sampling.seed, min(PATHS, combination.sampling.paths))
    combination = attrs.evolve(combination, sampling=few_paths, store=Store())
    compiled = [group for group in sample if group.route is Route.COMPILED]
    if combination.termination.reads_paths or any(draws_houses(contract, g, job.combination) for g in compiled):
        # The two methods would draw different houses.
        combination = attrs.evolve(combination, reshapes=(*combination.reshapes, _without_house_risk))
    job = Job(combination=combination, groups=sample, size=job.size, resolution=_RESOLUTION)
    task = Task({groups[0].product: contract}, range(1))
    return _fault(job, task, do_task(job, task), sizer, EXACT)


def anchored_fault(
    job: Job, groups: list[Group], contract: Contract, sizer: Sizer, route: "Anchored", loans: int = MOST_LOANS
) -> str | None:
    """The same for groups on anchor paths."""
    sample, product = sample_to_verify(groups, loans), groups[0].product
    job, task = attrs.evolve(job, groups=sample), Task({product: contract}, range(1))
    fast = Totals(job, task)
    valued = route.of_groups(sample).add(fast.accumulators, task.contracts, task.blocks, map, priced=True)
    assert valued is not None
    by_loan = valued.by_loan(None, map)
    for column in LOAN_COLUMNS:
        fast.accumulators[product].by_loan[column][by_loan.index] = by_loan[column] * job.combination.sampling.size(0)
    return _fault(job, task, fast, sizer, APPROXIMATE)


def _without_house_risk(scenarios: Scenarios) -> Scenarios:
    series = {name: values for name, values in scenarios.series.items() if name != "house_variance"}
    return attrs.evolve(scenarios, series=series)


def _fault(job: Job, task: Task, fast: Totals, sizer: Sizer, tolerance: float) -> str | None:
    [product] = task.contracts
    plain = do_task(attrs.evolve(job, groups=[sizer.plain(group) for group in job.groups]), task)
    one, other = fast.accumulators[product], plain.accumulators[product]
    paths = job.combination.sampling.size(0)
    sizes = {
        position: loan.balance + 0.01 * loan.house_value
        for group in job.groups
        for position, loan in zip(group.loans.index, group.loans.itertuples(), strict=True)
    }
    pairs = [
        Pair(
            f"the {column} of {sizer.tape.named(at)}",
            one.by_loan[column][[at]] / paths,
            other.by_loan[column][[at]] / paths,
            size,
        )
        for column in ("nneg", "value", "epv")
        for at, size in sizes.items()
    ]
    pairs += _totals(one, other, paths, sizes, with_payment=job.combination.held is None)
    if tolerance == EXACT and "house_variance" not in job.combination.scenarios(0):
        fast_chance, plain_chance = (
            accumulator.extras["crossover"].mean() / len(sizes) for accumulator in (one, other)
        )
        pairs.append(
            Pair(f"the chance of crossover of {len(sizes)} sample loan(s)", fast_chance, plain_chance, 1 / _LEAST_SHARE)
        )
    return next((str(pair) for pair in pairs if not pair.agrees(tolerance)), None)


def _totals(
    fast: Accumulator, plain: Accumulator, paths: int, sizes: Mapping[int, float], with_payment: bool
) -> Iterator[Pair]:
    """The loans' figures together, by path and by step. A book form may leave out a leg that counts in nothing."""
    whose, size = f"of {len(sizes)} sample loan(s)", sum(sizes.values())
    legs = [name for name, role in plain.roles.by_leg.items() if role != "memo" or name in fast.by_path]
    for name in (*legs, "loss"):
        yield Pair(f"the value of '{name}' {whose}", fast.by_path[name] / paths, plain.by_path[name] / paths, size)
    for name in legs:
        yield Pair(f"the cash of '{name}' {whose}", fast.by_step[name] / paths, plain.by_step[name] / paths, size)
    if with_payment:
        yield Pair(f"the payment {whose}", fast.extras["payment"].mean(), plain.extras["payment"].mean(), size)
    yearly = slice(None, None, plain.calendar.grid.steps_per_year)
    if plain.stocks["balance"].any():
        fast_balance, plain_balance = (accumulator.stocks["balance"][yearly] / paths for accumulator in (fast, plain))
        yield Pair(f"the sum of the yearly balances {whose}", fast_balance, plain_balance, size)
