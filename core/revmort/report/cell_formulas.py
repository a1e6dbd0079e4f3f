"""A sheet's formulas in a spreadsheet's own notation."""

from collections.abc import Callable

from revmort.analysis.explain.sheet import Cell
from revmort.support.symbols import Symbol

#: Each operator, and how tightly it binds.
_OPERATORS = {"add": ("+", 1), "subtract": ("-", 1), "multiply": ("*", 2), "divide": ("/", 2)}
_FUNCTIONS = {
    "negative": "(0-({0}))",
    "power": "POWER({0},{1})",
    "sqrt": "SQRT({0})",
    "exp": "EXP({0})",
    "expm1": "(EXP({0})-1)",
    # A debt of 0 makes the put's logarithm that of 0, which a spreadsheet refuses.
    "log": "LN(MAX({0},1E-300))",
    "log1p": "LN(1+({0}))",
    "ndtr": "NORMSDIST({0})",
    "minimum": "MIN({0},{1})",
    "maximum": "MAX({0},{1})",
    "absolute": "ABS({0})",
    "floor": "INT({0})",
    "where": "IF({0},{1},{2})",
    "less": "IF({0}<{1},1,0)",
    "less_equal": "IF({0}<={1},1,0)",
    "greater": "IF({0}>{1},1,0)",
    "greater_equal": "IF({0}>={1},1,0)",
    "equal": "IF({0}={1},1,0)",
    "not_equal": "IF({0}<>{1},1,0)",
    "logical_and": "IF(AND({0},{1}),1,0)",
    "logical_or": "IF(OR({0},{1}),1,0)",
    "logical_not": "IF({0},0,1)",
}


def written(one: Symbol, address: Callable[[Cell], str], within: int = 0) -> str:
    """`within` is how tightly the operator around it binds."""
    if one.operation == "cell":
        return address(one.label)
    if one.operation == "number":
        text = repr(one.label).removesuffix(".0").upper().replace("INF", "1E+300")
        return f"({text})" if one.label < 0 else text
    if one.operation in _FUNCTIONS:
        return _FUNCTIONS[one.operation].format(*(written(operand, address) for operand in one.operands))
    (sign, binding), (left, right) = _OPERATORS[one.operation], one.operands
    text = written(left, address, binding) + sign + written(right, address, binding + 1)
    return f"({text})" if binding < within else text
