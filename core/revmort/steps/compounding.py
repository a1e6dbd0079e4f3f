"""Recognising plain compound interest in a step's formulas. It has a closed form, so NumPy need not go step by step."""

from typing import NamedTuple

from revmort.steps.formulas import Circle, is_input
from revmort.support.symbols import Symbol, as_symbol, is_number


class Compounding(NamedTuple):
    """closing = (opening + the sum of `added`) x exp(`exponent`)."""

    added: list[Symbol]
    exponent: Symbol


def compounding_of(circle: Circle) -> Compounding | None:
    """None unless the circle is one account that does just that."""
    if len(circle.accounts) > 1:
        return None
    [account], [rest], given = circle.accounts, circle.closing, set(circle.given)
    exponent, added = as_symbol(0), []
    if rest.operation == "multiply" and rest.operands[1] in given and rest.operands[1].operation == "exp":
        rest, exponent = rest.operands[0], rest.operands[1].operands[0]
    while rest.operation == "add" and rest.operands[1] in given:
        added.append(rest.operands[1])
        rest = rest.operands[0]
    return Compounding(added, exponent) if rest is account else None


class Floating(NamedTuple):
    """A rate that is a `margin` over one of the economy's `series`, whose own growth the scenarios keep."""

    series: str
    margin: Symbol


def floating_rate(exponent: Symbol, dt: float) -> Floating | None:
    """None unless the exponent is such a rate, times the step's length."""
    if exponent.operation == "multiply" and is_number(exponent.operands[1], dt):
        rate = exponent.operands[0]
    elif dt == 1:
        rate = exponent
    else:
        return None
    series, margin = rate.operands if rate.operation == "add" else (rate, as_symbol(0))
    return Floating(series.label.name, margin) if is_input(series, "series") and not series.label.later else None
