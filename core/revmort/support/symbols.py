"""Arithmetic that is written down instead of done.

A function that is called on symbols returns its formula. The formula can then be worked out on whole arrays, compiled,
or asked what it reads.
"""

import operator
import threading
import weakref
from collections.abc import Callable, Hashable, Iterable
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

_known: "weakref.WeakValueDictionary[Hashable, Symbol]" = weakref.WeakValueDictionary()
_adding = threading.Lock()


class NoFormula(TypeError):
    """A function does something that cannot be written down as a formula."""


class Symbol(NDArrayOperatorsMixin):
    """An `operation` on other symbols; or, with no `operands`, an "input" or a "number" that `label` identifies.

    Equal formulas are one object, so that each is worked out once. Compare symbols with `is`.
    """

    __slots__ = ("__weakref__", "label", "operands", "operation")
    __hash__ = object.__hash__

    def __init__(self, operation: str, operands: "tuple[Symbol, ...]", label: Any) -> None:
        self.operation, self.operands, self.label = operation, operands, label

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> "Symbol":
        options.pop("out", None)  # `x += y` gives a new symbol.
        if method != "__call__" or options:
            raise NoFormula(f"it uses np.{ufunc.__name__} across paths or steps")
        return applied(_SYNONYMS.get(ufunc.__name__, ufunc.__name__), *operands)

    def __array_function__(self, function: Any, types: Any, given: Any, named: Any) -> Any:
        if function is np.where and len(given) == 3:
            return applied("where", *given)
        if function is np.clip and len(given) == 3 and not named:
            value, least, most = given
            value = value if least is None else np.maximum(value, least)
            return value if most is None else np.minimum(value, most)
        raise NoFormula(f"it uses np.{function.__name__}")

    def __bool__(self) -> NoReturn:
        raise NoFormula("it uses `if`, `min` or `max` on an amount, where np.where, np.minimum or np.maximum would do")

    def __float__(self) -> NoReturn:
        raise NoFormula("it treats an amount as one number, as `math` does, where a NumPy function would do")

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        raise NoFormula("it turns an amount into an array")


def symbol(operation: str, operands: tuple[Symbol, ...] = (), label: Hashable = None) -> Symbol:
    key = (operation, label, *map(id, operands))
    found = _known.get(key)
    if found is None:
        with _adding:
            found = _known.setdefault(key, Symbol(operation, operands, label))
    return found


def as_symbol(value: Any) -> Symbol:
    if isinstance(value, Symbol):
        return value
    if np.ndim(value):
        raise NoFormula("it uses an array that is not one of its terms")
    return symbol("number", label=float(value))


def is_number(value: Symbol, number: float) -> bool:
    return value.operation == "number" and value.label == number


def _as_number(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *operands: 1.0 * test(*operands)


def _normal_chance(value: Any) -> Any:
    from scipy.special import ndtr

    return ndtr(value)


_TESTS = ("less", "less_equal", "greater", "greater_equal", "equal", "not_equal", "logical_and", "logical_or")
#: The operations that give 1 or 0, or choose between two values.
CHOICES = frozenset({*_TESTS, "logical_not", "minimum", "maximum", "where", "absolute", "floor"})
#: What each operation does to numbers and arrays.
OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "negative": operator.neg,
    "ndtr": _normal_chance,
    **{name: getattr(np, name) for name in ("divide", "power", "sqrt", "exp", "expm1", "log", "log1p")},
    **{name: getattr(np, name) for name in ("minimum", "maximum", "where", "absolute", "floor")},
    **{name: _as_number(getattr(np, name)) for name in (*_TESTS, "logical_not")},
}
_SYNONYMS = {"bitwise_and": "logical_and", "bitwise_or": "logical_or", "invert": "logical_not"}


def applied(operation: str, *given: Any) -> Symbol:
    """The operation on these symbols or numbers. Adding 0 and multiplying by 1 are left out."""
    if operation not in OPERATIONS:
        raise NoFormula(f"it uses np.{operation}")
    operands = tuple(map(as_symbol, given))
    if all(operand.operation == "number" for operand in operands):
        return as_symbol(OPERATIONS[operation](*(operand.label for operand in operands)))
    first, last = operands[0], operands[-1]
    if operation in ("add", "subtract") and is_number(last, 0):
        return first
    if operation in ("multiply", "divide") and is_number(last, 1):
        return first
    if (operation == "add" and is_number(first, 0)) or (operation == "multiply" and is_number(first, 1)):
        return last
    if operation == "multiply" and (is_number(first, 0) or is_number(last, 0)):
        return as_symbol(0)
    if operation == "divide" and is_number(first, 0):
        return first
    return symbol(operation, operands)


def in_order(formulas: Iterable[Symbol]) -> list[Symbol]:
    """Every symbol in these formulas, each after its operands."""
    done: dict[Symbol, None] = {}
    waiting = [(formula, False) for formula in formulas][::-1]
    while waiting:
        one, has_operands = waiting.pop()
        if has_operands:
            done[one] = None
        elif one not in done:
            waiting += [(one, True), *((operand, False) for operand in reversed(one.operands))]
    return list(done)


def resting_on(symbols: Iterable[Symbol], is_source: Callable[[Symbol], bool]) -> set[Symbol]:
    """Those of some symbols, given in order, that are sources or are worked out from one."""
    found: set[Symbol] = set()
    for one in symbols:
        if is_source(one) or not found.isdisjoint(one.operands):
            found.add(one)
    return found


def rewritten(formulas: Iterable[Symbol], rule: Callable[[Symbol], Any]) -> dict[Symbol, Symbol]:
    """What each symbol becomes if `rule` replaces it, once its operands have been. None leaves a symbol as it is."""
    new: dict[Symbol, Symbol] = {}
    for old in in_order(formulas):
        one = symbol(old.operation, tuple(new[operand] for operand in old.operands), old.label)
        replacement = rule(one)
        new[old] = one if replacement is None else as_symbol(replacement)
    return new
