"""The data sets that a mortality model is refitted to in a bootstrap."""

from collections.abc import Callable

import attrs
import numpy as np
from numpy.typing import NDArray

from revmort.interfaces.mortality import MortalityFit, MortalityModel
from revmort.model.grid import Array
from revmort.model.population import OWN, Joint, Population, alone, to_hazard, to_q, with_others
from revmort.model.streams import named_stream
from revmort.support.errors import RevmortError, collecting, warn
from revmort.support.hashing import fingerprint

Resampler = Callable[[np.random.Generator], Population]


def resampler(model: MortalityModel, population: Population, fit: MortalityFit) -> Resampler:
    """Draws data like `population`, by the model's `bootstrap_method`."""
    if model.bootstrap_method == "binomial":
        return _binomial(population, _used(population, fit))
    if model.bootstrap_method == "residual":
        return _residual(population, fit)
    return _poisson(population)


def joint_resampler(
    model: MortalityModel, population: Joint, fit: MortalityFit, fit_to: Callable[[Population], MortalityFit]
) -> Resampler:
    """Draws every table afresh, each from a stream named after its contents.

    So the tables' errors are independent, and a refit sees the same data whichever sex it is for.
    """

    def for_other(source: str, table: Population) -> Resampler:
        if source == OWN and table.sex in ("female", "male") and model.bootstrap_method != "poisson":
            with collecting():
                return resampler(model, table, fit_to(population.of(table.sex)))
        if not table.has_counts:
            warn(f"In {_place(source, table)} there are only rates, so the bootstrap leaves out their uncertainty.")
            return lambda rng: table
        return _binomial(table, table.observed) if model.bootstrap_method == "binomial" else _poisson(table)

    draws = {_name(population): resampler(model, alone(population), fit)}
    for (source, _), table in population.others.items():
        try:
            if _name(table) not in draws:
                draws[_name(table)] = for_other(source, table)
        except RevmortError as error:
            raise RevmortError(f"in {_place(source, table)}, {error}") from error.__cause__

    def redraw(table: Population, rng: np.random.Generator) -> Population:
        name = _name(table)
        return attrs.evolve(draws[name](named_stream(rng, name)), sex=table.sex)

    return lambda rng: with_others(redraw(population, rng), population, lambda other: redraw(other, rng))


def _place(source: str, table: Population) -> str:
    return f"the '{table.sex}' table" + ("" if source == OWN else f" of data.reference.{source}")


def _name(table: Population) -> str:
    return fingerprint(table.ages, table.years, table.rates, table.exposures)


def _poisson(population: Population) -> Resampler:
    deaths, exposures = population.counts()
    return lambda rng: _with_counts(population, rng.poisson(deaths), exposures)


def _binomial(population: Population, cells: NDArray[np.bool_]) -> Resampler:
    """Deaths among each cell's initial lives, at its crude probability of death."""
    deaths, exposures = population.counts()
    initial = exposures + deaths / 2
    faulty = np.argwhere(cells & (deaths > initial))
    if len(faulty):
        row, column = faulty[0]
        raise RevmortError(
            f"age {population.ages[row]} in {population.years[column]} has more deaths than lives, so they cannot be "
            'binomial. Set ages = [first, last] to keep clear of it, or use bootstrap_method = "poisson".'
        )
    crude = deaths[cells] / initial[cells]
    lives = np.maximum(np.rint(initial[cells]), 1).astype(np.int64)
    return lambda rng: _with_probabilities(population, cells, rng.binomial(lives, crude) / lives)


def _residual(population: Population, fit: MortalityFit) -> Resampler:
    """Fitted logits of q, plus residuals drawn with replacement from those of every cell."""
    from scipy.special import expit, logit

    if fit.fitted is None or fit.likelihood is None:
        raise RevmortError(
            'bootstrap_method = "residual" needs a model that fits a surface of rates by likelihood or least squares. '
            'Use "poisson" or "binomial".'
        )
    cells, of_lives = _used(population, fit), fit.likelihood == "binomial"
    fitted = logit(to_q(_laid_over(population, fit, fit.fitted)[cells]))
    rates = population.rates[cells]
    crude = rates / (1 + rates / 2) if of_lives else to_q(rates)
    pool = _pool(logit(crude) - fitted, fit)

    def draw(rng: np.random.Generator) -> Population:
        q = expit(fitted + rng.choice(pool, len(fitted)))
        return _with_probabilities(population, cells, q) if of_lives else _with_rates(population, cells, to_hazard(q))

    return draw


def _pool(residuals: Array, fit: MortalityFit) -> Array:
    """Centred, and widened by sqrt(cells / (cells - parameters)) for the spread that the fit absorbed."""
    finite = np.isfinite(residuals)
    if not finite.all():
        warn(f"{(~finite).sum()} cell(s) with a rate of 0 or 1 have no logit, and give the bootstrap no residual.")
    cells, parameters = int(_cells(fit).sum()), fit.free_parameters or 0
    if cells <= parameters:
        raise RevmortError("the model has a parameter for every cell, so it leaves no residuals. Give it more data.")
    return (residuals[finite] - residuals[finite].mean()) * np.sqrt(cells / (cells - parameters))


def _cells(fit: MortalityFit) -> NDArray[np.bool_]:
    return fit.population.observed if fit.cells is None else fit.cells


def _used(population: Population, fit: MortalityFit) -> NDArray[np.bool_]:
    """The cells of the data that the model was fitted to."""
    return population.observed & (_laid_over(population, fit, _cells(fit)) == 1)


def _laid_over(population: Population, fit: MortalityFit, values: np.ndarray) -> Array:
    """An array of the fit on the data's ages and years, which may be more or fewer; NaN where the fit has none."""
    own, laid = fit.population, np.full(population.rates.shape, np.nan)
    there = np.ix_(np.isin(population.ages, own.ages), np.isin(population.years, own.years))
    here = np.ix_(np.isin(own.ages, population.ages), np.isin(own.years, population.years))
    laid[there] = values[here]
    return laid


def _with_counts(population: Population, deaths: np.ndarray, exposures: Array) -> Population:
    sample = Population.from_counts(population.ages, population.years, deaths, exposures, population.sex)
    return attrs.evolve(sample, dated=population.dated)


def _with_probabilities(population: Population, cells: NDArray[np.bool_], q: Array) -> Population:
    """The same initial lives, of whom these shares die."""
    deaths, exposures = population.counts()
    initial = (exposures + deaths / 2)[cells]
    deaths[cells], exposures[cells] = initial * q, initial * (1 - q / 2)
    return _with_counts(population, deaths, exposures)


def _with_rates(population: Population, cells: NDArray[np.bool_], hazards: Array) -> Population:
    """The same central exposures, if there are any, at these hazards."""
    rates = population.rates.copy()
    rates[cells] = hazards
    deaths = (
        None if population.exposures is None else np.where(cells, rates * population.exposures, population.counts()[0])
    )
    return attrs.evolve(population, rates=rates, deaths=deaths)
