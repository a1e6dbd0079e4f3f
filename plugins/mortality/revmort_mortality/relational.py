"""A lender's own experience, set against a national model."""

from typing import Any, ClassVar

import attrs
import numpy as np

from revmort import (
    Array,
    Inference,
    MortalityFit,
    MortalityModel,
    OptionError,
    Population,
    RevmortError,
    Tags,
    fit_mortality,
    option,
    square_root,
    warn,
)
from revmort_mortality.age_range import require_fitted
from revmort_mortality.from_cells import surface_from_cells

#: With fewer deaths, a normal law describes the parameters' error badly.
_FEW_DEATHS = 20


@attrs.frozen(kw_only=True, eq=False)
class RelationalFit(MortalityFit):
    #: What `fit_mortality` returned for the national model.
    national: Any
    #: ln(own rate / national rate) by age is `design` (ages, parameters) times `estimate`.
    design: Array
    estimate: Array
    #: Of the estimates that paths draw. Zero where they draw none.
    covariance: Array

    @property
    def trend_fit(self) -> MortalityFit:
        return self.national.fit.trend_fit

    def simulate(self, years: int, paths: int, rng: np.random.Generator) -> Array:
        return surface_from_cells(self, years, paths, rng)

    def simulate_cells(
        self, rows: np.ndarray, columns: np.ndarray, years: int, paths: int, rng: np.random.Generator
    ) -> Array:
        require_fitted(rows, self.population)
        last = int(self.population.years[-1])
        national = self.national.hazards(self.population.ages[rows], last + 1 + columns, last + years, paths, rng)
        # The sexes share a stream, but their deaths err independently: each takes its own draws from it.
        count = len(self.estimate)
        normals = rng.spawn(1)[0].standard_normal((2 * count, paths))
        own = normals[count:] if self.population.sex == "male" else normals[:count]
        drawn = self.estimate[:, None] + square_root(self.covariance) @ own
        return national * np.exp(self.design @ drawn)[rows].T


@attrs.frozen(kw_only=True)
class Relational(MortalityModel):
    """A small experience as a multiple of a national model, which gives it its trend, its risk and its other ages.

        ln m(x, t) = ln national(x, t) + level + slope (x - pivot)

    The level and slope are fitted to Poisson deaths, and each path draws its own. The pivot is the mean age of the
    expected deaths. Beyond the ages of the experience, the multiple stays as at the nearest of them.
    """

    name: ClassVar[str] = "relational"
    source: ClassVar[str] = "A Poisson regression with the national rates as its offset"
    tags = Tags(needs_counts=True, needs_others=True)

    national: MortalityModel = option({"model": "lee-carter"}, "The national model, as a label or a table.")
    reference: str = option("national", "The [data.reference.NAME] that it is fitted to, unless it has its own `data`.")
    slope: bool = option(True, "Let the multiple vary with age. Without it, the multiple is actual / expected deaths.")
    parameter_uncertainty: bool = option(True, "Give each path its own draw of the level and slope.")

    def __attrs_post_init__(self) -> None:
        if self.bootstrap and self.bootstrap_method == "residual":
            raise OptionError("bootstrap_method", 'a cell with no deaths has no residual in logit q. Use "poisson".')

    @property
    def allows_for_shocks(self) -> bool:  # type: ignore[override]
        return self.national.allows_for_shocks

    def fit(self, population: Population) -> RelationalFit:
        if not population.dated:
            raise RevmortError("the experience names no year. Add a column `year` to its file.")
        given = population if self.national.data is not None else population.reference(self.reference)
        national = self._fit_national(given)
        own = _on_ages(population, national.fit.population.ages)
        table = given if self.national.data is None else self.national.data.population(population.sex)
        standard = _standard(national, table, own)
        deaths, exposures = own.counts()
        actual, expected = deaths.sum(axis=1), np.nansum(exposures * standard, axis=1)
        self._require_deaths(actual, expected, own)
        exposed, pivot = own.ages[expected > 0], float(np.average(own.ages, weights=expected))
        design = np.vander(np.clip(own.ages, exposed[0], exposed[-1]) - pivot, 1 + self.slope, increasing=True)
        estimate, covariance = _regression(actual, expected, design)
        multiple, errors = np.exp(design @ estimate), np.sqrt(np.diag(covariance))
        parameters = {"level": estimate[0], "level_error": errors[0]}
        if self.slope:
            parameters |= {"slope": estimate[1], "slope_error": errors[1], "pivot": pivot}
        parameters |= {"deaths": actual.sum(), "expected_deaths": expected.sum(), "multiple": multiple}
        # A bootstrap's refits already differ by this error.
        draws = self.parameter_uncertainty and not self.bootstrap
        return RelationalFit(
            population=own,
            parameters=parameters,
            inference=Inference(dict(zip(("level", "slope"), estimate, strict=False)), covariance),
            fitted=standard * multiple[:, None],
            likelihood="poisson",
            free_parameters=len(estimate),
            national=national,
            design=design,
            estimate=estimate,
            covariance=covariance * draws,
        )

    def _fit_national(self, given: Population) -> Any:
        """The level would absorb the national model's `factor`, so that is left out."""
        try:
            return fit_mortality(attrs.evolve(self.national, factor=1.0), given)
        except RevmortError as error:
            raise RevmortError(f"its national model ('{self.national.name}') fails: {error}") from error.__cause__

    def _require_deaths(self, actual: Array, expected: Array, own: Population) -> None:
        if not actual.any():
            raise RevmortError("the experience has no deaths at the national model's ages. Use that model alone.")
        dying, exposed = own.ages[actual > 0], own.ages[expected > 0]
        if self.slope and len(dying) == 1 and dying[0] in (exposed[0], exposed[-1]):
            raise RevmortError(f"all the deaths are at age {dying[0]}, which gives no slope. Set slope = false.")
        if actual.sum() < _FEW_DEATHS:
            advice = "Set slope = false, or use" if self.slope else "Compare it with"
            warn(
                f"The experience has only {actual.sum():g} deaths ({own.sex}), so its multiple is mostly noise and "
                f"its range is rough. {advice} the national model alone."
            )


