"""A task's loans through the kernel, one after another."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from revmort.engine.book.direct import black, kernel
from revmort.engine.book.direct.forms import Forms
from revmort.engine.book.direct.homes import Homes
from revmort.engine.book.direct.houses import Houses
from revmort.engine.book.direct.plans import Factors
from revmort.engine.book.direct.preparing import Preparer, Ready, Terms, check_hazards
from revmort.engine.book.direct.sums import Layout, LegSums
from revmort.engine.book.groups import Group
from revmort.engine.book.paths import Paths
from revmort.engine.book.totals import Job, Task, Totals
from revmort.engine.tally import Tally
from revmort.interfaces.contract import Contract
from revmort.model.grid import Array
from revmort.support.errors import PluginError


def add_direct(job: Job, task: Task, groups: list[Group], totals: Totals) -> None:
    """Add these groups' loans to the totals."""
    paths = Paths(job.combination, task, groups)
    valuer = Valuer(job, task, paths)
    for product in dict.fromkeys(group.product for group in groups):
        own = [group for group in groups if group.product == product]
        valuer.add(own, task.contracts[product], totals.tallies[product])
    totals.shares = paths.shares


class Valuer:
    """One task's paths, laid out for the kernel."""

    def __init__(self, job: Job, task: Task, paths: Paths) -> None:
        combination, scenarios = job.combination, paths.scenarios
        self._job, self._task, self._paths, self._model = job, task, paths, combination.termination
        self._times = combination.horizon.steps + 1
        self._forms = Forms(combination, scenarios, paths.count)
        self._preparer = Preparer(job, self._forms, scenarios)
        self._homes = Homes(self._model, paths.hazards, combination.grid, paths.count, job.last_chance)
        self._indices: dict[str | None, Array] = {}
        weights = paths.weights
        self._deflated = weights is None and "deflator" in scenarios
        self._discount = self._by_time(scenarios.discount if weights is None else scenarios.cash_discount * weights)
        self._cash_discount = self._by_time(scenarios.cash_discount) if self._deflated else np.zeros((0, 0))
        self._lapse_factor, self._ltv_response = self._responses()
        self._houses, deviation = self._house_risk()
        self._black = black.tabulated(tuple(deviation))

    def _by_time(self, series: Array) -> Array:
        return self._paths.by_step(series, self._times)

    def _index(self, region: str | None) -> Array:
        if region not in self._indices:
            self._indices[region] = self._by_time(self._paths.scenarios.house_index(region))
        return self._indices[region]

    def _responses(self) -> tuple[Array, Array]:
        form, steps = self._forms.lapses, self._job.combination.grid.steps
        if form is None:
            return np.zeros((0, 0)), np.zeros((2, 0))
        factor = self._paths.by_step(np.atleast_2d(form.factor)[:, :steps], steps)
        check_hazards(self._model, factor)
        return factor, np.array(sorted(form.ltv_response.items()), float).reshape(-1, 2).T.copy()

    def _house_risk(self) -> tuple[Houses | None, Array]:
        """It is drawn where lapses read the house, since the loans that stay are then those with poor houses."""
        if "house_variance" not in self._paths.scenarios:
            return None, np.zeros(self._times)
        combination, task = self._job.combination, self._task
        variance = self._paths.scenarios["house_variance"][0]
        if not self._ltv_response.size:
            return None, np.sqrt(np.maximum(variance, 0))
        places = np.arange(self._paths.count) if task.weights is None else np.flatnonzero(task.weights)
        return Houses(combination.sampling.seed, task.blocks[0], places, variance), np.zeros(self._times)

    def add(self, groups: list[Group], contract: Contract, tally: Tally) -> None:
        """Add one product's loans to its tally."""
        factors, weighted = self._factors(), self._task.weights is not None
        alike: dict[Layout, LegSums] = {}
        for ready, terms in self._loans(groups, contract):
            if terms.layout not in alike:
                alike[terms.layout] = self._sums(terms.layout, contract, tally)
            self._add_loan(ready, terms, factors, alike[terms.layout])
            if not weighted:
                _add_terms(ready, terms, tally)
        for sums in () if weighted else alike.values():
            sums.collect()

    def each(self, groups: list[Group], contract: Contract, blank: Callable[[], Tally]) -> Iterator[tuple[int, Tally]]:
        """Each of one product's loans in a tally of its own, with its position."""
        factors = self._factors()
        for ready, terms in self._loans(groups, contract):
            tally = blank()
            sums = self._sums(terms.layout, contract, tally)
            self._add_loan(ready, terms, factors, sums)
            _add_terms(ready, terms, tally)
            sums.collect()
            yield ready.loan.position, tally

    def _factors(self) -> Factors:
        return Factors(self._paths.scenarios, self._job.combination.grid.steps, self._paths.count)

    def _loans(self, groups: list[Group], contract: Contract) -> Iterator[tuple[Ready, Terms]]:
        return itertools.chain.from_iterable(self._preparer.loans(group, contract) for group in groups)

    def _sums(self, layout: Layout, contract: Contract, tally: Tally) -> LegSums:
        who, dated = f"plugin '{contract.name}'", self._task.dated and self._task.weights is None
        return LegSums(
            layout, tally, self._paths.count, who, self._job.combination.shocks.expense, self._deflated, dated
        )

    def _add_loan(self, ready: Ready, terms: Terms, factors: Factors, sums: LegSums) -> None:
        loan = ready.loan
        home, index = self._homes.of(loan.borrower, loan.grid, terms.sets), self._index(loan.borrower.region)
        if home.steps + loan.delay >= self._times:
            raise PluginError("a loan is settled after the scenarios end. Give its contract the longest delay.")
        if self._houses is not None:
            index = self._houses.index(loan.position, index, home.steps + loan.delay + 1)
        slots = factors.slots(terms.factors)
        market = kernel.Market(factors.table, slots, self._discount, self._cash_discount, index, self._black)
        kernel.add_loan(terms.plan, market, home, self._lapses(ready, terms), sums.sums)
        sums.end_loan(loan.position)

    def _lapses(self, ready: Ready, terms: Terms) -> kernel.Lapses:
        form = self._forms.lapses
        return kernel.Lapses(
            known=ready.known[-1],
            known_by_set=ready.known[:-1],
            base=ready.base,
            factor=self._lapse_factor,
            in_set=np.array([form is not None and form.cause in names for names in terms.sets], float),
            charge_response=float(form.charge_response) if form and terms.charged else 0.0,
            ltv_response=self._ltv_response,
            house=float(ready.loan.borrower.house_value),
        )


def _add_terms(ready: Ready, terms: Terms, tally: Tally) -> None:
    tally.extras["payment"] += terms.payment
    tally.premium = terms.premium
    tally.premium_on_balances += terms.premium * (ready.loan.borrower.balance or 0.0)
