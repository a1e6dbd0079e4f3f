"""The house at settlement, as formulas. They are those of a `Case`."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from revmort.model.case import black_put, chance_below
from revmort.steps.formulas import ON_THE_HOUSE, input_of
from revmort.steps.records import Input
from revmort.steps.secured import adds_up_means
from revmort.support.symbols import Symbol, rewritten

HOUSE_VALUE = Input("house_value")


@attrs.frozen
class Sales:
    """`own_risk` says whether the single house has a risk of its own. `exit_at` is the grid's."""

    own_risk: bool
    exit_at: float

    def house(self) -> Any:
        """Its value at the step's start, with its own risk drawn."""
        value = input_of(HOUSE_VALUE) * input_of(Input("house_index"))
        return value * input_of(Input("own_index")) if self.own_risk else value

    def priced(self, paid: Mapping[str, Symbol], all_drawn: bool) -> dict[str, Symbol]:
        """A settlement's legs. The house's own risk is integrated, but for legs that would then be wrong."""
        integrated = rewritten(paid.values(), lambda one: self._on_the_house(one, drawn=False))
        drawn = rewritten(paid.values(), lambda one: self._on_the_house(one, drawn=self.own_risk))
        return {name: (drawn if all_drawn or not adds_up_means(leg) else integrated)[leg] for name, leg in paid.items()}

    def _on_the_house(self, one: Symbol, drawn: bool) -> Any:
        if one.operation not in ON_THE_HOUSE:
            return None
        debt, sale_cost, delay = one.operands[0], one.operands[-1], one.label
        proceeds = (1 - sale_cost) * input_of(HOUSE_VALUE) * self._index(delay, drawn)
        if one.operation == "proceeds":
            return proceeds
        if self.exit_at in (0, 1) and (drawn or not self.own_risk):
            return np.maximum(0.0, debt - proceeds) if one.operation == "shortfall" else debt > proceeds
        deviation = input_of(Input("deviation", "drawn" if drawn else "", delay))
        formula: Any = black_put if one.operation == "shortfall" else chance_below
        return formula(proceeds, debt, deviation)

    def _index(self, delay: int, drawn: bool) -> Any:
        index = input_of(Input("index_at_sale", "drawn" if drawn else "", delay))
        if not drawn:
            return index
        before, after = (input_of(Input("own_index", later=delay + later)) for later in (0, 1))
        if self.exit_at in (0, 1):
            return index * (after if self.exit_at else before)
        return index * before * (after / before) ** self.exit_at
