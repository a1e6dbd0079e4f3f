"""Many loans' schedules, from their step, where the formulas show that the debt is known in advance."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from revmort.interfaces.ledger import BookLedger, Claim, Scheduled
from revmort.model.grid import Array, Grid
from revmort.model.scenarios import Scenarios
from revmort.steps.arrays import Evaluator, Inputs
from revmort.steps.describing import Described, described_at_once
from revmort.steps.formulas import is_input
from revmort.steps.loans import NotKnown, column
from revmort.steps.records import Settlement
from revmort.steps.secured import other_legs, reads_house, secured_debt
from revmort.support.symbols import NoFormula, Symbol, is_number


def ledger_from_step(
    contract: Any, loans: pd.DataFrame, scenarios: Scenarios, grid: Grid, causes: Sequence[str]
) -> BookLedger | None:
    try:
        return _Scheduler(described_at_once(contract, loans, grid, causes), loans, scenarios).ledger()
    except (NotKnown, NoFormula):
        return None


class _Scheduler:
    """Raises NotKnown at the first formula that a ledger cannot hold."""

    def __init__(self, loans: Described, rows: pd.DataFrame, scenarios: Scenarios) -> None:
        self._loans, self._scenarios, self._houses = loans, scenarios, column(rows, "house_value")
        self._value = Evaluator(loans.formulas, Inputs(loans.amounts, scenarios, loans.rules.grid))
        self._factors: dict[str, Array] = {}

    def ledger(self) -> BookLedger:
        loans, flows, layout = self._loans, self._loans.formulas.flows, self._loans.layout
        if loans.needs_every_step or layout.passed_on or "balance" not in flows or np.asarray(layout.premium).size > 1:
            raise NotKnown
        on_exit: dict[str, list[Scheduled]] = defaultdict(list)
        claims = [
            self._settle(settlement, paid, on_exit)
            for settlement, paid in zip(layout.settlements, loans.formulas.on_exit, strict=True)
        ]
        return BookLedger(
            in_force={name: self._scheduled(flows[name]) for name in loans.in_force},
            on_exit=dict(on_exit),
            claims=claims,
            balance=Scheduled(self._known(flows["balance"])),
            factors=self._factors,
            net=layout.net,
            roles=layout.roles,
            payment=self._payment(),
            premium=None if layout.premium is None else np.asarray(layout.premium).item(),
        )

    def _settle(self, settlement: Settlement, paid: dict[str, Symbol], on_exit: dict[str, list[Scheduled]]) -> Claim:
        secured = secured_debt(paid)
        if secured is None:
            raise NotKnown
        when: dict[str, Any] = {"causes": _listed(settlement), "delay": settlement.delay}
        on_exit["repayment"].append(Scheduled(self._known(secured.debt), **when))
        for name, formula in other_legs(paid).items():
            on_exit[name].append(self._scheduled(formula, **when))
        house = self._net_of_sale(secured.sale_cost)
        return Claim(Scheduled(self._known(secured.claimed), **when), house[:, 0], secured.guaranteed)

    def _net_of_sale(self, sale_cost: Symbol) -> Array:
        house = self._houses * (1 - self._known(sale_cost))
        if house.shape[1] > 1:
            raise NotKnown
        return house

    def _scheduled(self, formula: Symbol, **when: Any) -> Scheduled:
        """Amounts that are known in advance: alone, times one of the economy's series, or as a share of the house."""
        if formula.operation == "proceeds":
            return Scheduled(self._net_of_sale(formula.operands[0]), of_house=True, **when)
        if formula.operation == "multiply":
            for amounts, series in (formula.operands, formula.operands[::-1]):
                if is_input(series, "series", "sold"):
                    self._factors[str(series.label)] = self._value(series)
                    return Scheduled(self._known(amounts), str(series.label), **when)
        return Scheduled(0.0 if is_number(formula, 0) else self._known(formula), **when)

    def _known(self, formula: Symbol) -> Array:
        if reads_house(formula) or any(map(self._varies, self._loans.formulas.behind([formula]))):
            raise NotKnown
        return self._value(formula)

    def _varies(self, one: Symbol) -> bool:
        by_path = is_input(one, "series", "sold") and len(self._scenarios[one.label.name]) > 1
        return by_path or is_input(one, "house_index")

    def _payment(self) -> Array:
        loans, grid = self._loans, self._loans.rules.grid
        if loans.layout.payment is not None:
            return np.ravel(loans.layout.payment)
        advances = sum((self._known(loans.formulas.flows[name]) for name in loans.advances), np.zeros((1, grid.steps)))
        return advances[:, : grid.steps_per_year].sum(axis=1)


def _listed(settlement: Settlement) -> list[str] | None:
    return None if settlement.causes is None else sorted(settlement.causes)
