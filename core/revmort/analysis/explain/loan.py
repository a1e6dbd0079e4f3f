"""One loan on one path, from its inputs to its value. The result is checked against the engine's."""

from collections.abc import Iterable, Iterator
from typing import Any

import attrs
import numpy as np

from revmort.analysis.explain.economy import Economy
from revmort.analysis.explain.sheet import Sheet, cell
from revmort.analysis.explain.step_formulas import Payment, StepFormulas, ending_by
from revmort.engine.legs import Legs
from revmort.model.grid import Array
from revmort.steps.contract import StepContract
from revmort.steps.describing import why_no_step
from revmort.support.errors import RevmortError
from revmort.support.symbols import NoFormula, as_symbol, is_number


@attrs.frozen(eq=False)
class Workings:
    sheet: Sheet
    #: Each column's values.
    values: dict[str, Array]
    #: For each figure, the sign of each column of present values in it.
    totals: dict[str, dict[str, float]]
    #: The engine's own figures on this path.
    on_path: dict[str, float]
    #: Why the contract's amounts are values and not formulas, if they are.
    why_values: str | None

    def total(self, figure: str) -> float:
        return float(sum(sign * self.values[name].sum() for name, sign in self.totals[figure].items()))

    @property
    def agrees(self) -> bool:
        size = max(map(abs, self.on_path.values()))
        return all(abs(self.total(figure) - own) <= 1e-9 * size for figure, own in self.on_path.items())


def signs_of(legs: Legs) -> dict[str, dict[str, float]]:
    """The legs in each figure."""
    roles = legs.roles
    return {
        "value": dict.fromkeys(roles.worth, 1.0),
        "nneg": dict.fromkeys(roles.legs("guarantee"), 1.0),
        "epv": roles.net,
    }


def workings_of(legs: Legs, path: int, compounding: str) -> Workings:
    """`path` is a row of the legs' block."""
    contract = legs.contract
    reason = (
        why_no_step(contract) if isinstance(contract, StepContract) else f"'{contract.name}' is not written as a step"
    )
    if reason is None:
        try:
            workings = _worked(legs, path, compounding, None)
            if workings.agrees:
                return workings
            reason = "the formulas from its step do not give the engine's figures"
        except NoFormula as error:
            reason = f"its step cannot be written down, as {error}"
    workings = _worked(legs, path, compounding, reason)
    if not workings.agrees:
        raise RevmortError("the workbook would not give this loan's figures, so none is written. Report this study.")
    return workings


def _worked(legs: Legs, path: int, compounding: str, why_values: str | None) -> Workings:
    case = legs.case
    sheet = Sheet(case.grid.steps, case.grid.steps + case.delay + 1)
    economy = Economy(sheet, case, path)
    in_force, exits = _survival(sheet, economy, legs)
    payments = (
        _as_values(sheet, economy, legs) if why_values else StepFormulas(sheet, economy, legs, compounding).payments()
    )
    present = _present_values(sheet, economy, list(payments), in_force, exits)
    signs = signs_of(legs)
    totals = {
        figure: {present[leg]: sign for leg, sign in own.items() if leg in present} for figure, own in signs.items()
    }
    on_path = {
        figure: float(sum(sign * legs.value(leg)[path] for leg, sign in own.items())) for figure, own in signs.items()
    }
    return Workings(sheet, sheet.values(), totals, on_path, why_values)


def _survival(sheet: Sheet, economy: Economy, legs: Legs) -> tuple[Any, dict[str, Any]]:
    """The chance of being in force as each step starts, and of ending in it by each cause."""
    running, chances = economy.on_path(legs.case.in_force), {}
    for cause in ending_by(legs):
        given = economy.on_path(legs.case.exits[cause]) / np.maximum(running, 1e-300)
        chances[cause] = sheet.series(f"chance of {cause}, if in force", given)
    ended = sum(cell(f"exits by {cause}", -1) for cause in chances)
    in_force = sheet.formula("in force", cell("in force", -1, first=1.0) - ended)
    return in_force, {cause: sheet.formula(f"exits by {cause}", in_force * own) for cause, own in chances.items()}


def _as_values(sheet: Sheet, economy: Economy, legs: Legs) -> Iterator[Payment]:
    counted = [leg for leg in legs.names if any(leg in own for own in signs_of(legs).values())]
    for leg in counted:
        if leg in legs.flows.in_force:
            yield Payment(leg, sheet.series(f"{leg} while in force", economy.on_path(legs.amount(leg))))
            continue
        for number, part in enumerate(legs.parts(leg), 1):
            name = f"{leg} on {'exit' if part.causes is None else ' or '.join(sorted(part.causes))}"
            name += f" ({number})" * (name in sheet.columns or name in sheet.inputs)
            yield Payment(leg, sheet.series(name, economy.on_path(part.amounts)), part.case.delay, part.causes)


def _present_values(
    sheet: Sheet, economy: Economy, payments: Iterable[Payment], in_force: Any, exits: dict[str, Any]
) -> dict[str, str]:
    """A column for each leg that pays anything. Returns their names, by leg."""
    by_leg: dict[str, Any] = {}
    for leg, amount, delay, causes in payments:
        if delay is None:
            weight = in_force * economy.discount
        else:
            chance = sum(own for cause, own in exits.items() if causes is None or cause in causes)
            weight = chance * economy.at_sale(economy.discount, delay)
        by_leg[leg] = by_leg.get(leg, 0.0) + amount * weight
    names = {
        leg: f"present value of {leg.replace('_', ' ')}"
        for leg, own in by_leg.items()
        if not is_number(as_symbol(own), 0)
    }
    for leg, name in names.items():
        sheet.formula(name, by_leg[leg])
    return names
