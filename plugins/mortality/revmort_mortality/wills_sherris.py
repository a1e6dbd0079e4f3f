"""Wills-Sherris."""

from typing import ClassVar, Literal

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
    option,
    square_root,
    to_q,
)
from revmort_mortality.age_range import OLD_AGES, require_fitted


@attrs.frozen(kw_only=True)
class Estimates:
    """One sex's parameters."""

    a: float = option(help="How the yearly step in ln mu changes with age.", at_least=-0.05, at_most=0.05)
    b: float = option(help="The step's constant.", at_least=-5, at_most=5)
    sigma: float = option(help="The step's standard deviation.", at_least=0, at_most=1)


#: As printed in Shao, Hanewald and Sherris (2013).
_PRINTED = {
    "male": Estimates(a=-2.36e-4, b=8.38e-2, sigma=5.76e-2),
    "female": Estimates(a=4.02e-4, b=4.59e-2, sigma=6.52e-2),
}


@attrs.frozen(kw_only=True, eq=False)
class WillsSherrisFit(MortalityFit):
    #: The mean step into each age (ages), and what turns independent normals into its shocks (ages, ages).
    drift: Array
    loading: Array

    def simulate(self, years: int, paths: int, rng: np.random.Generator) -> Array:
        log_rates = self.loading @ rng.standard_normal((years, len(self.drift), paths)) + self.drift[:, None]
        before = np.log(self.population.rates[:, -1:])
        for step in log_rates:
            step[1:] += before[:-1]
            step[0] += before[0]
            before = step
        return np.exp(np.minimum(log_rates, 9.0)).T

    def simulate_cells(
        self, rows: np.ndarray, columns: np.ndarray, years: int, paths: int, rng: np.random.Generator
    ) -> Array:
        require_fitted(rows, self.population)
        return self.simulate(years, paths, rng)[:, rows, columns]


@attrs.frozen(kw_only=True)
class WillsSherris(MortalityModel):
    """A random walk along each cohort, with shocks correlated across ages.

        ln mu(x + 1, t + 1) - ln mu(x, t) = a x + b + sigma e(x, t)

    Cohorts enter at the youngest age, whose own rate is a random walk with drift. With given `parameters` that
    walk has no drift, and the data supply only the last year's rates and the correlation.
    """

    name: ClassVar[str] = "wills-sherris"
    source: ClassVar[str] = "Wills and Sherris, as given in Shao, Hanewald and Sherris (2013)"

    correlated: bool = option(True, "Whether shocks keep their observed correlation across ages.")
    parameters: Literal["shao-2013"] | dict[str, Estimates] | None = option(
        None, 'In place of fitting them: `{ female = { a, b, sigma } }` by sex, or "shao-2013" for those of the source.'
    )

    def fit(self, population: Population) -> WillsSherrisFit:
        population = OLD_AGES.select(self, population)
        _require_every_rate(population)
        ages = population.ages
        if self.parameters is None:
            found, entry_drift, entry_sigma = _estimate(_steps(population), ages)
        else:
            found = _given(self.parameters, population.sex)
            entry_drift, entry_sigma = 0.0, found["sigma"]
        drift = np.append(entry_drift, found["a"] * ages[:-1] + found["b"])
        scales = np.append(entry_sigma, np.full(len(ages) - 1, found["sigma"]))
        correlation = np.eye(len(ages))
        if self.correlated:
            correlation = np.nan_to_num(np.corrcoef(_steps(population) - drift[:, None]))
        return WillsSherrisFit(
            population=population,
            parameters=found,
            inference=Inference() if self.parameters else _inference(_steps(population), ages, found),
            fitted=_one_step_ahead(population.rates, drift),
            drift=drift,
            loading=scales[:, None] * square_root(correlation),
        )


def _given(parameters: str | dict[str, Estimates], sex: str) -> dict[str, float]:
    by_sex = _PRINTED if isinstance(parameters, str) else parameters
    if sex not in by_sex:
        raise OptionError("parameters", f"there are none for '{sex}'. Give {{ {sex} = {{ a, b, sigma }} }}.")
    return attrs.asdict(by_sex[sex])


def _steps(population: Population) -> Array:
    """The steps in ln mu into each age (ages, years), for the years that have them all."""
    log_rates = np.log(population.rates)
    steps = np.vstack([np.diff(log_rates[:1]), log_rates[1:, 1:] - log_rates[:-1, :-1]])
    steps = steps[:, np.isfinite(steps).all(axis=0)]
    if min(steps.shape) < 3:
        raise RevmortError(
            'it needs at least 4 consecutive years and 3 ages. For one table use model = "life-table", '
            "or give `parameters` with correlated = false."
        )
    return steps


def _estimate(steps: Array, ages: np.ndarray) -> tuple[dict[str, float], float, float]:
    """a, b and sigma; and the drift and standard deviation at the youngest age."""
    a, b = np.polyfit(ages[:-1], steps[1:].mean(axis=1), 1)
    errors = steps[1:] - (a * ages[:-1] + b)[:, None]
    sigma = float(np.sqrt(np.sum(errors**2) / (errors.size - 2)))
    return {"a": a, "b": b, "sigma": sigma}, steps[0].mean(), steps[0].std(ddof=1)


def _inference(steps: Array, ages: np.ndarray, found: dict[str, float]) -> Inference:
    """Shocks are correlated across ages and not across years, so the errors come from each year's own estimates."""
    errors = steps[1:] - (found["a"] * ages[:-1] + found["b"])[:, None]
    of_sigma = (errors**2).mean(axis=0) / (2 * found["sigma"] or 1.0)
    by_year = np.vstack([np.polyfit(ages[:-1], steps[1:], 1), of_sigma])
    return Inference(found, np.cov(by_year) / steps.shape[1])


def _require_every_rate(population: Population) -> None:
    q = to_q(population.rates)
    bad = ~((q > 0) & (q < 1)) & population.observed.any(axis=0)
    faulty = np.argwhere(bad)
    if len(faulty):
        row, column = faulty[0]
        raise RevmortError(
            f"age {population.ages[row]} in {population.years[column]} has a zero or missing rate, or certain death, "
            "and this model steps through every cell. Set ages = [first, last] or exclude_years to keep clear of it."
        )


def _one_step_ahead(rates: Array, drift: Array) -> Array:
    """Each rate as its cohort's rate a year before foretells it; the observed rate where there is none before."""
    foretold = np.full(rates.shape, np.nan)
    foretold[1:, 1:] = np.exp(np.log(rates[:-1, :-1]) + drift[1:, None])
    return np.where(np.isnan(foretold), rates, foretold)
