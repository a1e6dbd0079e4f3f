"""A task's economy and lives, in the form that the kernels take."""

import functools

import attrs
import numpy as np

from revmort.engine.book import kernels
from revmort.engine.book.draws import Draws
from revmort.engine.book.totals import Shares, Task
from revmort.engine.combination import Combination
from revmort.engine.exits import Exits
from revmort.engine.tally import stack
from revmort.interfaces.termination import TerminationModel, cumulative_lapses, require_tags
from revmort.model.borrower import Borrower, Life
from revmort.model.grid import Array
from revmort.model.scenarios import Scenarios, read_only
from revmort.model.survival import either, total_of
from revmort.support.errors import PluginError, calling
from revmort.support.lanes import zeros


def _simulated(combination: Combination, task: Task, ages: dict[str, np.ndarray]) -> tuple[Draws, list[Shares]]:
    """The task's blocks, with the hazards of those who are now of these ages; and each block's altered paths."""
    sampling, grid, horizon = combination.sampling, combination.grid, combination.horizon
    sizes = [sampling.size(block) for block in task.blocks]
    blocks = [combination.finished(sampling.scenarios(combination.market, horizon, block)) for block in task.blocks]
    series = {name: stack([block[name] for block in blocks], sizes) for name in blocks[0].series}
    hazards: dict[tuple[int, str], Array] = {}
    for sex, firsts in ages.items():
        spans = [np.arange(age, grid.max_age) for age in firsts]
        years = np.concatenate([grid.start + span - span[0] for span in spans])
        cells = (combination.projections[sex], np.concatenate(spans), years, horizon)
        parts = [sampling.hazards(*cells, block) for block in task.blocks]
        cohorts = np.split(stack(parts, sizes), np.cumsum([len(span) for span in spans])[:-1], axis=1)
        hazards |= {(int(age), sex): hazard for age, hazard in zip(firsts, cohorts, strict=True)}
    draws = Draws(np.arange(sum(sizes)), series, hazards)
    return draws if task.weights is None else draws.rows(np.flatnonzero(task.weights)), [b.shares for b in blocks]


class Paths:
    """A task's economy and lives: on all its paths, or on those that carry weight."""

    def __init__(self, combination: Combination, task: Task, ages: dict[str, np.ndarray]) -> None:
        self.combination = combination
        require_tags(combination.termination)
        self.draws, self.shares = _simulated(combination, task, ages) if task.draws is None else (task.draws, [])
        self.count = len(self.draws.numbers)
        self.weights = None if task.weights is None else task.weights[self.draws.numbers, None]
        self.scenarios = Scenarios(combination.horizon, {name: read_only(v) for name, v in self.draws.series.items()})
        self._hazards = {cohort: read_only(hazard) for cohort, hazard in self.draws.hazards.items()}
        # Couples reuse lives; enough are kept for any usual gap in age. A cache of a method would tie this object
        # in a cycle, and so hold its paths in memory after the task.
        self._survival = functools.partial(_survival, combination, self._hazards, self.count)
        self._life = functools.lru_cache(maxsize=32)(self._survival)
        self._kept = functools.lru_cache(maxsize=4096)(functools.partial(_not_lapsed, combination))

    def hazards(self, age: int, sex: str) -> Array:
        """A cohort's force of mortality (paths or 1, years of age)."""
        return self._hazards[age, sex]

    def by_step(self, array: Array | float, steps: int) -> Array:
        return by_step(array, self.count, steps)

    def alive(self, age: float, sex: str, age2: float, sex2: str, years: float) -> Array:
        """A cohort's chance of being in force (steps + 1, paths)."""
        model = self.combination.termination
        if model.own_exits or (sex2 and model.dependent_lives):
            partner = Life(age=age2, sex=sex2) if sex2 else None  # type: ignore[arg-type]
            borrower = Borrower(age=age, sex=sex, partner=partner, house_value=1, years_in_force=years)  # type: ignore[arg-type]
            return self._from_exits(borrower)
        alive = either(self._life(age, sex), self._life(age2, sex2)) if sex2 else self._survival(age, sex)
        kept = self._kept(years)
        return alive if kept is None else alive * kept[: len(alive)]

    def _from_exits(self, borrower: Borrower) -> Array:
        grid = attrs.evolve(self.combination.grid, steps=self.combination.grid.steps_from(borrower.youngest))
        hazards = [self._hazards[int(life.age), life.sex] for life in borrower.lives]
        in_force = Exits.of(self.combination.termination, hazards, borrower, grid, self.count).in_force
        return self.by_step(np.pad(in_force, ((0, 0), (0, 1))), grid.steps + 1)


def by_step(array: Array | float, paths: int, steps: int) -> Array:
    """(paths or 1, steps) as the kernels take it."""
    laid_out = zeros(steps, paths)
    laid_out.T[:] = array
    return laid_out


def decrements_from(model: TerminationModel, hazard: Array, age: int) -> dict[str, Array]:
    """A cohort's yearly hazards by cause, checked."""
    with calling(model, "decrements"):
        causes = dict(model.decrements(hazard, age + np.arange(hazard.shape[1])))
    if not all(np.min(cause) >= 0 for cause in causes.values()):
        raise PluginError(f"plugin '{model.name}': decrements() returned NaN or negative hazards.")
    return causes


def _survival(
    combination: Combination, hazards: dict[tuple[int, str], Array], paths: int, age: float, sex: str
) -> Array:
    model, grid, hazard = combination.termination, combination.grid, hazards[int(age), sex]
    causes = decrements_from(model, hazard, int(age))
    with calling(model, "decrements"):
        total = by_step(functools.reduce(np.add, causes.values()), paths, hazard.shape[1])
    return kernels.survival(total, age % 1, grid.steps_per_year, grid.steps_from(age))


def _not_lapsed(combination: Combination, years_in_force: float) -> Array | None:
    """The chance (steps + 1, 1) of not having lapsed, on the book's longest grid. None if loans never lapse."""
    model = combination.termination
    with calling(model, "lapses"):
        lapses = cumulative_lapses(model, years_in_force, combination.horizon)
    return np.exp(-total_of(lapses)).T if lapses else None
