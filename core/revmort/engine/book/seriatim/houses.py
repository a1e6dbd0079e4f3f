"""Each loan's own house, for lapses and legs that depend on it."""

import functools

import numpy as np

from revmort.engine.book.seriatim.functions import exp
from revmort.model.grid import Array
from revmort.support.compiling import compiled

_POOL = 1 << 15


@functools.cache
def _normals() -> Array:
    """Evenly spaced quantiles of the normal, with a variance of exactly 1."""
    from scipy.special import ndtri

    quantiles = ndtri((np.arange(_POOL) + 0.5) / _POOL)
    return quantiles / quantiles.std()


class Houses:
    """Fresh normals would cost more than the valuation. Each step of each loan reads a shuffled ring of them instead,
    from a random place. The draws depend on the seed, the loan, the task's first block and the path's `places` in it.
    """

    def __init__(self, seed: int, block: int, places: np.ndarray, variance: Array) -> None:
        self._seed, self._block = seed, block
        self._places, self._variance = places.astype(np.uint32), np.array(variance)
        #: The house's value against its region's index (times, paths). Each draw replaces the last.
        self.index = np.ones((len(variance), len(places)))

    @functools.cached_property
    def _ring(self) -> Array:
        shuffled = np.random.default_rng([self._block, 0, self._seed]).permutation(_normals())
        return np.resize(shuffled, _POOL + int(self._places.max()))

    def draw(self, position: int, times: int) -> None:
        """The first `times` of the house of the loan at this position in the book."""
        rng = np.random.default_rng([self._block, 1 + position, self._seed])
        starts = rng.integers(_POOL, size=len(self._variance))
        _walk(self.index, self._variance, self._ring, starts[:times], self._places)


@compiled
def _walk(index: Array, variance: Array, ring: Array, starts: np.ndarray, places: np.ndarray) -> None:
    own, before = np.zeros(len(places)), 0.0
    for t in range(len(starts)):
        now, normals, out = variance[t], ring[starts[t] :], index[t]
        deviation, before = np.sqrt(max(now - before, 0.0)), now
        for p in range(len(own)):
            own[p] += deviation * normals[places[p]]
        for p in range(len(own)):
            out[p] = exp(own[p] - now / 2)
