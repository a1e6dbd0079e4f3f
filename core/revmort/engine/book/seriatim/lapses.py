"""The hazards of lapsing that are known in advance, for many loans at once."""

from collections.abc import Mapping

import numpy as np

from revmort.interfaces.accrual import BookLapses
from revmort.interfaces.termination import TerminationModel
from revmort.model.grid import Array, Grid
from revmort.support.errors import PluginError, calling


def causes_of(model: TerminationModel, on_path: BookLapses | None, grid: Grid) -> list[str]:
    """All the causes by which loans end."""
    with calling(model, "decrements"):
        leaving = model.decrements(np.full((1, 1), 0.1), np.array([grid.max_age - 1]))
        lapsing = model.lapses(np.arange(1)) or {}
    return list(dict.fromkeys([*leaving, *lapsing, *([on_path.cause] if on_path else [])]))


class KnownLapses:
    """Hazards over each step (loans, steps), for loans that have been in force for a column of `years`."""

    def __init__(self, model: TerminationModel, years: Array, grid: Grid) -> None:
        self._model, self._durations = model, years + grid.times
        self._policy_years = np.arange(int(self._durations.max()) + 1)

    def by_cause(self) -> Mapping[str, Array]:
        """Those of the model's `lapses`, but for any that are 0 throughout."""
        with calling(self._model, "lapses"):
            by_year = self._model.lapses(self._policy_years) or {}
            return {cause: self._over_steps(hazard) for cause, hazard in by_year.items() if np.any(hazard)}

    def base(self, on_path: BookLapses) -> Array:
        """That of its `book_lapses`, before any response to the path."""
        with calling(self._model, "book_lapses"):
            return self._over_steps(on_path.by_year(self._policy_years))

    def _over_steps(self, by_year: Array) -> Array:
        by_year = np.ravel(by_year)
        check_hazards(self._model, by_year)
        cumulative = np.cumsum(by_year[np.minimum(self._policy_years, len(by_year) - 1)])
        return np.diff(np.interp(self._durations, np.arange(len(cumulative) + 1), np.append(0, cumulative)))


def check_hazards(model: TerminationModel, hazards: Array) -> None:
    if not (hazards.min() >= -1e-12 and np.isfinite(hazards.max())):
        raise PluginError(f"plugin '{model.name}': its lapses are negative, NaN or infinite on some paths.")
