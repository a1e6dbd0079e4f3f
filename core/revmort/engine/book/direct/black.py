"""Black's put on a house, as a cubic in each of some short stretches of debt / house.

The leading bits of that ratio number its stretch, and the rest are its place there, so no log or exp is needed.
A stretch spans at most a sixteenth of a standard deviation. The put is then right to 1e-8 of the debt.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from revmort.engine.book.direct.functions import in_place
from revmort.model.grid import Array

#: A put this many standard deviations from the money is worth nothing, or just what it is in the money.
FAR = 7.0
#: A house whose log has a smaller deviation than this has no risk of its own.
_RISKLESS = 1e-9
#: A double has this many bits after its point.
_BITS = 52
#: Where in a stretch its cubic is exact (Chebyshev's points), and what turns the values there into coefficients.
_POINTS = (1 - np.cos(np.pi * (np.arange(4) + 0.5) / 4)) / 2
_TO_CUBIC = np.linalg.inv(np.vander(_POINTS)).T


class Black(NamedTuple):
    """By date: the least and greatest ratio, the bits within a stretch (0 for no risk), and where its rows lie.

    A row of `cubics` has four coefficients of the put's time value on a debt of 1, and four of the chance of a loss.
    """

    lowest: Array
    highest: Array
    bits: np.ndarray
    offset: np.ndarray
    cubics: Array


@functools.lru_cache(maxsize=2)
def tabulated(deviations: tuple[float, ...]) -> Black:
    """For the deviation of the log house at each date."""
    deviation = np.array(deviations)
    reach = np.minimum(deviation * (FAR + deviation / 2), 200)
    lowest, highest = np.exp(-reach), np.exp(reach)
    bits, offset = np.zeros(len(reach), np.int64), np.zeros(len(reach), np.int64)
    cubics: list[Array] = [np.zeros((0, 8))]
    for date in np.flatnonzero(deviation > _RISKLESS):
        bits[date] = _BITS - max(5, math.ceil(math.log2(16 / deviation[date])))
        first, last = np.array([lowest[date], highest[date]]).view(np.int64) >> bits[date]
        offset[date] = sum(map(len, cubics)) - first
        edges = (np.arange(first, last + 2) << bits[date]).view(float)
        cubics.append(_cubics(edges, deviation[date]))
    return Black(lowest, highest, bits, offset, np.concatenate(cubics))


def _cubics(edges: Array, deviation: float) -> Array:
    from scipy.special import ndtr

    ratio = edges[:-1, None] + np.diff(edges)[:, None] * _POINTS
    high = np.log(ratio) / deviation + deviation / 2
    # The time value is the put where the house exceeds the debt, and the call elsewhere.
    side = np.where(ratio < 1, 1, -1)
    time_value = side * (ndtr(side * high) - ndtr(side * (high - deviation)) / ratio)
    return np.hstack([time_value @ _TO_CUBIC, ndtr(high) @ _TO_CUBIC])


@in_place
def shortfall(put: Array, under: Array, debt: Array, house: float, index: Array, black: Black, date: int) -> bool:
    """The put on a house, and the chance that it is under water. False, with neither set, if both are nothing."""
    lowest, highest, near = black.lowest[date], black.highest[date], 0
    for p in range(len(put)):
        near += not debt[p] <= lowest * house * index[p]
    if near == 0:
        return False
    if black.bits[date] == 0:
        for p in range(len(put)):
            gap = debt[p] - house * index[p]
            put[p] = 0.0 if gap <= 0 else gap
            under[p] = 1.0 if gap > 0 else 0.0
        return True
    for p in range(len(put)):
        ratio = debt[p] / (house * index[p])
        ratio = ratio if ratio > lowest else lowest
        put[p] = ratio if ratio < highest else highest
    _read(put, under, black.cubics, black.bits[date], black.offset[date])
    for p in range(len(put)):
        gap = debt[p] - house * index[p]
        put[p] = debt[p] * (put[p] if put[p] > 0 else 0.0) + (gap if gap > 0 else 0.0)
    return True


@in_place
def _read(values: Array, under: Array, cubics: Array, bits: int, offset: int) -> None:
    """Replace each ratio with its time value, and fill in its chance of a loss."""
    within, scale = (1 << bits) - 1, 1 / (1 << bits)
    for p in range(len(values)):
        pattern = np.float64(values[p]).view(np.int64)
        row, x = np.uint64((pattern >> bits) + offset), (pattern & within) * scale
        values[p] = ((cubics[row, 0] * x + cubics[row, 1]) * x + cubics[row, 2]) * x + cubics[row, 3]
        under[p] = ((cubics[row, 4] * x + cubics[row, 5]) * x + cubics[row, 6]) * x + cubics[row, 7]
