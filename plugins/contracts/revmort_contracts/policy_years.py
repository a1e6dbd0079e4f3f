"""Schedules by policy year, laid out by step. Rows are loans."""

from typing import Any

import numpy as np

from revmort import Array, Loans

ByYear = float | dict[int, float]
BY_YEAR = "One number, or by policy year from 1, each holding until the next."


class PolicyYears:
    """Where each loan's steps fall among its policy years, of which the first is 1."""

    def __init__(self, loans: Loans) -> None:
        self._dt = loans.grid.dt
        self.duration = loans.years_in_force + loans.grid.times[None, :-1]
        self.year = (self.duration + 1 + 1e-9).astype(int)

    @property
    def anniversaries(self) -> np.ndarray:
        """Whether each step is the first of a policy year. Today's is past."""
        return np.diff(self.year, prepend=self.year[:, :1]) > 0

    def at_start(self, schedule: ByYear | Array) -> Any:
        """A schedule's value as each step begins."""
        return in_year(schedule, self.year)

    def over_step(self, schedule: ByYear | Array) -> Any:
        """A schedule's mean over each step, which may span two policy years."""
        if not isinstance(schedule, dict):
            return schedule
        opening, closing = in_year(schedule, self.year), in_year(schedule, self.year + 1)
        past_anniversary = np.clip(np.round((self.duration - self.year) / self._dt + 1, 7), 0, 1)
        return opening + past_anniversary * (closing - opening)


def in_year(schedule: ByYear | Array, policy_year: np.ndarray) -> Any:
    """It is 0 before the schedule's first year."""
    if not isinstance(schedule, dict):
        return schedule
    years = np.arange(policy_year.max() + 1)
    return np.array([0.0, *schedule.values()])[np.searchsorted(list(schedule), years, side="right")][policy_year]
