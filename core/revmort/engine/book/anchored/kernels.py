"""The compiled loops of the anchored route. The last axis of a chance or a table is the anchor, or the path."""

from typing import NamedTuple

import numpy as np

from revmort.engine.book.puts import cubic
from revmort.model.grid import Array
from revmort.support.compiling import compiled


class Lives(NamedTuple):
    """One life of each loan: its row of the hazards (-1 for nobody), its age's fraction, and its last step."""

    cohort: np.ndarray
    offset: Array
    last: np.ndarray


@compiled
def _surviving(hazard: float) -> float:
    """exp(-hazard) to within 1e-9, in a form that is worked out for several paths at once."""
    x = min(hazard, 400.0) / 16
    root = 1 / (1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720 + x / 5040)))))))
    return root**16


@compiled
def _leave(hazard: Array, offset: float, last: int, dt: float, staying: Array, leaving: Array) -> None:
    """From hazards (years, causes, paths), fill the chances of staying (steps + 1, paths) and leaving by cause."""
    years, causes, paths = hazard.shape
    stays, total, share, known_year = np.empty(paths), np.empty(paths), np.empty((causes, paths)), -1
    staying[0] = 1.0
    steps = min(last, len(staying) - 1)
    for t in range(steps):
        year = min(int(offset + t * dt + 1e-12), years - 1)
        later, spill = min(year + 1, years - 1), max(offset + (t + 1) * dt - (year + 1), 0.0)
        if spill > 1e-12 or year != known_year:
            known_year = -1 if spill > 1e-12 else year
            total[:] = 0.0
            for c in range(causes):
                for p in range(paths):
                    share[c, p] = hazard[year, c, p] * (dt - spill) + hazard[later, c, p] * spill + 1e-200
                    total[p] += share[c, p]
            for p in range(paths):
                stays[p], total[p] = _surviving(total[p]), 1 / total[p]
            for c in range(causes):
                for p in range(paths):
                    share[c, p] *= total[p]
        goes_on = 0.0 if t + 1 == last else 1.0
        for p in range(paths):
            left = staying[t, p] * stays[p] * goes_on
            staying[t + 1, p] = left if left > 1e-100 else 0.0
        for c in range(causes):
            for p in range(paths):
                leaving[c, t, p] = (staying[t, p] - staying[t + 1, p]) * share[c, p]
    staying[steps + 1 :] = 0.0
    leaving[:, steps:] = 0.0


@compiled
def _join(staying: Array, leaving: Array, partner_staying: Array, partner_leaving: Array) -> None:
    """Make one life's chances those of a couple, as `last_survivor` does. Arrays are flat in time and path."""
    paths = len(staying) - leaving.shape[1]
    for c in range(len(leaving)):
        for i in range(leaving.shape[1]):
            gone = 1 - (staying[i] + staying[i + paths]) / 2
            partner_gone = 1 - (partner_staying[i] + partner_staying[i + paths]) / 2
            leaving[c, i] = leaving[c, i] * partner_gone + partner_leaving[c, i] * gone
    for i in range(len(staying)):
        staying[i] += partner_staying[i] * (1 - staying[i])


