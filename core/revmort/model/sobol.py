"""Streams whose normals are spread evenly over the paths, with no change to the plugin that draws them.

Plain normals Z, by step and path, have their projection on a few orthonormal directions U replaced by the normals S of
scrambled Sobol points: Z + U (S - U'Z). A point is uniform and each coordinate is spent once, so the draws of any one
path are exactly independent normals. Only the paths of one scramble depend on each other.
"""

import itertools
import math
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import NDArray

from revmort.model.grid import Array, Grid
from revmort.model.sobol_points import COORDINATES, YEARS, Points, directions
from revmort.model.streams import Mirror, Stream, named_stream

#: Paths in a block, and in the longest run of one scramble.
SOBOL_BLOCK = 512
#: The axis of paths is known by its length. A shorter one could be an axis of ages, years or variables.
FEWEST_PATHS = 160
#: A short draw of up to this many rows is taken for the variables of one step.
_VARIABLES_IN_A_STEP = 8
#: A draw of more variables than this is left plain.
_MOST_VARIABLES = 128
#: A larger product of matrices wakes OpenBLAS's threads, whose waiting would double a run's CPU time.
_SMALL_PRODUCT = 250_000


@attrs.define
class Supply:
    """The coordinates that one call to a plugin has not yet spent. Spawned streams share it."""

    points: Points
    grid: Grid
    unspent: list[list[int]]

    @classmethod
    def of(cls, points: Points, grid: Grid, role: str) -> "Supply":
        return cls(points, grid, list(COORDINATES[role]))

    def take(self) -> Array:
        """The uniforms (directions, paths) of the next source of randomness."""
        return self.points.uniforms(self.unspent.pop(0))

    def path_axis(self, shape: tuple[int, ...]) -> int | None:
        """Which axis runs over the paths, if that is beyond doubt."""
        paths = self.points.count
        could_be_time = paths in (self.grid.steps, self.grid.steps + 1)
        return None if could_be_time or shape.count(paths) != 1 else shape.index(paths)


class _Series:
    """Normals (steps, variables, paths), handed out in order of time."""

    def __init__(self, supply: Supply, variables: int, rng: np.random.Generator) -> None:
        from scipy.special import ndtri

        per_year = supply.grid.steps_per_year
        self._rng = rng
        self._ready = rng.standard_normal((YEARS * per_year, variables, supply.points.count))
        for variable in range(min(variables, len(supply.unspent))):
            plain, even = self._ready[:, variable], ndtri(supply.take())
            along = directions(per_year, len(even))
            width = max(_SMALL_PRODUCT // along.size, 1)
            for first in range(0, supply.points.count, width):
                some = slice(first, first + width)
                plain[:, some] += along.T @ (even[:, some] - along @ plain[:, some])

    def next(self, steps: int) -> Array:
        ready, self._ready = self._ready[:steps], self._ready[steps:]
        if len(ready) == steps:
            return ready
        drawn = np.empty((steps, *ready.shape[1:]))
        drawn[: len(ready)] = ready
        self._rng.standard_normal(out=drawn[len(ready) :])
        return drawn


class SobolStream(Stream):
    """Evens out each normal draw that has an axis of paths. Other draws, and all without a `supply`, are plain."""

    supply: Supply | None = None

    def __init__(self, bit_generator: np.random.BitGenerator) -> None:
        super().__init__(bit_generator)
        self._in_parts: dict[int, _Series] = {}
        self._opened = itertools.count()

    def spawn(self, n_children: int) -> list[Self]:  # type: ignore[override]
        children = super().spawn(n_children)
        for child in children:
            child.supply = self.supply
        return children

    def standard_normal(self, size: Any = None, dtype: Any = np.float64, out: Any = None) -> Any:
        if size is None or out is not None:
            return super().standard_normal(size, dtype, out)
        return self._normals(_shape(size)).astype(dtype, copy=False)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        shape = np.broadcast(loc, scale).shape if size is None else _shape(size)
        if not shape or np.any(np.less(scale, 0)):
            return super().normal(loc, scale, size)
        return np.broadcast_to(loc, shape) + np.broadcast_to(scale, shape) * self._normals(shape)

    def lognormal(self, mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Any:
        return np.exp(self.normal(mean, sigma, size))

    def deal(self, among: int, paths: int) -> NDArray[np.int64] | None:
        if self.supply is None or not self.supply.unspent or paths != self.supply.points.count:
            return None
        return (self.supply.take()[0] * among).astype(np.int64)

    def _normals(self, shape: tuple[int, ...]) -> Array:
        supply = self.supply
        paths = None if supply is None or min(shape, default=0) < 1 else supply.path_axis(shape)
        if supply is None or paths is None:
            return super().standard_normal(shape)
        others = [axis for axis in range(len(shape)) if axis != paths]
        # Time is the first axis that spans the horizon, or else the first axis.
        others.sort(key=lambda axis: shape[axis] < supply.grid.steps)
        drawn = self._by_step(supply, [shape[axis] for axis in others])
        if drawn is None:
            return super().standard_normal(shape)
        order = [*others, paths]
        return np.ascontiguousarray(drawn.reshape([shape[axis] for axis in order]).transpose(np.argsort(order)))

    def _by_step(self, supply: Supply, lengths: list[int]) -> Array | None:
        """A draw of the whole horizon is a series of its own. A shorter one carries on the last of its width."""
        steps, variables = (lengths[0] if lengths else 1), math.prod(lengths[1:])
        if steps >= supply.grid.steps:
            series = self._open(supply, variables)
            return None if series is None else series.next(steps)
        if len(lengths) == 1 and steps <= _VARIABLES_IN_A_STEP and 1 not in self._in_parts:
            steps, variables = 1, steps
        series = self._in_parts.get(variables) or self._open(supply, variables)
        if series is None:
            return None
        self._in_parts[variables] = series
        return series.next(steps)

    def _open(self, supply: Supply, variables: int) -> _Series | None:
        if not supply.unspent or variables > _MOST_VARIABLES:
            return None
        return _Series(supply, variables, named_stream(self, f"sobol series {next(self._opened)}"))


class SobolMirror(Mirror, SobolStream):
    """The antithetic partner of a `SobolStream`."""


def _shape(size: Any) -> tuple[int, ...]:
    return tuple(np.atleast_1d(size).tolist())
