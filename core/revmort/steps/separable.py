"""Many loans' legs in the form that sorting needs, from their step.

On a flat market, a loan's first two steps give each leg's amount and growth. One loan on every path gives the factor
that is left. The form is offered only if it then gives every loan's third step, and every step of some unlike loans.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd

from revmort.interfaces.contract import BookCashflows, Separable
from revmort.model.grid import Array, Grid
from revmort.model.scenarios import Scenarios
from revmort.steps.arrays import Evaluator, Inputs
from revmort.steps.describing import Described, described_at_once
from revmort.steps.formulas import is_input
from revmort.steps.loans import NotKnown, column
from revmort.steps.secured import other_legs, reads_house, secured_debt
from revmort.support.errors import RevmortError, collecting
from revmort.support.symbols import CHOICES, NoFormula, Symbol

#: How the unlike loans differ from a book's first: multiples of its house, and years and rates added.
_HOUSES, _BALANCES = np.array([1.0, 1.7, 0.6]), np.array([0.4, 0.15, 0.9])
_YEARS, _RATES = np.array([0.0, 3.3, 7.6]), np.array([0.0, 0.011, -0.007])
_CLOSE = 1e-9


@attrs.frozen(eq=False)
class Separated:
    """Some loans' `flows` with no factors yet, and the `unlike` loans that give those on any paths."""

    flows: BookCashflows
    unlike: Described
    starts: "list[_Start]"

    def on(self, scenarios: Scenarios) -> BookCashflows | None:
        legs, flows = _legs(self.unlike), self.flows
        by_advances = self.unlike.layout.payment is None
        try:
            factors = dict(zip(legs.formulas, _factors(self.unlike, self.starts, scenarios), strict=True))

            def whole(leg: Separable, formula: Symbol | None) -> Separable:
                return leg if formula is None else attrs.evolve(leg, factor=factors[formula])

            in_force = {name: whole(leg, legs.in_force[name]) for name, leg in flows.in_force.items()}
            return attrs.evolve(
                flows,
                debt=whole(flows.debt, legs.on_exit["repayment"]),
                balance=whole(flows.balance, legs.balance),
                in_force=in_force,
                on_exit={name: whole(leg, legs.on_exit.get(name)) for name, leg in flows.on_exit.items()},
                payment=_first_years_advances(self.unlike, in_force) if by_advances else flows.payment,
            )
        except NotKnown:
            return None


def separated(contract: Any, loans: pd.DataFrame, grid: Grid) -> Separated | None:
    try:
        with collecting():
            unlike = described_at_once(contract, _unlike(loans), grid, None)
        starts = _starts(unlike, _legs(unlike).formulas)
    except (NotKnown, NoFormula, RevmortError):
        return None
    try:
        own = described_at_once(contract, loans, grid, None)
        if list(map(id, own.formulas.results)) != list(map(id, unlike.formulas.results)):
            return None
        return Separated(_separable(own, column(loans, "house_value")[:, 0], starts), unlike, starts)
    except (NotKnown, NoFormula):
        return None


def _unlike(loans: pd.DataFrame) -> pd.DataFrame:
    first = {name: values.iloc[0] for name, values in loans.items()}
    changes = {"house_value": first["house_value"] * _HOUSES, "balance": first["house_value"] * _BALANCES}
    for names, added in ((("age", "years_in_force"), _YEARS), (("rate", "margin"), _RATES)):
        changes |= {name: first[name] + added for name in names if name in first}
    return pd.DataFrame(first | changes)


class _Legs(NamedTuple):
    """The formulas that must be separable. `on_exit` has the debt in full as its `repayment`."""

    in_force: dict[str, Symbol]
    balance: Symbol
    on_exit: dict[str, Symbol]
    #: The costs of sale: in the guarantee, and in each leg that is the proceeds.
    sale_cost: Symbol
    proceeds: dict[str, Symbol]

    @property
    def formulas(self) -> list[Symbol]:
        return [*self.in_force.values(), self.balance, *self.on_exit.values()]


def _legs(loans: Described) -> _Legs:
    flows, (paid, *by_cause) = loans.formulas.flows, loans.formulas.on_exit
    secured = secured_debt(paid)
    if (
        loans.needs_every_step
        or by_cause
        or secured is None
        or not secured.guaranteed
        or secured.debt is not secured.claimed
    ):
        raise NotKnown
    if "balance" not in flows or loans.layout.passed_on or loans.layout.settlements[0].delay is not None:
        raise NotKnown
    others = other_legs(paid)
    proceeds = {name: one.operands[0] for name, one in others.items() if one.operation == "proceeds"}
    on_exit = {"repayment": secured.debt} | {name: one for name, one in others.items() if name not in proceeds}
    legs = _Legs({name: flows[name] for name in loans.in_force}, flows["balance"], on_exit, secured.sale_cost, proceeds)
    # A cap, or a schedule of a loan's own, might show only in loans and steps that are not tried.
    symbols = loans.formulas.behind(legs.formulas)
    if reads_house(*legs.formulas) or any(one.operation in CHOICES or is_input(one, "house_index") for one in symbols):
        raise NotKnown
    if any(amounts.shape[1] > 1 for amounts in loans.amounts.values()):
        raise NotKnown
    return legs


