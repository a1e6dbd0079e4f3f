"""Loans' exits on some paths of mortality; the anchor paths; and every other path as a mix of those."""

import functools
from collections.abc import Iterator, Mapping, Sequence

import attrs
import numpy as np
import pandas as pd

from revmort.engine.book.anchored import decrements, kernels
from revmort.engine.book.couples import Couples
from revmort.engine.book.draws import on_rows
from revmort.engine.book.groups import borrower_of, lives_in
from revmort.engine.combination import Combination
from revmort.engine.exits import Exits
from revmort.interfaces.termination import seeing_sex
from revmort.model.diagonals import Cohort, Diagonals, cohorts_of
from revmort.model.grid import Array
from revmort.support.errors import PluginError, calling
from revmort.support.simd import WIDTH, padded

_POLICY_YEARS = 260


def hazards_for(combination: Combination, loans: pd.DataFrame, block: int) -> dict[Cohort, Array]:
    """The hazards (paths or 1, years) of each cohort that these loans need, on one block."""
    return combination.cohort_hazards(cohorts_of(lives_in(loans), combination.grid.max_age), block)


@attrs.frozen(eq=False)
class Chances:
    """Some loans' chances, each (steps, loans, paths): of being in force, and of ending by each of `causes`."""

    arrays: Array
    causes: list[str]
    _sums: dict[tuple[int, ...], Array] = attrs.field(factory=dict, init=False)

    @property
    def in_force(self) -> Array:
        return self.arrays[0]

    def ending(self, causes: Sequence[str] | None) -> Array | None:
        """By any of these causes; or None, if no loan ever does."""
        rows = tuple(1 + i for i, cause in enumerate(self.causes) if causes is None or cause in causes)
        if rows and rows not in self._sums:
            self._sums[rows] = functools.reduce(np.add, (self.arrays[row] for row in rows))
        return self._sums.get(rows)


