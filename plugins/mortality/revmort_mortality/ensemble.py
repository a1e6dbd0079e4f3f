"""A mixture of mortality models."""

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar, Literal

import attrs
import numpy as np

from revmort import (
    Array,
    Closure,
    Inference,
    Likelihood,
    MortalityFit,
    MortalityModel,
    OptionError,
    Population,
    RevmortError,
    Tags,
    fit_mortality,
    option,
    share_out,
    warn,
)
from revmort_mortality.age_range import OLD_AGES, require_fitted
from revmort_mortality.cbd import Cbd
from revmort_mortality.cohort_models import Apc, Plat
from revmort_mortality.from_cells import surface_from_cells
from revmort_mortality.lee_carter import LeeCarter
from revmort_mortality.skill import HORIZON, origins_within, score

#: One age pattern of improvement or a level and a slope, each without and with a cohort effect.
_FORMS = (LeeCarter, Cbd, Apc, Plat)
#: The years that count as recent.
_RECENT = 20


@attrs.frozen(kw_only=True, eq=False)
class EnsembleFit(MortalityFit):
    #: What `fit_mortality` returned for each member.
    members: tuple[Any, ...]
    weights: Array

    def simulate(self, years: int, paths: int, rng: np.random.Generator) -> Array:
        return surface_from_cells(self, years, paths, rng)

    def simulate_cells(
        self, rows: np.ndarray, columns: np.ndarray, years: int, paths: int, rng: np.random.Generator
    ) -> Array:
        require_fitted(rows, self.population)
        last = int(self.population.years[-1])
        ages, calendar = self.population.ages[rows], last + 1 + columns
        hazards = np.empty((paths, len(rows)))
        for i, chosen, own in share_out(rng, paths, len(self.members), self.weights):
            hazards[chosen] = self.members[i].hazards(ages, calendar, last + years, len(chosen), own)
        return hazards


@attrs.frozen(kw_only=True)
class Ensemble(MortalityModel):
    """A mixture: each path follows one member, so the ranges include the doubt about which model is right.

        P(path follows member i) = weight i

    The default members are lee-carter, cbd, apc and plat, each with an uncertain drift, and each fitted twice: to
    all the years and to the last 20.
    """

    name: ClassVar[str] = "ensemble"
    source: ClassVar[str] = "A linear pool of forecasts"
    tags = Tags(widens_ranges=True)

    members: tuple[MortalityModel, ...] = option(
        (), "Mortality models, as labels or as tables. Default: four forms, each on all years and on the last 20."
    )
    weights: Literal["equal", "backtest"] | tuple[float, ...] = option(
        "equal",
        'A share for each member, summing to 1; or "backtest", for shares in proportion to 1 / CRPS^2 in forecasts '
        "within the years fitted.",
        at_least=0,
    )

    def __attrs_post_init__(self) -> None:
        if isinstance(self.weights, str):
            return
        if not self.members:
            raise OptionError("weights", "a list of weights needs a list of `members`. Add one, or remove the weights.")
        if len(self.weights) != len(self.members):
            raise OptionError("weights", f"give one for each of the {len(self.members)} members.")
        if abs(sum(self.weights) - 1) > 1e-6:
            raise OptionError("weights", f"they must sum to 1, not {sum(self.weights):.7g}.")

    @property
    def needs_counts(self) -> bool:  # type: ignore[override]
        return any(member.needs_counts and member.data is None for member in self.members)

    @property
    def needs_others(self) -> bool:  # type: ignore[override]
        return self.weights == "backtest" or any(member.needs_others for member in self.members)

    def fit(self, population: Population) -> EnsembleFit:
        if not self.members:
            population = OLD_AGES.select(self, population)
        members = self._fit_members(population)
        weights = self._weights(population, len(members))
        covered = _covered(population, members)
        _warn_of_closures(members, covered)
        fitted = _mean_surface(members, weights, covered)
        return EnsembleFit(
            population=covered,
            parameters={f"weight {i + 1} ({_title(m)})": float(weights[i]) for i, m in enumerate(members)},
            inference=functools.partial(_inference, members),
            fitted=fitted,
            likelihood=_likelihood(members, covered),
            cells=covered.observed & (fitted > 0),
            members=members,
            weights=weights,
        )

    def _fit_members(self, population: Population, until: int | None = None) -> tuple[Any, ...]:
        fits = []
        for number, model in enumerate(self.members or _default_members(population, until), 1):
            with _naming(number, model):
                fits.append(fit_mortality(model, population, until=until))
        return tuple(fits)

    def _weights(self, population: Population, count: int) -> Array:
        if self.weights == "equal":
            return np.full(count, 1 / count)
        shares = self._backtest_crps(population) ** -2.0 if self.weights == "backtest" else np.array(self.weights)
        return shares / shares.sum()

    def _backtest_crps(self, population: Population) -> Array:
        """Each member's score over both sexes, so that a couple's two lives get the same weights."""
        scores = []
        for table in _both_sexes(population):
            for origin in origins_within(table):
                try:
                    members = self._fit_members(table, origin)
                except RevmortError as error:
                    raise OptionError("weights", f"in the backtest from {origin}, {error}") from error.__cause__
                ages = _covered(table, members).ages
                scores.append(score(members, table.select((ages[0], ages[-1]), (origin + 1, origin + HORIZON))))
        return np.maximum(np.mean(scores, axis=0), 1e-12)


