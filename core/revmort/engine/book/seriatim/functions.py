"""exp as a polynomial, which a compiled loop can work on several paths at a time."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit

from revmort.support.compiling import compiled

_inlined = njit(inline="always")


def in_place(function: Callable[..., Any]) -> Any:
    """Compile a loop that makes no arrays, and so need not count references to each row that it takes."""
    return compiled(function, _nrt=False)


_LOG_2 = math.log(2)
_EXP = np.array([1 / math.factorial(n) for n in range(9, -1, -1)])
#: The bits of 1.
_ONE = 1023 << 52


@_inlined
def exp(x: float) -> float:
    """To 1e-11. It is level below -200, so that products of it are never subnormal."""
    x = -200.0 if x < -200.0 else x
    twos = np.floor(x * (1 / _LOG_2) + 0.5)
    rest, total = x - twos * _LOG_2, _EXP[0]
    for n in range(1, 10):
        total = total * rest + _EXP[n]
    return total * np.int64((np.int64(np.int32(twos)) << 52) + _ONE).view(np.float64)
