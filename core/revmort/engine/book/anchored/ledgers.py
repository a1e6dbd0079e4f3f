"""A group's loans as schedules, and the names under which their sums are kept."""

import functools
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import attrs
import numpy as np
import pandas as pd

from revmort.engine.book.groups import Group
from revmort.interfaces.contract import BookCashflows, Contract, Separable
from revmort.interfaces.ledger import BookLedger, Claim, Scheduled
from revmort.model.grid import Array, Grid
from revmort.model.roles import Roles
from revmort.model.scenarios import Scenarios
from revmort.support.errors import calling


class LegKey(NamedTuple):
    """All that a leg takes from the paths. `delay` is in steps, and None for a leg paid in force."""

    product: str
    delay: int | None
    factor: str | None
    region: str | None = None


@attrs.frozen(eq=False, slots=False)
class Ledger:
    """A contract's schedules for some loans of one group, on a grid that is long enough for them."""

    product: str
    contract: Contract
    loans: pd.DataFrame
    grid: Grid
    given: BookLedger
    before_financing: bool = False

    @functools.cached_property
    def roles(self) -> Roles:
        names = dict.fromkeys([*self.given.in_force, "repayment", "shortfall", *self.given.on_exit])
        roles = Roles.of(names, self.given.net, self.given.roles, f"plugin '{self.contract.name}'")
        return roles.before_financing() if self.before_financing else roles

    def legs(self) -> Iterator[tuple[str, Scheduled, bool]]:
        """Each piece of each leg, and whether it is paid on exit."""
        yield from ((name, piece, False) for name, piece in self.given.in_force.items())
        yield from ((name, piece, True) for name, pieces in self.given.on_exit.items() for piece in pieces)

    def basis(self, piece: Scheduled, on_exit: bool, region: str | None = None) -> LegKey:
        years = self.contract.delay if piece.delay is None else piece.delay
        delay = self.grid.whole_steps(years, "a delay") if on_exit else None
        return LegKey(self.product, delay, None if self._is_certain(piece) else piece.factor, region)

    def _is_certain(self, piece: Scheduled) -> bool:
        return piece.factor is None or len(np.atleast_2d(self.given.factors[piece.factor])) == 1

    def amounts(self, piece: Scheduled) -> Array:
        """(loans or 1, steps). A factor that is the same on every path is multiplied in."""
        amounts = np.atleast_2d(np.asarray(piece.amounts, float))
        if piece.factor is not None and self._is_certain(piece):
            amounts = amounts * self.given.factors[piece.factor]
        return np.broadcast_to(amounts, (len(amounts), self.grid.steps))


def ledger_of(
    group: Group, number: int, contracts: Mapping[str, Contract], scenarios: Scenarios, grid: Grid, causes: list[str]
) -> Ledger | None:
    """`number` tells a book's groups apart."""
    contract, loans = group.contract(contracts), group.loans
    with calling(contract, "book_cashflows"):
        flows = contract.book_cashflows(loans, scenarios, grid) if grid.exit_at == 1 else None
    if flows is not None:
        return Ledger(group.product, contract, loans, grid, _scheduled(flows, loans, grid, contract.delay, number))
    with calling(contract, "book_ledger"), np.errstate(all="ignore"):
        given = contract.book_ledger(loans, scenarios, grid, causes)
    return None if given is None else Ledger(group.product, contract, loans, grid, given)


def _scheduled(flows: BookCashflows, loans: pd.DataFrame, grid: Grid, delay: float, number: int) -> BookLedger:
    """Separable legs as schedules."""
    factors = {}

    def laid_out(name: str, leg: Separable, first: float) -> Scheduled:
        amount, growth = (np.reshape(values, (-1, 1)) for values in (leg.amount, leg.growth))
        factors[f"{name} of group {number}"] = np.atleast_2d(leg.factor)
        amounts = amount * np.exp(growth * (first + grid.times[:-1]))
        return Scheduled(amounts, f"{name} of group {number}", of_house=leg.of_house)

    settled = (1 + grid.whole_steps(delay, "sale_delay")) * grid.dt
    on_exit = {name: [laid_out(name, leg, settled)] for name, leg in {"repayment": flows.debt, **flows.on_exit}.items()}
    return BookLedger(
        in_force={name: laid_out(name, leg, 0.0) for name, leg in flows.in_force.items()},
        on_exit=on_exit,
        claims=[Claim(on_exit["repayment"][0], (1 - flows.sale_cost) * loans["house_value"].to_numpy())],
        balance=laid_out("the balance", flows.balance, 0.0),
        factors=factors,
        net=flows.net,
        payment=flows.payment,
        premium=flows.premium,
        roles=flows.roles,
    )
