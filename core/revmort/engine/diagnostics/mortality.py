"""Diagnostics about a mortality fit."""

import attrs
import numpy as np

from revmort.engine.diagnostics.common import PROBE, Diagnostics, attempt, raised, remedy
from revmort.engine.diagnostics.noise import HORIZON, noise_share
from revmort.engine.lives import Projection, fit_population, simulate_cells
from revmort.interfaces.mortality import MortalityFit, MortalityModel
from revmort.model.grid import Array
from revmort.model.population import Population, to_q
from revmort.support.errors import listing
from revmort.support.registry import registry

PANDEMICS = {1918: "influenza", 1919: "influenza", 2020: "COVID-19", 2021: "COVID-19", 2022: "COVID-19"}
#: Years from the last death rates to `start`.
LONGEST_GAP = 10
#: How far a forecast may start from the latest table's life expectancy, beyond that table's sampling error: in
#: years, and as a share of it.
LARGEST_MISS = 0.75
LARGEST_SHARE_MISSED = 0.08
#: Years by which a cohort may fall short of the latest table, beyond the same error.
LARGEST_FALL = 0.2
#: The share of a forecast's variance that may be sampling noise.
MOST_NOISE = 0.45
#: A model may share one volatility among its ages, so noise is sought from this age as well as the borrower's.
YOUNGEST = 55
#: A 90% range of life expectancy, in years, too narrow to matter whatever it is made of.
NARROW_RANGE = 0.5


@attrs.frozen(eq=False)
class Forecast:
    """A fit's own hazards from one age to the table's last, before any closure or stress."""

    model: MortalityModel
    #: The data at those ages.
    population: Population
    #: (paths, ages) in the first and second years after the data, in year HORIZON, and along the cohort.
    first: Array
    second: Array
    distant: Array
    cohort: Array

    @classmethod
    def of(cls, model: MortalityModel, fit: MortalityFit, age: int) -> "Forecast":
        ages = fit.population.ages
        # The highest ages of a table are too thin, or too made up, to judge a fit by.
        population = fit.population.select(ages=(max(age, ages[0]), min(ages[-1], 100)))
        rows, count = population.ages - ages[0], len(population.ages)
        columns = np.append(np.repeat([0, 1, HORIZON - 1], count), np.arange(count))

        def draw(paths: int, rng: np.random.Generator) -> Array:
            return simulate_cells(model, fit, np.tile(rows, 4), columns, max(HORIZON, count), paths, rng)

        return cls(model, population, *np.split(PROBE.draw("mortality", 0, draw), 4, axis=1))

    @property
    def opening(self) -> Array:
        """The central forecast, carried back one year to the last of the data."""
        first, second = np.median(self.first, axis=0), np.median(self.second, axis=0)
        return first * np.divide(first, second, out=np.ones_like(first), where=second > 0)

    @property
    def latest(self) -> Array:
        """The last year's observed rates. Where there is none, the forecast's own stands in."""
        return np.where(self.population.observed[:, -1], self.population.rates[:, -1], self.opening)

    @property
    def leeway(self) -> float:
        """Three standard errors of the latest table's life expectancy."""
        if not self.population.has_counts:
            return 0.0
        deaths = self.population.counts()[0][:, -1]
        errors = self.latest / np.sqrt(np.maximum(deaths, 1))
        effects = expectancy(self.latest + np.diag(errors)) - expectancy(self.latest)
        return 3 * float(np.linalg.norm(effects))

    @property
    def who(self) -> str:
        return f"at {self.population.ages[0]} ({self.population.sex})"


def expectancy(hazards: Array) -> Array:
    """The years lived within these ages, which are the last axis."""
    alive = np.exp(hazards - np.cumsum(hazards, axis=-1))
    lived = np.divide(to_q(hazards), hazards, out=np.ones_like(hazards), where=hazards > 0)
    return np.sum(alive * lived, axis=-1)


def about_window(projection: Projection, data: Population) -> Diagnostics:
    """The doubts about a fit to `data` that hold whatever it is used for."""
    return raised([pandemic_years], projection, data)


def about_mortality(projection: Projection, age: float, start: int) -> Diagnostics:
    """The doubts about a fit, for a borrower of this age."""
    doubts = raised([old_data], projection, start)
    fit = projection.fit.trend_fit
    forecast = attempt(Forecast.of, projection.model, fit, int(age))
    if forecast is None:
        return doubts
    # A pandemic year is no standard to hold a forecast to.
    population = fit.population
    if not (population.dated and population.years[-1] in PANDEMICS):
        doubts |= raised([missed_rates, falling_expectancy], forecast)
    whole = attempt(Forecast.of, projection.model, fit, YOUNGEST)
    return doubts | raised([sampling_noise], forecast, whole or forecast)


