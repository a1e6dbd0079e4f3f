"""One life's chance of staying in the house, as a compiled loop. Arrays are (steps, paths)."""

import math

import numpy as np

from revmort.model.grid import Array
from revmort.support.compiling import compiled

#: The series of exp(-x), from its highest power. Up to `_SMALL` it leaves out less than 3e-18.
_SMALL, _SERIES = 0.25, tuple((-1) ** power / math.factorial(power) for power in range(12, -1, -1))


@compiled
def _fill_surviving(hazard: Array, surviving: Array) -> None:
    """exp(-hazard). Where all are small, its series is exact to rounding, and is worked on several paths at once."""
    large = 0
    for p in range(len(hazard)):
        series = 0.0
        for coefficient in _SERIES:
            series = series * hazard[p] + coefficient
        surviving[p] = series
        large += hazard[p] > _SMALL
    if large:
        for p in range(len(hazard)):
            surviving[p] = np.exp(-hazard[p])


@compiled
def year_and_time_older(offset: float, t: int, per_year: int) -> tuple[int, float]:
    """The calendar year of step t, and how much of the step lies after that year's birthday."""
    year, step = t // per_year, t % per_year
    older = offset + (step + 1) / per_year - 1
    return year, 0.0 if older < 1e-12 else min(older, 1 / per_year)


@compiled
def survival(before: Array, after: Array, offset: float, per_year: int, steps: int) -> Array:
    """From hazards (calendar years, paths) before and after each birthday. No one outlives `steps`."""
    paths, dt = before.shape[1], 1 / per_year
    alive = np.empty((steps + 1, paths))
    alive[0], alive[steps] = 1.0, 0.0
    spent, factor, known = np.empty(paths), np.empty(paths), (-1, 0.0)
    for t in range(steps - 1):
        year, older = year_and_time_older(offset, t, per_year)
        if (year, older) != known:
            younger_rate, older_rate = before[year], after[min(year, len(after) - 1)]
            for p in range(paths):
                spent[p] = younger_rate[p] * (dt - older) + older_rate[p] * older
            _fill_surviving(spent, factor)
            known = (year, older)
        for p in range(paths):
            value = alive[t, p] * factor[p]
            alive[t + 1, p] = value if value > 1e-200 else 0.0
    return alive
