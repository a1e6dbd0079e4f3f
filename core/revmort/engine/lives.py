"""A mortality model fitted to one sex, with the framework's closure, stress and bootstrap around it."""

import datetime
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from revmort.engine.bootstrap_data import joint_resampler, resampler
from revmort.interfaces.fitting import at_work
from revmort.interfaces.mortality import MortalityFit, MortalityModel
from revmort.model.closure import ClosurePlan
from revmort.model.grid import Array
from revmort.model.population import (
    CERTAIN,
    Joint,
    Population,
    alone,
    to_hazard,
    to_q,
    with_others,
)
from revmort.model.selection import Selection
from revmort.model.streams import share_out, stream
from revmort.support.errors import PluginError, RevmortError, calling, collecting, warn
from revmort.support.hashing import fingerprint
from revmort.support.recent import Recent

Integers = NDArray[np.int64]

#: A table that ends sooner is warned of.
_LOWEST_LAST_AGE = 89


def _copy(table: Population) -> Population:
    arrays = {name: getattr(table, name) for name in ("rates", "deaths", "exposures")}
    return attrs.evolve(table, **{name: array.copy() for name, array in arrays.items() if array is not None})


def fit_population(model: MortalityModel, population: Population) -> MortalityFit:
    redraws_deaths = model.bootstrap and model.bootstrap_method != "residual"
    if (model.needs_counts or redraws_deaths) and not population.has_counts:
        what = "bootstrap" if redraws_deaths else f"'{model.name}'"
        raise RevmortError(f"{what} needs deaths and exposures, and the data has only rates. Give counts, or drop it.")
    own = _copy(alone(population))
    if model.needs_others:
        own = with_others(own, population, _copy)
    with calling(model, "fit"), at_work(model), np.errstate(all="ignore"):
        fit = model.fit(own)
    if not isinstance(fit, MortalityFit):
        raise PluginError(f"plugin '{model.name}': fit() returned {type(fit).__name__}. It must return a MortalityFit.")
    if fit.fitted is not None and np.shape(fit.fitted) != fit.population.rates.shape:
        raise PluginError(
            f"plugin '{model.name}': `fitted` has shape {np.shape(fit.fitted)}, not "
            f"{fit.population.rates.shape} (ages, years)."
        )
    return fit


def _refits(model: MortalityModel, population: Population, fit: MortalityFit, seed: int) -> tuple[MortalityFit, ...]:
    """The bootstrap's fits. Their own warnings would only repeat those of the first fit."""
    if fit.refits:
        return fit.refits
    if not model.bootstrap:
        if model.bootstrap_method != "poisson":
            warn("bootstrap_method has no effect without refits. Add bootstrap = 200, or remove it.")
        return ()
    if model.needs_others and isinstance(population, Joint):
        draw = joint_resampler(model, population, fit, lambda other: fit_population(model, other))
    else:
        draw = resampler(model, alone(population), fit)
    with collecting():
        return tuple(fit_population(model, draw(stream(seed, "bootstrap", n))) for n in range(model.bootstrap))


@attrs.frozen
class DeathShock:
    """A factor on the yearly chances of death, and an addition to those of the `first_year`."""

    factor: float
    catastrophe: float
    first_year: int

    def __call__(self, hazards: Array, years: Integers) -> Array:
        chances = self.factor * to_q(hazards) + self.catastrophe * (years == self.first_year)
        return np.where(hazards < CERTAIN, to_hazard(np.minimum(chances, 1)), hazards)


