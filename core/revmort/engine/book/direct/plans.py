"""A loan's accrual as the table of terms that the kernel takes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from revmort.engine.book.direct import kernel
from revmort.engine.book.direct.homes import Sets
from revmort.interfaces.accrual import Accrual, Factor, Term
from revmort.model.grid import Array, Grid
from revmort.model.scenarios import Scenarios
from revmort.support.errors import RevmortError, suggest
from revmort.support.lanes import zeros


class Factors:
    """One product's factors on a task's paths, as `table` (slots, steps, paths)."""

    def __init__(self, scenarios: Scenarios, steps: int, paths: int) -> None:
        self.table = zeros(8, steps, paths)
        self._scenarios = scenarios
        self._slots: dict[str | int, int] = {}

    def slots(self, factors: Sequence[Factor | Term]) -> np.ndarray:
        """Where a loan's factors are. A term whose amounts differ by path borrows a slot until the next loan."""
        slots = [self._shared(one) if isinstance(one, Factor) else self._own(n, one) for n, one in enumerate(factors)]
        return np.array(slots, np.int64)

    def _shared(self, factor: Factor) -> int:
        if factor.name not in self._slots:
            self._fill(factor.name, np.atleast_2d(factor.make(self._scenarios)))
        return self._slots[factor.name]

    def _own(self, number: int, term: Term) -> int:
        slot = self._fill(number, np.asarray(term.amounts))
        if term.factor is not None:
            shared = self._shared(term.factor)
            self.table[slot] *= self.table[shared]
        return slot

    def _fill(self, key: str | int, values: Array) -> int:
        slot, steps = self._slots.setdefault(key, len(self._slots)), self.table.shape[1]
        if slot == len(self.table):
            full, self.table = self.table, zeros(2 * slot, *self.table.shape[1:])
            self.table[:slot] = full
        known = steps if values.shape[1] == 1 else min(values.shape[1], steps)
        self.table[slot, :known] = values[:, :steps].T
        self.table[slot, known:] = np.nan
        return slot


def legs_of(accrual: Accrual) -> list[str]:
    return list(dict.fromkeys([*accrual.in_force, *accrual.on_exit, *accrual.shortfall_in]))


class Planner:
    """Lays out one loan. `delay` is its contract's, in steps; `causes` are all those by which it can end."""

    def __init__(self, accrual: Accrual, grid: Grid, delay: int, causes: frozenset[str]) -> None:
        self._accrual, self._grid, self._delay, self._causes = accrual, grid, delay, causes
        self._accounts = list(accrual.accounts)
        self._sets: dict[frozenset[str], int] = {}
        self._factors: dict[object, Factor | Term] = {}
        self._schedules: dict[int, Array | float] = {}

    @property
    def sets(self) -> Sets:
        """The sets of causes that the plan tells apart."""
        return tuple(self._sets)

    @property
    def factors(self) -> tuple[Factor | Term, ...]:
        """The plan's factors, and its terms whose amounts differ by path."""
        return tuple(self._factors.values())

    def plan(self) -> kernel.Plan:
        terms = self._terms()
        codes = [
            (kind, target, self._factor(t), self._account(t), self._set(t), self._wait(t), self._schedule(t))
            for kind, target, t in terms
        ]
        limited = [one for _, _, term in terms for one in term.bounded]
        edges = np.cumsum([0, *(len(term.bounded) for _, _, term in terms)])
        bounded = np.array([_place(self._factors, one.factor.name, one.factor) for one in limited], np.int32)
        bounds = np.array([(one.at_least, one.at_most) for one in limited], float).reshape(-1, 2)
        levels = np.array([1.0 if np.ndim(term.amounts) else term.amounts for _, _, term in terms], float)
        schedules = np.empty((len(self._schedules), self._grid.steps))
        for row, amounts in zip(schedules, self._schedules.values(), strict=True):
            row[:] = amounts
        houses = np.zeros(len(terms))
        houses[len(terms) - len(self._accrual.claims) :] = [claim.house for claim in self._accrual.claims]
        table = np.column_stack([codes, edges[:-1], edges[1:]]).astype(np.int32, order="C")
        return kernel.Plan(table, levels, schedules, houses, bounded, bounds, len(self._accounts))

    def _terms(self) -> list[tuple[int, int, Term]]:
        accrual, legs, terms = self._accrual, legs_of(self._accrual), []
        for number, account in enumerate(accrual.accounts.values()):
            terms += [(kernel.GROW, number, account.growth), *((kernel.ADD, number, term) for term in account.added)]
        terms += [(kernel.BALANCE, 0, accrual.balance), (kernel.CHARGE, 0, accrual.charge or Term(0.0))]
        for kind, paid in ((kernel.IN_FORCE, accrual.in_force), (kernel.ON_EXIT, accrual.on_exit)):
            terms += [(kind, legs.index(name), term) for name, leg in paid.items() for term in leg]
        before = None
        for claim in accrual.claims:
            debt = claim.debt
            put = (id(debt.amounts), debt.factor, tuple(debt.bounded), debt.account, debt.delay, claim.house)
            terms.append((kernel.SAME_CLAIM if put == before else kernel.CLAIM, int(claim.guaranteed), debt))
            before = put
        return terms

    def _factor(self, term: Term) -> int:
        if _by_path(term):
            return _place(self._factors, (id(term.amounts), term.factor), term)
        return kernel.NONE if term.factor is None else _place(self._factors, term.factor.name, term.factor)

    def _schedule(self, term: Term) -> int:
        if _by_path(term) or not np.ndim(term.amounts):
            return kernel.NONE
        return _place(self._schedules, id(term.amounts), term.amounts)

    def _account(self, term: Term) -> int:
        if term.account is None:
            return kernel.HOUSE if term.of_house else kernel.NONE
        if term.of_house:
            raise RevmortError("a term of its book form has both an `account` and `of_house`. Give it one of them.")
        if term.account not in self._accounts:
            raise RevmortError(f"there is no account '{term.account}'. {suggest(term.account, self._accounts)}")
        return self._accounts.index(term.account)

    def _set(self, term: Term) -> int:
        if term.causes is None:
            return kernel.NONE
        causes = self._causes.intersection([term.causes] if isinstance(term.causes, str) else term.causes)
        return kernel.NONE if causes == self._causes else self._sets.setdefault(causes, len(self._sets))

    def _wait(self, term: Term) -> int:
        delay = self._delay if term.delay is None else self._grid.whole_steps(term.delay, "a delay")
        if not 0 <= delay <= self._delay:
            raise RevmortError(
                f"a delay of {term.delay:g} years is outside the contract's `delay`. Make that the longest."
            )
        return delay


def _by_path(term: Term) -> bool:
    return isinstance(term.amounts, np.ndarray) and term.amounts.ndim == 2 and len(term.amounts) > 1


def _place(table: dict[Any, Any], key: object, value: object) -> int:
    table.setdefault(key, value)
    return list(table).index(key)
