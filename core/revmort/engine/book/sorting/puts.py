"""The compiled loops of a sorted book's guarantee. Arrays are laid out as in `kernels`."""

from typing import NamedTuple

import numpy as np

from revmort.engine.book.sorting.kernels import Amounts, Cohorts, Sums
from revmort.model.grid import Array
from revmort.support.compiling import compiled


class Ranked(NamedTuple):
    """Each step's paths in the order of x: what a house of 1 fetches for each unit of the debt's factor."""

    order: np.ndarray
    x: Array
    logs: Array
    factor: Array
    weighted: Array


class PutTable(NamedTuple):
    """A put on a house with risk of its own, and its chance of paying, by step and gap in nodes.

    The gap is 0 at their middle, and they are negligible beyond `reach`.
    """

    spacing: Array
    put: Array
    under: Array
    reach: np.ndarray


def ranked(proceeds: Array, factor: Array, discount: Array) -> Ranked:
    """From what a house of 1 fetches, the debt's factor and the discount."""
    x = np.divide(proceeds, factor)
    order = _rising_order(np.maximum(x, 1e-300, out=x))
    x, factor, weighted = in_order(order, x, factor, discount)
    return Ranked(order, x, np.log(x), factor, weighted)


def _rising_order(x: Array) -> np.ndarray:
    """`argsort` of each row of positive numbers, in half the time. Those alike to 11 digits may be swapped.

    Positive numbers sort as their bits do, so the last bits can carry each one's place through a plain sort.
    """
    places = np.arange(x.shape[1], dtype=np.uint64)
    last_bits = np.uint64(2 ** len(places).bit_length() - 1)
    keys = np.ascontiguousarray(x).view(np.uint64) & ~last_bits
    keys |= places
    keys.sort(axis=1)
    return keys.astype(np.uint32) & np.uint32(last_bits)


@compiled
def in_order(order: np.ndarray, x: Array, factor: Array, discount: Array) -> tuple[Array, Array, Array]:
    ordered = np.empty((3, *order.shape))
    for t in range(len(order)):
        for j in range(order.shape[1]):
            p = order[t, j]
            ordered[0, t, j] = x[t, p]
            ordered[1, t, j] = factor[t, p]
            ordered[2, t, j] = factor[t, p] * discount[t, p]
    return ordered[0], ordered[1], ordered[2]


@compiled
def _bucket(level: float, low: float, scale: float, buckets: int) -> np.int32:
    place = (level - low) * scale
    return np.int32(min(place, buckets) if place > 0 else 0.0)


@compiled
def bucket_starts(logs: Array, buckets: int) -> np.ndarray:
    """For sorted rows, where each of some equal buckets begins: a search in constant time.

    A task has far fewer paths than 16 bits can count. A start that did wrap round would only lengthen its search.
    """
    starts = np.zeros((len(logs), buckets + 2), np.uint16)
    for t in range(len(logs)):
        low, scale = logs[t, 0], buckets / max(logs[t, -1] - logs[t, 0], 1e-300)
        for level in logs[t]:
            starts[t, _bucket(level, low, scale, buckets) + 1] += 1
        before = 0
        for b in range(buckets + 2):
            before += starts[t, b]
            starts[t, b] = before
    return starts


@compiled
def _fill_levels(log_threshold: Array, growth: Array, time: float, lowest: float, levels: Array) -> int:
    """Fill in some loans' log thresholds at this time, and count them up to the last that is above `lowest`."""
    count = np.uint32(0)
    for i in range(len(growth)):
        levels[i] = log_threshold[i] + growth[i] * time
        count = max(count, np.uint32(i + 1) if levels[i] > lowest else np.uint32(0))
    return int(count)


@compiled
def _rank(logs: Array, starts: np.ndarray, levels: Array, count: int, rank: np.ndarray) -> int:
    """Fill in how many of the sorted `logs`, which end in infinity, lie below each level; and return the most.

    Indices are unsigned, which spares a check of each.
    """
    low, buckets = logs[0], len(starts) - 2
    scale = buckets / max(logs[-2] - low, 1e-300)
    for i in range(count):
        rank[i] = _bucket(levels[i], low, scale, buckets)
    for i in range(count):
        level, k = levels[i], np.uint32(starts[rank[i]])
        # Few buckets hold more than one path, and this step needs no branch.
        k = np.uint32(k + np.uint32(logs[k] < level))
        while logs[k] < level:
            k = np.uint32(k + np.uint32(1))
        rank[i] = k
    most = np.uint32(0)
    for i in range(count):
        most = max(most, rank[i])
    return int(most)


