"""The hazards of exit that a study's own models give to each piece of exposure."""

import copy
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from revmort.analysis.experience.exposure import Pieces
from revmort.analysis.experience.kinds import Row, by_kind, person_in
from revmort.analysis.experience.spells import DAYS_IN_YEAR, year_of
from revmort.data.tape.headings import RATINGS
from revmort.engine.lives import Projection
from revmort.engine.sampling import Sampling
from revmort.interfaces.states import chain_of
from revmort.interfaces.termination import TerminationModel, bereaved_hazards, declared_lapses, seeing, seeing_loan
from revmort.model.diagonals import Diagonals
from revmort.model.grid import Array, Grid
from revmort.model.population import CERTAIN
from revmort.model.scenarios import Scenarios
from revmort.support.errors import calling, warn
from revmort.support.options import with_terms

OF_LIVES = ("death", "care")
#: Yearly hazards, by cause, for each of some pieces.
Hazards = Callable[[Pieces], Mapping[str, Array]]
_POLICY_YEARS = 115


class DeathRates:
    """One sex's hazards by age and calendar year: the model's own in the years of its data, and then its mean."""

    def __init__(self, projection: Projection, sampling: Sampling, years: range, max_age: int) -> None:
        self.selection, self._years = projection.selection, years
        ages = np.arange(projection.fit.population.ages[0], max_age)
        cells = np.repeat(ages, len(years)), np.tile(np.array(years), len(ages))
        grid = Grid(len(years), 1, years[0], max_age)
        drawn = [sampling.hazards(projection, *cells, grid, block).mean(axis=0) for block in sampling.blocks]
        table = np.average(drawn, axis=0, weights=list(map(sampling.size, sampling.blocks))).reshape(len(ages), -1)
        certain = np.flatnonzero(table.max(axis=1) >= CERTAIN / 100)
        self._table = table[: max(certain[0], 1)] if len(certain) else table
        self.ages = range(ages[0], ages[0] + len(self._table))

    def blended(self, other: "DeathRates") -> "DeathRates":
        """Half of each, at the ages that both have."""
        both = copy.copy(self)
        both.ages = range(max(self.ages.start, other.ages.start), min(self.ages.stop, other.ages.stop))
        both._table = np.mean([one._table[np.array(both.ages) - one.ages.start] for one in (self, other)], axis=0)
        both.selection = None
        return both

    def at(self, ages: Array, years: np.ndarray) -> Array:
        """A rated age that is not whole lies between two rows. An age beyond the table takes the nearest."""
        rows = np.clip(ages - self.ages[0], 0, len(self.ages) - 1)
        lower, columns = rows.astype(int), years - self._years[0]
        upper, share = np.minimum(lower + 1, len(self.ages) - 1), rows - lower
        return (1 - share) * self._table[lower, columns] + share * self._table[upper, columns]


