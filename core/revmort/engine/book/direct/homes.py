"""When each loan's house is left, in all and by sets of causes."""

import functools
from collections.abc import Mapping

import numpy as np

from revmort.engine.book.direct.functions import exp, in_place
from revmort.engine.book.direct.kernel import Home
from revmort.engine.book.kernels import year_and_time_older
from revmort.engine.book.paths import decrements_from
from revmort.interfaces.termination import TerminationModel, household
from revmort.model.borrower import Borrower, Life
from revmort.model.diagonals import Cohort, Diagonals, whole_ages
from revmort.model.grid import Array, Grid
from revmort.support.compiling import compiled
from revmort.support.errors import calling
from revmort.support.lanes import zeros

#: Once the mean chance that the house is occupied is below this, later steps are left out.
_NOBODY = 1e-12

Sets = tuple[frozenset[str], ...]
#: A life's yearly hazards before and after each birthday.
Pair = tuple[Array, Array]
Hazards = Mapping[Cohort, Array]


class Homes:
    """`hazards` has each cohort's force of mortality (paths or 1, years). Each answer replaces the last.

    A house is left in the first step that starts with a mean chance of its being occupied below `last_chance`.
    """

    def __init__(self, model: TerminationModel, hazards: Hazards, grid: Grid, paths: int, last_chance: float) -> None:
        self._last_chance = last_chance
        self._model, self._hazards, self._grid, self._paths = model, hazards, grid, paths
        self._remaining = zeros(grid.steps + 1, paths)
        self._leaving = functools.cache(lambda sets: zeros(sets, grid.steps, paths))
        self._by_set = functools.lru_cache(maxsize=96)(functools.partial(_decrements, model, hazards, paths))
        self._last: tuple[object, Home] | None = None

    def of(self, borrower: Borrower, grid: Grid, sets: Sets) -> Home:
        key = (borrower.lives, sets)
        if self._last is None or self._last[0] != key:
            dependent = borrower.partner is not None and self._model.dependent_lives
            steps = (self._dependent if dependent else self._independent)(borrower, grid, sets)
            self._last = key, Home(self._remaining, self._leaving(len(sets)), steps)
        return self._last[1]

    def _independent(self, borrower: Borrower, grid: Grid, sets: Sets) -> int:
        lives = borrower.lives
        first, second = (self._diagonals(life, sets) for life in (lives[0], lives[-1]))
        offsets = np.array([life.age % 1 for life in lives], float)
        ends = np.array([grid.steps_from(life.age) for life in lives])
        home = Home(self._remaining, self._leaving(len(sets)), grid.steps)
        return _occupied(home, first, second, offsets, ends, grid.steps_per_year, self._last_chance)

    def _diagonals(self, life: Life, sets: Sets) -> tuple[Array, Array]:
        younger, older = whole_ages(life.age, self._grid.max_age)
        return self._by_set(younger, life.sex, sets), self._by_set(older, life.sex, sets)

    def _dependent(self, borrower: Borrower, grid: Grid, sets: Sets) -> int:
        hazards = [Diagonals.of(self._hazards, life.age, life.sex, grid.max_age) for life in borrower.lives]
        with calling(self._model, "decrements"):
            home = household(self._model, hazards, borrower, grid)
        self._remaining[: grid.steps + 1] = home.remaining.T
        for leaving, names in zip(self._leaving(len(sets)), sets, strict=True):
            leaving[: grid.steps].T[:] = sum(chance for name, chance in home.leaving.items() if name in names)
        return grid.steps


def _decrements(model: TerminationModel, hazards: Hazards, paths: int, age: int, sex: str, sets: Sets) -> Array:
    """Yearly hazards (sets + 1, years, paths), of which the last is that of all causes."""
    hazard = hazards[age, sex]
    causes = decrements_from(model, hazard, age)
    by_set = np.zeros((len(sets) + 1, hazard.shape[1], paths))
    for total, names in zip(by_set, [*sets, causes], strict=True):
        # The speck shares the last step's exits equally where every hazard is 0.
        total.T[:] = sum(values + 1e-100 for name, values in causes.items() if name in names)
    return by_set


@compiled
def _occupied(
    home: Home, first: Pair, second: Pair, offsets: Array, ends: np.ndarray, per_year: int, last_chance: float
) -> int:
    """Fill in one life, or the last survivor of two, as `household` has them. Return the steps that count."""
    remaining, leaving, _ = home
    paths, sets, lives = remaining.shape[1], len(leaving), len(ends)
    # A single life has a partner who has already gone.
    alive, staying = np.zeros((2, 2, paths)), np.zeros((2, paths))
    shares = np.zeros((2, sets, paths))
    for p in range(paths):
        remaining[0, p] = alive[0, 0, p] = 1.0
        alive[0, 1, p] = lives - 1.0
    steps, goes_on = max(ends[0], ends[lives - 1]), 1.0
    for t in range(steps):
        now, later = alive[t % 2], alive[1 - t % 2]
        for life in range(lives):
            if t < ends[life]:
                year, older = year_and_time_older(offsets[life], t, per_year)
                if t == 0 or (year, older) != year_and_time_older(offsets[life], t - 1, per_year):
                    before, after = second if life else first
                    _over_step(staying[life], shares[life], before, after, year, 1 / per_year - older, older)
            _survive(later[life], now[life], staying[life], goes_on if t + 1 < ends[life] else 0.0)
        one, other, one_later, other_later, occupied = now[0], now[1], later[0], later[1], remaining[t + 1]
        for s in range(sets):
            left, own, others = leaving[s, t], shares[0, s], shares[1, s]
            for p in range(paths):
                first_is_last = (one[p] - one_later[p]) * own[p] * (2 - other[p] - other_later[p])
                second_is_last = (other[p] - other_later[p]) * others[p] * (2 - one[p] - one_later[p])
                left[p] = (first_is_last + second_is_last) / 2
        total = 0.0
        for p in range(paths):
            either = one_later[p] + other_later[p] - one_later[p] * other_later[p]
            occupied[p] = either
            total += either
        if total < _NOBODY * paths:
            return t + 1
        if total < last_chance * paths:
            goes_on = 0.0
    return steps


@in_place
def _survive(later: Array, now: Array, staying: Array, allowed: float) -> None:
    for p in range(len(now)):
        value = now[p] * staying[p] * allowed
        later[p] = 0.0 if value < 1e-100 else value


@in_place
def _over_step(
    staying: Array, shares: Array, before: Array, after: Array, year: int, younger: float, older: float
) -> None:
    """The chance of staying through a step, and each set's share of the exits.

    The step spends the time `younger` before that year's birthday, and `older` after it.
    """
    sets, later = len(shares), min(year, after.shape[1] - 1)
    this, coming = before[sets, year], after[sets, later]
    for p in range(len(staying)):
        staying[p] = exp(-younger * this[p] - older * coming[p])
    for s in range(sets):
        share, own, own_coming = shares[s], before[s, year], after[s, later]
        for p in range(len(staying)):
            share[p] = (younger * own[p] + older * own_coming[p]) / (younger * this[p] + older * coming[p])
