"""A roll-forward in NumPy. The rows of its arrays are one loan's paths, or many loans on one path."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np

from revmort.model.grid import Array, Grid, accumulate
from revmort.model.scenarios import Scenarios
from revmort.steps.compounding import Compounding, compounding_of, floating_rate
from revmort.steps.formulas import ON_THE_HOUSE, Circle, Formulas, Rules, Split, is_input, with_values
from revmort.steps.records import Flows, House, Input, Sale
from revmort.support.errors import RevmortError
from revmort.support.symbols import OPERATIONS, Symbol


@attrs.frozen(eq=False)
class Inputs:
    """What a step reads, as arrays (rows or 1, steps or 1)."""

    amounts: Mapping[str, Array]
    scenarios: Scenarios
    grid: Grid
    region: str | None = None

    def __call__(self, wanted: Input) -> Array:
        steps = slice(wanted.later, wanted.later + self.grid.steps)
        if wanted.kind == "term":
            return self._term(wanted.name, steps)
        if wanted.kind == "series":
            return self.scenarios[wanted.name][:, steps]
        if wanted.kind == "sold":
            return self.grid.at_exit(self.scenarios[wanted.name], wanted.later)
        if wanted.kind == "house_index":
            return self.scenarios.house_index(self.region)[:, steps]
        numbers = np.arange(steps.start, steps.stop)[None]
        return numbers / self.grid.steps_per_year if wanted.kind == "time" else 1.0 * (numbers == 0)

    def _term(self, name: str, steps: slice) -> Array:
        """After the loan's last step it stays as it was."""
        amounts = self.amounts[name]
        known = amounts.shape[1]
        if known == 1:
            return amounts
        if known < self.grid.steps:
            raise RevmortError(f"the term '{name}' has {known} steps. Give it one, or the grid's {self.grid.steps}.")
        if known < steps.stop:
            amounts = np.pad(amounts, ((0, 0), (0, steps.stop - known)), "edge")
        return amounts[:, steps]


class Evaluator:
    """Works out formulas when they are asked for, for all steps at once. Only the accounts go step by step."""

    def __init__(self, formulas: Formulas, inputs: Inputs, house: Callable[[int], House] | None = None) -> None:
        self._formulas, self._inputs, self._house = formulas, inputs, house
        self._kept: dict[Symbol, Any] = {}

    def __call__(self, formula: Symbol) -> Array:
        return np.atleast_2d(self._value(formula))

    def _value(self, one: Symbol) -> Any:
        if one in self._kept:
            return self._kept[one]
        if one.operation == "number":
            return one.label
        if is_input(one, "state"):
            self._roll(one)
            return self._kept[one]
        if one.operation == "input":
            value = self._inputs(one.label)
        elif one.operation == "exp" and (rate := floating_rate(one.operands[0], self._inputs.grid.dt)):
            growth, steps = self._inputs.scenarios.growth(rate.series), self._inputs.grid.steps
            value = growth[:, 1 : steps + 1] / growth[:, :steps] * np.exp(self(rate.margin) * self._inputs.grid.dt)
        elif one.operation in ON_THE_HOUSE:
            assert self._house is not None
            value = getattr(self._house(one.label), one.operation)(*map(self._value, one.operands))
        else:
            value = OPERATIONS[one.operation](*map(self._value, one.operands))
        if self._formulas.uses[one] > 1 or one.operation in ON_THE_HOUSE:
            self._kept[one] = value
        return value

    def _roll(self, account: Symbol) -> None:
        """An account as each step opens, with any others that it feeds and that feed it."""
        circle = self._formulas.circle_of(account)
        if compounding := compounding_of(circle):
            self._kept[account] = self._compounded(compounding)
            return
        given = {one: np.atleast_2d(self._value(one)) for one in circle.given}
        opening = _step_by_step(circle, given, self._inputs.grid.steps)
        self._kept |= dict(zip(circle.accounts, opening, strict=True))

    def _compounded(self, account: Compounding) -> Array:
        """As each step opens: all that was added before it, with interest."""
        growth = self._growth_to_date(account.exponent)
        added = sum(map(self, account.added), np.zeros((1, self._inputs.grid.steps)))
        if added[:, 1:].any():
            return growth * accumulate((added / growth)[:, :-1], 1.0)
        opening = growth * added[:, :1]
        opening[:, 0] = 0
        return opening

    def _growth_to_date(self, exponent: Symbol) -> Array:
        grid, rate = self._inputs.grid, floating_rate(exponent, self._inputs.grid.dt)
        own = self(rate.margin) * grid.dt if rate else self(exponent)
        growth = np.exp(accumulate(np.broadcast_to(own, (len(own), grid.steps))[:, :-1], 1.0))
        return growth * self._inputs.scenarios.growth(rate.series)[:, : grid.steps] if rate else growth


