"""The compiled loops of a sorted book. Arrays are (steps, paths), and each call adds some cohorts to the totals.

`alive` (steps + 1, paths) is a cohort's chance of being in force. A row of `spans` is a cohort's place in `cohorts`,
and where its loans start and stop. A loan's amount in step t is amount x exp(growth x (first + t x dt)).
"""

import math
from typing import NamedTuple

import numpy as np

from revmort.model.grid import Array
from revmort.support.compiling import compiled

#: Cohorts in a call. They take each step together, so that its tables are read from memory once.
COHORTS = 10

#: The series of exp(-x), from its highest power. Up to `_SMALL` it leaves out less than 3e-18.
_SMALL, _SERIES = 0.25, tuple((-1) ** power / math.factorial(power) for power in range(12, -1, -1))

Cohorts = tuple[Array, ...]


class Amounts(NamedTuple):
    """A leg's amounts for some loans."""

    amount: Array
    growth: Array
    first: float
    dt: float


class Sums(NamedTuple):
    """What a leg adds to; or several, along a first axis. `by_date` (steps, paths) has no steps unless it is wanted."""

    by_loan: Array
    by_path: Array
    by_step: Array
    by_date: Array


class Linear(NamedTuple):
    """Separable legs that are paid at the same times. The first axis of each array is the leg, except as said.

    A leg's factor is `scale` by step, times the table of `tables` (tables, steps, paths) whose number is in `table`;
    or times 1, if that is -1. `now` is each loan's amount in the first step, and `ratio` its growth in a step.
    """

    on_exit: bool
    discount: Array
    scale: Array
    table: np.ndarray
    tables: Array
    now: Array
    ratio: Array
    grows: np.ndarray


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
def survival(hazard: Array, offset: float, per_year: int, steps: int) -> Array:
    """From hazards (years of age, paths), starting `offset` into the first year. No one outlives `steps`."""
    paths = hazard.shape[1]
    alive = np.empty((steps + 1, paths))
    alive[0], alive[steps] = 1.0, 0.0
    spent, factor, factor_year = np.empty(paths), np.empty(paths), -1
    for t in range(steps - 1):
        start, end = offset + t / per_year, offset + (t + 1) / per_year
        year = int(start + 1e-12)
        if end > year + 1 + 1e-12:
            for p in range(paths):
                spent[p] = hazard[year, p] * (year + 1 - start) + hazard[year + 1, p] * (end - year - 1)
            _fill_surviving(spent, factor)
            factor_year = -1
        elif year != factor_year:
            for p in range(paths):
                spent[p] = hazard[year, p] / per_year
            _fill_surviving(spent, factor)
            factor_year = year
        for p in range(paths):
            value = alive[t, p] * factor[p]
            alive[t + 1, p] = value if value > 1e-200 else 0.0
    return alive


@compiled
def linear(legs: Linear, cohorts: Cohorts, spans: np.ndarray, sums: Sums) -> None:
    """Separable legs. They share each step's chances and discounts."""
    on_exit, discount, scale, table, tables, now, ratio, grows = legs
    by_loan, by_path, by_step, by_date = sums
    count, (steps, paths) = len(scale), discount.shape
    totals, values = np.zeros((len(spans), count, steps)), np.zeros((len(spans), count, steps))
    for s in range(len(spans)):
        rows, last = slice(spans[s, 1], spans[s, 2]), len(cohorts[spans[s, 0]]) - 1
        for leg in range(count):
            _total_amounts(now[leg, rows], ratio[leg, rows], grows[leg], totals[s, leg, :last])
    cash, weighted = np.empty(paths), np.empty(paths)
    for t in range(steps):
        for leg in range(count):
            if scale[leg, t] == 0:
                continue
            k = table[leg]
            for p in range(paths):
                cash[p], weighted[p] = 0.0, discount[t, p] * (1.0 if k < 0 else tables[k, t, p])
            for s in range(len(spans)):
                alive = cohorts[spans[s, 0]]
                if t + 1 < len(alive):
                    total = totals[s, leg, t] * scale[leg, t]
                    values[s, leg, t] = _add_cohort(alive, t, on_exit, total, weighted, cash) * scale[leg, t]
            expected = 0.0
            for p in range(paths):
                by_path[leg, p] += cash[p] * weighted[p]
                cash[p] *= 1.0 if k < 0 else tables[k, t, p]
                expected += cash[p]
            by_step[leg, t] += expected
            for p in range(paths if by_date.shape[1] else 0):
                by_date[leg, t, p] += cash[p]
    for s in range(len(spans)):
        rows, last = slice(spans[s, 1], spans[s, 2]), len(cohorts[spans[s, 0]]) - 1
        for leg in range(count):
            _add_values(now[leg, rows], ratio[leg, rows], grows[leg], values[s, leg, :last], by_loan[leg, rows])


@compiled
def _add_cohort(alive: Array, t: int, on_exit: bool, total: float, weighted: Array, cash: Array) -> float:
    """Add a cohort's expected cash on each path, and return the value of 1 that is paid with its chances."""
    value = 0.0
    if on_exit:
        for p in range(len(cash)):
            chance = alive[t, p] - alive[t + 1, p]
            cash[p] += total * chance
            value += chance * weighted[p]
    else:
        for p in range(len(cash)):
            cash[p] += total * alive[t, p]
            value += alive[t, p] * weighted[p]
    return value


@compiled
def _total_amounts(first: Array, ratio: Array, grows: bool, totals: Array) -> None:
    """Some loans' total amount in each step. Two steps at a time halve the reading of the loans."""
    if not grows:
        totals[:] = first.sum()
        return
    now = first.copy()
    for t in range(0, len(totals), 2):
        total = following = 0.0
        for i in range(len(now)):
            grown = now[i] * ratio[i]
            total += now[i]
            following += grown
            now[i] = grown * ratio[i]
        totals[t] = total
        totals[t + 1 : t + 2] = following


@compiled
def _add_values(first: Array, ratio: Array, grows: bool, values: Array, by_loan: Array) -> None:
    """Each loan's amounts times the value of 1 in each step, by Horner's rule, two steps at a time."""
    if not grows:
        by_loan += first * values.sum()
        return
    unit = np.full(len(first), values[-1] if len(values) % 2 else 0.0)
    for t in range(len(values) // 2 * 2 - 2, -1, -2):
        value, following = values[t], values[t + 1]
        for i in range(len(unit)):
            unit[i] = (unit[i] * ratio[i] + following) * ratio[i] + value
    by_loan += first * unit
