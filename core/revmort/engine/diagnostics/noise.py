"""How much of a mortality forecast's spread is the sampling noise of its data.

The log of a rate from d deaths has a sampling variance of 1 / d, so its change over a year has 2 / d. That noise
does not last. A model that takes it for a step of a random walk adds it to the forecast's variance every year.
"""

import numpy as np

from revmort.model.grid import Array
from revmort.model.population import Population

#: The year of the forecast in which its variance is measured.
HORIZON = 10


def noise_share(population: Population, distant: Array) -> float:
    """The share of noise in the variance of `distant`, the hazards (paths, ages) in year HORIZON."""
    if len(population.years) < 2:
        # A single table shows no change, so none can have been taken for a trend.
        return 0.0
    deaths = _deaths(population)
    log_hazards = np.log(np.maximum(distant, 1e-12))
    return max(_of_whole_table(population, deaths, log_hazards), _of_single_ages(deaths, log_hazards))


def _deaths(population: Population) -> Array:
    """The mean yearly deaths at each age; for rates alone, the deaths that would make them as rough as they are."""
    if population.has_counts:
        return population.counts()[0].sum(axis=1) / np.maximum(population.observed.sum(axis=1), 1)
    # A second difference over ages of a difference over years has 12 times the variance of one combination.
    rough = np.ma.masked_invalid(np.diff(np.diff(np.log(population.rates), axis=1), 2, axis=0))
    variance = np.ma.filled(np.ma.mean(rough**2, axis=1), np.inf) / 12
    return np.pad(1 / np.maximum(variance, 1e-12), 1, mode="edge")


def _of_whole_table(population: Population, deaths: Array, log_hazards: Array) -> float:
    """Noise in the level of all ages together."""
    weights = deaths / deaths.sum()
    forecast = np.var(log_hazards @ weights) / HORIZON
    relative = population.rates / np.ma.masked_invalid(population.rates).mean(axis=1).filled(np.nan)[:, None]
    seen = weights[:, None] * np.isfinite(relative)
    steps = np.diff(np.log(np.nansum(seen * relative, axis=0) / seen.sum(axis=0)))
    steps = steps[np.isfinite(steps)]
    if len(steps) < 2:
        return 0.0
    noise = 2 / deaths.sum()
    real = max(np.var(steps, ddof=1) - noise, 0.0)
    return float(min(noise, forecast - real) / forecast)


def _of_single_ages(deaths: Array, log_hazards: Array) -> float:
    """Noise that moves each age apart from its neighbours."""
    if len(deaths) < 3:
        return 0.0
    forecast = np.var(log_hazards, axis=0).mean() / HORIZON
    # A second difference over ages removes what they share, and has 6 times the variance of what they do not.
    apart = np.var(np.diff(log_hazards, 2, axis=1), axis=0).mean() / 6 / HORIZON
    return float(min(apart, np.mean(2 / deaths)) / forecast)
