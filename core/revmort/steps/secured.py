"""Recognising a plain secured debt in a settlement's formulas."""

from collections.abc import Mapping
from typing import NamedTuple

from revmort.steps.formulas import ON_THE_HOUSE
from revmort.support.symbols import Symbol, in_order, is_number, resting_on


class SecuredDebt(NamedTuple):
    """`debt` is repaid, less any shortfall of the house, net of `sale_cost`, against `claimed`."""

    debt: Symbol
    claimed: Symbol
    sale_cost: Symbol
    guaranteed: bool


def secured_debt(paid: Mapping[str, Symbol]) -> SecuredDebt | None:
    """None unless the legs `repayment` and `shortfall`, and the chance of crossover, are those of one such debt."""
    if not {"repayment", "shortfall"} <= paid.keys() or paid["crossover"].operation != "underwater":
        return None
    repayment, shortfall = paid["repayment"], paid["shortfall"]
    claimed, sale_cost = paid["crossover"].operands
    if is_number(shortfall, 0):
        found = SecuredDebt(repayment, claimed, sale_cost, False)
    elif _is(shortfall, "shortfall", claimed, sale_cost) and _is(repayment, "subtract", None, shortfall):
        found = SecuredDebt(repayment.operands[0], claimed, sale_cost, True)
    else:
        return None
    return None if reads_house(found.debt, claimed, sale_cost) else found


def _is(formula: Symbol, operation: str, *operands: Symbol | None) -> bool:
    """None stands for any operand."""
    pairs = zip(formula.operands, operands, strict=False)
    return formula.operation == operation and all(wanted is None or own is wanted for own, wanted in pairs)


def reads_house(*formulas: Symbol) -> bool:
    return any(one.operation in ON_THE_HOUSE for one in in_order(formulas))


def other_legs(paid: Mapping[str, Symbol]) -> dict[str, Symbol]:
    return {name: formula for name, formula in paid.items() if name not in ("repayment", "shortfall", "crossover")}


def adds_up_means(leg: Symbol) -> bool:
    """Whether a leg is linear in all that it reads of the house, so that its mean follows from theirs."""
    symbols = in_order([leg])
    reading = resting_on(symbols, lambda one: one.operation in ON_THE_HOUSE)

    def is_linear(one: Symbol) -> bool:
        reads = [operand in reading for operand in one.operands]
        if one.operation in ("add", "subtract", "negative") or not any(reads):
            return True
        if one.operation == "multiply":
            return not all(reads)
        return (one.operation == "divide" and not reads[1]) or (one.operation == "where" and not reads[0])

    return all(map(is_linear, symbols))
