"""What a model is fitted to, so that a fit made directly is the one that a study makes."""

import functools
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import attrs

from revmort.model.population import OWN, Joint, MortalityData, Population, alone, excluding, overlap
from revmort.support.errors import RevmortError, listing, warn
from revmort.support.options import continuous, with_terms

#: The keys of every mortality model that choose its data, with the value that chooses nothing.
_CHOOSING: dict[str, Any] = {"data": None, "ages": None, "years": None, "exclude_years": ()}

_at_work: ContextVar[Any] = ContextVar("at_work", default=None)


@contextmanager
def at_work(model: Any) -> Iterator[None]:
    """Inside, this model has been given the data that its keys choose, and its rates are continuous."""
    token = _at_work.set(model)
    try:
        yield
    finally:
        _at_work.reset(token)


def as_fitted(model: Any, compounding: str) -> Any:
    """A generator with continuous rates. One that another model fits has them already."""
    return continuous(model, compounding) if _at_work.get() is None else model


def population_for(
    model: Any, data: MortalityData | None, sex: str, start: int, references: Mapping[str, MortalityData] | None = None
) -> Population:
    """The data that this mortality model is to see."""
    data = model.data or data
    if data is None:
        raise RevmortError('there is no mortality data. Add [data.mortality] with file = "...".')
    population = alone(data.population(sex, start)).select(model.ages, model.years if data.dated else None)
    if model.exclude_years and data.dated:
        population = population.without(model.exclude_years)
    own = overlap(population)
    if own is None:
        raise RevmortError(f"the mortality data holds no rates for '{sex}' in these ages and years. Widen them.")
    if not model.needs_others:
        return own
    sexes = [table for table in _tables(model, data, start) if table.sex != "any"]
    named = {name: _tables(model, reference, start) for name, reference in (references or {}).items()}
    return own.beside(*sexes, references=named)


def _tables(model: Any, data: MortalityData, start: int) -> list[Population]:
    """Each sex of a source, as far as it lies in the model's ages and years."""
    within = [overlap(data.population(sex, start), model.ages, model.years) for sex in data.populations]
    kept = [excluding(table, model.exclude_years) for table in within if table is not None]
    return [table for table in kept if table is not None]


def narrowed(model: Any, population: Population) -> Population:
    """The model's `data` in place of the population, within its `ages` and `years`, less its `exclude_years`."""
    if model.data is not None:
        population = _own_data(model, population)
    held = overlap(population, model.ages, model.years)
    if held is None:
        raise RevmortError("its `ages` and `years` hold none of the data. Widen them.")
    if model.ages is not None:
        population = population.select(ages=(held.ages[0], held.ages[-1]))
    if model.years is not None:
        population = population.select(years=(held.years[0], held.years[-1]))
    if model.exclude_years and population.dated:
        population = population.without(model.exclude_years)
    return population


def _own_data(model: Any, given: Population) -> Population:
    """The model's own tables, beside the references that came with `given`."""
    whole = with_terms(model, ages=None, years=None)
    own = population_for(whole, None, given.sex, int(given.years[-1]))
    if not (isinstance(own, Joint) and isinstance(given, Joint)):
        return own
    references = {key: table for key, table in given.others.items() if key[0] != OWN}
    return attrs.evolve(own, others=own.others | references)


def on_chosen_data(fit: Callable[..., Any]) -> Callable[..., Any]:
    """A mortality model's `fit`, on the data that its keys choose, unless its caller has chosen them already."""

    @functools.wraps(fit)
    def wrapper(self: Any, population: Population, *arguments: Any, **keys: Any) -> Any:
        caller = _at_work.get()
        applied = {key: none for key, none in _CHOOSING.items() if _is_same(self, caller, key)}
        left = with_terms(self, **applied)
        if any(getattr(left, key) for key in _CHOOSING):
            population = narrowed(left, population)
        _warn_of_unused(self, caller, ("closure", "factor", "bootstrap"), "fit_mortality")
        with at_work(self):
            return fit(self, population, *arguments, **keys)

    return wrapper


def with_notice(fit: Callable[..., Any], overlays: tuple[str, ...]) -> Callable[..., Any]:
    """A generator's `fit`, which names the options that it leaves to the framework, if it is called directly."""

    @functools.wraps(fit)
    def wrapper(self: Any, history: Any, *arguments: Any, **keys: Any) -> Any:
        _warn_of_unused(self, _at_work.get(), overlays, "fit_economy")
        with at_work(self):
            made = fit(self, history, *arguments, **keys)
        if hasattr(made, "_keys") and hasattr(history, "steps_per_year"):
            object.__setattr__(made, "_keys", {"steps_per_year": history.steps_per_year} | made._keys)
        return made

    return wrapper


def _is_same(model: Any, other: Any, key: str) -> bool:
    return hasattr(other, key) and getattr(model, key) == getattr(other, key)


def _warn_of_unused(model: Any, caller: Any, keys: tuple[str, ...], function: str) -> None:
    fields = attrs.fields_dict(type(model))
    given = [key for key in keys if getattr(model, key) != fields[key].default and not _is_same(model, caller, key)]
    if given:
        warn(f"fit() leaves out the {listing(given)} of '{model.name}', which revmort.{function} applies.")
