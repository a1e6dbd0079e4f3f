"""A contract's step and settlement, run once on symbols to give their formulas."""

import functools
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np

from revmort.model.grid import Array, Grid
from revmort.steps.records import Flows, Input, Market, Record, Sale, Settlement, State, Terms
from revmort.support.errors import RevmortError, suggest
from revmort.support.symbols import (
    NoFormula,
    Symbol,
    applied,
    as_symbol,
    in_order,
    is_number,
    resting_on,
    rewritten,
    symbol,
)

#: The operations that read the house at settlement. Each has the delay in steps as its label.
ON_THE_HOUSE = ("proceeds", "shortfall", "underwater")

Named = dict[str, Symbol]


class Rules(NamedTuple):
    """A contract's two functions, on a grid. `delays` has each settlement's, in steps."""

    step: Callable[[Terms, State, Market], tuple[State, Flows]]
    settle: Callable[[Terms, Flows, Sale], Flows]
    grid: Grid
    settlements: tuple[Settlement, ...]
    delays: tuple[int, ...]
    #: The contract's own causes of exit, each of which names the flow that is its hazard.
    own_causes: tuple[str, ...] = ()

    def stepped(self, terms: Terms, read: Callable[[Input], Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """One step's closing state and flows."""
        state = _Opening(read)
        given = self.step(terms, state, Market(read, self.grid.dt))
        if not (isinstance(given, tuple) and [type(part) for part in given] == [State, Flows]):
            raise TypeError("step() must return State(...), Flows(...)")
        closing, flows = map(vars, given)
        unknown = [name for name in state._names if name not in closing]
        if unknown:
            raise TypeError(f"step() reads state.{unknown[0]}, and returns none. {suggest(unknown[0], closing)}")
        lacking = [cause for cause in self.own_causes if cause not in flows]
        if lacking:
            raise RevmortError(f"'{lacking[0]}' is in `own_causes`, so step() must give its hazard as a flow.")
        return closing, flows

    def settled(self, terms: Terms, flows: Flows, sale: Sale) -> dict[str, Any]:
        given = self.settle(terms, flows, sale)
        if not isinstance(given, Flows):
            raise TypeError("settle() must return Flows(...)")
        return vars(given)


class _Opening(State):
    """Reads any account, and notes its name."""

    def __init__(self, read: Callable[[Input], Any]) -> None:
        super().__init__(_read=read, _names=[])

    def __getattr__(self, name: str) -> Any:
        self._names.append(name)
        return self._read(Input("state", name))


class Circle(NamedTuple):
    """Accounts that feed one another, and their `closing` values. The `work` between them reads what is `given`."""

    accounts: list[Symbol]
    closing: list[Symbol]
    work: list[Symbol]
    given: list[Symbol]


@attrs.frozen(eq=False, slots=False)
class Formulas:
    """Of each account at the step's end, of the step's flows, and of each settlement's."""

    closing: dict[str, Symbol]
    flows: dict[str, Symbol]
    on_exit: list[dict[str, Symbol]]
    _circles: dict[Symbol, Circle] = attrs.field(factory=dict, init=False)

    @property
    def results(self) -> list[Symbol]:
        return [formula for named in (self.closing, self.flows, *self.on_exit) for formula in named.values()]

    @functools.cached_property
    def uses(self) -> Counter[Symbol]:
        """How often each symbol is read."""
        return Counter([*self.results, *(operand for one in in_order(self.results) for operand in one.operands)])

    def behind(self, formulas: Iterable[Symbol]) -> list[Symbol]:
        """Every symbol that these rest on, in this step or an earlier one."""
        found = dict.fromkeys(in_order(formulas))
        while missing := [self.closing[name] for name in accounts_in(found) if self.closing[name] not in found]:
            found |= dict.fromkeys(in_order(missing))
        return list(found)

    def circle_of(self, account: Symbol) -> Circle:
        if account not in self._circles:
            feeding = [one for one in self.behind([account]) if is_input(one, "state")]
            accounts = [one for one in feeding if account in set(self.behind([one]))]
            closing = [self.closing[one.label.name] for one in accounts]
            symbols = in_order(closing)
            inside = resting_on([*accounts, *symbols], set(accounts).__contains__)
            work = [one for one in symbols if one in inside and one.operands]
            read = dict.fromkeys([*closing, *(operand for one in work for operand in one.operands)])
            self._circles[account] = Circle(accounts, closing, work, [one for one in read if one not in inside])
        return self._circles[account]


def accounts_in(symbols: Iterable[Symbol]) -> list[str]:
    return [one.label.name for one in symbols if is_input(one, "state")]


def is_input(one: Symbol, *kinds: str) -> bool:
    return one.operation == "input" and one.label.kind in kinds


def input_of(label: Any) -> Symbol:
    return symbol("input", label=label)


class Split(NamedTuple):
    """Terms with a symbol in the place of each amount, and those amounts as arrays (rows or 1, steps or 1)."""

    shape: tuple[tuple[str, Any], ...]
    amounts: dict[str, Array]


def split(terms: Terms) -> Split:
    """An amount that is the number 0 stays a number, so that what it multiplies drops out of the formulas."""
    if not isinstance(terms, Terms):
        raise TypeError("terms_of() must return Terms(...)")
    amounts: dict[str, Array] = {}

    def stand_in(name: str, value: Any) -> Any:
        if isinstance(value, tuple | list):
            return _like(value, [stand_in(f"{name}[{place}]", one) for place, one in enumerate(value)])
        if not isinstance(value, float | np.ndarray | np.number):
            return value
        if np.ndim(value) == 0 and value == 0:
            return np.float64(0.0)
        if np.ndim(value) not in (0, 2):
            raise RevmortError(f"the term '{name}' has the shape {np.shape(value)}. Make it (loans or 1, steps or 1).")
        amounts[name] = np.atleast_2d(np.asarray(value, float))
        return input_of(Input("term", name))

    return Split(tuple((name, stand_in(name, value)) for name, value in vars(terms).items()), amounts)


def _like(original: Any, items: list[Any]) -> tuple[Any, ...]:
    """A tuple, with the original's names if it has any."""
    return original._make(items) if hasattr(original, "_make") else tuple(items)


def with_values(shape: Iterable[tuple[str, Any]], read: Callable[[Input], Any]) -> Terms:
    """The terms again, with what `read` gives for each amount."""

    def filled(value: Any) -> Any:
        if isinstance(value, tuple):
            return _like(value, [filled(one) for one in value])
        return read(value.label) if isinstance(value, Symbol) else value

    return Terms(**{name: filled(value) for name, value in shape})


def formulas_of(rules: Rules, shape: tuple[tuple[str, Any], ...]) -> Formulas:
    """Raises NoFormula, saying why, if the functions cannot be run on symbols."""
    try:
        return _formulas(rules._replace(grid=attrs.evolve(rules.grid, steps=1)), shape)
    except (NoFormula, RevmortError):
        raise
    except Exception as error:
        raise NoFormula(f"on symbols it fails with {type(error).__name__}: {error}") from error


@functools.lru_cache(maxsize=256)
def _formulas(rules: Rules, shape: tuple[tuple[str, Any], ...]) -> Formulas:
    terms = Terms(**dict(shape))
    closing, flows = _without_empty_accounts(*map(_as_symbols, rules.stepped(terms, input_of)))
    on_exit = []
    for settlement, delay in zip(rules.settlements, rules.delays, strict=True):
        sale = Sale(input_of, functools.partial(_Later, flows), _House(delay), rules.grid, settlement, delay)
        on_exit.append(_as_symbols(rules.settled(terms, Flows(**flows), sale)))
    return Formulas(closing, flows, on_exit)


def _without_empty_accounts(closing: Named, flows: Named) -> tuple[Named, Named]:
    """An account that nothing is ever added to is 0 throughout, and needs no work."""

    def emptied(formulas: Named, empty: set[str]) -> Named:
        def rule(one: Symbol) -> Any:
            if is_input(one, "state") and one.label.name in empty:
                return 0.0
            return applied(one.operation, *one.operands) if one.operands else None

        new = rewritten(formulas.values(), rule)
        return {name: new[formula] for name, formula in formulas.items()}

    empty = set(closing)
    while filled := {name for name, formula in emptied(closing, empty).items() if not is_number(formula, 0)} & empty:
        empty -= filled
    return emptied(closing, empty), emptied(flows, empty)


def _as_symbols(named: Mapping[str, Any]) -> Named:
    return {name: as_symbol(value) for name, value in named.items()}


class _Later(Flows):
    """The flows some steps on. Only those that read no account can be looked ahead to."""

    def __init__(self, flows: dict[str, Symbol], steps: int) -> None:
        super().__init__(_now=Record(**flows), _steps=steps)

    def __getattr__(self, name: str) -> Symbol:
        def moved(one: Symbol) -> Symbol | None:
            if is_input(one, "state"):
                raise NoFormula(f"the rate '{name}' depends on the state, and runs on after the loan's end")
            return input_of(one.label._replace(later=self._steps)) if one.operation == "input" else None

        now: Symbol = vars(self)["_now"][name]
        return rewritten([now], moved)[now] if self._steps else now


class _House(NamedTuple):
    delay: int

    def proceeds(self, sale_cost: Any) -> Symbol:
        return symbol("proceeds", (as_symbol(sale_cost),), self.delay)

    def shortfall(self, debt: Any, sale_cost: Any) -> Symbol:
        return symbol("shortfall", (as_symbol(debt), as_symbol(sale_cost)), self.delay)

    def underwater(self, debt: Any, sale_cost: Any) -> Symbol:
        return symbol("underwater", (as_symbol(debt), as_symbol(sale_cost)), self.delay)
