"""The inner loops. Each works on one step of one loan, across the paths, with no branches.

A `first` or `second` row that is empty stands for ones, which need not be read.
"""

from revmort.engine.book.direct.functions import exp, in_place
from revmort.model.grid import Array


@in_place
def _at(row: Array, p: int) -> float:
    return row[p] if len(row) else 1.0


@in_place
def product(out: Array, amount: float, first: Array, second: Array) -> None:
    for p in range(len(out)):
        out[p] = amount * _at(first, p) * _at(second, p)


@in_place
def scale(out: Array, amount: float, first: Array) -> None:
    for p in range(len(out)):
        out[p] *= amount * _at(first, p)


@in_place
def add(out: Array, amount: float, first: Array, second: Array) -> None:
    for p in range(len(out)):
        out[p] += amount * _at(first, p) * _at(second, p)


@in_place
def add_weighted(out: Array, amount: float, first: Array, second: Array, weight: Array) -> None:
    for p in range(len(out)):
        out[p] += amount * _at(first, p) * _at(second, p) * weight[p]


@in_place
def add_discounted(out: Array, amount: float, first: Array, second: Array, chance: Array, discount: Array) -> None:
    for p in range(len(out)):
        out[p] += amount * _at(first, p) * _at(second, p) * chance[p] * discount[p]


@in_place
def pay(
    by_path: Array, amount: float, first: Array, second: Array, chance: Array, discount: Array
) -> tuple[float, float]:
    """Add a payment's present values to `by_path`. Return their sum, and that of the expected amounts."""
    value = cash = 0.0
    for p in range(len(by_path)):
        expected = amount * _at(first, p) * _at(second, p) * chance[p]
        worth = expected * discount[p]
        by_path[p] += worth
        value += worth
        cash += expected
    return value, cash


@in_place
def times_bounded(out: Array, first: Array, other: Array, lowest: float, highest: float) -> None:
    """first x other, with the other held within the bounds."""
    for p in range(len(out)):
        held = lowest if other[p] < lowest else other[p]
        out[p] = _at(first, p) * (highest if held > highest else held)


@in_place
def respond_to_charge(hazard: Array, response: float, charge: Array, balance: Array) -> None:
    for p in range(len(hazard)):
        share = charge[p] / balance[p]
        hazard[p] *= exp(-response * (share if balance[p] > 0 else 0.0))


@in_place
def respond_to_ltv(hazard: Array, points: Array, balance: Array, house: float, index: Array, spare: Array) -> None:
    """`points` is (2, points): loans-to-value in order, and their multiples. `spare` is two rows of scratch."""
    ltv, multiple, first = spare[0], spare[1], points[1, 0]
    for p in range(len(hazard)):
        ltv[p] = balance[p] / (house * index[p])
        multiple[p] = first
    for n in range(points.shape[1] - 1):
        start, width = points[0, n], points[0, n + 1] - points[0, n]
        slope = (points[1, n + 1] - points[1, n]) / width
        for p in range(len(hazard)):
            past = ltv[p] - start
            past = past if past > 0 else 0.0
            multiple[p] += slope * (past if past < width else width)
    for p in range(len(hazard)):
        hazard[p] *= multiple[p] if multiple[p] > 0 else 0.0
