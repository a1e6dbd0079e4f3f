"""Valuing a book under one combination of models."""

import copy
import functools
import time
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd

from revmort.engine.book.direct.forms import why_not_direct
from revmort.engine.book.figures import book_figures, book_outcome
from revmort.engine.book.groups import Group, Loans, Route
from revmort.engine.book.routes import Choice, announce, choose_route
from revmort.engine.book.tasks import Runner, batches, do_task, keeping_worst, on_kept_paths
from revmort.engine.book.totals import Job, Task, Totals
from revmort.engine.combination import Combination
from revmort.engine.figures import Reporting, carry_errors, merged, sum_of
from revmort.engine.legs import Legs
from revmort.engine.markets import add_shares
from revmort.engine.revaluing import Revaluer, Setting
from revmort.engine.store import Store
from revmort.engine.stressing import changed_terms, without
from revmort.engine.valuation import Valuation, cashflow_table, doubt_roles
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

#: The largest error allowed in interpolating house-specific risk, as a share of the NNEG of a sample of loans.
TOLERANCE = 3e-4
#: A product with no more loans than this is valued exactly; as is one that can be sorted into few enough mixes of
#: cohort and region.
SMALL_BOOK, FEW_COHORTS = 500, 1000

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
        self.job = attrs.evolve(self.job, groups=[self._routed(group, by_loan) for group in self.job.groups])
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
            groups = [book._carried(new, old, changed[old.product]) for new, old in pairs]
        shared = attrs.evolve(combination, store=Store(), diversified=True)
        book.job = attrs.evolve(self.job, combination=shared, groups=groups)
        book._calibrate()
        return book

    def _carried(self, group: Group, old: Group, changed: dict[str, Any]) -> Group:
        """A group that was sorted afresh, with its loans' own terms, on a route that still holds."""
        terms = dict(zip(old.loans.index, old.sized, strict=False))
        sized = tuple(without(terms[position], changed) for position in group.loans.index) if terms else ()
        if old.route is not Route.LOAN_BY_LOAN:
            route, reason = self._choice(group)
            if route is not Route.LOAN_BY_LOAN:
                return attrs.evolve(group, route=route, sized=sized)
            if old.route is Route.DIRECT:
                return self._direct_if_possible(attrs.evolve(group, route=route, sized=sized))
            progress.report(f"Under this stress '{group.product}' is valued loan by loan: {reason}.", alert=True)
        return attrs.evolve(group, route=Route.LOAN_BY_LOAN, sized=sized)

    def _direct_if_possible(self, group: Group) -> Group:
        reason = why_not_direct(group.contract(self.contracts), group, self.combination)
        if reason is None:
            return attrs.evolve(group, route=Route.DIRECT)
        progress.report(f"'{group.product}' is valued loan by loan: {reason}.", alert=True)
        return group

    def _groups(self) -> Iterator[Group]:
        return self.tape.groups(self.contracts, self.combination.termination)

    def _choice(self, group: Group, exact: bool = False) -> Choice:
        loans = [other.loans for other in self.job.groups if other.product == group.product]
        large = sum(map(len, loans)) > SMALL_BOOK and not (exact or self.exact)
        varied = large and sum(len(own.drop_duplicates(["cohort", "region"])) for own in loans) > FEW_COHORTS
        return choose_route(group.contract(self.contracts), group, self.combination, large, varied)

    def _routed(self, group: Group, by_loan: bool, exact: bool = False) -> Group:
        self._check_delay(group.contract(self.contracts))
        route = Route.LOAN_BY_LOAN if by_loan else self._choice(group, exact).route
        if route is not Route.LOAN_BY_LOAN:
            return attrs.evolve(group, route=route)
        first = self._sized(group.rows([0]))
        seconds = self._try_one(first) * len(group.loans) * len(self.combination.blocks)
        if not by_loan:
            why = why_not_direct(group.contract(self.contracts), first, self.combination)
            if why is None:
                return self._direct_if_possible(self._sized(group, cached=False))
            announce(group, why, seconds, self.combination)
        return self._sized(group)

    def _check_delay(self, contract: Contract) -> None:
        room = (self.combination.horizon.steps - self.combination.grid.steps) * self.combination.grid.dt
        if contract.delay > room + 0.01:
            raise RevmortError(
                f"the tape gives a loan a delay of {contract.delay:g} years. Give its contract the longest delay."
            )

    def _try_one(self, group: Group) -> float:
        """Check the contract on a group's one loan, and return the seconds that it takes on a block of paths."""
        [(position, borrower, contract)] = group.one_by_one(self.contracts)
        if isinstance(getattr(contract, "premium", 0), str):
            contract = with_terms(contract, premium=0.0)
        combination = self.job.combination_for(borrower, position, attrs.evolve(self.job.combination, store=Store()))
        combination.scenarios(0)
        started = time.perf_counter()
        legs = combination.legs(contract, 0, combination.grid.whole_steps(contract.delay, "sale_delay"))
        for name in legs.names:
            legs.value(name)
            legs.by_step(name)
        seconds = time.perf_counter() - started
        _check_balance(contract, legs.case)
        doubt_roles(legs)
        return seconds

    def _sized(self, group: Group, cached: bool = True) -> Group:
        """`cached` makes room in the store for each loan's paths, which costs more than most sizing does."""
        sized = []
        for done, (position, borrower, contract) in enumerate(group.one_by_one(self.contracts)):
            progress.report(f"Sizing '{group.product}' loan by loan", done, len(group.loans))
            self._check_delay(contract)
            combination = self.job.combination_for(borrower, position, attrs.evolve(self.combination, diversified=True))
            delay = combination.grid.whole_steps(contract.delay, "sale_delay")
            if cached:
                combination.focus(delay)
            try:
                with calling(contract, "size"):
                    own = contract.size(Pricer(combination, delay))
            except RevmortError as error:
                raise RevmortError(f"{self.tape.named(position)}: {error}") from None
            if cached:
                combination.release()
            sized.append(
                {
                    f.name: getattr(own, f.name)
                    for f in attrs.fields(type(own))
                    if getattr(own, f.name) is not getattr(contract, f.name)
                }
            )
        return attrs.evolve(group, route=Route.LOAN_BY_LOAN, sized=tuple(sized))

    def _calibrate(self) -> None:
        """Measure every approximation against exact values on a sample, and refine it or do without it."""
        self.anchored, self.approximation = None, {}
        self._calibrate_anchors()
        error = self._calibrate_sorting()
        if error is not None:
            self.approximation["approximation_error"] = max(error, self.approximation.get("approximation_error", 0))

    def _calibrate_anchors(self) -> None:
        groups = [group for group in self.job.groups if group.route is Route.ANCHORED]
        if not groups:
            return
        from revmort.engine.book.anchored.calibration import calibrated

        self.anchored, errors = calibrated(self.job, self.combination, groups, self.contracts)
        if self.anchored is not None:
            self.approximation = {"approximation_error": errors.nneg, "cvar_approximation_error": errors.cvar}
            return
        warn(
            f"On a sample of loans the fast method was off by {errors.nneg:.2%} of the NNEG and {errors.cvar:.2%} of "
            "CVaR, so the book is valued exactly, which is slower."
        )
        exactly = [self._routed(g, False, exact=True) if g.route is Route.ANCHORED else g for g in self.job.groups]
        self.job = attrs.evolve(self.job, groups=exactly)

    def _calibrate_sorting(self) -> float | None:
        """Refine the interpolation of house-specific risk until it matches exact puts on a sample; return its error."""
        fast = [group for group in self.job.groups if group.route is Route.SORTED]
        if not fast or "house_variance" not in self.combination.scenarios(0):
            return None
        sample = [g.rows(slice(None, None, max(1, len(g.loans) // 30))) for g in fast]
        task = Task(self.contracts, range(1))
        exact = do_task(attrs.evolve(self.job, groups=[_loan_by_loan(g) for g in sample]), task).by_loan("nneg")
        for resolution in (8, 16, 32):
            rough = do_task(attrs.evolve(self.job, groups=sample, resolution=resolution), task).by_loan("nneg")
            error = float(np.abs(rough - exact).sum() / max(exact.sum(), 1e-300))
            if error < TOLERANCE:
                self.job = attrs.evolve(self.job, resolution=resolution)
                return error
        self.job = attrs.evolve(self.job, groups=[_loan_by_loan(g) if g in fast else g for g in self.job.groups])
        return None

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


def _loan_by_loan(group: Group) -> Group:
    return attrs.evolve(group, route=Route.LOAN_BY_LOAN)


def _check_balance(contract: Contract, case: Case) -> None:
    """A contract that never reads `borrower.balance` would value a new loan in place of the tape's."""

    def values(balance: float) -> list[Array]:
        borrower = attrs.evolve(case.borrower, balance=balance)
        legs = Legs(contract, attrs.evolve(case, borrower=borrower))
        return [legs.value(name) for name in legs.names]

    debt = Legs(contract, case).flows.balance
    if debt is not None and np.array_equal(values(0.0), values(case.borrower.house_value)):
        warn(f"'{contract.name}' does not read the tape's balance, so each loan is valued as a new one.")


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
