"""What was simulated on some paths. The worst are kept, so that sharing out CVaR need not simulate them again."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np

from revmort.engine.accumulator import stack
from revmort.model.grid import Array

#: The memory budget: no path is kept if more than this many lie beyond VaR.
MOST_IN_TAIL = 1000

Key = TypeVar("Key")


@attrs.frozen(eq=False)
class Draws:
    """The economy's series, and hazards by age and sex, each (paths or 1, times), on the paths with these numbers."""

    numbers: np.ndarray
    series: dict[str, Array]
    hazards: dict[tuple[int, str], Array]

    def rows(self, rows: np.ndarray) -> "Draws":
        return Draws(self.numbers[rows], on_rows(self.series, rows), on_rows(self.hazards, rows))

    def after(self, paths: int) -> "Draws":
        """Numbered as if so many paths came before them."""
        return attrs.evolve(self, numbers=self.numbers + paths)


def on_rows(arrays: Mapping[Key, Array], rows: Any) -> dict[Key, Array]:
    """Arrays (paths or 1, times) on some of the paths."""
    return {key: array if len(array) == 1 else array[rows] for key, array in arrays.items()}


def worst_of(draws: Draws, losses: Array, tail: float) -> list[Draws]:
    """Enough of a task's worst paths to hold, almost surely, its part of this share of all the paths."""
    count = int(3 * tail * len(losses)) + 10
    return [draws.rows(np.sort(np.argsort(losses)[-count:]))] if tail else []


def with_weight(kept: Sequence[Draws], weights: Array) -> Draws | None:
    """The paths that carry weight, in order; or None, if any was not kept."""
    if not kept:
        return None
    numbers = np.concatenate([part.numbers for part in kept])
    rows = np.flatnonzero(weights[numbers])
    if len(rows) < np.count_nonzero(weights):
        return None
    sizes = [len(part.numbers) for part in kept]
    series = {name: stack([part.series[name] for part in kept], sizes) for name in kept[0].series}
    hazards = {key: stack([part.hazards[key] for part in kept], sizes) for key in kept[0].hazards}
    return Draws(numbers, series, hazards).rows(rows)
