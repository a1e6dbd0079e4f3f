"""A termination model's chances of exit on one block, checked."""

import functools

import attrs
import numpy as np

from revmort.interfaces.termination import TerminationModel, exits_by_hooks, require_tags, seeing_loan
from revmort.model.borrower import Borrower, Life
from revmort.model.diagonals import Diagonals
from revmort.model.grid import Array, Grid
from revmort.model.population import CERTAIN
from revmort.model.scenarios import read_only
from revmort.support.errors import PluginError, calling


@attrs.frozen(eq=False)
class Exits:
    """A block's chances of ending in each step and of running at its start; and the first split by cause."""

    probability: Array
    in_force: Array
    by_cause: dict[str, Array]

    @classmethod
    def of(
        cls, model: TerminationModel, hazards: list[Diagonals], borrower: Borrower, grid: Grid, paths: int
    ) -> "Exits":
        require_tags(model)
        with calling(model, "exits"), np.errstate(all="ignore"):
            if model.own_exits:
                lives = zip(hazards, borrower.lives, strict=True)
                given = seeing_loan(model, borrower).exits([_by_own_age(*life, grid) for life in lives], borrower, grid)
            else:
                given = exits_by_hooks(model, hazards, borrower, grid)
            causes = {name: np.asarray(p, float) for name, p in given.items()}
        return cls.checked(model, causes, grid, paths)

    @classmethod
    def checked(cls, model: TerminationModel, causes: dict[str, Array], grid: Grid, paths: int) -> "Exits":
        who = f"plugin '{model.name}'"
        for name, p in causes.items():
            if p.shape not in ((paths, grid.steps), (1, grid.steps)):
                raise PluginError(f"{who}: exits by '{name}' have the shape {p.shape}, not {(paths, grid.steps)}.")
        total = functools.reduce(np.add, causes.values()) if causes else np.zeros((1, grid.steps))
        in_force = np.ascontiguousarray(np.cumsum(total[:, ::-1], axis=1)[:, ::-1])
        if not (all(p.min() >= -1e-12 for p in causes.values()) and np.abs(in_force[:, 0] - 1).max() < 1e-9):
            raise PluginError(
                f"{who}: exit probabilities must sum to 1, and none be NaN or negative. Check its hazards."
            )
        return cls(read_only(total), read_only(in_force), {name: read_only(p) for name, p in causes.items()})

    @property
    def nbytes(self) -> int:
        split = len(self.by_cause) if len(self.by_cause) > 1 else 0
        return (2 + split) * self.probability.nbytes


def _by_own_age(hazards: Diagonals, life: Life, grid: Grid) -> Array:
    """As many years as the life's own age leaves, whatever its rating."""
    by_year, years = hazards.by_year_of_age(life.rated_age), grid.max_age - int(life.age)
    if not life.age_rating:
        return by_year
    return np.pad(by_year, ((0, 0), (0, max(years - by_year.shape[1], 0))), constant_values=CERTAIN)[:, :years]