@attrs.frozen(eq=False)
class Projection:
    """Hazards for any age and year, from one sex's fit. `replicates` are its bootstrap refits."""

    model: MortalityModel
    fit: MortalityFit
    replicates: tuple[MortalityFit, ...]
    warnings: tuple[str, ...]
    key: str
    selection: Selection | None = None
    shock: DeathShock | None = None
    #: Hazards that are the same on every path, before any stress. Each stress asks for the same cells again.
    _certain: Recent = attrs.field(factory=lambda: Recent(20_000_000), repr=False)

    @classmethod
    def of(cls, model: MortalityModel, population: Population, seed: int) -> "Projection":
        with collecting() as warnings:
            fit = fit_population(model, population)
            fitted_ages = np.isin(population.ages, fit.population.ages)[:, None]
            holes = ~population.observed & population.observed.any(axis=0) & fitted_ages
            for row, column in np.argwhere(holes)[:1]:
                warn(
                    f"{holes.sum()} cell(s) hold no data or no exposure and were left out, "
                    f"from age {population.ages[row]} in {population.years[column]}."
                )
            if fit.population.ages[-1] < _LOWEST_LAST_AGE:
                warn(
                    f"The table ends at age {fit.population.ages[-1]}; older ages rest on the closure alone, and they "
                    "hold much of the guarantee. Give rates up to 90 at least."
                )
            replicates = _refits(model, population, fit, seed)
        return cls(model, fit, replicates, tuple(warnings), fingerprint(model, population, seed))

    @property
    def past(self) -> Array:
        return self.fit.population.rates if self.fit.fitted is None else self.fit.fitted

    def check(self, age: float, start: int) -> None:
        """Refuse a borrower or a start that the table cannot serve."""
        ages, years = self.fit.population.ages, self.fit.population.years
        if age < ages[0]:
            raise RevmortError(
                f"age {age:g} is outside the table, which covers ages {ages[0]} to {ages[-1]}. "
                "Widen ages = [first, last], or change the borrower's age."
            )
        if start < years[0] and len(years) > 1:
            raise RevmortError(f"start = {start} is before the mortality data, which begin in {years[0]}. Start later.")
        if age >= ages[-1] + 1:
            warn(f"The borrower is older than the table's last age, {ages[-1]}; all rates come from the closure.")
        if len(years) > 1 and years[-1] > max(start, datetime.date.today().year):
            warn(
                f"The data are projected to {years[-1]}. From {start} each cohort follows them, with no randomness "
                "until then. To forecast instead, end `years` at the present."
            )
        elif len(years) > 1 and start <= years[-1]:
            warn(f"start = {start} lies within the mortality data, so years up to {years[-1]} are not forecasts.")

    def hazards(self, ages: Integers, years: Integers, until: int, paths: int, rng: np.random.Generator) -> Array:
        """Hazards (paths or 1, cells) at these ages and calendar years, none of them after `until`."""
        key = (self.model.closure, ages.tobytes(), years.tobytes(), until)
        known = self._certain.get(key)
        hazards = self._unstressed(ages, years, until, paths, rng) if known is None else known.copy(order="K")
        if known is None and len(hazards) == 1 < paths:
            self._certain.keep(key, hazards.copy(order="K"))
        if self.model.factor != 1:
            hazards *= self.model.factor
        if self.shock is not None:
            hazards = self.shock(hazards, years)
        return np.minimum(hazards, CERTAIN, out=hazards)

    def _unstressed(self, ages: Integers, years: Integers, until: int, paths: int, rng: np.random.Generator) -> Array:
        closure = self.model.closure
        table = self.fit.population.ages
        if closure.join is None and not closure.smooth and ages.max() <= min(table[-1], closure.closing_age - 1):
            hazards = self._modelled(ages, years, until, paths, rng).copy(order="K")
        else:
            latest = np.where(np.isfinite(self.past[:, -1]), self.past[:, -1], 0.0)
            plan = closure.plan(self.fit.population, latest)
            near = np.flatnonzero((np.abs(ages - plan.join) <= 5) & (ages >= table[0] + 2) & closure.smooth)
            around = (ages[near, None] + np.arange(-2, 3)).ravel()
            both = self._closed(
                plan, np.append(ages, around), np.append(years, years[near].repeat(5)), until, paths, rng
            )
            hazards = both[:, : len(ages)]
            if len(near):
                with np.errstate(divide="ignore"):
                    log_q = np.log(to_q(both[:, len(ages) :])).reshape(len(both), -1, 5)
                hazards[:, near] = to_hazard(np.exp(log_q.mean(axis=2)))
        return hazards

    def _closed(self, plan: ClosurePlan, ages: Integers, years: Integers, until: int, paths: int, rng: Any) -> Array:
        old = ages >= plan.join
        if plan.ends_in_certain_death and self.model.closure.join is None:
            return self._modelled(np.minimum(ages, plan.join - 1), years, until, paths, rng).copy(order="K")
        closing, which = np.unique(years[old], return_inverse=True)
        young = int((~old).sum())
        cells = self._modelled(
            np.append(ages[~old], np.tile(plan.fit_ages, len(closing))),
            np.append(years[~old], closing.repeat(len(plan.fit_ages))),
            until,
            paths,
            rng,
        )
        # A cell's paths lie together in memory, so that cells are picked and placed as whole rows.
        by_cell = np.empty((len(ages), len(cells)))
        by_cell[~old] = cells.T[:young]
        if len(closing):
            c = plan.curvature(cells.T[young:].reshape(len(closing), -1, len(cells)).swapaxes(1, 2))
            by_cell[old] = plan.hazards(c[which], ages[old, None])
        return by_cell.T

    def _modelled(self, ages: Integers, years: Integers, until: int, paths: int, rng: Any) -> Array:
        population = self.fit.population
        rows, columns = ages - population.ages[0], years - population.years[-1] - 1
        future = columns >= 0
        known = self.past[rows[~future], np.maximum(columns[~future], -len(population.years))]
        faulty = np.flatnonzero(~future)[~np.isfinite(known)]
        if len(faulty):
            i = faulty[0]
            raise RevmortError(
                f"there is no death rate for age {ages[i]} in {years[i]}. Set a later start, or fewer ages."
            )
        if not future.any():
            return known[None]
        drawn = self._draw(rows[future], columns[future], int(until - population.years[-1]), paths, rng)
        if future.all():
            return drawn
        hazards = np.empty((len(drawn), len(ages)))
        hazards[:, future], hazards[:, ~future] = drawn, known
        return hazards

    def _draw(self, rows: Integers, columns: Integers, years: int, paths: int, rng: Any) -> Array:
        if not self.replicates:
            return simulate_cells(self.model, self.fit, rows, columns, years, paths, rng)
        hazards = np.empty((paths, len(rows)))
        for i, chosen, own in share_out(rng, paths, len(self.replicates)):
            hazards[chosen] = simulate_cells(self.model, self.replicates[i], rows, columns, years, len(chosen), own)
        return hazards