def pandemic_years(projection: Projection, data: Population) -> str | None:
    if projection.model.allows_for_shocks:
        return None
    fit = projection.fit.trend_fit
    used = fit.population.years[(fit.population.observed if fit.cells is None else fit.cells).any(axis=0)]
    struck = [int(year) for year in used if year in PANDEMICS]
    inner = fit is not projection.fit
    if not struck or not (fit.population.dated if inner else _has_year(fit, data)):
        return None
    causes = " and ".join(dict.fromkeys(PANDEMICS[year] for year in struck))
    if len(struck) == len(used):
        key = "`year`" if getattr(projection.model, "year", None) else "`years`, `sheet` or `file`"
        return (
            f"Its table is that of {listing(struck)}, when {causes} raised death rates, so loans end too soon. "
            f"Choose another year's with {key}."
        )
    if attempt(_ignores, projection, data, struck):
        return None
    effect = "so forecasts start from them" if used[-1] in struck else "which distort its trend and its risk"
    return (
        f"It is fitted to death rates raised by {causes} in {listing(struck)}, {effect}. "
        f"Set exclude_years = {sorted({*projection.model.exclude_years, *struck})}, or keep `years` clear of them."
        f"{_models_for_shocks(inner)}"
    )


def _models_for_shocks(inner: bool) -> str:
    # A wrapper's answer is a property, which depends on what it wraps.
    models = registry().models("mortality").items()
    names = [f'"{name}"' for name, model in models if getattr(model, "allows_for_shocks", False) is True]
    where = " for the model within it" if inner else ""
    return f" To treat them as passing shocks, use model = {' or '.join(names)}{where}." if names else ""


def _has_year(fit: MortalityFit, data: Population) -> bool:
    """A table with no year stands for the study's first, unless the model has given it one."""
    return data.dated or fit.population.years[-1] != data.years[-1]


def _ignores(projection: Projection, data: Population, years: list[int]) -> bool:
    """Whether a model forecasts the same without these years, as one that takes only the latest table does."""
    model, fit = projection.model, projection.fit
    age = int(fit.population.ages[0])
    forecast = Forecast.of(model, fit, age)
    if np.ptp(forecast.distant, axis=0).any():
        return False  # A model with randomness has learned it from the years, and may be slow to fit again.
    without = Forecast.of(model, fit_population(model, data.without(years)), age)
    return np.array_equal(forecast.cohort, without.cohort)


def old_data(projection: Projection, start: int) -> str | None:
    last = int(projection.fit.trend_fit.population.years[-1])
    if start - last <= LONGEST_GAP:
        return None
    return (
        f"Its death rates end in {last}, {start - last} years before the loan starts in {start}, so even today's "
        "rates are a forecast. Give later data or `years`, or set `start`."
    )


def missed_rates(forecast: Forecast) -> str | None:
    observed = float(expectancy(forecast.latest))
    miss = float(expectancy(forecast.opening)) - observed
    if abs(miss) <= min(LARGEST_MISS, LARGEST_SHARE_MISSED * observed) + forecast.leeway:
        return None
    advice = remedy(forecast.model, {"jump_off": ', or set jump_off = "observed"'}, "")
    return (
        f"It misses the death rates observed in {forecast.population.years[-1]}: life expectancy {forecast.who} "
        f"starts {abs(miss):.1f} years too {'high' if miss > 0 else 'low'}. "
        f"Fit the borrower's `ages` and recent `years` only{advice}."
    )


def falling_expectancy(forecast: Forecast) -> str | None:
    fall = float(expectancy(forecast.latest) - np.median(expectancy(forecast.cohort)))
    if fall <= LARGEST_FALL + forecast.leeway:
        return None
    by_key = {"improvement": "Check the sign of `improvement`."}
    advice = remedy(forecast.model, by_key, "Fit the borrower's `ages`, and other `years`.")
    return (
        f"It projects a life expectancy {forecast.who} that is {fall:.1f} years below that of the rates observed in "
        f"{forecast.population.years[-1]}, so loans end too soon. {advice}"
    )


def sampling_noise(forecast: Forecast, whole: Forecast) -> str | None:
    low, high = np.quantile(expectancy(forecast.cohort), [0.05, 0.95])
    if high - low <= NARROW_RANGE:
        return None
    share = max(noise_share(part.population, part.distant) for part in (forecast, whole))
    if not share > MOST_NOISE:
        return None
    by_key = {"order": 'set forecast = "arima" with order = [0, 1, 1], which tells noise from trend'}
    advice = remedy(forecast.model, by_key, "choose another `model`")
    return (
        f"Sampling noise in the deaths is taken for longevity risk: it is about {min(share, 1):.0%} of the variance "
        f"behind a {high - low:.1f}-year range of life expectancy {forecast.who}. Fit a larger population's `data` "
        f"and scale it with `factor`, or {advice}."
    )
