"""A task's economy, laid out as the loops read it."""

import numpy as np

from revmort.engine.book.paths import Paths
from revmort.engine.book.seriatim.chances import LAPSE_FACTOR
from revmort.engine.book.seriatim.lapses import check_hazards
from revmort.engine.book.totals import Task
from revmort.interfaces.termination import declared_lapses
from revmort.model.case import variance_in_step
from revmort.model.grid import Array
from revmort.steps.arrays import Inputs
from revmort.steps.records import Input
from revmort.support.simd import padded, zeros

#: The kinds of input that depend on a loan's region.
REGIONAL = ("house_index", "index_at_sale", "deviation")


class Economy:
    """The last path is repeated up to `padded`, a whole number of the loops' widths."""

    def __init__(self, paths: Paths, task: Task) -> None:
        self._combination, self._blocks, self._scenarios = paths.combination, task.blocks, paths.scenarios
        self._grid, model = paths.combination.grid, paths.combination.termination
        self.on_path = declared_lapses(model, paths.scenarios, self._grid) if model.reads_paths else None
        self.padded = padded(paths.count)
        self._rows = np.minimum(np.arange(self.padded), paths.count - 1)
        #: Each path's place among all those of the task's blocks.
        self.places = self._rows if task.weights is None else np.flatnonzero(task.weights)[self._rows]
        self._count, self._arrays = paths.count, dict[tuple[Input, str | None], Array]()

    def __call__(self, wanted: Input, region: str | None = None) -> Array:
        key = (wanted, region if wanted.kind in REGIONAL else None)
        if key not in self._arrays:
            self._arrays[key] = self.laid_out(self._by_path(*key))
        return self._arrays[key]

    def laid_out(self, values: Array) -> Array:
        """From (paths or 1, steps) to (1, steps, padded or 1)."""
        if len(values) == 1:
            return np.asarray(values, float)[:, :, None]
        array = zeros(1, values.shape[1], self.padded)
        array[0] = values[self._rows].T
        return array

    def _by_path(self, wanted: Input, region: str | None) -> Array:
        grid, scenarios = self._grid, self._scenarios
        if wanted.kind in ("discount", "discount_at_sale"):
            discount = scenarios.discount if wanted.name == "pricing" else scenarios.cash_discount
            return discount[:, : grid.steps] if wanted.kind == "discount" else grid.at_exit(discount, wanted.later)
        if wanted.kind == "index_at_sale":
            index = grid.at_exit(scenarios.house_index(region), wanted.later)
            fall = (
                1.0
                if grid.exit_at == 1
                else self._combination.scenarios(self._blocks[0]).rest_of_fall(region, grid, wanted.later)
            )
            return index * (fall * np.exp(self._variance_in_step(wanted, region) / 2))
        if wanted.kind == "deviation":
            variance = self._variance_in_step(wanted, region)
            if wanted.name != "drawn" and "house_variance" in scenarios:
                variance = variance + grid.at_exit(scenarios["house_variance"], wanted.later)
            return np.sqrt(np.maximum(variance, 1e-24))
        if wanted.kind == "first_year":
            return 1.0 * (np.arange(grid.steps)[None] < grid.steps_per_year)
        if wanted == LAPSE_FACTOR:
            assert self.on_path is not None
            factor = np.atleast_2d(self.on_path.factor)[:, : grid.steps]
            check_hazards(self._combination.termination, factor)
            return factor
        return Inputs({}, scenarios, grid, region)(wanted)

    def _variance_in_step(self, wanted: Input, region: str | None) -> Array:
        """Each block has its own estimate, as in a single run. A drawn house adds that of its own risk."""
        grid, delay, parts = self._grid, wanted.later, []
        if grid.exit_at in (0, 1):
            return np.zeros((1, grid.steps))
        for block in self._blocks:
            variance = variance_in_step(self._combination.scenarios(block).house_index(region), grid, delay)
            shape = (self._combination.sampling.size(block), grid.steps)
            parts.append(np.broadcast_to(0.0 if variance is None else variance, shape))
        variance = parts[0][:1] if len(parts) == 1 else np.concatenate(parts)[self.places[: self._count]]
        if wanted.name != "drawn":
            return variance
        own = np.diff(self._scenarios["house_variance"])[:, delay : delay + grid.steps]
        return variance + grid.exit_at * (1 - grid.exit_at) * own
