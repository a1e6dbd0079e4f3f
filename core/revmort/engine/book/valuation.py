"""Valuing a book under one combination of models."""

import copy
import functools
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd

from revmort.engine.awaiting import steps_waited
from revmort.engine.book.charges import charges_today
from revmort.engine.book.choose import MANY_LOAN_FORMS, SMALL_BOOK, Chooser, writes
from revmort.engine.book.figures import book_figures, book_outcome
from revmort.engine.book.groups import Group, Route, TapeLoans
from revmort.engine.book.methods import Methods, Reducing
from revmort.engine.book.notices import ASKED_FOR, methods_table, try_first_loans
from revmort.engine.book.sizing import Sizer
from revmort.engine.book.tasks import Runner, batches, do_task, keeping_worst, on_kept_paths
from revmort.engine.book.totals import LOAN_COLUMNS, Job, Task, Totals
from revmort.engine.book.verify import sample_to_verify
from revmort.engine.combination import Combination
from revmort.engine.figures import Reporting, carry_errors, measured_by_loan, merged, sum_of, with_solving_errors
from revmort.engine.markets import add_shares
from revmort.engine.store import Store
from revmort.engine.stress.mass import repay_at_once
from revmort.engine.stress.revaluation import Revaluer, Setting
from revmort.engine.stress.studies import changed_terms, without
from revmort.engine.valuation import Valuation, cashflow_table
from revmort.interfaces.contract import Contract
from revmort.interfaces.pricer import Pricer
from revmort.model.borrower import Borrower
from revmort.model.case import Case
from revmort.model.estimates import Estimate, tail_weights
from revmort.model.grid import Array
from revmort.model.loan_paths import LoanPaths
from revmort.model.outcome import Outcome
from revmort.study.definition import Study
from revmort.support import progress
from revmort.support.errors import RevmortError, calling, collecting, warn
from revmort.support.hashing import fingerprint
from revmort.support.options import with_terms

if TYPE_CHECKING:
    from revmort.engine.book.anchored.route import Anchored, Valued
    from revmort.engine.book.reduction.plan import Plan
    from revmort.engine.book.reduction.route import Reduced

