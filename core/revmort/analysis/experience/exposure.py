"""Cutting spells into pieces of one age, policy year and calendar year, and measuring each."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from revmort.analysis.experience.spells import DAYS_IN_YEAR, NEVER, Anniversaries, Window, new_year, year_of
from revmort.model.grid import Array

Method = Literal["days", "annual", "annual-calendar"]


class Pieces(NamedTuple):
    """Those of one calendar year. `spell` is each one's position among the spells."""

    year: int
    spell: np.ndarray
    age: np.ndarray
    policy_year: np.ndarray
    after_birthday: np.ndarray
    after_anniversary: np.ndarray
    #: 0 until the partner leaves, 1 in the first year alone, and so on.
    year_alone: np.ndarray
    exposure: Array
    is_last: np.ndarray
    #: What the annual method adds to a last piece, for the cause of its exit, to make its year count as 1.
    rest_of_year: Array

    def only(self, kept: Any) -> "Pieces":
        return Pieces._make([self.year, *(values[kept] for values in self[1:])])


class Cutter:
    def __init__(self, spells: pd.DataFrame, window: Window, method: Method) -> None:
        self._window, self._method = window, method
        self._first, self._end = spells["first"].to_numpy(), spells["last"].to_numpy() + 1
        self._completion = spells["completion"].to_numpy()
        self._entry = np.maximum(self._completion, window.first)
        self._widowed = spells["widowed"].to_numpy()
        self._birthdays = Anniversaries(spells["aged_from"].to_numpy())
        self._completions = Anniversaries(self._completion)
        self._losses = Anniversaries(self._widowed)

    def __iter__(self) -> Iterator[Pieces]:
        first, last = year_of(np.array([self._first.min(), self._end.max() - 1]))
        return map(self._of_year, range(first, last + 1))

    def _of_year(self, year: int) -> Pieces:
        spell, start, end = self._cut(year)
        anniversary = self._completions.in_year(year, spell)
        after_birthday, after_anniversary = start >= self._birthdays.in_year(year, spell), start >= anniversary
        year_start, year_length = self._year_of_study(year, spell, anniversary, after_anniversary)
        in_year = end - np.maximum(year_start, self._entry[spell])
        years_alone = year - self._losses.year[spell] + (start >= self._losses.in_year(year, spell))
        pieces = Pieces(
            year=year,
            spell=spell,
            age=year - self._birthdays.year[spell] - 1 + after_birthday,
            policy_year=year - self._completions.year[spell] + after_anniversary,
            after_birthday=after_birthday.astype(np.intp),
            after_anniversary=after_anniversary.astype(np.intp),
            year_alone=np.maximum(years_alone, 0),
            exposure=(end - start) / year_length,
            is_last=end == self._end[spell],
            rest_of_year=(1 - in_year / year_length) * (self._method != "days"),
        )
        if self._method == "days":
            return pieces
        # As in actxps, a loan made on the last day is dropped, and so is a policy year that began before the study.
        kept = self._completion[spell] < self._window.last
        return pieces.only(kept & (year_start >= self._window.first) if self._method == "annual" else kept)

    def _cut(self, year: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each piece's spell, its first day, and the day after its last."""
        rows = np.flatnonzero((self._first < new_year(year + 1)) & (self._end > new_year(year)))
        first, end = np.maximum(self._first[rows], new_year(year)), np.minimum(self._end[rows], new_year(year + 1))
        loss = np.where(self._widowed[rows] < end, self._losses.in_year(year, rows), NEVER)
        turns = np.column_stack([self._birthdays.in_year(year, rows), self._completions.in_year(year, rows), loss])
        turns = np.sort(np.clip(turns, first[:, None], end[:, None]), axis=1)
        starts, ends = np.column_stack([first, turns]), np.column_stack([turns, end])
        has_days = ends > starts
        return np.repeat(rows, has_days.sum(axis=1)), starts[has_days], ends[has_days]

    def _year_of_study(
        self, year: int, spell: np.ndarray, anniversary: np.ndarray, after: np.ndarray
    ) -> tuple[np.ndarray | int, np.ndarray | float]:
        """The first day and the length of the year that counts as 1."""
        if self._method == "days":
            return 0, DAYS_IN_YEAR
        if self._method == "annual-calendar":
            return new_year(year), new_year(year + 1) - new_year(year)
        start = np.where(after, anniversary, self._completions.in_year(year - 1, spell))
        end = np.where(after, self._completions.in_year(year + 1, spell), anniversary)
        return start, end - start
