"""`revmort.fit_mortality`: a mortality model fitted inside another, with its own keys applied."""

from revmort.analysis.as_at_data import Origin
from revmort.engine.lives import Projection
from revmort.interfaces.fitting import narrowed
from revmort.interfaces.mortality import MortalityModel
from revmort.model.population import Population, alone
from revmort.support.errors import warn


def fit_mortality(model: MortalityModel, population: Population, *, until: int | None = None) -> Projection:
    """Fit a model as a study would, for a plugin that is built on others. `until` hides all later years from it.

    Its `data` replace the population, and its `ages`, `years` and `exclude_years` narrow it. The result has the `fit`,
    and `hazards(ages, years, until, paths, rng)` with the model's `closure`, `factor` and `bootstrap` applied.
    """
    if until is not None:
        then = Origin.after(until, steps_per_year=1)
        model, population = then.known(model), then.known(population)
    population = narrowed(model, population)
    projection = Projection.of(model, population if model.needs_others else alone(population), seed=0)
    for message in projection.warnings:
        warn(message)
    return projection
