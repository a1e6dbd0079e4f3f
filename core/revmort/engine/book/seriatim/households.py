"""When each loan's house is left, in all and by sets of causes."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from revmort.engine.book.couples import Couples
from revmort.engine.book.groups import Household
from revmort.engine.book.paths import decrements_from
from revmort.engine.book.seriatim.functions import exp, in_place
from revmort.engine.book.survival import year_and_time_older
from revmort.engine.combination import Combination
from revmort.interfaces.termination import TerminationModel, household, seeing, seeing_sex
from revmort.model.bereavement import SPECK
from revmort.model.borrower import Borrower
from revmort.model.diagonals import Cohort, ages_of, whole_ages
from revmort.model.grid import Array
from revmort.model.sexes import MIXED, by_sex, pairs_of_sexes
from revmort.support.compiling import compiled
from revmort.support.errors import calling
from revmort.support.simd import padded, zeros

#: Once the mean chance that the house is occupied is below this, later steps are left out.
_NOBODY = 1e-12

Sets = tuple[frozenset[str], ...]
#: A life's yearly hazards before and after each birthday.
Pair = tuple[Array, Array]
Hazards = Mapping[Cohort, Array]


class HouseholdSurvival:
    """`hazards` has each cohort's force of mortality (paths or 1, years). Each household replaces the last.

    A house is left in the first step that starts with a mean chance of its being occupied below `last_chance`.
    """

    def __init__(self, combination: Combination, hazards: Hazards, last_chance: float) -> None:
        self._combination, self._hazards, self._last_chance = combination, hazards, last_chance
        self._model, self._grid = model, grid = combination.termination, combination.grid
        rows = max(map(len, hazards.values()))
        self._paths = paths = padded(rows) if rows > 1 else 1
        #: The chance that the house is occupied (times, paths), and that it is left (sets of causes, steps, paths).
        self.arrays = functools.cache(lambda sets: (zeros(grid.steps + 1, paths), zeros(sets, grid.steps, paths)))
        self._by_set = functools.lru_cache(maxsize=96)(functools.partial(_of_cohort, model, hazards, paths))
        self._couples = functools.cache(functools.partial(Couples, model, hazards, grid))
        self._last: tuple[object, int] = (None, 0)

    def fill(self, home: Household | Borrower, sets: Sets, female_share: float) -> int:
        """Put this household's chances in `arrays`. Return the steps that count. A borrower shares nothing.

        `female_share` counts only where the sex is not known.
        """
        if isinstance(home, Borrower):
            self._last = (None, 0)
            if home.ended_by:
                return self._ended(home.ended_by, sets)
            return self._mean(self._personal, by_sex(home), sets)
        lives: list[tuple[float, Any]] = [(home.age, home.sex), (home.age2, home.sex2)][: 2 if home.sex2 else 1]
        ways = [(1.0, lives)]
        if home.sex == MIXED:
            ages = [age for age, _ in lives]
            ways = [(chance, list(zip(ages, sexes, strict=False))) for chance, sexes in pairs_of_sexes(female_share)]
        if self._last[0] != (ways, sets):
            self._last = (ways, sets), self._mean(self._by_cohort, ways, sets)
        return self._last[1]

    def _mean(self, fill: Callable[[Any, Sets], int], ways: Sequence[tuple[float, Any]], sets: Sets) -> int:
        """Over the households that it may be, each of which has its chance."""
        if len(ways) == 1:
            return fill(ways[0][1], sets)
        occupied, leaving = self.arrays(len(sets))
        mean_occupied, mean_leaving, most_steps = np.zeros(occupied.shape), np.zeros(leaving.shape), 0
        for chance, home in ways:
            steps = fill(home, sets)
            mean_occupied[: steps + 1] += chance * occupied[: steps + 1]
            mean_leaving[:, :steps] += chance * leaving[:, :steps]
            most_steps = max(most_steps, steps)
        occupied[:], leaving[:] = mean_occupied, mean_leaving
        return most_steps

    def _ended(self, cause: str, sets: Sets) -> int:
        occupied, leaving = self.arrays(len(sets))
        occupied[0], occupied[1] = 1.0, 0.0
        for left, names in zip(leaving, sets, strict=True):
            left[0] = cause in names
        return 1

    def _by_cohort(self, lives: list[tuple[float, Any]], sets: Sets) -> int:
        if len(lives) == 2 and self._model.dependent_lives:
            return self._couples(sets).fill(lives, *self.arrays(len(sets)))
        pairs = [
            [self._by_set(whole, sex, sets) for whole in whole_ages(age, self._grid.max_age)] for age, sex in lives
        ]
        ages = [age for age, _ in lives]
        return self._independent(pairs, ages, list(map(self._grid.steps_from, ages)), sets)

    def _personal(self, borrower: Borrower, sets: Sets) -> int:
        if self._model.has_states or (borrower.partner and self._model.dependent_lives):
            return self._in_numpy(borrower, sets)
        pairs, persons = [], borrower.persons
        for person in persons:
            model, age = seeing(self._model, person), ages_of(person, 1)[0]
            own = [hazard for hazard in self._combination.own_hazards(self._hazards, person) if hazard is not None]
            pairs.append([_by_set(model, hazard, age + older, self._paths, sets) for older, hazard in enumerate(own)])
        ends = [person.steps(self._grid) for person in persons]
        return self._independent(pairs, [person.rated_age for person in persons], ends, sets)

    def _independent(self, pairs: list[list[Array]], ages: list[float], ends: list[int], sets: Sets) -> int:
        """`pairs` has each life's hazards before and after its birthdays."""
        first, second = ((pair[0], pair[-1]) for pair in (pairs[0], pairs[-1]))
        (occupied, leaving), per_year = self.arrays(len(sets)), self._grid.steps_per_year
        offsets = np.array(ages, float) % 1
        return _occupied(occupied, leaving, first, second, offsets, np.array(ends), per_year, self._last_chance)

    def _in_numpy(self, borrower: Borrower, sets: Sets) -> int:
        grid = attrs.evolve(self._grid, steps=self._grid.steps_from(borrower.youngest))
        hazards = [self._combination.own_hazards(self._hazards, person) for person in borrower.persons]
        with calling(self._model, "decrements"):
            home = household(self._model, hazards, borrower, grid)
        occupied, leaving = self.arrays(len(sets))
        _put(occupied[: grid.steps + 1], home.remaining)
        for left, names in zip(leaving, sets, strict=True):
            _put(left[: grid.steps], sum(chance for name, chance in home.leaving.items() if name in names))
        return grid.steps


