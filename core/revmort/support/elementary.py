"""exp, log and the normal distribution in plain arithmetic, which a processor can work on for several paths at once."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from revmort.support.symbols import Symbol, symbol

#: Adding this to a number rounds it to a whole one, which is then the sum's last bits.
ROUNDER = 1.5 * 2.0**52
_LOG_2 = math.log(2)
#: The table of the normal has this many rows, and this many to a standard deviation. Its middle row is that of 0.
ROWS, _PER_DEVIATION = 2048, 64
#: The normal's tail is taken as nothing from this many standard deviations.
_FAR = 8.5


def expanded(formula: Symbol) -> Any:
    """The formula in simpler operations, or None if its own is simple."""
    expansion = _EXPANSIONS.get(formula.operation)
    return None if expansion is None else expansion(*formula.operands)


def _polynomial(x: Any, coefficients: Sequence[float]) -> Any:
    """Coefficients run from the constant up. Its even and odd halves do not wait for each other."""
    square = x * x
    even, odd = (
        functools.reduce(lambda total, one: total * square + one, reversed(half))
        for half in (coefficients[::2], coefficients[1::2])
    )
    return odd * x + even


def _exp(x: Any) -> Any:
    """It is level below -200, so that its products are never subnormal, which is slow."""
    x = np.minimum(710.0, np.maximum(-200.0, x))
    rounded = x * (1 / _LOG_2) + ROUNDER
    rest = x - (rounded - ROUNDER) * _LOG_2
    return _polynomial(rest, [1 / math.factorial(n) for n in range(12)]) * symbol("two_to_the", (rounded,))


def _log(x: Any) -> Any:
    """It is level above 1e300, so that infinity has one."""
    x = np.minimum(1e300, x)
    twos = symbol("exponent", (x * math.sqrt(2),))
    rest = x * symbol("two_to_the", (ROUNDER - twos,))
    ratio = (rest - 1) / (rest + 1)
    value = twos * _LOG_2 + ratio * _polynomial(ratio * ratio, [2 / (2 * n + 1) for n in range(8)])
    return np.where(x > 0, value, np.where(x == 0, -math.inf, math.nan))


def _power(x: Any, power: Symbol) -> Any:
    if power.operation == "number" and power.label in range(-12, 13):
        product = math.prod([x] * abs(int(power.label)))
        return product if power.label >= 0 else 1 / product
    return np.where((x == 0) * (power > 0), 0.0, np.where(power == 0, 1.0, _exp(power * _log(x))))


@functools.cache
def normal_table() -> np.ndarray:
    """The distribution function and the density, in two columns."""
    from scipy.special import ndtr

    x = (np.arange(ROWS) - ROWS // 2) / _PER_DEVIATION
    table = np.column_stack([ndtr(x), np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi)])
    table[x <= -_FAR] = 0
    return table


def _ndtr(x: Any) -> Any:
    """Taylor's series about the nearest row of the table. It is right to 1e-10."""
    x = np.minimum(_FAR, np.maximum(-_FAR, x))
    row = x * _PER_DEVIATION + (ROUNDER + ROWS // 2)
    near = (row - (ROUNDER + ROWS // 2)) * (1 / _PER_DEVIATION)
    chance, density = (symbol("normal_table", (row,), column) for column in (0, 1))
    gap = x - near
    return chance + density * gap * (1 + gap * (-0.5 * near + gap * (near * near * (1 / 6) - 1 / 6)))


_EXPANSIONS: dict[str, Any] = {
    "exp": _exp,
    "log": _log,
    "power": _power,
    "ndtr": _ndtr,
    "expm1": lambda x: _exp(x) - 1,
    "log1p": lambda x: _log(1 + x),
    "negative": lambda x: -1.0 * x,
    "logical_not": lambda x: x == 0,
    "logical_and": lambda x, y: np.where(x, y != 0, 0.0),
    "logical_or": lambda x, y: np.where(x, 1.0, y != 0),
}
