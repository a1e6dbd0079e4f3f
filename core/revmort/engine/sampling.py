"""Which random numbers a run uses, block by block."""

import functools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from revmort.engine.lives import Projection
from revmort.engine.markets import FittedEconomy, join
from revmort.model.estimates import Sample
from revmort.model.grid import Array, Grid
from revmort.model.scenarios import Scenarios, read_only
from revmort.model.sobol import FEWEST_PATHS, SOBOL_BLOCK, SobolMirror, SobolStream, Supply
from revmort.model.sobol_points import Points
from revmort.model.streams import BLOCK, Mirror, Stream, block_streams, interleave

#: A Sobol run has at least this many independent scrambles, whose spread gives its standard errors.
SCRAMBLES = 16


@attrs.frozen
class Sampling:
    """Which random numbers a run uses. Blocks are independent of each other, and need not be of one size."""

    seed: int
    paths: int
    antithetic: bool = False
    method: str = "plain"

    @property
    def _calls_per_block(self) -> int:
        return 2 if self.antithetic else 1

    @property
    def _is_sobol(self) -> bool:
        return self.method == "sobol" and self.paths >= FEWEST_PATHS * self._calls_per_block

    @property
    def _block(self) -> int:
        return SOBOL_BLOCK if self._is_sobol else BLOCK

    @property
    def group(self) -> int:
        """How many paths in a row share a scramble. A small run has several scrambles in a block."""
        return min(SOBOL_BLOCK, 2 ** int(math.log2(self.paths / SCRAMBLES))) if self._is_sobol else 1

    @property
    def blocks(self) -> range:
        whole, left = divmod(self.paths, self._block)
        # Too few paths for a Sobol block of their own join the block before.
        fewest = 2 * FEWEST_PATHS if self._is_sobol and whole else 1
        return range(whole + (left >= fewest))

    def size(self, block: int) -> int:
        return self.paths - block * self._block if block == self.blocks[-1] else self._block

    def sample(self, blocks: range) -> Sample:
        return Sample(sum(map(self.size, blocks)), self.antithetic, group=self.group)

    def paths_to_cut_error(self, times: float) -> int:
        """The paths to try next for a standard error this many times smaller."""
        paths = math.ceil(1.1 * self.paths * times**2 / self._block) * self._block
        # Until scrambles reach their full length, the error falls faster than the square root says.
        full = SCRAMBLES * SOBOL_BLOCK
        return min(paths, full) if self.method == "sobol" and self.paths < full else paths

    def calls(self, role: str, block: int, grid: Grid | None = None) -> list[tuple[int, Any]]:
        """The (paths, generator) calls that fill a block. Sobol points need the `grid` that the draws run along."""
        numbers = block * self._block + np.arange(self.size(block))
        if grid is None or not self._is_sobol:
            return block_streams(self.seed, role, block, numbers, (Stream, Mirror)[: self._calls_per_block])
        kinds = (SobolStream, SobolMirror)[: self._calls_per_block]
        calls: list[tuple[int, Any]] = block_streams(self.seed, role, block, numbers, kinds)
        for paths, rng in calls:
            rng.supply = Supply.of(Points(self.seed, block, paths, self.group // len(calls)), grid, role)
        return calls

    def draw(self, role: str, block: int, make: Callable[[int, Any], Array], grid: Grid | None = None) -> Array:
        return interleave([make(paths, rng) for paths, rng in self.calls(role, block, grid)], self.size(block))

    def scenarios(self, market: FittedEconomy, grid: Grid, block: int) -> Scenarios:
        """The generator's own paths, before stresses."""
        return join([market.plain(grid, *call) for call in self.calls("economy", block, grid)], self.size(block))

    def hazards(self, projection: Projection, ages: Any, years: Any, grid: Grid, block: int) -> Array:
        make = functools.partial(projection.hazards, ages, years, grid.start + grid.years + 1)
        return read_only(self.draw("mortality", block, make, Grid(grid.years, 1)))