def _put(by_time: Array, by_path: Array | float) -> None:
    """The last path fills any that are spare."""
    by_path = np.atleast_2d(by_path)
    by_time.T[: len(by_path)], by_time.T[len(by_path) :] = by_path, by_path[-1]


def _of_cohort(model: TerminationModel, hazards: Hazards, paths: int, age: int, sex: str, sets: Sets) -> Array:
    return _by_set(seeing_sex(model, sex), hazards[age, sex], age, paths, sets)


def _by_set(model: TerminationModel, hazard: Array, age: int, paths: int, sets: Sets) -> Array:
    """Yearly hazards (sets + 1, years, paths), of which the last is that of all causes."""
    causes = decrements_from(model, hazard, age)
    by_set = np.zeros((len(sets) + 1, hazard.shape[1], paths))
    for total, names in zip(by_set, [*sets, causes], strict=True):
        _put(total, sum(values + SPECK for name, values in causes.items() if name in names))
    return by_set


@compiled
def _occupied(
    remaining: Array,
    leaving: Array,
    first: Pair,
    second: Pair,
    offsets: Array,
    ends: np.ndarray,
    per_year: int,
    last_chance: float,
) -> int:
    """Fill in one life, or the last survivor of two, as `household` has them. Return the steps that count."""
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