def simulate_cells(
    model: MortalityModel, fit: MortalityFit, rows: Integers, columns: Integers, years: int, paths: int, rng: Any
) -> Array:
    """The plugin's hazards at these cells, checked. The array may be the plugin's own, so do not write to it."""
    whole = type(fit).simulate_cells is MortalityFit.simulate_cells
    with calling(model, "simulate"), np.errstate(all="ignore"):
        drawn = fit.simulate(years, paths, rng) if whole else fit.simulate_cells(rows, columns, years, paths, rng)
        drawn = np.asarray(drawn, dtype=float)
    shape = (len(fit.population.ages), years) if whole else (len(rows),)
    if drawn.shape not in ((paths, *shape), (1, *shape)):
        raise PluginError(
            f"plugin '{model.name}': simulate() returned shape {drawn.shape}. It must be {(paths, *shape)}: "
            "paths, ages, years."
        )
    hazards = drawn[:, rows, columns] if whole else drawn
    highest = hazards.max()
    if not (hazards.min() >= 0 and np.isfinite(highest)):
        problem = "negative" if np.isfinite(hazards).all() else "NaN or infinite"
        raise PluginError(
            f"plugin '{model.name}': simulate() returned {problem} hazards. If the data has empty, zero or excluded "
            "cells, the model must allow for them; otherwise report it to the plugin's author."
        )
    return hazards if highest <= CERTAIN else np.minimum(hazards, CERTAIN)
