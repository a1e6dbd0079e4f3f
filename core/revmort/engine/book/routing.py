"""Putting each group of a book on its route, with its loans sized if that route needs them to be."""

import time
from typing import Any

import attrs
import numpy as np

from revmort.engine.book.direct.forms import why_not_direct
from revmort.engine.book.groups import Group, Loans, Route
from revmort.engine.book.routes import Choice, announce, choose_route
from revmort.engine.book.totals import Job
from revmort.engine.combination import Combination
from revmort.engine.legs import Legs
from revmort.engine.store import Store
from revmort.engine.stressing import without
from revmort.engine.valuation import doubt_roles
from revmort.interfaces.contract import Contract
from revmort.interfaces.pricer import Pricer
from revmort.model.case import Case
from revmort.model.grid import Array
from revmort.support import progress
from revmort.support.errors import RevmortError, calling, warn
from revmort.support.options import with_terms

#: A product with no more loans than this is valued exactly; as is one that can be sorted into few enough mixes of
#: cohort and region.
SMALL_BOOK, FEW_COHORTS = 500, 1000


@attrs.frozen(eq=False)
class Router:
    """For the groups of `job`. `exact` rules out the approximations that are only there for speed."""

    job: Job
    combination: Combination
    contracts: dict[str, Contract]
    tape: Loans
    exact: bool

    def may_approximate(self, product: str) -> bool:
        return not self.exact and sum(len(g.loans) for g in self.job.groups if g.product == product) > SMALL_BOOK

    def routed(self, group: Group, by_loan: bool = False) -> Group:
        self._check_delay(group.contract(self.contracts))
        route = Route.LOAN_BY_LOAN if by_loan else self._choice(group).route
        if route is not Route.LOAN_BY_LOAN:
            return attrs.evolve(group, route=route)
        first = self._sized(group.rows([0]))
        seconds = self._try_one(first) * len(group.loans) * len(self.combination.blocks)
        if not by_loan:
            # Asking of one loan first spares a long wait before the slow route is announced.
            why = why_not_direct(group.contract(self.contracts), first, self.combination)
            if why is None:
                return self._direct_if_possible(self._sized(group, cached=False))
            announce(group, why, seconds, self.combination)
        return self._sized(group)

    def carried(self, group: Group, old: Group, changed: dict[str, Any]) -> Group:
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

    def _choice(self, group: Group) -> Choice:
        groups = [other for other in self.job.groups if other.product == group.product]
        large = self.may_approximate(group.product)
        varied = large and sum(1 + int(own.mixes[-1]) for own in groups) > FEW_COHORTS
        return choose_route(group.contract(self.contracts), group, self.combination, large, varied)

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


def _check_balance(contract: Contract, case: Case) -> None:
    """A contract that never reads `borrower.balance` would value a new loan in place of the tape's."""

    def values(balance: float) -> list[Array]:
        borrower = attrs.evolve(case.borrower, balance=balance)
        legs = Legs(contract, attrs.evolve(case, borrower=borrower))
        return [legs.value(name) for name in legs.names]

    debt = Legs(contract, case).flows.balance
    if debt is not None and np.array_equal(values(0.0), values(case.borrower.house_value)):
        warn(f"'{contract.name}' does not read the tape's balance, so each loan is valued as a new one.")
