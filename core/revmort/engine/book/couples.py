"""A book's couples under dependent lives, from tables that each cohort's lives share."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from revmort.engine.book.survival import year_and_time_older
from revmort.interfaces.termination import TerminationModel, bereaved_hazards, seeing_sex
from revmort.model.bereavement import SPECK
from revmort.model.couple import last_exits
from revmort.model.diagonals import Cohort, whole_ages
from revmort.model.grid import Array, Grid
from revmort.support.compiling import compiled
from revmort.support.errors import PluginError, calling
from revmort.support.hashing import fingerprint
from revmort.support.recent import Recent

#: Over all the cohorts whose tables are kept: about 300 MB.
_MOST_PATHS_KEPT = 50_000
#: Where mortality is not random. Most stresses leave these chances as they were.
_CERTAIN_CHANCES = Recent(100_000_000)


class Couples:
    """`hazards` has each cohort's force of mortality (paths or 1, years). Exits are told apart by `sets` of causes."""

    def __init__(
        self, model: TerminationModel, hazards: Mapping[Cohort, Array], grid: Grid, sets: Sequence[Collection[str]]
    ) -> None:
        self._model, self._hazards, self._grid, self._sets = model, hazards, grid, sets
        self._paths = max(map(len, hazards.values()))
        self._tables: dict[Cohort, Array] = {}

    def fill(self, lives: Sequence[tuple[float, str]], occupied: Array, leaving: Array) -> int:
        """Fill in the chances of the house being occupied (times, paths), and left (sets, steps, paths).

        The last path fills any that are spare. Return the steps that count.
        """
        grid = self._grid
        tables = [self._table(whole, sex) for age, sex in lives for whole in whole_ages(age, grid.max_age)]
        offsets, lasts = np.array([age % 1 for age, _ in lives]), np.array([grid.steps_from(age) for age, _ in lives])
        return _fill(*tables, offsets, lasts, grid.steps_per_year, occupied, leaving)

    def of_many(self, cohorts: np.ndarray, offsets: Array, lasts: np.ndarray, steps: int) -> tuple[Array, Array]:
        """The same two arrays with a first axis for the couple.

        A row of `cohorts` has each life's places in `hazards`, before and after its birthdays.
        """
        needed, places = np.unique(cohorts, return_inverse=True)
        known = list(self._hazards)
        tables = [self._table(*known[row]) for row in needed]
        stacked = np.empty((len(tables), *tables[0].shape[:-1], max(table.shape[-1] for table in tables)))
        for whole, table in zip(stacked, tables, strict=True):
            whole[..., : table.shape[-1]], whole[..., table.shape[-1] :] = table, table[..., -1:]
        given = stacked, places.reshape(cohorts.shape), offsets, lasts, self._grid.steps_per_year
        key = fingerprint(given, steps) if self._paths == 1 else None
        chances = _CERTAIN_CHANCES.get(key)
        if chances is None:
            chances = np.zeros((len(cohorts), 1 + len(self._sets), steps + 1, self._paths))
            _fill_each(*given, chances)
            if key is not None:
                _CERTAIN_CHANCES.keep(key, chances)
        return chances[:, 0], chances[:, 1:, :-1]

    def _table(self, age: int, sex: str) -> Array:
        table = self._tables.get((age, sex))
        if table is None:
            if len(self._tables) * self._paths > _MOST_PATHS_KEPT:
                self._tables = {}
            self._tables[age, sex] = table = self._of_cohort(age, sex)
        return table

    def _of_cohort(self, age: int, sex: str) -> Array:
        """Yearly hazards (paths, ways of living, sets + 1, years), of which the last set is that of all causes."""
        model, hazard = seeing_sex(self._model, sex), self._hazards[age, sex]
        ages = age + np.arange(hazard.shape[1])
        ways = [hazard, *bereaved_hazards(model, hazard, ages, sex)]
        table = np.zeros((self._paths, len(ways), len(self._sets) + 1, len(ages)))
        for way, own in enumerate(ways):
            with calling(model, "decrements"):
                causes = model.decrements(own, ages)
            for number, names in enumerate([*self._sets, causes]):
                table[:, way, number] = sum(values + SPECK for name, values in causes.items() if name in names)
        if not table.min() >= 0:
            raise PluginError(f"plugin '{model.name}': it returned NaN or negative hazards.")
        return table


@compiled
def _fill_each(
    tables: Array, cohorts: np.ndarray, offsets: Array, lasts: np.ndarray, per_year: int, chances: Array
) -> None:
    for i in range(len(cohorts)):
        before, after = tables[cohorts[i, 0]], tables[cohorts[i, 1]]
        partner_before, partner_after = tables[cohorts[i, 2]], tables[cohorts[i, 3]]
        occupied, leaving = chances[i, 0], chances[i, 1:]
        _fill(before, after, partner_before, partner_after, offsets[i], lasts[i], per_year, occupied, leaving)


@compiled
def _fill(
    before: Array,
    after: Array,
    partner_before: Array,
    partner_after: Array,
    offsets: Array,
    lasts: np.ndarray,
    per_year: int,
    occupied: Array,
    leaving: Array,
) -> int:
    steps = lasts.max()
    exits = np.empty((len(leaving) + 1, steps))
    for path in range(occupied.shape[1]):
        if path < len(before):
            first = _parts(before[path], after[path], offsets[0], per_year, steps)
            second = _parts(partner_before[path], partner_after[path], offsets[1], per_year, steps)
            last_exits(first, second, lasts, per_year, exits)
        occupied[steps, path] = 0.0
        for t in range(steps - 1, -1, -1):
            occupied[t, path] = occupied[t + 1, path] + exits[-1, t]
            for number in range(len(leaving)):
                leaving[number, t, path] = exits[number, t]
    return steps


@compiled
def _parts(before: Array, after: Array, offset: float, per_year: int, steps: int) -> Array:
    """Hazards over each step, from those before and after each year's birthday."""
    parts = np.empty((before.shape[0], before.shape[1], steps))
    for t in range(steps):
        year, older = year_and_time_older(offset, t, per_year)
        this, coming = min(year, before.shape[2] - 1), min(year, after.shape[2] - 1)
        for way in range(parts.shape[0]):
            for cause in range(parts.shape[1]):
                parts[way, cause, t] = (
                    before[way, cause, this] * (1 / per_year - older) + after[way, cause, coming] * older
                )
    return parts
