"""One loan's `Cashflows`, from its step."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from revmort.interfaces.contract import Cashflows, ExitLeg, OnExit
from revmort.model.case import Case
from revmort.model.grid import Array
from revmort.steps.arrays import Evaluator, Inputs, rolled_plainly
from revmort.steps.formulas import Rules, formulas_of, split
from revmort.steps.lazy import LazyLeg
from revmort.steps.records import STOCKS, Layout, Settlement, Terms
from revmort.support.errors import RevmortError
from revmort.support.symbols import NoFormula


class _House(NamedTuple):
    """A case's house, for a cost of sale that may be an array."""

    case: Case

    def proceeds(self, sale_cost: Any) -> Array:
        if np.size(sale_cost) == 1:
            return self.case.proceeds(np.asarray(sale_cost).item())
        return (1 - sale_cost) * self.case.proceeds()

    def shortfall(self, debt: Any, sale_cost: Any) -> Array:
        if np.size(sale_cost) == 1:
            return self.case.shortfall(debt, np.asarray(sale_cost).item())
        return (1 - sale_cost) * self.case.shortfall(debt / (1 - sale_cost))

    def underwater(self, debt: Any, sale_cost: Any) -> Array:
        if np.size(sale_cost) == 1:
            return self.case.underwater(debt, np.asarray(sale_cost).item())
        return self.case.underwater(debt / (1 - sale_cost))


def cashflows_of(rules: Rules, terms: Terms, layout: Layout, case: Case) -> Cashflows:
    check_causes(rules.settlements, list(case.exits))
    parts = split(terms)
    misshapen = [name for name, amounts in parts.amounts.items() if len(amounts) not in (1, case.paths)]
    if misshapen:
        shape = parts.amounts[misshapen[0]].shape
        raise RevmortError(f"the term '{misshapen[0]}' has the shape {shape}. Make a schedule a row: (1, steps).")
    inputs = Inputs(parts.amounts, case.scenarios, case.grid, case.borrower.region)
    house = functools.cache(lambda delay: _House(case.settled_after(delay * case.grid.dt)))
    try:
        formulas = formulas_of(rules, parts.shape)
    except NoFormula as reason:
        try:
            rolled = rolled_plainly(rules, parts, inputs, house)
        except ValueError as error:
            if "truth value" not in str(error):
                raise
            raise RevmortError(f"its step cannot run on many paths at once: {reason}.") from error
        return _laid_out(rolled.flows, rolled.on_exit, np.atleast_2d, rules, layout, case)
    return _laid_out(formulas.flows, formulas.on_exit, Evaluator(formulas, inputs, house), rules, layout, case)


def check_causes(settlements: Sequence[Settlement], causes: Sequence[str]) -> None:
    for cause in causes:
        count = sum(one.causes is None or cause in one.causes for one in settlements)
        if count != 1:
            raise RevmortError(f"{count} of its `settlements` cover the cause '{cause}'. Cover each cause once.")


def _laid_out(
    flows: Mapping[str, Any],
    on_exit: Sequence[Mapping[str, Any]],
    value: Callable[[Any], Array],
    rules: Rules,
    layout: Layout,
    case: Case,
) -> Cashflows:
    def lazy(formula: Any) -> Callable[[], Array]:
        return LazyLeg(lambda: _full_width(value(formula), case))

    def exit_leg(name: str) -> ExitLeg:
        pieces = [(one, paid[name]) for one, paid in zip(layout.settlements, on_exit, strict=True) if name in paid]
        if len(pieces) == len(on_exit) and all(one.delay is None and paid is pieces[0][1] for one, paid in pieces):
            return lazy(pieces[0][1])
        return [OnExit(lazy(paid), one.causes, one.delay) for one, paid in pieces]

    settled = {name: exit_leg(name) for name in dict.fromkeys(name for paid in on_exit for name in paid)}
    stocks: dict[str, Any] = {name: lazy(flows[name]) for name in STOCKS if name in flows}
    if (equity := layout.equity) is not None:
        stocks["equity"] = LazyLeg(lambda: equity(case.at_start(case.house), value(flows["balance"])))
    crossover = settled.pop("crossover", None)
    return Cashflows(
        in_force={name: lazy(flows[name]) for name in layout.legs_among(flows, settled)},
        on_exit=settled,
        net=layout.net,
        roles=layout.roles,
        passed_on=layout.passed_on,
        payment=None if layout.payment is None else np.asarray(layout.payment, float).item(),
        premium=None if layout.premium is None else np.asarray(layout.premium, float).item(),
        crossover=crossover,
        hazards={cause: lazy(flows[cause]) for cause in rules.own_causes},
        average_lives=layout.average_lives,
        **stocks,
    )


def _full_width(amounts: Array, case: Case) -> Array:
    return amounts if amounts.shape[1] > 1 else np.repeat(amounts, case.grid.steps, axis=1)
