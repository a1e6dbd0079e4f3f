"""A task's economy and lives, in the form that the kernels take."""

import functools
from collections.abc import Callable

import attrs
import numpy as np

from revmort.engine.accumulator import stack
from revmort.engine.book.draws import Draws
from revmort.engine.book.groups import Group, Household
from revmort.engine.book.survival import survival
from revmort.engine.book.totals import Shares, Task
from revmort.engine.combination import Combination
from revmort.engine.exits import Exits
from revmort.interfaces.termination import TerminationModel, cumulative_lapses, require_tags, seeing_sex
from revmort.model.borrower import Borrower
from revmort.model.diagonals import Cohort, Diagonals, cohorts_of, whole_ages
from revmort.model.grid import Array, Grid
from revmort.model.scenarios import Scenarios, read_only
from revmort.model.survival import either, total_of
from revmort.support.errors import PluginError, calling
from revmort.support.simd import zeros


def simulated(combination: Combination, task: Task, cohorts: list[Cohort]) -> tuple[Draws, list[Shares]]:
    """The task's blocks, with the hazards of these cohorts; and each block's altered paths."""
    sampling, horizon = combination.sampling, combination.horizon
    sizes = [sampling.size(block) for block in task.blocks]
    blocks = [combination.finished(sampling.scenarios(combination.market, horizon, block)) for block in task.blocks]
    series = {name: stack([block[name] for block in blocks], sizes) for name in blocks[0].series}
    lives = [combination.cohort_hazards(cohorts, block) for block in task.blocks]
    hazards = {cohort: stack([block[cohort] for block in lives], sizes) for cohort in cohorts}
    draws = Draws(np.arange(sum(sizes)), series, hazards)
    return draws if task.weights is None else draws.rows(np.flatnonzero(task.weights)), [b.shares for b in blocks]


class Paths:
    """A task's economy and lives: on all its paths, or on those that carry weight."""

    def __init__(self, combination: Combination, task: Task, groups: list[Group]) -> None:
        self.combination = combination
        require_tags(combination.termination)
        if task.draws is None:
            lives = {life for group in groups for life in group.lives}
            self.draws, self.shares = simulated(combination, task, cohorts_of(lives, combination.grid.max_age))
        else:
            self.draws, self.shares = task.draws, []
        self.count = len(self.draws.numbers)
        self.weights = None if task.weights is None else task.weights[self.draws.numbers, None]
        self.scenarios = Scenarios(combination.horizon, {name: read_only(v) for name, v in self.draws.series.items()})
        self.hazards = {cohort: read_only(hazard) for cohort, hazard in self.draws.hazards.items()}
        # Couples reuse lives; enough are kept for any usual gap in age. A cache of a method would tie this object
        # in a cycle, and so hold its paths in memory after the task.
        leaving = functools.lru_cache(maxsize=32)(functools.partial(_leaving, combination, self.hazards, self.count))
        self._survival = functools.partial(_survival, combination.grid, leaving)
        self._life = functools.lru_cache(maxsize=32)(self._survival)
        self._kept = functools.lru_cache(maxsize=4096)(functools.partial(_not_lapsed, combination))

    def by_step(self, array: Array | float, steps: int) -> Array:
        return by_step(array, self.count, steps)

    def alive(self, household: Household, borrower: Callable[[], Borrower]) -> Array:
        """A household's chance of being in force (steps + 1, paths). `borrower` gives that of one of its loans."""
        model = self.combination.termination
        if model.own_exits or (household.sex2 and model.dependent_lives):
            return self._from_exits(borrower())
        if household.sex2:
            alive = either(self._life(household.age, household.sex), self._life(household.age2, household.sex2))
        else:
            alive = self._survival(household.age, household.sex)
        kept = self._kept(household.lapse_years)
        return alive if kept is None else alive * kept[: len(alive)]

    def _from_exits(self, borrower: Borrower) -> Array:
        grid = attrs.evolve(self.combination.grid, steps=self.combination.grid.steps_from(borrower.youngest))
        hazards = [Diagonals.of(self.hazards, life.age, life.sex, grid.max_age) for life in borrower.lives]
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


def _leaving(combination: Combination, hazards: dict[Cohort, Array], paths: int, age: int, sex: str) -> Array:
    """A cohort's hazard (years, paths) of leaving the house by any cause."""
    model, hazard = seeing_sex(combination.termination, sex), hazards[age, sex]
    causes = decrements_from(model, hazard, age)
    with calling(model, "decrements"):
        return by_step(functools.reduce(np.add, causes.values()), paths, hazard.shape[1])


def _survival(grid: Grid, leaving: Callable[[int, str], Array], age: float, sex: str) -> Array:
    before, after = (leaving(whole, sex) for whole in whole_ages(age, grid.max_age))
    return survival(before, after, age % 1, grid.steps_per_year, grid.steps_from(age))


def _not_lapsed(combination: Combination, years_in_force: float) -> Array | None:
    """The chance (steps + 1, 1) of not having lapsed, on the book's longest grid. None if loans never lapse."""
    model = combination.termination
    with calling(model, "lapses"):
        lapses = cumulative_lapses(model, years_in_force, combination.horizon)
    return np.exp(-total_of(lapses)).T if lapses else None