@compiled
def _sum_downwards(debts: Array, houses: Array, counts: np.ndarray, deepest: int) -> None:
    """Make each rank from 1 hold the loans of that rank and above. Those of rank 0 lose nothing, and are not read."""
    debt, house, count = 0.0, 0.0, np.int32(0)
    for back in range(deepest):
        k = np.uint32(deepest - back)
        debt, house, count = debt + debts[k], house + houses[k], np.int32(count + counts[k])
        debts[k], houses[k], counts[k] = debt, house, count


@compiled
def exact_puts(
    ranked: Ranked,
    starts: np.ndarray,
    debt: Amounts,
    house: Array,
    cohorts: Cohorts,
    spans: np.ndarray,
    sums: Sums,
    crossover: Array,
) -> None:
    """factor x max(amount - house x, 0).

    A loan is under water on the paths before its threshold, amount / house, so running sums give every total.
    """
    order, x, logs, factor, weighted = ranked
    amount, growth, first, dt = debt
    by_loan, by_path, by_step, by_date = sums
    steps, paths = x.shape
    now, ratio, log_threshold = amount * np.exp(growth * first), np.exp(growth * dt), np.log(amount / house)
    levels, rank = np.empty(len(now)), np.empty(len(now), np.uint32)
    step_logs, ending, chance = np.full(paths + 1, np.inf), np.empty(paths), np.empty(paths)
    # By rank: the paths' running sums, and the debts, houses and number of the loans whose threshold lies there.
    values, values_x = np.zeros(paths + 1), np.zeros(paths + 1)
    debts, houses, counts = np.zeros(paths + 1), np.zeros(paths + 1), np.zeros(paths + 1, np.int32)
    losses, crossings = np.zeros(paths), np.zeros(paths)
    for t in range(steps):
        reached = 0
        for j in range(paths):
            step_logs[j] = logs[t, j]
        for s in range(len(spans)):
            alive, start, stop = cohorts[spans[s, 0]], np.uint64(spans[s, 1]), np.uint64(spans[s, 2])
            if t + 1 >= len(alive):
                continue
            at_risk = _fill_levels(log_threshold[start:stop], growth[start:stop], first + t * dt, logs[t, 0], levels)
            deepest = _rank(step_logs, starts[t], levels, at_risk, rank)
            reached = max(reached, deepest)
            for p in range(paths if deepest else 0):
                ending[p] = alive[t, p] - alive[t + 1, p]
            value = value_x = 0.0
            for j in range(deepest):
                chance[j] = ending[order[t, j]]
                worth = chance[j] * weighted[t, j]
                value, value_x = value + worth, value_x + worth * x[t, j]
                values[j + 1], values_x[j + 1] = value, value_x
            for i in range(start, start + np.uint64(at_risk)):
                k, owed, price = rank[i - start], now[i], house[i]
                by_loan[i] += owed * values[k] - price * values_x[k]
                debts[k] += owed
                houses[k] += price
                counts[k] += 1
            for i in range(start, stop):
                now[i] *= ratio[i]
            _sum_downwards(debts, houses, counts, deepest)
            for j in range(deepest):
                losses[j] += chance[j] * (debts[j + 1] - houses[j + 1] * x[t, j])
                crossings[j] += chance[j] * counts[j + 1]
                debts[j + 1], houses[j + 1], counts[j + 1] = 0.0, 0.0, 0
        expected = 0.0
        for j in range(reached):
            by_path[order[t, j]] += losses[j] * weighted[t, j]
            crossover[order[t, j]] += crossings[j]
            expected += losses[j] * factor[t, j]
            if len(by_date):
                by_date[t, order[t, j]] += losses[j] * factor[t, j]
            losses[j] = crossings[j] = 0.0
        by_step[t] += expected


