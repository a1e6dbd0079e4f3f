"""All that one step adds to a loan's sums: its legs, times their chances and their discount factors."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import attrs

from revmort.engine.accumulator import kept_by_date
from revmort.engine.average_lives import paid_key, years_key
from revmort.engine.book.details import PRESENT_IN_FORCE, PRESENT_ON_EXIT, Detail, exits_by, receipts_on, settled
from revmort.engine.book.seriatim.chances import KEPT, Chances, lapse_hazards
from revmort.engine.book.seriatim.sales import Sales
from revmort.engine.book.seriatim.sums import Line, Target
from revmort.interfaces.accrual import BookLapses
from revmort.model.roles import Roles
from revmort.steps.describing import Described
from revmort.steps.formulas import accounts_in, input_of
from revmort.steps.records import Input
from revmort.support.loops import Write
from revmort.support.symbols import as_symbol, is_number


@attrs.frozen(kw_only=True, eq=False)
class Basis:
    """What a task's loans are valued on, beyond their own step."""

    causes: frozenset[str]
    on_path: BookLapses | None
    sales: Sales
    #: What a stress multiplies running costs by.
    expense: float
    #: Whether prices come from a deflator, so that losses are summed apart, at the short rate.
    deflated: bool
    dated: bool
    #: Whether amounts are first discounted at each loan's own spread.
    held: bool = False
    #: Which further sums a schedule wants.
    detail: Detail | None = None


class Paid(NamedTuple):
    """A leg's amount times its chance. `delay` is in steps after an exit, and None for a leg paid in force."""

    leg: str
    expected: Any
    delay: int | None


class Weighting:
    """The `writes` of a loop over these loans, which tells apart these `sets` of causes."""

    def __init__(self, loans: Described, basis: Basis, lapsing_by: Collection[str], ended: bool, who: str) -> None:
        self._loans, self._basis, self._flows, layout = loans, basis, loans.formulas.flows, loans.layout
        self.roles = Roles.of([*loans.in_force, *loans.on_exit], layout.net, layout.roles, who, layout.passed_on)
        self.roles = self.roles.before_financing() if basis.held else self.roles
        self.sets: list[frozenset[str]] = []
        self._causes = basis.causes.union(loans.rules.own_causes)
        own = {cause: self._flows[cause] * loans.rules.grid.dt for cause in loans.rules.own_causes if not ended}
        self._chances = Chances(lapse_hazards(lapsing_by, own, basis.on_path, self._flows, basis.sales.house()))
        self._sums: dict[Target, Any] = defaultdict(float)
        for paid in [*self._in_force(), *self._on_exit()]:
            self._pay(paid)
        self._add_stocks()
        if basis.detail == "causes":
            self._add_causes()
        #: Every sum that these loans have, though nothing may be added to it.
        self.targets = list(self._sums)
        sums = {target: as_symbol(formula) for target, formula in self._sums.items()}
        self.writes = tuple(Write(target, formula) for target, formula in sums.items() if not is_number(formula, 0))
        self.writes += self._carried_forward()

    def _in_force(self) -> Iterator[Paid]:
        return (Paid(leg, self._flows[leg] * self._chances.in_force, None) for leg in self._loans.in_force)

    def _on_exit(self, only: str | None = None) -> Iterator[Paid]:
        rules, on_path = self._loans.rules, self._basis.on_path
        # The loans that stay are those with poor houses, so the shortfall must be that of the same house.
        all_drawn = on_path is not None and bool(on_path.ltv_response)
        for settlement, delay, paid in zip(rules.settlements, rules.delays, self._loans.formulas.on_exit, strict=True):
            causes = self._causes if settlement.causes is None else settlement.causes
            chance = self._ending_by(settlement.causes if only is None else causes & {only})
            for leg, amount in self._basis.sales.priced(paid, all_drawn).items():
                yield Paid(leg, amount * chance, delay)

    def _add_causes(self) -> None:
        for cause in sorted(self._causes):
            self._add("detail", exits_by(cause), self._ending_by(frozenset([cause])))
            for leg, expected, delay in self._on_exit(only=cause):
                if leg in self.roles.worth:
                    self._add("detail", receipts_on(cause), expected, delay)

    def _ending_by(self, causes: frozenset[str] | None) -> Any:
        if causes is None or causes >= self._causes:
            return self._chances.ending
        if causes.isdisjoint(self._causes):
            return 0.0
        own = causes & self._causes
        if own not in self.sets:
            self.sets.append(own)
        return self._chances.ending_by(causes, self.sets.index(own))

    def _pay(self, paid: Paid) -> None:
        leg, expected, delay = paid
        if leg == "crossover" and delay is not None:
            self._add("extras", "crossover", expected)
            return
        if leg in self.roles.running_costs:
            expected = expected * self._basis.expense
        if self._basis.held:
            expected = expected * input_of(at_held_spread(delay))
        self._add_to_average_lives(leg, expected, delay)
        if self._basis.detail == "present":
            worth = self.roles.cash.get(leg, 0.0) * expected * _discount("pricing", delay)
            self._add("detail", PRESENT_IN_FORCE if delay is None else PRESENT_ON_EXIT, worth, delay)
        if self._basis.detail == "causes" and delay is not None:
            self._add("detail", settled(leg), expected)
        self._add("by_path", leg, expected * _discount("pricing", delay))
        self._add("by_step", leg, expected, delay)
        if self._basis.deflated:
            self._add("by_path", "loss", -self.roles.net.get(leg, 0.0) * expected * _discount("cash", delay))
        if self._basis.dated and leg in kept_by_date(self.roles):
            self._add("by_date", leg, expected, delay)

    def _add_to_average_lives(self, leg: str, expected: Any, delay: int | None) -> None:
        grid = self._loans.rules.grid
        date = input_of(Input("time")) + (0.0 if delay is None else (grid.exit_at + delay) * grid.dt)
        for figure, legs in self._loans.layout.average_lives.items():
            if leg in legs:
                self._add("extras", paid_key(figure), expected)
                self._add("extras", years_key(figure), expected * date)

    def _add_stocks(self) -> None:
        self._add("stocks", "loans", self._chances.in_force)
        self._add("stocks", "balance", self._flows.get("balance", 0.0) * self._chances.in_force)
        if self._loans.layout.payment is None:
            advances = sum(self._flows[leg] for leg in self._loans.advances)
            self._add("extras", "payment", advances * input_of(Input("first_year")))

    def _add(self, table: str, name: str, amount: Any, delay: int | None = None) -> None:
        self._sums[Target(Line(table, name), delay)] += amount

    def _carried_forward(self) -> tuple[Write, ...]:
        """The chance of not having lapsed, and the accounts that the sums read."""
        formulas = self._loans.formulas
        kept = Write(KEPT, self._chances.still_kept, adds=False)
        read = formulas.behind(write.formula for write in (*self.writes, kept))
        return kept, *(Write(Input("state", name), formulas.closing[name], adds=False) for name in accounts_in(read))


def at_held_spread(delay: int | None) -> Input:
    """Each loan's factor for what is paid in force, or this many steps after an exit."""
    return Input("held", "" if delay is None else str(delay))


def _discount(name: str, delay: int | None) -> Any:
    return input_of(Input("discount", name) if delay is None else Input("discount_at_sale", name, delay))
