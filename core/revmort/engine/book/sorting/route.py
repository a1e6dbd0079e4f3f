"""Valuing many loans at once, by sorting the paths in each step."""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import attrs
import numpy as np

from revmort.engine.accumulator import Accumulator, kept_by_date, loan_columns
from revmort.engine.book.draws import worst_of
from revmort.engine.book.groups import Group, Household, runs
from revmort.engine.book.paths import Paths
from revmort.engine.book.sorting import kernels, puts
from revmort.engine.book.sorting.forms import separable_flows
from revmort.engine.book.sorting.linear import Leg, Stack
from revmort.engine.book.survival import survival
from revmort.engine.book.totals import Job, Task, Totals
from revmort.engine.figures import sum_of
from revmort.interfaces.contract import BookCashflows, Separable
from revmort.model.case import black_put
from revmort.model.grid import Array
from revmort.model.roles import Roles
from revmort.support import interrupts
from revmort.support.compiling import load_meanwhile
from revmort.support.errors import calling

#: The name under which the balance is summed, beside the legs.
_BALANCE = ""


class Span(NamedTuple):
    """A cohort's place among those of a call, and the rows of a group that are its loans."""

    place: int
    start: int
    stop: int


class Discounts:
    """Discount factors (paths or 1, times), any weights included, as every group's kernels take them."""

    def __init__(self, paths: Paths, factors: Array, steps: int) -> None:
        self._by_time, self._steps = paths.by_step(factors, factors.shape[1]), steps

    def after(self, steps: int) -> Array:
        """(steps, paths), for what is paid this many steps after each one starts."""
        return self._by_time[steps : steps + self._steps]


