"""Valuing a book under one combination of models."""

import copy
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import pandas as pd

from revmort.engine.book.approximating import Approximations
from revmort.engine.book.figures import book_figures, book_outcome
from revmort.engine.book.groups import Group, Loans, Route
from revmort.engine.book.routing import Router
from revmort.engine.book.tasks import Runner, batches, do_task, keeping_worst, on_kept_paths
from revmort.engine.book.totals import Job, Task, Totals
from revmort.engine.combination import Combination
from revmort.engine.figures import Reporting, carry_errors, merged, sum_of
from revmort.engine.markets import add_shares
from revmort.engine.revaluing import Revaluer, Setting
from revmort.engine.store import Store
from revmort.engine.stressing import changed_terms, without
from revmort.engine.valuation import Valuation, cashflow_table
from revmort.interfaces.contract import Contract
from revmort.interfaces.pricer import Pricer
from revmort.model.case import Case
from revmort.model.estimates import Estimate, tail_weights
from revmort.model.grid import Array
from revmort.model.outcome import Outcome
from revmort.study.definition import Study
from revmort.support import progress
from revmort.support.errors import RevmortError, calling, warn
from revmort.support.hashing import fingerprint
from revmort.support.options import with_terms

if TYPE_CHECKING:
    from revmort.engine.book.anchored.route import Anchored, Valued

Contracts = dict[str, Contract]


