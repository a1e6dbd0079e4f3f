"""The compiled loops that sum over anchors. A row is a loan or a path.

`chances` are (steps, rows, anchors), with the anchors in whole SIMD vectors. `amounts` are (rows or 1, steps), and
`position` is (rows, steps), in nodes.
"""

import numpy as np

from revmort.engine.book.sorting.puts import cubic
from revmort.model.grid import Array
from revmort.support.compiling import compiled
from revmort.support.simd import WIDTH, Vector, load, same, store, total


def fixed(amounts: Array) -> Array:
    """In the one layout that the kernels are compiled for."""
    view = np.ascontiguousarray(amounts, float).view()
    view.flags.writeable = False
    return view


@compiled
def add_weighted(amounts: Array, chances: Array, sums: Array) -> None:
    """sums[step, anchor] += the sum over rows of amount x chance."""
    steps, rows, anchors = chances.shape
    own = len(amounts) > 1
    for t in range(steps):
        for a in range(0, anchors, WIDTH):
            running = load(sums, (t, a))
            for i in range(rows):
                running = running + amounts[np.uint64(i * own), t] * load(chances, (t, i, a))
            store(sums, (t, a), running)


@compiled
def spread(position: Array, amounts: Array, chances: Array, table: Array) -> None:
    """Add each amount x chance to the four nodes of table[step, node, anchor] around its position."""
    steps, rows, anchors = chances.shape
    own = len(amounts) > 1
    for a in range(0, anchors, WIDTH):
        for t in range(steps):
            for i in range(rows):
                node = int(position[i, t])
                weights = cubic(np.float64(position[i, t]) - node)
                value = amounts[np.uint64(i * own), t] * load(chances, (t, i, a))
                for m in range(4):
                    place = (t, node - 1 + m, a)
                    store(table, place, load(table, place) + weights[m] * value)


@compiled
def _fill_weights(position: Array, t: int, nodes: np.ndarray, weights: Array) -> None:
    """The first of the four nodes around each row's position in step t, and their weights (4, rows).

    In a loop of their own they are worked out for several rows at once.
    """
    for i in range(len(nodes)):
        weights[0, i] = position[i, t]
    for i in range(len(nodes)):
        node = np.int32(weights[0, i])
        nodes[i] = node - 1
        weights[0, i], weights[1, i], weights[2, i], weights[3, i] = cubic(weights[0, i] - node)


@compiled
def add_read(position: Array, amounts: Array, chances: Array, table: Array, sums: Array) -> None:
    """sums[step, row] += amount x the table at each position, summed over anchors. One row of sums takes all steps."""
    steps, rows, anchors = chances.shape
    own, by_step = len(amounts) > 1, len(sums) > 1
    nodes, w, own_table = np.empty(rows, np.uint32), np.empty((4, rows)), np.empty((table.shape[1], WIDTH))
    for t in range(steps):
        _fill_weights(position, t, nodes, w)
        for a in range(0, anchors, WIDTH):
            for node in range(len(own_table)):
                store(own_table, (node, 0), load(table, (t, node, a)))
            for i in range(rows):
                node = nodes[i]
                below = w[0, i] * load(own_table, (node, 0)) + w[1, i] * load(own_table, (node + 1, 0))
                above = w[2, i] * load(own_table, (node + 2, 0)) + w[3, i] * load(own_table, (node + 3, 0))
                value = total((below + above) * load(chances, (t, i, a)))
                sums[np.uint64(t * by_step), i] += amounts[np.uint64(i * own), t] * value


@compiled
def _eight_anchors(prices: Array, t: int, a: int) -> tuple[Vector, ...]:
    """prices[t, a : a + 8], which the processor can then hold on to."""
    return (
        load(prices, (t, a, 0)),
        load(prices, (t, a + 1, 0)),
        load(prices, (t, a + 2, 0)),
        load(prices, (t, a + 3, 0)),
        load(prices, (t, a + 4, 0)),
        load(prices, (t, a + 5, 0)),
        load(prices, (t, a + 6, 0)),
        load(prices, (t, a + 7, 0)),
    )


@compiled
def add_prices(amounts: Array, chances: Array, prices: Array, tail: Array, sums: Array, tail_sums: Array) -> None:
    """Add each row's value at prices[step, anchor, batch] to sums[row, batch].

    Its value at tail[step, anchor] is spread over the eight numbers of tail_sums[row].
    """
    steps, rows, anchors = chances.shape
    own = len(amounts) > 1
    for first in range(0, anchors, WIDTH):
        for t in range(steps):
            by_anchor, in_tail = _eight_anchors(prices, t, first), load(tail, (t, first))
            for i in range(rows):
                amount, value = amounts[np.uint64(i * own), t], same(0.0)
                if amount == 0:
                    continue
                for a in range(WIDTH):
                    value = value + chances[t, i, np.uint64(first + a)] * by_anchor[a]
                store(sums, (i, 0), load(sums, (i, 0)) + amount * value)
                store(tail_sums, (i, 0), load(tail_sums, (i, 0)) + amount * (load(chances, (t, i, first)) * in_tail))


@compiled
def add_nearest(position: Array, amounts: Array, chances: Array, prices: Array, sums: Array) -> None:
    """As `add_prices`, with prices[step, node, anchor, batch] at the nearest node: enough for a standard error."""
    steps, rows, anchors = chances.shape
    own = len(amounts) > 1
    for first in range(0, anchors, WIDTH):
        for t in range(steps):
            for i in range(rows):
                node, value = int(position[i, t] + 0.5), same(0.0)
                for a in range(WIDTH):
                    value = value + chances[t, i, np.uint64(first + a)] * load(prices, (t, node, first + a, 0))
                store(sums, (i, 0), load(sums, (i, 0)) + amounts[np.uint64(i * own), t] * value)


@compiled
def mixed(exits: Array, inverse: Array) -> Array:
    """Eight paths' weights (steps, 8, anchors): exits[cause, step, loan, path] x inverse[cause, step, loan, anchor]."""
    causes, steps, loans, anchors = inverse.shape
    mixes = np.empty((steps, WIDTH, anchors))
    for t in range(steps):
        for a in range(0, anchors, WIDTH):
            for p in range(0, WIDTH, 2):
                # Two paths at a time halve the reading of `inverse`.
                one, other = same(0.0), same(0.0)
                for c in range(causes):
                    for i in range(loans):
                        weights = load(inverse, (c, t, i, a))
                        one = one + exits[c, t, i, p] * weights
                        other = other + exits[c, t, i, p + 1] * weights
                store(mixes, (t, p, a), one)
                store(mixes, (t, p + 1, a), other)
    return mixes
