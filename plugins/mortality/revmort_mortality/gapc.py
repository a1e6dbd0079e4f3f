"""Generalised age-period-cohort models: declare a predictor and get fitting and forecasting."""

import functools
from abc import abstractmethod
from typing import Any, ClassVar, Literal

import attrs
import numpy as np

from revmort import (
    Array,
    Inference,
    Likelihood,
    MortalityFit,
    MortalityModel,
    OptionError,
    Population,
    RevmortError,
    option,
    warn,
)
from revmort_mortality.age_range import AgeRange, require_fitted
from revmort_mortality.predictor import Coefficients, Family, Fitter, Predictor, cohort_index
from revmort_mortality.surface import cells_by_series, is_one_exponential, pieces, surface
from revmort_mortality.surface_errors import surface_inference
from revmort_mortality.threads import one_thread
from revmort_mortality.trend import Trend, arima, random_walk


@attrs.frozen(kw_only=True, eq=False)
class GapcFit(MortalityFit):
    terms: Coefficients
    family: Family
    trend: Trend
    #: Forecasts the cohort effect from the last cohort that was fitted, `cohorts_known` - 1.
    cohort_trend: Trend | None
    cohorts_known: int
    #: Added to the predictor at each age, to start from the observed rates.
    jump: Array
    drift_uncertainty: bool

    def central(self, years: int) -> Array:
        """Hazards (ages, years) with every future shock at zero."""
        cohorts = None if self.cohort_trend is None else self.cohort_trend.mean[0, :, None]
        hazards = self._hazards(*self._every_cell(years), self.trend.mean[:, :years, None], cohorts)
        return hazards.reshape(-1, years)

    def simulate(self, years: int, paths: int, rng: np.random.Generator) -> Array:
        if self.cohort_trend is not None:
            return self.simulate_cells(*self._every_cell(years), years, paths, rng).reshape(paths, -1, years)
        kt = self.trend.simulate(years, paths, rng, self.drift_uncertainty)
        with one_thread():
            return surface(self.terms.ax + self.jump, self.terms.bx, kt, self.family)

    def simulate_cells(
        self, rows: np.ndarray, columns: np.ndarray, years: int, paths: int, rng: np.random.Generator
    ) -> Array:
        require_fitted(rows, self.population)
        kt = self.trend.simulate(years, paths, rng, self.drift_uncertainty)
        cohorts = None
        if self.cohort_trend is not None:
            cohorts = self.cohort_trend.simulate(
                len(self.terms.gc) - self.cohorts_known + years, paths, rng.spawn(1)[0]
            )[0]
        return self._hazards(rows, columns, kt, cohorts)

    def _every_cell(self, years: int) -> tuple[np.ndarray, np.ndarray]:
        return np.divmod(np.arange(len(self.terms.ax) * years), years)

    def _hazards(self, rows: np.ndarray, columns: np.ndarray, kt: Array, cohorts: Array | None) -> Array:
        terms, paths = self.terms, kt.shape[2]
        level = terms.ax + self.jump
        if cohorts is None and is_one_exponential(kt, self.family):
            with one_thread():
                if (hazards := cells_by_series(level[rows], terms.bx[0, rows], kt[0], columns)) is not None:
                    return hazards.T
        if cohorts is not None:
            known = np.broadcast_to(terms.gc[: self.cohorts_known, None], (self.cohorts_known, paths))
            cohorts = np.concatenate([known, cohorts])
        hazards = np.empty((len(rows), paths))
        for piece in pieces(*hazards.shape):
            age, year, eta = rows[piece], columns[piece], hazards[piece]
            np.multiply(terms.bx[0, age, None], kt[0, year], out=eta)
            eta += level[age, None]
            for bx, index in zip(terms.bx[1:], kt[1:], strict=True):
                eta += bx[age, None] * index[year]
            if cohorts is not None:
                eta += terms.b0[age, None] * cohorts[len(terms.gc) + year - age]
            self.family.into_hazards(eta, self.family.floor[age])
        return hazards.T