class Book:
    """A book's loans under one combination, with each product's terms."""

    def __init__(
        self,
        combination: Combination,
        loans: pd.DataFrame,
        contracts: Contracts,
        run: Runner,
        by_loan: bool = False,
        options: Sequence[str] = (),
        compounding: str = "annual",
        exact: bool = False,
    ) -> None:
        self.combination, self.loans, self.contracts, self.run = combination, loans, dict(contracts), run
        self.tape, self.exact = Loans(loans, options, compounding), exact
        self.anchored: Anchored | None = None
        #: Each approximation's errors on a sample of loans, by the name of its figure.
        self.approximation: dict[str, float] = {}
        self.job = Job(
            combination=attrs.evolve(combination, store=Store(), diversified=True), groups=[], size=len(loans)
        )
        self.errors: dict[str, dict[str, Array]] = {}
        self.job = attrs.evolve(self.job, groups=list(self._groups()))
        self.job = attrs.evolve(self.job, groups=[self._router.routed(group, by_loan) for group in self.job.groups])
        self._calibrate()
        for product, contract in contracts.items():
            pricer = BookPricer(self, product)
            with calling(contract, "price"):
                self.contracts[product] = contract.price(pricer)
            self.errors[product] = pricer.errors

    def under(self, setting: Setting, before: Study) -> "Book":
        """The same loans on the same terms, under other models. `before` is the study that they are in now."""
        book = copy.copy(self)
        book.combination = combination = setting.combination
        changed = {product: changed_terms(before, setting.study, product) for product in self.contracts}
        book.contracts = {p: with_terms(contract, **changed[p]) for p, contract in self.contracts.items()}
        book.errors = {p: without(errors, changed[p]) for p, errors in self.errors.items()}
        for group in self.job.groups:
            for name in sorted(changed[group.product].keys() & {*group.loans, *group.shared}):
                warn(f"The stress sets `{name}`, and loans that have their own on the tape keep it.")
        groups = self.job.groups
        if any(changed.values()) or fingerprint(combination.termination) != fingerprint(self.combination.termination):
            pairs = zip(book._groups(), groups, strict=True)
            groups = [book._router.carried(new, old, changed[old.product]) for new, old in pairs]
        shared = attrs.evolve(combination, store=Store(), diversified=True)
        book.job = attrs.evolve(self.job, combination=shared, groups=groups)
        book._calibrate()
        return book

    def _groups(self) -> Iterator[Group]:
        return self.tape.groups(self.contracts, self.combination.termination)

    @property
    def _router(self) -> Router:
        return Router(self.job, self.combination, self.contracts, self.tape, self.exact)

    def _calibrate(self) -> None:
        settled = Approximations(self._router)
        self.job, self.anchored, self.approximation = settled.job, settled.anchored, settled.errors

    def totals(self, contracts: Contracts, blocks: range, dated: bool = False) -> Totals:
        return self._all_routes(contracts, blocks, dated, priced=False)[0]

    def _all_routes(
        self, contracts: Contracts, blocks: range, dated: bool, priced: bool
    ) -> tuple[Totals, "Valued | None"]:
        totals = self._by_tasks(contracts, blocks, dated=dated)
        valued = self.anchored.add(totals.tallies, contracts, blocks, self.run, priced) if self.anchored else None
        if valued is not None:
            totals.shares = valued.shares
        return totals, valued

    def _by_tasks(
        self, contracts: Contracts, blocks: range, weights: Array | None = None, dated: bool = False
    ) -> Totals:
        """The totals of the loans on the exact routes."""
        if all(group.route is Route.ANCHORED for group in self.job.groups):
            return Totals(self.job, Task(contracts, blocks, dated=dated))
        tasks, places, first_path = [], [], 0
        for part in batches(blocks):
            rows = slice(first_path, first_path + self.combination.sample(part).paths)
            first_path = rows.stop
            if weights is None or weights[rows].any():
                tasks.append(Task(contracts, part, None if weights is None else weights[rows], dated))
                places.append(rows)
        totals = Totals(self.job, Task(contracts, blocks, dated=dated))
        for done, (done_part, rows) in enumerate(
            zip(self.run(functools.partial(do_task, self.job), tasks), places, strict=True), 1
        ):
            progress.report(f"Valuing {self.job.size:,} loans", done, len(tasks))
            totals.add_paths(done_part, rows)
        for message in totals.warnings:
            warn(message)
        return totals

    def _estimates(
        self, setting: Setting, totals: Totals, contracts: Contracts, blocks: range, reporting: Reporting
    ) -> dict[str, Estimate]:
        def again(other: Setting, dated: bool) -> Outcome:
            book = copy.copy(self)
            book.contracts = contracts
            book = book.under(other, setting.study)
            return book_outcome(book.totals(book.contracts, blocks, dated=dated), other.combination, blocks, reporting)

        outcome = book_outcome(totals, self.combination, blocks, reporting)
        outcome = attrs.evolve(outcome, revalue=Revaluer(setting, outcome, again))
        estimates = book_figures(self.job, totals, outcome, contracts, self.combination, blocks, reporting)
        return estimates | {name: outcome.sample.exact(error) for name, error in self.approximation.items()}

    def _on_pilot(self, setting: Setting, product: str, reporting: Reporting, trial: Contract) -> dict[str, Estimate]:
        contracts, blocks = self.contracts | {product: trial}, self.combination.blocks[:2]
        totals = self.totals(contracts, blocks, dated=reporting.dated)
        return self._estimates(setting, totals, contracts, blocks, attrs.evolve(reporting, pilot=True))

    def value(self, setting: Setting, reporting: Reporting) -> Valuation:
        blocks, paths, grid = self.combination.blocks, self.combination.sampling.paths, self.combination.grid
        reporting.check_size(paths, self.combination.horizon)
        self.job = keeping_worst(self.job, reporting.levels[0])
        totals, valued = self._all_routes(self.contracts, blocks, reporting.dated, priced=True)
        estimates = self._estimates(setting, totals, self.contracts, blocks, reporting)
        for product, errors in self.errors.items():
            on_pilot = functools.partial(self._on_pilot, setting, product, reporting)
            estimates = carry_errors(estimates, self.contracts[product], errors, on_pilot)
        tallies = list(totals.tallies.values())
        by_path = dict(merged([tally.by_path for tally in tallies]))
        by_path.setdefault("repayment", sum_of(tally.by_path.total(tally.roles.worth) for tally in tallies))
        loans = pd.DataFrame({"id": self.loans["id"]})
        for column in ("value", "nneg", "epv"):
            loans[column] = totals.by_loan(column) / paths
        weights = None
        if "var" in estimates:
            weights = tail_weights(by_path["loss"], estimates["var"].value, reporting.levels[0])
            tail = on_kept_paths(self.job, self.contracts, totals, weights, self.run)
            if tail is None:
                tail = self._by_tasks(self.contracts, blocks, weights).by_loan("epv")
            loans["cvar_contribution"] = -tail
        loans = loans.assign(**{f"{column}_se": totals.by_loan_se(column) for column in ("value", "nneg", "epv")})
        if valued is not None:
            own = valued.by_loan(weights, self.run)
            for column in own.columns.intersection(loans.columns):
                loans.loc[own.index, column] = own[column]
        stocks = merged([tally.stocks for tally in tallies])
        yearly = slice(0, grid.steps, grid.steps_per_year)
        run_off = {"in_force": stocks["loans"][yearly] / paths, "balance": stocks["balance"][yearly] / paths}
        return Valuation(
            labels=setting.labels,
            basis=self.combination.market.basis,
            estimates=estimates,
            loans=loans,
            measures=tuple(reporting.measures),
            terms=reporting.settled,
            paths=pd.DataFrame(by_path).rename_axis("path"),
            cashflows=cashflow_table(merged([tally.by_step for tally in tallies]), grid, paths),
            exits=pd.DataFrame(run_off, pd.RangeIndex(1, grid.years + 1, name="year")),
            shares={what: count / total for what, (count, total) in add_shares(totals.shares).items()},
            roles={name: role for tally in tallies for name, role in tally.roles.by_leg.items()},
        )


class BookPricer(Pricer):
    """Prices a product over all its loans together."""

    def __init__(self, book: Book, product: str) -> None:
        super().__init__(attrs.evolve(book.combination, single_loan=False), 0)
        self._book, self._product = book, product

    def _values(self, contract: Any, names: Sequence[str], blocks: range) -> dict[str, Array]:
        sums = self._book.totals({self._product: contract}, blocks).tallies[self._product].by_path
        return {name: sums[name] for name in names}

    def expect(self, function: Callable[[Case], Array]) -> Array:
        raise RevmortError("`expect` is for one loan, so a contract must call it in size(), not in price().")
