"""The paths of each block, and which of them are kept from one pass to the next."""

from typing import Any, NamedTuple

import attrs
import numpy as np

from revmort.engine.book.anchored.exits import Anchors
from revmort.engine.book.draws import on_rows
from revmort.engine.combination import Combination
from revmort.model.grid import Array
from revmort.model.scenarios import Scenarios

#: Bytes that may be kept of whole blocks, and again of their worst paths. Past it they are simulated again.
MEMORY = 500_000_000
#: The share of a block that is kept for CVaR, from its worst path.
WORST = 1 / 8
#: The first blocks are always kept: they place the nodes, and serve trials and pilots.
_FIRST = 2


class Paths(NamedTuple):
    """Scenarios, and each path's weights on the anchors: (steps, paths, anchors)."""

    scenarios: Scenarios
    mixes: Array

    def on(self, rows: Any) -> "Paths":
        series = on_rows(self.scenarios.series, rows)
        return Paths(attrs.evolve(self.scenarios, series=series, curve=None), np.ascontiguousarray(self.mixes[:, rows]))

    @property
    def nbytes(self) -> int:
        return self.mixes.nbytes + sum(values.nbytes for values in self.scenarios.series.values())


class Blocks:
    """A combination's paths by block."""

    def __init__(self, combination: Combination, anchors: Anchors) -> None:
        self.combination, self.anchors = combination, anchors
        self._whole: dict[int, Paths] = {}
        self._worst: dict[int, tuple[np.ndarray, Paths]] = {}

    def whole(self, block: int, keep: bool = True) -> Paths:
        """`keep` says that a later pass is likely to need all of it."""
        if block in self._whole:
            return self._whole[block]
        combination = self.combination
        scenarios = combination.finished(combination.sampling.scenarios(combination.market, combination.horizon, block))
        paths = Paths(scenarios, self.anchors.mixes(combination, block))
        if (keep or block < _FIRST) and (block + 1) * paths.nbytes < MEMORY:
            self._whole[block] = paths
        return paths

    def keep_worst(self, block: int, paths: Paths, losses: Array) -> None:
        if block not in self._whole and (block + 1) * paths.nbytes * WORST < MEMORY:
            rows = np.sort(np.argsort(-losses)[: int(WORST * len(losses))])
            self._worst[block] = rows, paths.on(rows)

    def part(self, block: int, rows: np.ndarray) -> Paths:
        """Some of a block's paths. It is simulated again unless they were all kept."""
        if block in self._worst:
            kept, paths = self._worst[block]
            if np.isin(rows, kept).all():
                return paths.on(np.searchsorted(kept, rows))
        return self.whole(block, keep=False).on(rows)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_whole": {}, "_worst": {}}