def _step_by_step(circle: Circle, given: Mapping[Symbol, Array], steps: int) -> list[Array]:
    rows = max(map(len, given.values()), default=1)
    place = {one: number for number, one in enumerate([*circle.accounts, *given, *circle.work])}
    work = [(OPERATIONS[one.operation], [place[operand] for operand in one.operands]) for one in circle.work]
    closing = [place[formula] for formula in circle.closing]
    opening = np.empty((len(circle.accounts), steps, rows))
    accounts: list[Any] = [0.0] * len(circle.accounts)
    by_step = [_by_step(amounts, steps) for amounts in given.values()]
    for step, (_, *inputs) in enumerate(zip(range(steps), *by_step, strict=True)):
        for number, held in enumerate(accounts):
            opening[number, step] = held
        values = accounts + inputs
        for operation, operands in work:
            values.append(operation(*[values[operand] for operand in operands]))
        accounts = [values[formula] for formula in closing]
    return [np.ascontiguousarray(account.T) for account in opening]


def _by_step(amounts: Array, steps: int) -> Any:
    """Each step's column; or its number, if there is one row."""
    columns = amounts[0].tolist() if len(amounts) == 1 else np.ascontiguousarray(amounts.T)
    return columns if len(columns) == steps else [columns[0]] * steps


class Rolled(NamedTuple):
    """The flows of every step, and of each settlement."""

    flows: dict[str, Array]
    on_exit: list[dict[str, Any]]


class _Amounts(np.ndarray):
    """`x *= y` gives a new array, as it gives a new number or symbol, and so changes nothing that shares x."""

    __iadd__, __isub__ = np.ndarray.__add__, np.ndarray.__sub__  # type: ignore[assignment]
    __imul__, __itruediv__ = np.ndarray.__mul__, np.ndarray.__truediv__  # type: ignore[assignment]

    def __array_function__(self, function: Any, types: Any, given: Any, named: Any) -> Any:
        result = super().__array_function__(function, types, given, named)
        return result.view(_Amounts) if isinstance(result, np.ndarray) else result


def rolled_plainly(rules: Rules, terms: Split, inputs: Inputs, house: Callable[[int], House]) -> Rolled:
    """By calling `step` on numbers, once for each step. It is slower than the formulas, and needs none."""
    steps, dates = rules.grid.steps, rules.grid.steps + max(rules.delays)
    flows = _flows_by_step(rules, terms, attrs.evolve(inputs, grid=attrs.evolve(rules.grid, steps=1)), dates)

    def flows_after(later: int) -> Flows:
        return Flows(**{name: amounts[:, later : later + steps].view(_Amounts) for name, amounts in flows.items()})

    def read(wanted: Input) -> Any:
        amounts = inputs(wanted)
        return amounts.item() if amounts.size == 1 else amounts.view(_Amounts)

    on_exit = []
    for settlement, delay in zip(rules.settlements, rules.delays, strict=True):
        sale = Sale(read, flows_after, house(delay), rules.grid, settlement, delay)
        on_exit.append(rules.settled(with_values(terms.shape, read), flows_after(0), sale))
    return Rolled(vars(flows_after(0)), on_exit)


def _flows_by_step(rules: Rules, terms: Split, one_step: Inputs, dates: int) -> dict[str, Array]:
    state: dict[str, Any] = {}
    each: list[dict[str, Any]] = []

    def read(wanted: Input) -> Any:
        if wanted.kind == "state":
            return state.get(wanted.name, np.float64(0.0))
        amounts = one_step(wanted._replace(later=len(each)))[:, 0]
        return amounts[0] if len(amounts) == 1 else amounts.view(_Amounts)

    for _ in range(dates):
        state, flows = rules.stepped(with_values(terms.shape, read), read)
        each.append(flows)
    return {name: np.column_stack(np.broadcast_arrays(*(flows[name] for flows in each))) * 1.0 for name in each[0]}