@attrs.frozen(kw_only=True)
class Gapc(MortalityModel):
    """A parent for models of this family. A subclass needs a `name` and a `predictor`."""

    #: The link that `method = "auto"` means.
    link: ClassVar[Literal["log", "logit"]] = "log"

    method: Literal["auto", "poisson", "binomial", "svd", "least-squares", "logit-svd"] = option(
        "auto",
        'Poisson fits log m and binomial logit q, to counts. "svd" and "least-squares" both minimise squared errors '
        'in the model\'s link, and "logit-svd" in logit q. "auto" uses counts where there are any.',
    )
    forecast: Literal["random-walk", "arima"] = option(
        "random-walk", "How the period indices are projected, with drift."
    )
    order: tuple[int, int, int] | None = option(
        None, "ARIMA's (p, d, q). Default: chosen by AIC, with d = 1.", at_least=0, at_most=5
    )
    drift_uncertainty: bool = option(False, "Draw the drift from its sampling distribution on each path.")
    trend_years: tuple[int, int] | None = option(None, "The years that the trend is estimated from. Default: all.")
    jump_off: Literal["fitted", "observed"] = option("fitted", "Which of the last year's rates forecasts start from.")
    clip: int = option(0, "Leave out this many cohorts at each end, which have few cells.", at_least=0)
    max_iterations: int = option(200, "Where the fitter gives up.", at_least=1, at_most=100_000)

    def __attrs_post_init__(self) -> None:
        if self.order is not None and self.forecast != "arima":
            raise OptionError("order", 'it applies to ARIMA. Add forecast = "arima", or remove it.')

    def age_range(self) -> AgeRange | None:
        """Where the model's form holds, if not at every age."""
        return None

    @abstractmethod
    def predictor(self, ages: Array) -> Predictor:
        """The model's terms at these ages."""

    def floor(self, population: Population) -> Array | None:
        """A hazard by age that is added to the modelled one."""
        return None

    def adjusted(self, terms: Coefficients, family: Family) -> Coefficients:
        """A second stage of estimation, if the model has one."""
        return terms

    def forecast_cohorts(self, gc: Array) -> Trend:
        return arima(gc[None], np.ones(len(gc), bool), (1, 1, 0))

    def likelihood(self, population: Population) -> Likelihood:
        if self.method == "poisson" or self.method == "binomial":
            return self.method
        if self.method == "logit-svd":
            return "gaussian-logit"
        if self.method == "auto" and population.has_counts:
            return "binomial" if self.link == "logit" else "poisson"
        return "gaussian-logit" if self.link == "logit" else "gaussian"

    @one_thread()
    def fit(self, population: Population) -> GapcFit:
        if age_range := self.age_range():
            population = age_range.select(self, population)
        family = Family(population, self.likelihood(population), self._cells(population), self.floor(population))
        fitter = Fitter(self.predictor(population.ages.astype(float)), family)
        terms = self.adjusted(fitter.identified(fitter.solve(fitter.start(), self.max_iterations)), family)
        if not fitter.years_seen[-1]:
            raise RevmortError(
                f"{population.years[-1]} has no usable rates. Stop before it with years = [first, last]."
            )
        trend = self._trend(terms.kt, population.years)
        parameters: dict[str, Any] = {"ax": terms.ax} if fitter.predictor.age else {}
        parameters |= {"bx": terms.bx.squeeze(), "kt": terms.kt.squeeze(), **trend.parameters}
        seen = np.flatnonzero(fitter.cohorts_seen)
        cohort_trend = None
        if fitter.predictor.cohort is not None:
            cohort_trend = self.forecast_cohorts(terms.gc[seen[0] : seen[-1] + 1])
            parameters["gc"] = np.where(fitter.cohorts_seen, terms.gc, np.nan)
        eta = terms.eta()
        fit = GapcFit(
            population=population,
            parameters=parameters,
            inference=functools.partial(_inference, fitter, terms, trend, cohort_trend),
            fitted=family.hazards(eta, family.floor),
            likelihood=family.likelihood,
            free_parameters=fitter.free_parameters(terms),
            cells=family.cells,
            terms=terms,
            family=family,
            trend=trend,
            cohort_trend=cohort_trend,
            cohorts_known=int(seen[-1]) + 1,
            jump=self._jump(family, eta),
            drift_uncertainty=self.drift_uncertainty,
        )
        _warn_of_reversal(fit)
        return fit

    def _cells(self, population: Population) -> np.ndarray:
        """The observed cells, less the clipped cohorts."""
        born = cohort_index(*population.rates.shape)
        if self.clip >= born.shape[1]:
            raise RevmortError(
                f"clip = {self.clip} leaves the youngest and oldest ages no data in {born.shape[1]} year(s). "
                'Lower it, or for a single table use model = "life-table".'
            )
        return population.observed & (born >= self.clip) & (born <= born.max() - self.clip)

    def _trend(self, kt: Array, years: np.ndarray) -> Trend:
        first, last = self.trend_years or (years[0], years[-1])
        if not years[0] <= first < min(last, years[-1]):
            raise RevmortError(f"trend_years must start within the fitted years, {years[0]} to {years[-1]}.")
        window = (years >= first) & (years <= last)
        if self.forecast == "random-walk":
            return random_walk(kt, window)
        if self.drift_uncertainty and self.order is not None and self.order[1] != 1:
            warn("drift_uncertainty has no effect, as only an ARIMA order with d = 1 has a drift. Change order.")
        return arima(kt, window, self.order)

    def _jump(self, family: Family, eta: Array) -> Array:
        if self.jump_off == "fitted":
            return np.zeros(len(eta))
        population = family.population
        jump = family.link(population.rates)[:, -1] - eta[:, -1]
        if not np.isfinite(jump).all():
            age = population.ages[np.argmin(np.isfinite(jump))]
            raise RevmortError(
                f'age {age} has no usable rate in {population.years[-1]} to start from. Use jump_off = "fitted".'
            )
        return jump


@one_thread()
def _inference(fitter: Fitter, terms: Coefficients, trend: Trend, cohort_trend: Trend | None) -> Inference:
    """The trends take the fitted indices as data."""
    found = trend.inference.beside(cohort_trend.inference if cohort_trend else Inference(), "cohort_")
    return found.beside(surface_inference(fitter, terms))


def _warn_of_reversal(fit: GapcFit) -> None:
    """Period and cohort trends that cancel in the data need not cancel in the forecast."""
    assert fit.fitted is not None
    past = np.log(fit.fitted[:, fit.family.cells.any(axis=0)])
    rise = np.mean(np.log(fit.central(20)[:, -1]) - past[:, -1])
    if rise > 0.02 and np.mean(past[:, -1] - past[:, 0]) < 0:
        warn(
            f"Death rates fell over the data, but are forecast to rise by {np.expm1(rise):.0%} in 20 years. "
            "Check it with `revmort backtest`, and try other years or trend_years."
        )


@attrs.frozen(kw_only=True)
class CohortModel(Gapc):
    """A parent for models with a cohort effect."""

    clip: int = option(3, "Leave out this many cohorts at each end, which have few cells.", at_least=0)
    cohort_order: tuple[int, int, int] = option(
        (1, 1, 0), "The ARIMA order for cohorts not yet seen.", at_least=0, at_most=5
    )

    def forecast_cohorts(self, gc: Array) -> Trend:
        return arima(gc[None], np.ones(len(gc), bool), self.cohort_order)