@attrs.frozen(eq=False)
class LifeHazards:
    """Death and care under one mortality model and one termination model; or with none, the death rates alone."""

    rates: Mapping[str, DeathRates]
    model: TerminationModel | None
    years: range

    def of(self, spells: pd.DataFrame) -> Hazards:
        keys = ["sex", "born", *(name for name in RATINGS if name in spells)]
        spells = spells.assign(born=year_of(spells["birth"]), began=year_of(spells["completion"]))
        if any(rates.selection for rates in self.rates.values()):
            rated = (spells["completion"] - spells["birth"]) / DAYS_IN_YEAR + spells.get("age_rating", 0)
            spells, keys = spells.assign(age_at_issue=rated.astype(int)), [*keys, "began", "age_at_issue"]
        if self.model is not None and self.model.has_states:
            keys += ["began", "traits.state"] if "traits.state" in spells else ["began"]
        kinds, tables = by_kind(spells, keys, self._table)
        table = _stacked(tables)

        def hazards(pieces: Pieces) -> dict[str, Array]:
            alone = np.minimum(pieces.year_alone, table.shape[2] - 1)
            place = kinds[pieces.spell], alone, pieces.after_anniversary, pieces.after_birthday
            by_cause = np.moveaxis(table[..., pieces.year - self.years[0]], 1, 0)
            return {cause: own[place] for cause, own in zip(OF_LIVES, by_cause, strict=True)}

        return hazards

    def _table(self, row: Row, person: Any) -> Array:
        """(causes, years alone, before and after the anniversary, before and after the birthday, calendar years)."""
        years = np.array(self.years)
        sides = [self._by_cause(row, person, years - row["born"] - 1 + after, years) for after in (0, 1)]
        return np.stack(sides, axis=3)

    def _mortality(self, row: Row, ages: np.ndarray, years: np.ndarray) -> Array:
        """(before and after the anniversary, calendar years)."""
        rates = self.rates[row["sex"]]
        hazard = rates.at(ages + row.get("age_rating", 0), years) * row.get("mortality_multiple", 1)
        select = np.array([*(rates.selection.multiples.get(row["age_at_issue"], ()) if rates.selection else ()), 1.0])
        durations = np.array([years - row["began"] - 1, years - row["began"]])
        return hazard * select[np.clip(durations, 0, len(select) - 1)]

    def _by_cause(self, row: Row, person: Any, ages: np.ndarray, years: np.ndarray) -> Array:
        hazard = self._mortality(row, ages, years)
        if self.model is None:
            return np.array([[hazard], [hazard]])
        model = seeing(self.model, person)
        alone = bereaved_hazards(model, hazard, ages, row["sex"]) if model.dependent_lives else []
        with calling(model, "decrements"):
            if model.has_states:
                each = [self._over_states(model, row, hazard, ages)]
            else:
                each = [model.decrements(own, ages) for own in (hazard, *alone)]
        if others := [cause for cause in each[0] if cause not in OF_LIVES]:
            warn(f"A history does not record exits by '{others[0]}', so they are not compared.")
        return np.array([[np.broadcast_to(own.get(cause, 0.0), hazard.shape) for own in each] for cause in OF_LIVES])

    def _over_states(self, model: Any, row: Row, hazard: Array, ages: np.ndarray) -> dict[str, Array]:
        """A history does not record health, so each state counts by its chance, given that the life is at home."""
        chances = self._chances(model, row)
        exits: dict[str, Any] = {}
        for (origin, to), rate in model.intensities(hazard, ages, np.array(self.years)).items():
            if to not in model.states:
                exits[to] = exits.get(to, 0.0) + chances[list(model.states).index(origin)] * rate
        return exits

    def _chances(self, model: Any, row: Row) -> Array:
        """(states, calendar years), in the middle of each, for a loan that was made in the middle of its first."""
        years = np.arange(row["began"], self.years[-1] + 1)
        ages = years - row["born"]
        hazard = (self._mortality(row, ages - 1, years)[1] + self._mortality(row, ages, years)[1]) / 2
        person = with_terms(person_in(row), age=float(ages[0]))
        grid = Grid(
            4 * len(years) + 1, 4, row["began"], int(np.ceil(max(person.age, person.rated_age))) + len(years) + 1
        )
        grid = attrs.evolve(grid, steps=grid.steps_from(min(person.age, person.rated_age)))
        chances = chain_of(model, Diagonals(hazard[None]), person, grid).followed()[1][:, 0]
        chances = chances[:, np.maximum(4 * (np.array(self.years) - row["began"]), 1)]
        return chances / np.maximum(chances.sum(axis=0), 1e-300)


def _stacked(tables: list[Array]) -> Array:
    """The last year alone holds for good, and one sex may have fewer of them."""
    alone = np.arange(max(table.shape[1] for table in tables))
    return np.array([table[:, np.minimum(alone, table.shape[1] - 1)] for table in tables])


@attrs.frozen(eq=False)
class LoanHazards:
    """Prepayment, which stands for all of a model's lapses; or with no model, a hazard of 1."""

    model: TerminationModel | None

    def of(self, spells: pd.DataFrame) -> Hazards:
        kinds, tables = by_kind(spells, ["life"], lambda _, person: self._by_policy_year(person))
        table = np.array(tables)
        return lambda pieces: {
            "prepayment": table[kinds[pieces.spell], np.minimum(pieces.policy_year, _POLICY_YEARS) - 1]
        }

    def _by_policy_year(self, person: Any) -> Array:
        if self.model is None:
            return np.ones(_POLICY_YEARS)
        model, durations = seeing_loan(self.model, person), np.arange(_POLICY_YEARS)
        with calling(model, "lapses"):
            total = sum(map(np.ravel, (model.lapses(durations) or {}).values()), np.zeros(_POLICY_YEARS))
        return total + _before_responses(model, durations) if model.reads_paths else total


class Unknown:
    """Stands for a model that gives no rates."""

    def of(self, spells: pd.DataFrame) -> Hazards:
        return lambda pieces: dict.fromkeys([*OF_LIVES, "prepayment"], np.full(len(pieces.spell), np.nan))


class _Flat(Scenarios):
    """An economy in which every series stands still."""

    def __getitem__(self, name: str) -> Array:
        return np.full((1, self.grid.steps + 1), 0.01)


def _before_responses(model: TerminationModel, durations: np.ndarray) -> Array | float:
    grid = Grid(1, 1)
    declared = declared_lapses(model, _Flat(grid, {}), grid)
    if declared is None:
        warn("Its prepayment depends on the economy, which a history does not give, so none is expected.")
        return np.nan
    warn("Expected prepayment is its rate by policy year, before any response to rates, charges or the house.")
    return np.ravel(declared.by_year(durations))
