"""A stress against the same change made to the study."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from revmort.engine.stress.studies import changed_terms, stressed
from revmort.engine.valuation import Valuation
from revmort.study.stress import Stress
from revmort.support.errors import PluginError, RevmortError
from revmort.support.options import with_terms
from revmort.support.structure import keys_of
from revmort.testing.equalities.cell import Cell, require_equal
from revmort.testing.verdicts import Failed, require

#: Each shock that is also an option of a model: the model's kind, its key, and a size.
_AS_OPTIONS = {
    "house_price_fall": ("economy", "house_price_fall", 0.2),
    "rate_shift": ("economy", "rate_shift", 0.01),
    "mortality_factor": ("mortality", "factor", 0.8),
}
_VOLATILITY_SHIFT, _YEARS = 0.02, 10


def a_stress_is_a_changed_study(cell: Cell) -> None:
    """A stress gives the figures of the same change made to the study, with the terms that were solved held."""
    base = cell.value()
    for shocks, changes in _trials(cell):
        try:
            changed = cell.study.set(changes)
            terms = changed_terms(cell.study, changed, cell.labels["contract"])
            held = attrs.evolve(base, contract=with_terms(base.contract, **terms), errors={})
            by_hand = attrs.evolve(cell, study=changed).value(held)
        except PluginError:
            raise
        except RevmortError:
            continue  # The study cannot be changed so.
        try:
            by_stress = _under(cell, Stress(**shocks), base)
        except RevmortError as error:
            raise Failed(f"The stress {shocks} is refused, and the same change to the study is not: {error}") from None
        ways = (f"under the stress {shocks}", "with the same change made to the study")
        unstressed = tuple(f"{label}." for label, measure in cell.study.measure.items() if measure.base_only)
        figures = [name for name in by_hand.estimates if name in base.estimates and not name.startswith(unstressed)]
        require_equal(by_stress, by_hand, ways, figures=figures)
    before, after = _volatility(base), _volatility(_under(cell, Stress(volatility_shift=_VOLATILITY_SHIFT), base))
    require(
        abs(after - before - _VOLATILITY_SHIFT) < 0.01 * _VOLATILITY_SHIFT,
        f"volatility_shift = {_VOLATILITY_SHIFT} takes the house's volatility from {before:.2%} to {after:.2%}.",
    )


def _trials(cell: Cell) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """The keys of some stresses, each with the same change by dotted key."""
    shocks, changes = {}, {}
    for shock, (kind, key, size) in _AS_OPTIONS.items():
        model = cell.model(kind)
        if getattr(model, key) == keys_of(type(model))[key].default and not _is_built_on_others(model):
            shocks[shock], changes[f"{kind}.{cell.labels[kind]}.{key}"] = size, size
    yield shocks, changes
    for kind, label in cell.labels.items():
        for key, table in _tables(cell.model(kind), f"{kind}.{label}"):
            last_entry = {key: dict([max(table.items())])}
            yield {"set": last_entry}, last_entry
    for stress in cell.study.stress.values():
        if stress.set:
            yield {"set": stress.set}, stress.set


def _is_built_on_others(model: Any) -> bool:
    """A shock reaches those too, and a change to this model's own key does not."""
    options = [getattr(model, key) for key in keys_of(type(model))]
    parts = [part for option in options for part in (option if isinstance(option, tuple) else [option])]
    return any(getattr(part, "kind", None) == model.kind for part in parts)


def _tables(record: Any, prefix: str) -> Iterator[tuple[str, dict[Any, Any]]]:
    """The options, at any depth, that are tables of several numbers by year, age or maturity."""
    for key in keys_of(type(record)):
        option = getattr(record, key)
        if isinstance(option, dict) and len(option) > 1 and all(isinstance(entry, int | float) for entry in option):
            yield f"{prefix}.{key}", option
        elif isinstance(getattr(option, "name", None), str) and attrs.has(type(option)) and not hasattr(option, "kind"):
            yield from _tables(option, f"{prefix}.{key}")


def _under(cell: Cell, stress: Stress, base: Valuation) -> Valuation:
    study = with_terms(cell.study, stress={**cell.study.stress, "trial": stress})
    return attrs.evolve(cell, study=stressed(study, "trial")).value(held=base)


def _volatility(valuation: Valuation) -> float:
    """Of the borrower's own house over some years; beyond the short rate, if that is what it earns."""
    combination = valuation._combination
    assert combination is not None
    scenarios = combination.scenarios(0)
    date = min(_YEARS * scenarios.grid.steps_per_year, scenarios.grid.steps)
    index = scenarios.house_index(combination.borrower.region)
    if combination.market.basis != "real-world":
        index = index * scenarios.cash_discount
    own = scenarios["house_variance"][0, date] if "house_variance" in scenarios else 0.0
    return float(np.sqrt((np.log(index[:, date]).var() + own) / scenarios.grid.times[date]))