Contracts = dict[str, Contract]
#: The loans of a product that stand for it in rough values.
_ROUGH_LOANS = 6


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
        level: float = 0.99,
        dated: bool = False,
    ) -> None:
        """`level` is that of CVaR. `dated` says that a measure will read the cash flows by path and date."""
        self.combination, self.loans, self.contracts, self.run = combination, loans, dict(contracts), run
        self.tape, self.exact = TapeLoans(loans, options, compounding), exact
        #: The products that must be valued loan by loan, each with the reason.
        self.plain = dict.fromkeys(contracts, ASKED_FOR) if by_loan else {}
        self.level, self.dated = level, dated
        self.anchored: Anchored | None = None
        #: By kind of change: whether the quickest anchors passed every trial under it. Stressed copies share this.
        self._passed_under: dict[str, bool] = {}
        self.plans: dict[str, Plan] = {}
        #: What has failed once is not tried again under a stress.
        self.no_anchors, self.not_reduced = False, frozenset[str]()
        #: Each approximation's errors on a sample of loans, by the name of its figure.
        self.approximation: dict[str, float] = {}
        self.errors: dict[str, dict[str, Array]] = {}
        self.job = Job(combination=_for_workers(combination), groups=list(self._groups()), size=len(loans))
        self.sizer = Sizer(self.job, combination, dict(contracts), self.tape)
        self._size()
        self._price(contracts)
        try_first_loans(self.job, combination, self.contracts, self.sizer)

    def _size(self) -> None:
        """Size the loans that may be valued one by one. Of a large group with a form for many, those are a sample."""
        for product, contract in self.contracts.items():
            groups = [group for group in self.job.groups if group.product == product]
            at_once = product not in self.plain and any(writes(contract, hook) for hook in MANY_LOAN_FORMS)
            large = sum(len(group.loans) for group in groups) > SMALL_BOOK
            for group in sample_to_verify(groups) if at_once and large else groups:
                self.sizer.sized(group)

    def _price(self, unpriced: Contracts) -> None:
        """Price each product, and settle its method. One that was priced on a faulty fast route is priced again."""
        for product, contract in unpriced.items():
            pricer = BookPricer(self, product)
            with calling(contract, "price"):
                self.contracts[product] = contract.price(pricer)
            self.errors[product] = pricer.errors
        known = set(self.plain)
        self.settle_methods()
        faulty = {product: unpriced[product] for product in unpriced if product in self.plain.keys() - known}
        if faulty:
            self._price(faulty)

    def settle_methods(self, changes: Collection[str] = (), may_repeat: bool = False) -> None:
        """Put each group on a route that gives the plain method's figures under the present contracts.

        With `may_repeat`, the anchors get a short trial if they have passed under each of these kinds of change.
        """
        chooser = Chooser(
            self.job, self.combination, self.contracts, self.sizer, self.exact, self.plain, self.no_anchors, self.dated
        )
        asked_for = {product for product, reason in self.plain.items() if reason == ASKED_FOR}
        reducing = None if self.dated else Reducing(self.level, self.run, self.not_reduced | asked_for)
        methods = Methods(chooser, reducing, may_repeat and all(self._passed_under.get(kind) for kind in changes))
        for kind in changes:
            self._passed_under[kind] = self._passed_under.get(kind, True) and methods.quickest_anchors_passed
        self.job, self.approximation = methods.job, methods.errors
        self.anchored, self.plans = methods.anchored, methods.plans
        self.no_anchors, self.not_reduced = methods.no_anchors, self.not_reduced | methods.not_reduced
        self.plain = self.plain | methods.faults

    def of_product(self, product: str, contract: Contract) -> "Book":
        """One product's loans under a trial contract. What there is to say of its method is said of the final one."""
        book = copy.copy(self)
        book.contracts = {product: contract}
        book.job = attrs.evolve(self.job, groups=[group for group in self.job.groups if group.product == product])
        with collecting():
            book.settle_methods()
        return book

    def under(self, setting: Setting, before: Study, for_a_measure: bool = False) -> "Book":
        """The same loans on the same terms, under other models. `before` is the study that they are in now."""
        book = copy.copy(self)
        book.combination = combination = setting.combination
        changed = {product: changed_terms(before, setting.study, product) for product in self.contracts}
        book.contracts = {p: with_terms(contract, **changed[p]) for p, contract in self.contracts.items()}
        book.errors = {p: without(errors, changed[p]) for p, errors in self.errors.items()}
        book.sizer = self.sizer.under(changed)
        for group in self.job.groups:
            for name in sorted(changed[group.product].keys() & {*group.loans, *group.shared}):
                warn(f"The stress sets `{name}`, and loans that have their own on the tape keep it.")
        groups = self.job.groups
        if any(changed.values()) or fingerprint(combination.termination) != fingerprint(self.combination.termination):
            groups = list(book._groups())
        book.job = attrs.evolve(self.job, combination=_for_workers(combination), groups=groups)
        book.settle_methods(setting.kinds_of_change | {f"dated: {book.dated}"}, may_repeat=for_a_measure)
        slow_before = {group.product for group in self.job.on(Route.LOAN_BY_LOAN) if group.in_tasks}
        for group in book.job.on(Route.LOAN_BY_LOAN):
            if group.in_tasks and group.product not in slow_before and not group.awaits_sale:
                progress.report(
                    f"Under this stress '{group.product}' is valued loan by loan: {group.reason}.", alert=True
                )
        return book

    def _groups(self) -> Iterator[Group]:
        grid, horizon = self.combination.grid, self.combination.horizon
        waited = np.minimum(steps_waited(self.loans.get("years_since_end", 0.0), grid), horizon.steps - grid.steps)
        return self.tape.groups(self.contracts, self.combination.termination, waited)

    def totals(self, contracts: Contracts, blocks: range, dated: bool = False) -> Totals:
        return self._all_routes(contracts, blocks, dated, priced=False)[0]

    def _all_routes(
        self, contracts: Contracts, blocks: range, dated: bool, priced: bool
    ) -> tuple[Totals, "list[Valued | Reduced]"]:
        """The totals, and what gives each loan's figures on the routes that take no tasks."""
        totals = self._by_tasks(contracts, blocks, dated=dated)
        approximated: list[Valued | Reduced] = []
        if self.anchored and (valued := self.anchored.add(totals.accumulators, contracts, blocks, self.run, priced)):
            totals.shares = valued.shares
            approximated.append(valued)
        for product, plan in self.plans.items():
            from revmort.engine.book.reduction import route

            assert not dated
            reduced = route.Reduced(plan, contracts[product], blocks, self.run)
            reduced.add_to(totals.accumulators[product])
            totals.shares = plan.shares
            approximated.append(reduced)
        if share := self.combination.shocks.mass_prepayment:
            self._repay_at_once(share, totals, Task(contracts, blocks, dated=dated))
        return totals, approximated

    def _repay_at_once(self, share: float, totals: Totals, task: Task) -> None:
        ended = copy.copy(self)
        ended.job = attrs.evolve(self.job, groups=[group for group in self.job.groups if group.awaits_sale])
        staying = ended._by_tasks(task.contracts, task.blocks, dated=task.dated).accumulators
        charges = charges_today(self.job, task.contracts, self.sizer)
        for product, accumulator in totals.accumulators.items():
            owed = sum(group.balance for group in self.job.groups if group.product == product and not group.awaits_sale)
            repay_at_once(accumulator, share, owed, charges[self.loans["product"] == product].sum(), staying[product])

    def _by_tasks(
        self, contracts: Contracts, blocks: range, weights: Array | None = None, dated: bool = False
    ) -> Totals:
        """The totals of the loans on the exact routes."""
        if not any(group.in_tasks for group in self.job.groups):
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

    def _outcome(
        self,
        setting: Setting,
        totals: Totals,
        contracts: Contracts,
        blocks: range,
        reporting: Reporting,
        wanted: bool = False,
    ) -> Outcome:
        """`wanted` says that measures will be asked for their figures by loan."""

        def again(other: Setting, dated: bool) -> Outcome:
            book = copy.copy(self)
            book.contracts, book.dated = contracts, dated
            book = book.under(other, setting.study, for_a_measure=True)
            # Keeping the prices costs little beside a second pass, and only these are asked for each loan's figures.
            priced = dated and other.combination.held is not None and wanted and other.study is setting.study
            totals, approximated = book._all_routes(book.contracts, blocks, dated, priced)
            outcome = book_outcome(book.job, totals, other.combination, blocks, reporting)
            by_loan = functools.partial(book._columns, totals, approximated)
            return attrs.evolve(outcome, by_loan=by_loan) if priced else outcome

        outcome = book_outcome(self.job, totals, self.combination, blocks, reporting)
        return attrs.evolve(outcome, revalue=Revaluer(setting, outcome, again), stresses=setting.stresses)

    def _columns(self, totals: Totals, approximated: "list[Valued | Reduced]") -> dict[str, Array]:
        loans = self._by_loan(totals, approximated, None).assign(balance=self.loans["balance"])
        return {name: loans[name].to_numpy() for name in (*LOAN_COLUMNS, "balance")}

    def _by_loan(self, totals: Totals, approximated: "list[Valued | Reduced]", weights: Array | None) -> pd.DataFrame:
        """With `weights` on the paths, each loan's part of the CVaR too."""
        loans = pd.DataFrame({"id": self.loans["id"]})
        for column in LOAN_COLUMNS:
            loans[column] = totals.by_loan(column) / self.combination.sampling.paths
        if weights is not None:
            tail = on_kept_paths(self.job, self.contracts, totals, weights, self.run)
            if tail is None:
                tail = self._by_tasks(self.contracts, self.combination.blocks, weights).by_loan("epv")
            loans["cvar_contribution"] = -tail
        loans = loans.assign(**{f"{column}_se": totals.by_loan_se(column) for column in LOAN_COLUMNS})
        for valued in approximated:
            own = valued.by_loan(weights, self.run)
            for column in own.columns.intersection(loans.columns):
                loans.loc[own.index, column] = own[column]
        return loans

    def _estimates(
        self, outcome: Outcome, totals: Totals, contracts: Contracts, blocks: range, reporting: Reporting
    ) -> dict[str, Estimate]:
        estimates = book_figures(self.job, totals, outcome, contracts, self.combination, blocks, reporting)
        return estimates | {name: outcome.sample.exact(error) for name, error in self.approximation.items()}

    def _on_pilot(self, setting: Setting, product: str, reporting: Reporting, trial: Contract) -> dict[str, Estimate]:
        contracts, blocks = self.contracts | {product: trial}, self.combination.blocks[:2]
        totals = self.totals(contracts, blocks, dated=reporting.dated)
        rough = attrs.evolve(reporting, pilot=True)
        return self._estimates(
            self._outcome(setting, totals, contracts, blocks, rough), totals, contracts, blocks, rough
        )

    def _solved_again(self, setting: Setting, other: Combination, rough: Reporting) -> dict[str, Estimate]:
        book, (product, contract) = copy.copy(self), next(iter(self.contracts.items()))
        book.combination, book.job = other, attrs.evolve(self.job, combination=_for_workers(other))
        return book._on_pilot(setting, product, rough, contract)

    def value(self, setting: Setting, reporting: Reporting, by_loan: bool = True) -> Valuation:
        blocks, paths, grid = self.combination.blocks, self.combination.sampling.paths, self.combination.grid
        reporting.check_size(paths, self.combination.horizon)
        self.job = keeping_worst(self.job, reporting.levels[0])
        totals, approximated = self._all_routes(self.contracts, blocks, reporting.dated, priced=by_loan)
        outcome = self._outcome(setting, totals, self.contracts, blocks, reporting, by_loan)
        estimates = self._estimates(outcome, totals, self.contracts, blocks, reporting)
        for product, errors in self.errors.items():
            on_pilot = functools.partial(self._on_pilot, setting, product, reporting)
            estimates = carry_errors(estimates, self.contracts[product], errors, on_pilot)
        solved_again = functools.partial(self._solved_again, setting)
        estimates = with_solving_errors(estimates, self.combination, reporting, solved_again)
        accumulators = list(totals.accumulators.values())
        by_path = dict(merged([accumulator.by_path for accumulator in accumulators]))
        by_path.setdefault(
            "repayment", sum_of(accumulator.by_path.total(accumulator.roles.worth) for accumulator in accumulators)
        )
        loans = None
        if by_loan and not self.combination.shocks.mass_prepayment:
            var = estimates.get("var")
            weights = None if var is None else tail_weights(by_path["loss"], var.value, reporting.levels[0])
            loans = self._by_loan(totals, approximated, weights)
            loans = loans.assign(**measured_by_loan(outcome, reporting, estimates, len(loans)))
        stocks = merged([accumulator.stocks for accumulator in accumulators])
        yearly = slice(0, grid.steps, grid.steps_per_year)
        run_off = {"in_force": stocks["loans"][yearly] / paths, "balance": stocks["balance"][yearly] / paths}
        return Valuation(
            labels=setting.labels,
            basis=self.combination.market.basis,
            estimates=estimates,
            loans=loans,
            methods=methods_table(self.job),
            faults=tuple(reason for reason in self.plain.values() if reason != ASKED_FOR),
            measures=tuple(reporting.measures),
            terms=reporting.settled,
            paths=pd.DataFrame(by_path).rename_axis("path"),
            cashflows=cashflow_table(merged([accumulator.by_step for accumulator in accumulators]), grid, paths),
            exits=pd.DataFrame(run_off, pd.RangeIndex(1, grid.years + 1, name="year")),
            shares={what: count / total for what, (count, total) in add_shares(totals.shares).items()},
            roles={name: role for accumulator in accumulators for name, role in accumulator.roles.by_leg.items()},
        )


