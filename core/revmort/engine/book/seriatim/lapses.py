"""The hazards of lapsing that are known in advance, for many loans at once."""

from collections.abc import Mapping

import numpy as np

from revmort.interfaces.accrual import BookLapses
from revmort.interfaces.termination import TerminationModel, seeing, seeing_loan
from revmort.model.borrower import Borrower
from revmort.model.grid import Array, Grid
from revmort.support.errors import PluginError, calling


def causes_of(model: TerminationModel, on_path: BookLapses | None, grid: Grid, anyone: Borrower) -> list[str]:
    """All the causes by which loans end."""
    with calling(model, "decrements"):
        leaving = seeing(model, anyone).decrements(np.full((1, 1), 0.1), np.array([grid.max_age - 1]))
        lapsing = seeing_loan(model, anyone).lapses(np.arange(1)) or {}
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

    def base(self, on_path: BookLapses, own_rates: Array) -> Array:
        """That of its `book_lapses`, before any response to the path. `own_rates` are those at completion, or NaN."""
        with calling(self._model, "book_lapses"):
            base = self._over_steps(on_path.by_year(self._policy_years))
            if on_path.by_completion is None:
                return base
            return base * np.where(np.isnan(own_rates), 1.0, on_path.by_completion(own_rates))

    def _over_steps(self, by_year: Array) -> Array:
        by_year = np.ravel(by_year)
        check_hazards(self._model, by_year)
        cumulative = np.cumsum(by_year[np.minimum(self._policy_years, len(by_year) - 1)])
        return np.diff(np.interp(self._durations, np.arange(len(cumulative) + 1), np.append(0, cumulative)))


def own_lapses(model: TerminationModel, borrowers: list[Borrower], grid: Grid) -> dict[str, Array]:
    """As `KnownLapses.by_cause`, under a model that reads each person."""
    each = [
        KnownLapses(seeing_loan(model, one), np.array([[one.years_in_force]]), grid).by_cause() for one in borrowers
    ]
    causes, nothing = dict.fromkeys(cause for own in each for cause in own), np.zeros((1, grid.steps))
    return {cause: np.vstack([own.get(cause, nothing) for own in each]) for cause in causes}


def check_hazards(model: TerminationModel, hazards: Array) -> None:
    if not (hazards.min() >= -1e-12 and np.isfinite(hazards.max())):
        raise PluginError(f"plugin '{model.name}': its lapses are negative, NaN or infinite on some paths.")