class Sorter:
    """One group's legs on one task's paths."""

    def __init__(self, job: Job, paths: Paths, group: Group, task: Task, discount: Discounts, dated: bool) -> None:
        self.job, self.paths, self.group, self.grid = job, paths, group, job.combination.grid
        steps = self.grid.steps
        contract = group.contract(task.contracts)
        with calling(contract, "book_cashflows"):
            flows = separable_flows(group, task.contracts, paths.scenarios, self.grid)
            assert flows is not None
            self.flows: BookCashflows = flows
            names = [*flows.in_force, "repayment", "shortfall", *flows.on_exit]
            self.roles = Roles.of(names, flows.net, flows.roles, f"plugin '{contract.name}'")
            self.dated = kept_by_date(self.roles) if dated else []
            self.delay = self.grid.whole_steps(contract.delay, "sale_delay")
            self.settle = slice(1 + self.delay, 1 + self.delay + steps)
            self.settled = discount.after(1 + self.delay)
            self.regions, self.region_names = group.regions
            self.debt = self._leg("repayment", flows.debt, on_exit=True)
            self.stacks = list(self._stacks((discount.after(0), self.settled)))
        by_date = np.zeros((steps if self.dated else 0, paths.count))
        self.shortfall = kernels.Sums(np.zeros(len(group.loans)), np.zeros(paths.count), np.zeros(steps), by_date)
        self.crossover, self.loans = np.zeros(paths.count), np.zeros(steps)
        # The guarantee's kernels take the loans in this order, and stop where the rest are above water on every path.
        self._order = group.most_indebted_first
        self._house = group.loans["house_value"].to_numpy(float)[self._order]
        self._amount, self._growth = self.debt.amount[self._order], self.debt.growth[self._order]
        self._smooth = "house_variance" in paths.scenarios
        self._puts: dict[int, Callable[..., None]] = {}
        self._linear: dict[tuple[Stack, int | None], kernels.Linear] = {}

    def _leg(self, name: str, leg: Separable, on_exit: bool) -> Leg:
        loans, steps = len(self.group.loans), self.grid.steps
        first = (1 + self.delay) * self.grid.dt if on_exit else 0.0
        if self.paths.weights is not None and name not in ("repayment", *self.flows.net):
            # Weighted paths are asked only for the net result.
            return Leg(np.zeros(loans), np.zeros(loans), np.zeros((1, steps)), on_exit, first)
        amount, growth = (np.broadcast_to(np.asarray(values, float), loans) for values in (leg.amount, leg.growth))
        if self.roles.by_leg.get(name) == "expense":
            amount = amount * self.job.combination.shocks.expense
        factor = np.atleast_2d(np.asarray(leg.factor, float))
        factor = np.broadcast_to(factor, (1 if len(factor) == 1 else self.paths.count, steps))
        # The balance is reported once a year.
        return Leg(amount, growth, factor, on_exit, first, self.grid.steps_per_year if name == _BALANCE else 1)

    def _stacks(self, discounts: tuple[Array, Array]) -> Iterator[tuple[Stack, bool]]:
        """The legs that are the same in every region, and the shares of the house that are not; each with which."""
        in_force = {**self.flows.in_force, _BALANCE: self.flows.balance}
        # Until the shortfall is taken from it, `repayment` holds the whole debt.
        on_exit = {"repayment": self.flows.debt, **self.flows.on_exit}
        shared: dict[str, Leg] = {}
        regional: dict[str, Leg] = {}
        for name, given in (in_force | on_exit).items():
            leg = self._leg(name, given, name in on_exit)
            if not given.of_house:
                shared[name] = leg
            elif len(self.region_names) == 1:
                shared[name] = attrs.evolve(leg, factor=leg.factor * self._index(0))
            else:
                regional[name] = leg
        for legs, by_region in ((shared, False), (regional, True)):
            if legs:
                yield Stack(legs, discounts, self.grid.dt, bool(self.dated)), by_region

    def _index(self, region: int) -> Array:
        return self.paths.scenarios.house_index(self.region_names[region] or None)[:, self.settle]

    @functools.cached_property
    def _table(self) -> puts.PutTable:
        from scipy.special import ndtr

        resolution = self.job.resolution
        deviation = np.sqrt(np.maximum(self.paths.scenarios["house_variance"][0, self.settle], 1e-24))[:, None]
        spacing = np.maximum(deviation, 0.08) / resolution
        gap = np.clip(np.arange(-256 * resolution, 256 * resolution) * spacing, -50, 50)
        reach = np.ceil((deviation * (7 + deviation / 2)) / spacing).astype(np.int64)
        return puts.PutTable(
            spacing=spacing[:, 0].copy(),
            put=black_put(np.exp(gap), np.ones(1), deviation),
            under=ndtr(deviation / 2 - gap / deviation),
            reach=reach[:, 0].copy(),
        )

    def _put_kernel(self, region: int) -> Callable[..., None]:
        proceeds = (1 - self.flows.sale_cost) * self._index(region)
        factor = self.paths.by_step(self.debt.factor, self.grid.steps)
        ranked = puts.ranked(self.paths.by_step(proceeds, self.grid.steps), factor, self.settled)
        if not self._smooth:
            return functools.partial(puts.exact_puts, ranked, puts.bucket_starts(ranked.logs, 4 * self.paths.count))
        nodes = self._table.put.shape[1] // 2
        position = np.clip(ranked.logs / self._table.spacing[:, None] + nodes // 2, 1, nodes - 4)
        return functools.partial(puts.smooth_puts, ranked, position, self._table)

    def add(self, cohorts: kernels.Cohorts, yearly: list[Array], spans: list[Span]) -> None:
        """Add some cohorts' loans. `yearly` are their chances of being in force in each year, summed over paths."""
        by_region: dict[int, list[Span]] = {}
        for place, start, stop in spans:
            self.loans[:: self.grid.steps_per_year][: len(yearly[place])] += yearly[place] * (stop - start)
            for part in runs(self.regions[start:stop], start):
                by_region.setdefault(self.regions[part.start], []).append(Span(place, part.start, part.stop))
        for stack, regional in self.stacks:
            for region, own in by_region.items() if regional else [(None, spans)]:
                self._add_linear(cohorts, own, stack, region)
        for region, own in by_region.items():
            # The exact kernel takes them together; the other, one at a time.
            for together in [[span] for span in own] if self._smooth else [own]:
                self._add_puts(cohorts, together, region)

    def _add_linear(self, cohorts: kernels.Cohorts, spans: list[Span], stack: Stack, region: int | None) -> None:
        if (stack, region) not in self._linear:
            self._linear[stack, region] = stack.for_kernel(None if region is None else self._index(region))
        kernels.linear(self._linear[stack, region], cohorts, np.array(spans), stack.sums)

    def _add_puts(self, cohorts: kernels.Cohorts, spans: list[Span], region: int) -> None:
        if region not in self._puts:
            self._puts[region] = self._put_kernel(region)
        dt, rows = self.grid.dt, slice(spans[0].start, spans[-1].stop)
        debt = kernels.Amounts(self._amount[rows], self._growth[rows], self.debt.first, dt)
        sums = kernels.Sums(self.shortfall.by_loan[rows], *self.shortfall[1:])
        lives = [cohorts[spans[0].place]] if self._smooth else [cohorts, np.array(spans) - (0, rows.start, rows.start)]
        self._puts[region](debt, self._house[rows], *lives, sums, self.crossover)

    def finish(self) -> dict[str, kernels.Sums]:
        """Every leg's sums and the balance's, once all the cohorts are in."""
        legs = {name: sums for stack, _ in self.stacks for name, sums in stack.by_leg().items()}
        self.shortfall.by_loan[self._order] = np.maximum(self.shortfall.by_loan, 0)
        for debt, shortfall in zip(legs["repayment"], self.shortfall, strict=True):
            debt -= shortfall
        legs["shortfall"] = self.shortfall
        return {name: legs[name] for name in (*self.roles.by_leg, _BALANCE)}

    def net(self, arrays: Mapping[str, Array]) -> Array:
        return sum((sign * arrays[name] for name, sign in self.flows.net.items()), np.zeros_like(arrays["shortfall"]))

    def collect(self, accumulator: Accumulator) -> Array:
        """Add the group to its product's accumulator, and return its net result by path."""
        legs = self.finish()
        balance = legs.pop(_BALANCE)
        by_loan = {name: leg.by_loan for name, leg in legs.items()}
        by_loan["net"] = self.net(by_loan)
        for column, names in loan_columns(self.roles).items():
            accumulator.by_loan[column][self.group.loans.index.to_numpy()] += sum(by_loan[name] for name in names)
        by_path = {name: leg.by_path for name, leg in legs.items()}
        by_path["net"] = self.net(by_path)
        if self.paths.weights is None:
            accumulator.by_path.add(by_path)
            accumulator.stocks["balance"][: self.grid.steps] += balance.by_step
            self._collect_run_off(legs, accumulator)
        return by_path["net"]

    def _collect_run_off(self, legs: dict[str, kernels.Sums], accumulator: Accumulator) -> None:
        steps, calendar = self.grid.steps, accumulator.calendar
        accumulator.note_roles(self.roles)
        for name, leg in legs.items():
            on_exit = name not in self.flows.in_force
            accumulator.by_step[name][self.delay if on_exit else 0 :][:steps] += leg.by_step
            if name in self.dated:
                dates = calendar.on_exit(steps, self.delay) if on_exit else calendar.in_force(steps)
                accumulator.by_date[name][:, dates] += leg.by_date.T
        accumulator.stocks["loans"][:steps] += self.loans
        accumulator.extras["payment"] += np.broadcast_to(self.flows.payment, len(self._house)).sum()
        accumulator.extras["crossover"] += self.crossover
        accumulator.premium_on_balances += (self.flows.premium or 0.0) * self.group.balance


def _cohorts(groups: list[Group]) -> dict[Household, list[tuple[int, slice]]]:
    """Each cohort in order, with the number of each group that has loans in it, and their rows."""
    found = defaultdict(list)
    for g, group in enumerate(groups):
        for cohort, rows in group.households:
            found[cohort].append((g, rows))
    return dict(sorted(found.items()))


def get_ready() -> None:
    """Start loading the usual kernels, so that the first tasks need not wait for them."""
    load_meanwhile(survival, kernels.linear, puts.in_order, puts.bucket_starts, puts.exact_puts)


def add_sorted(job: Job, task: Task, groups: list[Group], totals: Totals) -> None:
    """Add these groups' loans to the totals."""
    cohorts = _cohorts(groups)
    paths = Paths(job.combination, task, groups)
    scenarios = paths.scenarios
    factors = [scenarios.discount if paths.weights is None else scenarios.cash_discount * paths.weights]
    if paths.weights is None and "deflator" in scenarios:
        factors.append(scenarios.cash_discount)
    discounts = [Discounts(paths, each, job.combination.grid.steps) for each in factors]
    sorters = [
        [Sorter(job, paths, group, task, discount, task.dated and discount is discounts[0]) for discount in discounts]
        for group in groups
    ]
    ordered = list(cohorts)[task.cohorts]
    for first in range(0, len(ordered), kernels.COHORTS):
        interrupts.check()
        alive, spans = [], defaultdict(list)
        for place, cohort in enumerate(ordered[first : first + kernels.COHORTS]):
            g, rows = cohorts[cohort][0]
            chances = paths.alive(cohort, functools.partial(groups[g].borrower, rows.start))
            alive.append(np.require(chances, float, ["C", "W"]))
            for g, rows in cohorts[cohort]:
                spans[g].append(Span(place, rows.start, rows.stop))
        yearly = [chances[: -1 : job.combination.grid.steps_per_year].sum(axis=1) for chances in alive]
        # Always as many, so that the kernels are compiled once.
        alive += alive[:1] * (kernels.COHORTS - len(alive))
        for g, own in spans.items():
            for sorter in sorters[g]:
                sorter.add(tuple(alive), yearly, own)
    for group, (priced, *real) in zip(groups, sorters, strict=True):
        accumulator = totals.accumulators[group.product]
        net = priced.collect(accumulator)
        for sorter in real:
            net = sorter.net({name: leg.by_path for name, leg in sorter.finish().items()})
        if paths.weights is None:
            accumulator.by_path["loss"] -= net
    totals.shares = paths.shares
    if paths.weights is None:
        losses = sum_of(accumulator.by_path["loss"] for accumulator in totals.accumulators.values())
        totals.worst = worst_of(paths.draws, losses, job.tail)