def _for_workers(combination: Combination) -> Combination:
    return attrs.evolve(combination, store=Store(), diversified=True)


class BookPricer(Pricer):
    """Prices a product over all its loans together."""

    def __init__(self, book: Book, product: str) -> None:
        super().__init__(attrs.evolve(book.combination, single_loan=False), 0)
        self._book, self._product = book, product
        self._own: Book | None = None
        self._pooled = attrs.evolve(book.combination, diversified=True)

    @property
    def borrower(self) -> Borrower:
        warn(
            f"'{self._product}' reads the borrower in price(), which a book calls once for all its loans, with the "
            "youngest. Terms that belong to each borrower must be settled in size()."
        )
        return super().borrower

    def _values(self, contract: Any, names: Sequence[str], blocks: range) -> dict[str, Array]:
        self._own = self._own or self._book.of_product(self._product, contract)
        sums = self._own.totals({self._product: contract}, blocks).accumulators[self._product].by_path
        return {name: sums[name] for name in names}

    def rough_values(self, contract: Any, *legs: str) -> list[dict[str, float]]:
        book, found = self._book, []
        groups = [group for group in book.job.groups if group.product == self._product]
        for group in sample_to_verify(groups, _ROUGH_LOANS):
            for position, borrower, own in book.sizer.sized(group).one_by_one({self._product: contract}):
                combination = book.job.combination_for(borrower, position, self._pooled)
                delay = combination.grid.whole_steps(own.delay, "sale_delay")
                found += Pricer(combination, delay).rough_values(own, *legs)
                combination.release()
        return found

    def paths(self, contract: Any) -> Iterator[LoanPaths]:
        raise RevmortError("`paths` is for one loan, so a contract must call it in size(), not in price().")

    def expect(self, function: Callable[[Case], Array]) -> Array:
        raise RevmortError("`expect` is for one loan, so a contract must call it in size(), not in price().")