def _default_members(population: Population, until: int | None) -> list[MortalityModel]:
    years = population.years[population.observed.any(axis=0)]
    years = years if until is None else years[years <= until]
    if len(years) < 10:
        raise RevmortError(
            f"its default members need 10 years of death rates, and there are {len(years)}. "
            "Give more years, or choose `members`."
        )
    recent = (int(years[-_RECENT:][0]), int(years[-1]))
    return [form(drift_uncertainty=True, years=window) for window in (None, recent) for form in _FORMS]


@contextmanager
def _naming(number: int, model: MortalityModel) -> Iterator[None]:
    try:
        yield
    except RevmortError as error:
        raise RevmortError(
            f"member {number} ('{model.name}') cannot be fitted: {error} Or choose other `members`."
        ) from error.__cause__


def _title(member: Any) -> str:
    years = member.fit.population.years
    return f"{member.model.name}, {years[0]}-{years[-1]}"


def _both_sexes(population: Population) -> list[Population]:
    try:
        return [population.of("female"), population.of("male")] if population.sex != "total" else [population]
    except RevmortError:  # The data hold one sex.
        return [population]


def _inference(members: tuple[Any, ...]) -> Inference:
    found = Inference()
    for number, member in enumerate(members, 1):
        found = found.beside(member.fit.inferred(), f"member {number}: ", independent=False)
    return found


def _covered(population: Population, members: tuple[Any, ...]) -> Population:
    """The data from the first age that every member has, to the last age and year that any has."""
    tables = [member.fit.population for member in members]
    youngest = max(table.ages[0] for table in (*tables, population))
    oldest = min(max(table.ages[-1] for table in tables), population.ages[-1])
    if youngest > min(table.ages[-1] for table in (*tables, population)):
        raise RevmortError("its members have no age in common. Widen their `ages`.")
    last = np.clip(max(table.years[-1] for table in tables), population.years[0], population.years[-1])
    return population.select(ages=(youngest, oldest), years=(population.years[0], last))


def _warn_of_closures(members: tuple[Any, ...], covered: Population) -> None:
    for number, member in enumerate(members, 1):
        if member.model.closure != Closure():
            warn(
                f"The `closure` of member {number} applies up to age {covered.ages[-1]} only. "
                "Above it, the ensemble's own `closure` serves every member."
            )


def _mean_surface(members: tuple[Any, ...], weights: Array, covered: Population) -> Array:
    """Each cell's weighted mean over the members that reach it. NaN where none does."""
    surfaces = np.array([_surface(member, covered) for member in members])
    shares = np.isfinite(surfaces) * weights[:, None, None]
    with np.errstate(invalid="ignore"):
        return np.sum(shares * np.nan_to_num(surfaces), axis=0) / shares.sum(axis=0)


def _surface(member: Any, covered: Population) -> Array:
    """A member's fitted rates, carried on by its mean forecast if its data end sooner."""
    own, surface = member.fit.population, np.full(covered.rates.shape, np.nan)
    there = np.ix_(np.isin(covered.ages, own.ages), np.isin(covered.years, own.years))
    here = np.ix_(np.isin(own.ages, covered.ages), np.isin(own.years, covered.years))
    surface[there] = member.past[here] * member.model.factor
    later = covered.years > own.years[-1]
    if later.any():
        ages, years = np.meshgrid(covered.ages, covered.years[later], indexing="ij")
        drawn = member.hazards(ages.ravel(), years.ravel(), covered.years[-1], 500, np.random.default_rng(0))
        surface[:, later] = drawn.mean(axis=0).reshape(ages.shape)
    return surface


def _likelihood(members: tuple[Any, ...], covered: Population) -> Likelihood | None:
    """What its residuals are measured in. It counts no parameters, so it is never ranked by it."""
    if any(member.fit.likelihood is None for member in members):
        return None
    return "poisson" if covered.has_counts else "gaussian"
