"""Asking contracts and termination models for their book forms, and whether those can be trusted."""

import functools
from collections.abc import Iterator, Mapping
from typing import NamedTuple, NoReturn

import attrs
import numpy as np

from revmort.engine.book.groups import Group
from revmort.engine.combination import Combination
from revmort.interfaces.accrual import Accrual, Factor, Secured, Term
from revmort.interfaces.contract import Contract
from revmort.interfaces.inheritance import why_not_inherited
from revmort.interfaces.ledger import BookLedger, Scheduled
from revmort.interfaces.termination import declared_lapses
from revmort.model.borrower import Borrower
from revmort.model.case import Case
from revmort.model.grid import Array, Grid
from revmort.model.scenarios import Scenarios
from revmort.support.errors import PluginError, calling

#: Loans in one ledger, which holds several arrays of (loans, steps).
_LEDGER_LOANS = 500


class Loan(NamedTuple):
    """One loan of a book on its own grid, with its contract's delay in steps."""

    position: int
    borrower: Borrower
    grid: Grid
    delay: int
    contract: Contract
    accrual: Accrual | None


def why_not_direct(contract: Contract, group: Group, combination: Combination) -> str | None:
    """What keeps these loans from the direct route, if anything does. Give it the group with its loans sized."""
    model, scenarios = combination.termination, combination.scenarios(0)
    if combination.grid.exit_at != 1:
        return 'exit_timing is not "end"'
    if model.own_exits:
        return f"the termination model '{model.name}' works out its own exits"
    if model.reads_paths and declared_lapses(model, scenarios, combination.grid) is None:
        return f"the termination model '{model.name}' reads each path"
    forms = Forms(combination, scenarios, combination.sampling.size(0))
    hook = "book_accrual" if forms.ledger(contract, group.rows([0])) is None else "book_ledger"
    if not writes(contract, hook):
        return f"'{contract.name}' has no book form for these terms"
    reason = why_not_inherited(type(contract), hook)
    if reason is None and hook == "book_accrual" and any(loan.accrual is None for loan in forms.loans(contract, group)):
        return f"'{contract.name}' has no book form for these terms"
    return reason


def writes(contract: Contract, hook: str) -> bool:
    return getattr(type(contract), hook) is not getattr(Contract, hook)


class Forms:
    """Each loan's accrual on some paths, from whichever form its contract has."""

    def __init__(self, combination: Combination, scenarios: Scenarios, paths: int) -> None:
        self._combination, self._scenarios, self._paths = combination, scenarios, paths
        model, ages = combination.termination, np.arange(combination.grid.max_age - 1, combination.grid.max_age)
        with calling(model, "decrements"):
            causes = [*model.decrements(np.full((1, 1), 0.1), ages), *(model.lapses(np.arange(1)) or {})]
        self.lapses = declared_lapses(model, scenarios, combination.grid) if model.reads_paths else None
        self.causes = list(dict.fromkeys([*causes, self.lapses.cause] if self.lapses else causes))

    def ledger(self, contract: Contract, group: Group) -> BookLedger | None:
        if not contract.book_options.issuperset(group.options):
            return None
        with calling(contract, "book_ledger"):
            return contract.book_ledger(group.loans, self._scenarios, self._combination.grid, self.causes)

    def loans(self, contract: Contract, group: Group) -> Iterator[Loan]:
        whole = self._combination.grid
        for first in range(0, len(group.loans), _LEDGER_LOANS):
            part = group.rows(slice(first, first + _LEDGER_LOANS))
            ledger = self.ledger(contract, part)
            factors = {
                name: Factor(name, functools.partial(_factor, contract, part, whole, self.causes, name))
                for name in (ledger.factors if ledger else ())
            }
            for row, (position, borrower, own) in enumerate(part.one_by_one({group.product: contract})):
                grid = attrs.evolve(whole, steps=whole.steps_from(borrower.youngest))
                delay = grid.whole_steps(own.delay, "sale_delay")
                loan = Loan(position, borrower, grid, delay, own, None)
                accrual = self.accrual(loan) if ledger is None else _row_of(ledger, factors, row, grid.steps)
                yield loan._replace(accrual=accrual)

    def accrual(self, loan: Loan) -> Accrual | None:
        with calling(loan.contract, "book_accrual"):
            return loan.contract.book_accrual(self._case(loan.borrower, loan.grid, loan.delay))

    def _case(self, borrower: Borrower, grid: Grid, delay: int) -> Case:
        """The loan with the names of its causes of exit, but not their chances."""
        unknown = np.full((1, grid.steps), np.nan)
        return Case(
            grid=grid,
            borrower=borrower,
            scenarios=self._scenarios,
            paths=self._paths,
            exit_probability=unknown,
            in_force=unknown,
            exits=dict.fromkeys(self.causes, unknown),
            basis=self._combination.market.basis,
            delay=delay,
            period_hazards=_not_known,
            period_in_force=_not_known,
            noise=_not_known,
        )


def _not_known(*_: object) -> NoReturn:
    raise PluginError("book_accrual() cannot read mortality or the single house. Return None for such terms.")


def _row_of(ledger: BookLedger, factors: Mapping[str, Factor], row: int, steps: int) -> Accrual:
    """One loan of a ledger: an accrual with no accounts."""

    def term(leg: Scheduled) -> Term:
        amounts = np.atleast_2d(leg.amounts)
        own = amounts[row if len(amounts) > 1 else 0, :steps]
        level = (own == own[0]).all()
        return Term(
            float(own[0]) if level else own,
            factors[leg.factor] if leg.factor else None,
            None,
            leg.causes,
            leg.delay,
            leg.of_house,
        )

    def number(values: Array | float) -> float:
        return float(np.ravel(values)[row if np.size(values) > 1 else 0])

    return Accrual(
        accounts={},
        in_force={name: [term(leg)] for name, leg in ledger.in_force.items()},
        on_exit={name: [term(piece) for piece in leg] for name, leg in ledger.on_exit.items()},
        claims=[Secured(term(claim.debt), number(claim.house), claim.guaranteed) for claim in ledger.claims],
        balance=term(ledger.balance),
        net=ledger.net,
        charge=None if ledger.charge is None else term(ledger.charge),
        payment=number(ledger.payment),
        premium=ledger.premium,
        roles=ledger.roles,
    )


def _factor(contract: Contract, group: Group, grid: Grid, causes: list[str], name: str, scenarios: Scenarios) -> Array:
    """One of a ledger's factors on other paths. The first loan's ledger nearly always has it."""
    for loans in (group.loans[:1], group.loans):
        ledger = contract.book_ledger(loans, scenarios, grid, causes)
        if ledger is not None and name in ledger.factors:
            return ledger.factors[name]
    raise PluginError(f"plugin '{contract.name}': its ledger has the factor '{name}' on some paths only.")
