"""The guarantee on a grid of nodes.

Per unit of debt, a claim is a put that depends only on the path's level, ln(house index / the debt's factor), less the
loan's, ln(debt / house). Both are placed among the same nodes, which are closest where most paths are.
"""

import functools
import math

import attrs
import numpy as np

from revmort.engine.book.anchored.kernels import fixed
from revmort.model.grid import Array
from revmort.support.compiling import compiled

#: The nodes reach this far each way, in logs.
_REACH = 12.0
#: Anything smaller is dropped, because products that underflow are slow on some processors.
_TRACE = 1e-18
#: Beyond this many standard deviations, a normal's tail is such a trace.
_CERTAIN = 8.7
_ONE, _LN2 = np.float32(1), np.float32(np.log(2))
_ODD = tuple(np.float32(2 / power) for power in (9, 7, 5, 3, 1))


@attrs.frozen(eq=False, slots=False)
class Nodes:
    """By step: the middle and the spread of the paths' levels, and the deviation of a single house about them."""

    middle: Array
    scale: Array
    deviation: Array
    count: int

    @classmethod
    def around(cls, levels: Array, deviation: Array, count: int) -> "Nodes":
        return cls(levels.mean(axis=0), np.maximum(np.maximum(levels.std(axis=0), deviation), 0.02), deviation, count)

    def position(self, amounts: Array, scales: Array | None = None) -> Array:
        """Where ln(amounts[row, step] x scales[row]) lies, in nodes, with two nodes on each side.

        Single precision is ample for a position.
        """
        scales = np.ones(len(amounts)) if scales is None else scales
        by_step = (values.astype(np.float32) for values in (self.middle, self.scale, self._stretch))
        return _positions(fixed(amounts), fixed(scales), *by_step, self.count)

    @functools.cached_property
    def _stretch(self) -> Array:
        return (self.count - 3) / 2 / np.arcsinh(_REACH / self.scale)

    @functools.cached_property
    def _levels(self) -> Array:
        """(steps, nodes), about the middle."""
        places = np.arange(self.count) - (self.count - 1) / 2
        return self.scale[:, None] * np.sinh(places / self._stretch[:, None])

    def black(self, step: int) -> tuple[Array, Array]:
        """One step of `under` and of `put`."""
        return _black(self._levels[step], max(self.deviation[step], 1e-12))

    @functools.cached_property
    def _matrices(self) -> Array:
        matrices: Array = np.empty((2, len(self.middle), self.count, self.count), np.float32)
        for step in range(len(self.middle)):
            matrices[0, step], matrices[1, step] = self.black(step)
        return matrices

    @property
    def under(self) -> Array:
        """The chance that the debt exceeds the house: (steps, the path's node, the loan's node)."""
        return self._matrices[0]

    @property
    def put(self) -> Array:
        """Black's put on a debt of 1, laid out likewise."""
        return self._matrices[1]


@compiled
def _black(levels: Array, deviation: float) -> tuple[Array, Array]:
    """Black's second chance is 1 less the first, with path and loan swapped."""
    count, prices = len(levels), np.exp(levels)
    under, put = np.empty((count, count)), np.empty((count, count))
    for path in range(count):
        for loan in range(count):
            d = deviation / 2 + (levels[loan] - levels[path]) / deviation
            under[path, loan] = math.erfc(-d / math.sqrt(2)) / 2 if abs(d) < _CERTAIN else 1.0 * (d > 0)
    for path in range(count):
        for loan in range(count):
            value = under[path, loan] - (1 - under[loan, path]) * prices[path] / prices[loan]
            put[path, loan] = value if value > _TRACE else 0.0
    return under, put


@compiled
def _log(x: np.float32) -> np.float32:
    """The log of a positive number in single precision, in a form that is worked on several at once."""
    bits = np.float32(x).view(np.int32)
    # x = 2^power x a number within a factor of root 2 of 1, whose log is twice the arctanh of z.
    power = np.int32(np.int32(bits - 0x3F3504F3) >> 23)
    near_one = np.int32(bits - (power << 23)).view(np.float32)
    z, series = (near_one - _ONE) / (near_one + _ONE), np.float32(0)
    for coefficient in _ODD:
        series = series * z * z + coefficient
    return z * series + np.float32(power) * _LN2


@compiled
def _positions(amounts: Array, scales: Array, middle: Array, spread: Array, stretch: Array, count: int) -> Array:
    """stretch x arcsinh((ln(amount x its row's scale) - middle) / spread), from the centre of `count` nodes."""
    rows, steps = amounts.shape
    position = np.empty((rows, steps), np.float32)
    centre, highest = np.float32((count - 1) / 2), np.float32(count - 2.0001)
    for i in range(rows):
        scale = scales[i]
        for t in range(steps):
            position[i, t] = min(max(amounts[i, t] * scale, 1e-30), 1e30)
    # Long loops, which each do little, are the quickest.
    flat, distance = position.reshape(-1), np.empty(position.shape, np.float32)
    for k in range(len(flat)):
        flat[k] = _log(flat[k])
    for i in range(rows):
        for t in range(steps):
            distance[i, t] = (position[i, t] - middle[t]) / spread[t]
            position[i, t] = abs(distance[i, t]) + np.sqrt(distance[i, t] * distance[i, t] + _ONE)
    for k in range(len(flat)):
        flat[k] = _log(flat[k])
    for i in range(rows):
        for t in range(steps):
            place = centre + stretch[t] * np.copysign(position[i, t], distance[i, t])
            position[i, t] = min(place, highest) if place > _ONE else _ONE
    return position