def _laid_on(ages: np.ndarray, years: np.ndarray, table: Population, values: Array) -> Array:
    """A table's values on these ages and years. NaN where it has none."""
    laid = np.full((len(ages), len(years)), np.nan)
    there = np.ix_(np.isin(ages, table.ages), np.isin(years, table.years))
    laid[there] = values[np.ix_(np.isin(table.ages, ages), np.isin(table.years, years))]
    return laid


def _on_ages(experience: Population, ages: np.ndarray) -> Population:
    """The experience on the national model's ages."""
    deaths, exposures = experience.counts()
    outside = ~np.isin(experience.ages, ages)
    if exposures[outside].any():
        warn(
            f"The national model covers ages {ages[0]} to {ages[-1]}. The experience at other ages, with "
            f"{deaths[outside].sum():g} of its {deaths.sum():g} deaths, was left out."
        )
    laid = (np.nan_to_num(_laid_on(ages, experience.years, experience, array)) for array in (deaths, exposures))
    return Population.from_counts(ages, experience.years, next(laid), next(laid), experience.sex)


def _standard(national: Any, table: Population, own: Population) -> Array:
    """National hazards in the experience's years: those fitted, or else those observed, or else those forecast."""
    known = national.fit.population
    standard = _laid_on(own.ages, own.years, known, national.past)
    if table.dated:
        standard = np.where(standard > 0, standard, _laid_on(own.ages, own.years, table, table.rates))
    if len(known.years) == 1:
        standard = np.where(np.isnan(standard) & (own.years < known.years[0]), national.past, standard)
    rows, columns = np.nonzero(~(standard > 0) & (own.years > known.years[-1]))
    if len(rows):
        years = own.years[columns]
        drawn = national.hazards(own.ages[rows], years, own.years[-1], 2000, np.random.default_rng(0))
        standard[rows, columns] = drawn.mean(axis=0)
        if known.dated and own.observed[rows, columns].any():
            warn(
                f"From {years.min()} the experience is set against a forecast, for want of national rates. A pandemic "
                "in those years would pass for the lender's own: give later national data, or set `exclude_years`."
            )
    faulty = np.argwhere(own.observed & ~(standard > 0))
    if len(faulty):
        row, column = faulty[0]
        raise RevmortError(
            f"there is no national rate for age {own.ages[row]} in {own.years[column]} to set the experience against. "
            "Widen the national data, or narrow the experience's `ages` or `years`."
        )
    return standard


def _regression(actual: Array, expected: Array, design: Array) -> tuple[Array, Array]:
    """The Poisson estimate and its covariance."""
    from scipy.optimize import minimize

    def means(estimate: Array) -> Array:
        return expected * np.exp(design @ estimate)

    def information(estimate: Array) -> Array:
        return design.T * means(estimate) @ design

    total = actual.sum()
    start = np.zeros(design.shape[1])
    start[0] = np.log(total / expected.sum())
    best = minimize(
        lambda estimate: (means(estimate).sum() - actual @ design @ estimate) / total,
        start,
        jac=lambda estimate: (means(estimate) - actual) @ design / total,
        hess=lambda estimate: information(estimate) / total,
        method="trust-exact",
        options={"gtol": 1e-9},
    )
    if not np.abs(best.jac).max() < 1e-5:
        raise RevmortError("the slope did not converge. Set slope = false.")
    return best.x, np.linalg.inv(information(best.x))
