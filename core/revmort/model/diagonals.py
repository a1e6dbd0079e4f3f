"""A life's way through a table of death rates by age and calendar year.

Calendar years turn on the anniversaries of the valuation date, and years of age on birthdays. So in each calendar year
someone aged 70.4 at the start has the rate of those who were then exactly 70 until the birthday, and after it the rate
of those who were exactly 71.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from revmort.model.borrower import Life
from revmort.model.grid import Array, Grid, accumulate
from revmort.model.population import CERTAIN

#: A whole age at the valuation date, and a sex.
Cohort = tuple[int, str]


class Diagonals(NamedTuple):
    """One life's hazards (paths or 1, calendar years), before each year's birthday and after it.

    Without `after`, `before` holds for whole years of age. That suits a whole age, and a period table.
    """

    before: Array
    after: Array | None = None

    @classmethod
    def of(cls, hazards: Mapping[Cohort, Array], age: float, sex: str, max_age: int) -> "Diagonals":
        younger, older = whole_ages(age, max_age)
        return cls(hazards[younger, sex], hazards[older, sex] if older > younger else None)

    def times(self, multiple: float) -> "Diagonals":
        if multiple == 1:
            return self
        after = None if self.after is None else np.minimum(multiple * self.after, CERTAIN)
        return Diagonals(np.minimum(multiple * self.before, CERTAIN), after)

    def by_year_of_age(self, age: float) -> Array:
        """The mean hazard over what is left of each year of age."""
        if self.after is None:
            return self.before
        part = age % 1
        later_years = part * self.after + (1 - part) * self.before[:, 1:]
        return np.hstack([self.before[:, :1], later_years])


def ages_of(life: Life, years: int) -> np.ndarray:
    """The life's own age in each year of its hazards, which turn on the birthdays of its rated age."""
    return int(life.rated_age) - round(life.age_rating) + np.arange(years)


def whole_ages(age: float, max_age: int) -> tuple[int, int]:
    """The ages of the two cohorts that a life lies between. They are the same if it needs only one."""
    younger = int(age)
    return younger, younger + (age > younger and younger + 1 < max_age)


def cohorts_of(lives: Iterable[tuple[float, str]], max_age: int) -> list[Cohort]:
    """The cohorts that lives of these ages and sexes need, in order."""
    return sorted({(whole, sex) for age, sex in lives for whole in whole_ages(age, max_age)})


def across_birthdays(before: Array, after: Array, age: float, grid: Grid) -> Array:
    """The cumulative hazard (paths, steps + 1) at each time. `after` ends a year sooner, as life does."""
    after = np.hstack([after, after[:, -1:]])
    birthday = 1 - age % 1
    year = np.minimum(grid.times.astype(int), before.shape[1] - 1)
    part = grid.times - year
    whole_years = accumulate(birthday * before + (1 - birthday) * after, 1.0).take(year, axis=1)
    until_birthday = before.take(year, axis=1) * np.minimum(part, birthday)
    since_birthday = after.take(year, axis=1) * np.maximum(part - birthday, 0)
    return whole_years + until_birthday + since_birthday