@compiled
def cubic(u: float) -> tuple[float, float, float, float]:
    """Lagrange weights on the nodes -1, 0, 1 and 2, at u between 0 and 1."""
    outer, inner = u * (u - 1) * (1 / 6), (u + 1) * (u - 2) * 0.5
    return (outer * (2 - u), inner * (u - 1), -inner * u, outer * (u + 1))


@compiled
def smooth_puts(
    ranked: Ranked,
    position: Array,
    table: PutTable,
    debt: Amounts,
    house: Array,
    alive: Array,
    sums: Sums,
    crossover: Array,
) -> None:
    """As `exact_puts` for one cohort whose houses have lognormal risk of their own, so that a loss is a Black put.

    Per unit of debt that put depends only on ln x - ln threshold. Paths and loans are both spread by cubic weights
    on to nodes `spacing` apart, where it is tabulated. `position` is each sorted path's ln x in nodes.
    """
    order, _, _, factor, weighted = ranked
    spacing, put, under, reach = table
    amount, growth, first, dt = debt
    by_loan, by_path, by_step, by_date = sums
    paths, nodes = position.shape[1], put.shape[1] // 2
    now, ratio, log_threshold = amount * np.exp(growth * first), np.exp(growth * dt), np.log(amount / house)
    at = np.empty(len(now))
    debts, counts, values = np.zeros(nodes), np.zeros(nodes), np.zeros(nodes)
    losses, crossings, weights = np.zeros(nodes), np.zeros(nodes), np.zeros(nodes)
    for t in range(len(alive) - 1):
        lowest, highest = nodes, 0
        for i in range(len(now)):
            at[i] = min(
                max((log_threshold[i] + growth[i] * (first + t * dt)) / spacing[t] + nodes // 2, 1.0), nodes - 3.0
            )
            b = int(at[i])
            for m, w in enumerate(cubic(at[i] - b)):
                debts[b - 1 + m] += w * now[i]
                counts[b - 1 + m] += w
            lowest, highest = min(lowest, b - 1), max(highest, b + 2)
        start, stop = int(position[t, 0]) - 1, min(int(position[t, -1]) + 3, highest + reach[t] + 4, nodes)
        for b in range(lowest, highest + 1):
            if counts[b] != 0.0 and start < stop:
                gap = slice(start - b + nodes, stop - b + nodes)
                _add_multiple(losses[start:stop], debts[b], put[t, gap])
                _add_multiple(crossings[start:stop], counts[b], under[t, gap])
        expected = 0.0
        for j in range(paths):
            k, p = int(position[t, j]), order[t, j]
            if k + 2 >= stop:
                break
            a, b2, c, d = cubic(position[t, j] - k)
            chance = alive[t, p] - alive[t + 1, p]
            loss = chance * (a * losses[k - 1] + b2 * losses[k] + c * losses[k + 1] + d * losses[k + 2])
            by_path[p] += loss * weighted[t, j]
            expected += loss * factor[t, j]
            if len(by_date):
                by_date[t, p] += loss * factor[t, j]
            crossover[p] += chance * (
                a * crossings[k - 1] + b2 * crossings[k] + c * crossings[k + 1] + d * crossings[k + 2]
            )
            chance *= weighted[t, j]
            weights[k - 1] += a * chance
            weights[k] += b2 * chance
            weights[k + 1] += c * chance
            weights[k + 2] += d * chance
        by_step[t] += expected
        for b in range(lowest, highest + 1):
            used = counts[b] != 0.0 and start < stop
            values[b] = _dot(weights[start:stop], put[t, start - b + nodes : stop - b + nodes]) if used else 0.0
            debts[b] = counts[b] = 0.0
        for i in range(len(now)):
            b = int(at[i])
            for m, w in enumerate(cubic(at[i] - b)):
                by_loan[i] += w * now[i] * values[b - 1 + m]
            now[i] *= ratio[i]
        for k in range(start, stop):
            losses[k] = crossings[k] = weights[k] = 0.0


@compiled
def _add_multiple(total: Array, scale: float, values: Array) -> None:
    for k in range(len(total)):
        total[k] += scale * values[k]


@compiled
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total