@compiled
def exit_chances(
    hazards: Array, first: Lives, second: Lives, lapses: Array, durations: Array, dt: float, steps: int
) -> Array:
    """(1 + causes, loans, steps, paths): being in force, then leaving the house by each cause, then lapsing by each.

    `hazards` are (cohorts, years, causes, paths), and `lapses` (policy years, causes, 1).
    """
    _, _, causes, paths = hazards.shape
    chances = np.empty((1 + causes + lapses.shape[1], len(durations), steps, paths))
    staying, leaving = np.empty((2, steps + 1, paths)), np.empty((2, causes, steps, paths))
    flat_staying, flat_leaving = staying.reshape(2, -1), leaving.reshape(2, causes, -1)
    kept, lapsing = np.empty((steps + 1, 1)), np.empty((lapses.shape[1], steps, 1))
    for i in range(len(durations)):
        _leave(hazards[first.cohort[i]], first.offset[i], first.last[i], dt, staying[0], leaving[0])
        if second.cohort[i] >= 0:
            _leave(hazards[second.cohort[i]], second.offset[i], second.last[i], dt, staying[1], leaving[1])
            _join(flat_staying[0], flat_leaving[0], flat_staying[1], flat_leaving[1])
        _leave(lapses[int(durations[i]) :], durations[i] % 1, steps + 1, dt, kept, lapsing)
        for t in range(steps):
            for p in range(paths):
                chances[0, i, t, p] = staying[0, t, p] * kept[t, 0]
        for c in range(causes):
            for t in range(steps):
                not_lapsed = (kept[t, 0] + kept[t + 1, 0]) / 2
                for p in range(paths):
                    chances[1 + c, i, t, p] = leaving[0, c, t, p] * not_lapsed
        for c in range(len(lapsing)):
            for t in range(steps):
                for p in range(paths):
                    chances[1 + causes + c, i, t, p] = lapsing[c, t, 0] * (staying[0, t, p] + staying[0, t + 1, p]) / 2
    return chances


@compiled
def add_weighted(amounts: Array, chances: Array, total: Array) -> None:
    """total[step, anchor] += the sum over rows of amounts[row, step] x chances[row, step, anchor]."""
    rows, steps, anchors = chances.shape
    for i in range(rows):
        for t in range(steps):
            amount = amounts[i, t]
            if amount != 0.0:
                for a in range(anchors):
                    total[t, a] += amount * chances[i, t, a]


@compiled
def weighted(amounts: Array, chances: Array) -> Array:
    """amounts[row, step] x chances[row, step, anchor]."""
    rows, steps, anchors = chances.shape
    product = np.empty(chances.shape)
    for i in range(rows):
        for t in range(steps):
            amount = amounts[i, t]
            for a in range(anchors):
                product[i, t, a] = amount * chances[i, t, a]
    return product


@compiled
def spread(position: Array, amounts: Array, chances: Array, table: Array) -> None:
    """Add each amount x chance to the four nodes of table[step, node, anchor] around its position."""
    rows, steps, anchors = chances.shape
    for i in range(rows):
        for t in range(steps):
            amount, node = amounts[i, t], int(position[i, t])
            w0, w1, w2, w3 = cubic(position[i, t] - node)
            k = np.uint64(node - 1)
            for a in range(anchors):
                value = amount * chances[i, t, a]
                table[t, k, a] += w0 * value
                table[t, k + _ONE, a] += w1 * value
                table[t, k + _TWO, a] += w2 * value
                table[t, k + _THREE, a] += w3 * value


@compiled
def read(position: Array, chances: Array, table: Array) -> Array:
    """The table at each position, summed over anchors with these chances: (rows, steps)."""
    rows, steps, anchors = chances.shape
    values = np.empty((rows, steps))
    for i in range(rows):
        for t in range(steps):
            node = int(position[i, t])
            w0, w1, w2, w3 = cubic(position[i, t] - node)
            k, value = np.uint64(node - 1), 0.0
            for a in range(anchors):
                near = w0 * table[t, k, a] + w1 * table[t, k + _ONE, a]
                value += chances[i, t, a] * (near + w2 * table[t, k + _TWO, a] + w3 * table[t, k + _THREE, a])
            values[i, t] = value
    return values


@compiled
def read_batches(position: Array, amounts: Array, chances: Array, tables: Array) -> Array:
    """Each row's total in each batch of tables[step, node, batch, anchor], at the nearest node: enough for an error."""
    rows, steps, anchors = chances.shape
    totals = np.zeros((rows, tables.shape[2]))
    for t in range(steps):
        for i in range(rows):
            node = np.uint64(position[i, t] + 0.5)
            for batch in range(tables.shape[2] if chances[i, t, 0] > 1e-7 else 0):
                value = 0.0
                for a in range(anchors):
                    value += chances[i, t, a] * tables[t, node, batch, a]
                totals[i, batch] += amounts[i, t] * value
    return totals


# An unsigned index spares the compiled code a test for a negative one.
_ONE, _TWO, _THREE = np.uint64(1), np.uint64(2), np.uint64(3)