class Mortality:
    """The termination model on some paths of mortality, ready for any loans of these cohorts."""

    def __init__(self, combination: Combination, hazards: Mapping[Cohort, Array]) -> None:
        self.model, self.grid, self.causes = combination.termination, combination.grid, causes_of(combination)
        self.paths = max(map(len, hazards.values()))
        #: The length of the chances' last axis. What lies beyond `paths` is never given any weight.
        self.width = padded(self.paths)
        self.hazards = {cohort: np.broadcast_to(h, (self.paths, h.shape[1])) for cohort, h in hazards.items()}
        if not self.model.own_exits:
            self._tabulate()

    def _tabulate(self) -> None:
        with calling(self.model, "decrements"):
            each = [
                seeing_sex(self.model, sex).decrements(h, age + np.arange(h.shape[1]))
                for (age, sex), h in self.hazards.items()
            ]
        with calling(self.model, "lapses"):
            lapses = {
                c: np.ravel(h) for c, h in (self.model.lapses(np.arange(_POLICY_YEARS)) or {}).items() if np.any(h)
            }
        self._rows: dict[str, np.ndarray] = {}
        for row, (age, sex) in enumerate(self.hazards):
            self._rows.setdefault(sex, np.full(self.grid.max_age + 1, -1))[age] = row
        leaving = list(each[0])
        self.causes = [*leaving, *lapses]
        self._couples = Couples(self.model, self.hazards, self.grid, [[cause] for cause in leaving])
        years = max(hazard.shape[1] for hazard in self.hazards.values())
        table = np.empty((self.width // WIDTH, len(each), years, len(leaving), WIDTH))
        for row, causes in enumerate(each):
            for c, cause in enumerate(leaving):
                table[:, row, :, c] = _in_eights(causes[cause], self.width, years)
        self._lapses = np.zeros((_POLICY_YEARS, len(lapses)))
        for c, hazard in enumerate(lapses.values()):
            self._lapses[:, c] = hazard
        if not (table.min() >= 0 and self._lapses.min(initial=0) >= 0):
            raise PluginError(f"plugin '{self.model.name}': it returned NaN or negative hazards.")
        self._yearly = table

    def _lives(self, age: pd.Series, sex: pd.Series) -> decrements.Lives:
        ages, cohorts = age.to_numpy(float), np.full((2, len(age)), -1)
        whole_ages = np.minimum([np.floor(ages), np.ceil(ages)], self.grid.max_age - 1).astype(int)
        for name, rows in self._rows.items():
            cohorts = np.where(sex.array == name, rows[whole_ages], cohorts)
        last = np.ceil(np.round((self.grid.max_age - ages) * self.grid.steps_per_year, 9)).astype(np.int64)
        return decrements.Lives(cohorts[0], cohorts[1], ages % 1, last)

    def chances(self, loans: pd.DataFrame, steps: int, precision: type = np.float64) -> Chances:
        eights = [arrays for _, arrays in self.in_eights(loans, steps, precision)]
        return Chances(eights[0] if len(eights) == 1 else np.concatenate(eights, axis=-1), self.causes)

    def in_eights(self, loans: pd.DataFrame, steps: int, precision: type = np.float64) -> Iterator[tuple[slice, Array]]:
        """Each eight paths, and the arrays of `Chances` on them."""
        asked: Array
        if self.model.own_exits:
            special, asked = np.arange(len(loans)), np.zeros((1 + len(self.causes), steps, len(loans), self.width))
            for i, row in enumerate(loans.to_dict("records")):
                self._ask_the_model(row, asked[:, :, i])
        else:
            first = self._lives(loans["age"], loans["sex"])
            second = self._lives(loans["age2"], loans["sex2"])
            durations = np.array(loans["years_in_force"], float)
            kept, lapsing = decrements.lapse_chances(self._lapses, durations, self.grid.dt, steps)
            special = np.flatnonzero((second.cohort >= 0) & self.model.dependent_lives)
            asked = self._dependent((first, second), special, kept[:, special], lapsing[:, :, special])
            second.cohort[special] = -1
        for start in range(0, self.width, WIDTH):
            paths = slice(start, start + WIDTH)
            arrays: Array = np.empty((1 + len(self.causes), steps, len(loans), WIDTH), precision)
            if not self.model.own_exits:
                hazards = decrements.tabulated(self._yearly[start // WIDTH], self.grid.dt)
                decrements.fill_chances(hazards, first, second, kept, lapsing, self.grid.dt, arrays)
            own = asked[..., paths]
            arrays[:, :, special, : own.shape[-1]] = own
            yield paths, arrays

    def _dependent(self, lives: Sequence[decrements.Lives], rows: np.ndarray, kept: Array, lapsing: Array) -> Array:
        """The chances (1 + causes, steps, couples, paths) of those rows, as `with_lapses` has them."""
        steps = len(kept) - 1
        if not len(rows):
            return np.zeros((1 + len(self.causes), steps, 0, self.paths))
        cohorts = np.column_stack([own[rows] for life in lives for own in (life.cohort, life.older_cohort)])
        offsets = np.column_stack([life.offset[rows] for life in lives])
        lasts = np.column_stack([life.last[rows] for life in lives])
        occupied, leaving = self._couples.of_many(cohorts, offsets, lasts, steps)
        occupied, kept = occupied.swapaxes(0, 1), kept[..., None]
        left = leaving.transpose(1, 2, 0, 3) * ((kept[:-1] + kept[1:]) / 2)
        lapsed = lapsing[..., None] * ((occupied[:-1] + occupied[1:]) / 2)
        return np.concatenate([(occupied * kept)[None, :-1], left, lapsed])

    def _ask_the_model(self, row: Mapping, chances: Array) -> None:
        """For a model that writes its own `exits`."""
        borrower = borrower_of(row)
        grid = attrs.evolve(self.grid, steps=self.grid.steps_from(borrower.youngest))
        hazards = [Diagonals.of(self.hazards, life.age, life.sex, grid.max_age) for life in borrower.lives]
        exits = Exits.of(self.model, hazards, borrower, grid, self.paths)
        chances[0, : grid.steps, : self.paths] = exits.in_force.T
        if not exits.by_cause.keys() <= set(self.causes):
            raise PluginError(f"plugin '{self.model.name}': exits() must always return the same causes. Use zeros.")
        for cause in exits.by_cause.keys() & set(self.causes):
            chances[1 + self.causes.index(cause), : grid.steps, : self.paths] = exits.by_cause[cause].T


def _in_eights(hazards: Array, width: int, years: int) -> Array:
    """(paths, years of age) as (eights of paths, years, 8). The last year is repeated, and the paths are padded."""
    paths, known = hazards.shape
    whole = np.zeros((years, width))
    whole[:known, :paths], whole[known:, :paths] = hazards.T, hazards[:, -1]
    return whole.reshape(years, -1, WIDTH).swapaxes(0, 1)


def causes_of(combination: Combination) -> list[str]:
    return list(combination.exits(0).by_cause)


@attrs.frozen(eq=False)
class Anchors:
    """A few paths of mortality. On any other, exits in each step are taken as a mix of those on these.

    The mix is fitted by least squares to the exact exits of the `sample` of loans.
    """

    mortality: Mortality
    sample: pd.DataFrame
    _inverse: Array

    @classmethod
    def chosen(cls, combination: Combination, loans: pd.DataFrame, count: int) -> "Anchors":
        sample = _telling_loans(loans, 16 + 2 * count)
        hazards, steps = hazards_for(combination, loans, 0), combination.grid.steps
        sampled = cohorts_of(lives_in(sample), combination.grid.max_age)
        mortality = Mortality(combination, {cohort: hazards[cohort] for cohort in sampled})
        two_years = 2 * combination.grid.steps_per_year
        eights = mortality.in_eights(sample, steps)
        in_force = np.hstack([exits[0, ::two_years].copy().reshape(-1, WIDTH) for _, exits in eights])
        paths = _least_alike(in_force[:, : mortality.paths], count)
        on_anchors = Mortality(combination, on_rows(hazards, paths))
        return cls(on_anchors, sample, _inverse(on_anchors.chances(sample, steps).arrays[..., : len(paths)]))

    def mixes(self, combination: Combination, block: int) -> Array:
        """Each path's weights on the anchors: (steps, paths, anchors)."""
        mortality = Mortality(combination, hazards_for(combination, self.sample, block))
        steps, size = combination.grid.steps, combination.sampling.size(block)
        mixes = np.empty((steps, mortality.width, self.mortality.width))
        for paths, exits in mortality.in_eights(self.sample, steps):
            mixes[:, paths] = kernels.mixed(exits, self._inverse)
        return np.array(np.broadcast_to(mixes[:, : mortality.paths], (steps, size, mixes.shape[2])), order="C")


def _inverse(exits: Array) -> Array:
    """What gives the least-squares mix in each step. Both are (causes, steps, loans, anchors), this one padded."""
    causes, steps, loans, anchors = exits.shape
    by_step = exits.transpose(1, 3, 0, 2).reshape(steps, anchors, causes * loans)
    inverse = np.zeros((causes, steps, loans, padded(anchors)))
    inverse[..., :anchors] = np.linalg.pinv(by_step, rcond=1e-8).reshape(steps, causes, loans, -1).swapaxes(0, 1)
    return inverse


def _telling_loans(loans: pd.DataFrame, count: int) -> pd.DataFrame:
    """Loans of each sex, single and joint, spread over their ages from the youngest to the oldest."""
    kinds = [part for _, part in loans.groupby([loans["sex"], loans["sex2"] != ""], observed=True)]
    picked = []
    for part in kinds:
        ages = part["age"].to_numpy()
        wanted = np.linspace(ages.min(), ages.max(), max(count // len(kinds), 2))
        picked.append(part.iloc[np.unique([np.abs(ages - age).argmin() for age in wanted])])
    return pd.concat(picked)


def _least_alike(features: Array, count: int) -> list[int]:
    """The columns that a pivoted QR takes first. It stops when the rest add nothing."""
    from scipy.linalg import qr

    triangle, order = qr(features, mode="r", pivoting=True)
    sizes = np.abs(np.diag(triangle))[:count]
    return order[: int((sizes > 1e-9 * sizes[0]).sum())].tolist()
