"""The compiled loops of a sorted book. Arrays are (steps, paths), and each call adds some cohorts to the totals.

`alive` (steps + 1, paths) is a cohort's chance of being in force. A row of `spans` is a cohort's place in `cohorts`,
and where its loans start and stop. A loan's amount in step t is amount x exp(growth x (first + t x dt)).
"""

from typing import NamedTuple

import numpy as np

from revmort.model.grid import Array
from revmort.support.compiling import compiled

#: Cohorts in a call. They take each step together, so that its tables are read from memory once.
COHORTS = 10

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
    """Separable legs. The first axis of each array is the leg, except as said.

    `discounts` are for the legs paid in force, and for those paid `on_exit`. A leg's factor is `scale` by step, times
    the table of `tables` (tables, steps, paths) whose number is in `table`; or times 1, if that is -1. `now` is each
    loan's amount in the first step, and `ratio` its growth in a step.
    """

    on_exit: np.ndarray
    discounts: tuple[Array, Array]
    scale: Array
    table: np.ndarray
    tables: Array
    now: Array
    ratio: Array
    grows: np.ndarray


@compiled
def linear(legs: Linear, cohorts: Cohorts, spans: np.ndarray, sums: Sums) -> None:
    """Separable legs. They take each step together, so that its chances are read from memory once."""
    on_exit, discounts, scale, table, tables, now, ratio, grows = legs
    by_loan, by_path, by_step, by_date = sums
    count, (steps, paths) = len(scale), discounts[0].shape
    totals, values = np.zeros((len(spans), count, steps)), np.zeros((len(spans), count, steps))
    for s in range(len(spans)):
        rows, last = slice(spans[s, 1], spans[s, 2]), len(cohorts[spans[s, 0]]) - 1
        for leg in range(count):
            _total_amounts(now[leg, rows], ratio[leg, rows], grows[leg], totals[s, leg, :last])
    cash, weighted, ones = np.empty(paths), np.empty(paths), np.ones(paths)
    longest = 0
    for s in range(len(spans)):
        longest = max(longest, len(cohorts[spans[s, 0]]) - 1)
    running = np.empty(len(spans) + 1, np.int64)
    for t in range(longest):
        left = _fill_running(cohorts, spans, t, running)
        for leg in range(count):
            if scale[leg, t] == 0:
                continue
            discount = discounts[1 if on_exit[leg] else 0]
            factor = ones if table[leg] < 0 else tables[table[leg], t]
            for p in range(paths):
                cash[p], weighted[p] = 0.0, discount[t, p] * factor[p]
            for n in range(0, left, 2):
                a, b, unit = running[n], running[n + 1], scale[leg, t]
                # An odd cohort is paired with itself, and counts once.
                owed = (totals[a, leg, t] * unit, totals[b, leg, t] * unit if b != a else 0.0)
                worth = _add_pair(cohorts[spans[a, 0]], cohorts[spans[b, 0]], t, on_exit[leg], owed, weighted, cash)
                values[a, leg, t], values[b, leg, t] = worth[0] * unit, worth[1] * unit
            expected = 0.0
            for p in range(paths):
                by_path[leg, p] += cash[p] * weighted[p]
                cash[p] *= factor[p]
                expected += cash[p]
            by_step[leg, t] += expected
            for p in range(paths if by_date.shape[1] else 0):
                by_date[leg, t, p] += cash[p]
    for s in range(len(spans)):
        rows, last = slice(spans[s, 1], spans[s, 2]), len(cohorts[spans[s, 0]]) - 1
        for leg in range(count):
            _add_values(now[leg, rows], ratio[leg, rows], grows[leg], values[s, leg, :last], by_loan[leg, rows])


@compiled
def _fill_running(cohorts: Cohorts, spans: np.ndarray, t: int, running: np.ndarray) -> int:
    """List and count the spans whose cohorts reach step t. The last is listed twice."""
    count = 0
    for s in range(len(spans)):
        if t + 1 < len(cohorts[spans[s, 0]]):
            running[count] = running[count + 1] = s
            count += 1
    return count


@compiled
def _add_pair(
    one: Array, other: Array, t: int, on_exit: bool, owed: tuple[float, float], weighted: Array, cash: Array
) -> tuple[float, float]:
    """Add two cohorts' expected cash on each path, and return the value of 1 that is paid with the chances of each.

    Two at a time halve the reading of `cash` and `weighted`.
    """
    value = other_value = 0.0
    for p in range(len(cash)):
        chance = one[t, p] - one[t + 1, p] if on_exit else one[t, p]
        other_chance = other[t, p] - other[t + 1, p] if on_exit else other[t, p]
        cash[p] += owed[0] * chance + owed[1] * other_chance
        value += chance * weighted[p]
        other_value += other_chance * weighted[p]
    return value, other_value


@compiled
def _sum(values: Array) -> float:
    """A kernel that calls Numba's own `sum` takes a tenth of a second more to load."""
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@compiled
def _total_amounts(first: Array, ratio: Array, grows: bool, totals: Array) -> None:
    """Some loans' total amount in each step. Two steps at a time halve the reading of the loans."""
    if not grows:
        totals[:] = _sum(first)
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
        by_loan += first * _sum(values)
        return
    unit = np.full(len(first), values[-1] if len(values) % 2 else 0.0)
    for t in range(len(values) // 2 * 2 - 2, -1, -2):
        value, following = values[t], values[t + 1]
        for i in range(len(unit)):
            unit[i] = (unit[i] * ratio[i] + following) * ratio[i] + value
    by_loan += first * unit
