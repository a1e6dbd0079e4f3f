"""The guarantee on a grid of nodes.

Per unit of debt, a claim is a put that depends only on the path's level, ln(house index / the debt's factor), less the
loan's, ln(debt / house). Both are placed among the same nodes, which are closest where most paths are.
"""

import functools

import attrs
import numpy as np

from revmort.engine.book.anchored import kernels
from revmort.model.grid import Array

#: The nodes reach this far each way, in logs.
_REACH = 12.0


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
        return kernels.positions(kernels.fixed(amounts), kernels.fixed(scales), *by_step, self.count)

    @functools.cached_property
    def _stretch(self) -> Array:
        return (self.count - 3) / 2 / np.arcsinh(_REACH / self.scale)

    @functools.cached_property
    def _levels(self) -> Array:
        """(steps, nodes), about the middle."""
        places = np.arange(self.count) - (self.count - 1) / 2
        return self.scale[:, None] * np.sinh(places / self._stretch[:, None])

    @functools.cached_property
    def under(self) -> Array:
        """The chance that the debt exceeds the house: (steps, the path's node, the loan's node)."""
        from scipy.special import ndtr

        deviation = np.maximum(self.deviation, 1e-12)[:, None]
        levels = self._levels / deviation
        scores = (deviation / 2 - levels)[:, :, None] + levels[:, None, :]
        return ndtr(scores, out=scores)

    @functools.cached_property
    def put(self) -> Array:
        """Black's put on a debt of 1. Its second chance is 1 less the first, with the path and the loan swapped."""
        prices = np.exp(self._levels)
        house = 1 - self.under.transpose(0, 2, 1).copy()
        house *= prices[:, :, None]
        house /= prices[:, None, :]
        return np.maximum(np.subtract(self.under, house, out=house), 0, out=house)