class _Start(NamedTuple):
    """A leg by loan on a flat market: its first amount, its ratio from step to step, and its third amount."""

    amount: Array
    ratio: Array
    third: Array


def _starts(loans: Described, formulas: list[Symbol]) -> list[_Start]:
    grid = attrs.evolve(loans.rules.grid, steps=3)
    horizon = attrs.evolve(grid, steps=3 + loans.rules.delays[0])
    names = {one.label.name for one in loans.formulas.behind(formulas) if is_input(one, "series", "sold")}
    flat = Scenarios(horizon, {name: np.full((1, horizon.steps + 1), 1.0 * (name == "cpi")) for name in names})
    value, starts = Evaluator(loans.formulas, Inputs(loans.amounts, flat, grid)), []
    for formula in formulas:
        first, second, third = np.broadcast_to(value(formula), (len(value(formula)), 3)).T
        grows = first * second > 0
        starts.append(_Start(first, np.divide(second, first, out=np.ones(len(first)), where=grows), third))
    return starts


def _factors(unlike: Described, starts: list[_Start], scenarios: Scenarios) -> list[Array]:
    """What each leg is on each path, beyond a loan's own amount and growth."""
    formulas, grid = _legs(unlike).formulas, unlike.rules.grid
    one_path = Scenarios(scenarios.grid, {name: values[:1] for name, values in scenarios.series.items()})
    each_loan = Evaluator(unlike.formulas, Inputs(unlike.amounts, one_path, grid))
    first_loan = {name: amounts[:1] for name, amounts in unlike.amounts.items()}
    each_path = Evaluator(unlike.formulas, Inputs(first_loan, scenarios, grid))
    factors: list[Array] = []
    for formula, start in zip(formulas, starts, strict=True):
        steady = start.amount[:, None] * start.ratio[:, None] ** np.arange(grid.steps)
        scale = 1 / steady[:1] if start.amount[0] else np.zeros((1, grid.steps))
        factor = each_path(formula) * scale
        _require_close(steady * factor[:1], each_loan(formula))
        factors.append(factor)
    return factors


def _require_close(one: Array, other: Array) -> None:
    if not (np.abs(one - other) <= _CLOSE * np.abs(other)).all():
        raise NotKnown


def _separable(loans: Described, houses: Array, unlike: list[_Start]) -> BookCashflows:
    legs, layout, grid = _legs(loans), loans.layout, loans.rules.grid
    if np.asarray(layout.premium).size > 1:
        raise NotKnown
    settled = grid.exit_at + loans.rules.delays[0]
    steps_later = [0.0] * (len(legs.in_force) + 1) + [settled] * len(legs.on_exit)
    starts = _starts(loans, legs.formulas)
    forms = iter([_form(*leg, len(houses), grid) for leg in zip(starts, unlike, steps_later, strict=True)])
    in_force = {name: next(forms) for name in legs.in_force}
    balance, on_exit = next(forms), {name: next(forms) for name in legs.on_exit}
    shares = {name: 1 - _one_number(loans, cost) for name, cost in legs.proceeds.items()}
    return BookCashflows(
        debt=on_exit.pop("repayment"),
        balance=balance,
        sale_cost=_one_number(loans, legs.sale_cost),
        in_force=in_force,
        on_exit={name: Separable(share * houses, of_house=True) for name, share in shares.items()} | on_exit,
        net=layout.net,
        roles=layout.roles,
        payment=0.0 if layout.payment is None else np.ravel(layout.payment),
        premium=None if layout.premium is None else np.asarray(layout.premium).item(),
    )


def _form(start: _Start, unlike: _Start, steps_later: float, loans: int, grid: Grid) -> Separable:
    """A leg's growth runs from the valuation date to its payment, which is `steps_later` than a step's start."""
    if start.amount.any() and not unlike.amount[0]:
        raise NotKnown
    shared = unlike.third[0] / (unlike.amount[0] * unlike.ratio[0] ** 2) if unlike.amount[0] else 0.0
    _require_close(start.amount * start.ratio**2 * shared, start.third)
    if (start.ratio == 1).all():
        return Separable(np.broadcast_to(start.amount, loans))
    growth = np.log(start.ratio)
    amount = start.amount * np.exp(-growth * steps_later) if steps_later else start.amount
    return Separable(np.broadcast_to(amount, loans), growth / grid.dt)


def _one_number(loans: Described, formula: Symbol) -> float:
    if formula.operation == "number":
        return float(formula.label)
    if not is_input(formula, "term") or np.ptp(loans.amounts[formula.label.name]):
        raise NotKnown
    return float(loans.amounts[formula.label.name][0, 0])


def _first_years_advances(loans: Described, in_force: Mapping[str, Separable]) -> Array:
    grid, total = loans.rules.grid, np.zeros(1)
    for leg in (in_force[name] for name in loans.advances):
        factor = np.atleast_2d(leg.factor)[:, : grid.steps_per_year]
        if len(factor) > 1:
            raise NotKnown
        grown = np.exp(np.multiply.outer(leg.growth, grid.times[: factor.shape[1]]))
        total = total + leg.amount * (grown @ factor[0])
    return total
