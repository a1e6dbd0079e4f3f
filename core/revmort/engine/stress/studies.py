"""A study under its stresses, and a contract's settled terms in it."""

import functools
from collections.abc import Mapping
from typing import Any

import attrs

from revmort.study.definition import Refused, Study
from revmort.study.stress import Stress, key_by_key
from revmort.support.entries import KINDS
from revmort.support.errors import OptionError, RevmortError, under_key, warn
from revmort.support.hashing import fingerprint
from revmort.support.options import continuous, with_terms
from revmort.support.structure import keys_of

#: What parts a label from its number, where a measure applies stresses.
NUMBERED = " #"


def stressed(study: Study, label: str) -> Study:
    """The study with one more stress on it. Keys are set first, and then the shocks are added up."""
    origin, applied = study.unstressed or study, (*study.applied, label)
    keyed = functools.reduce(functools.partial(_with_keys, origin.stress), applied, origin)
    shocked = functools.reduce(_with_overlays, (origin.stress[name] for name in applied), keyed)
    return with_terms(shocked, stress=origin.stress, unstressed=origin, applied=applied)


def with_stress(study: Study, label: str, stress: Stress) -> Study:
    """The study under a stress that is not one of its own."""
    origin = study.unstressed or study
    return stressed(with_terms(study, unstressed=with_terms(origin, stress={**origin.stress, label: stress})), label)


def with_curve(study: Study, zero_rates: Mapping[float, float]) -> Study:
    """The study with these as today's zero rates, in its own compounding."""
    return with_stress(study, "another day's curve", with_terms(Stress(), zero_rates=dict(zero_rates)))


def check_stresses(study: Study) -> None:
    """Find a mistake in a stress before any work is done."""
    for label in study.stress:
        stressed(study, label)


def _with_keys(stresses: Mapping[str, Stress], study: Study, label: str) -> Study:
    changes, where = stresses[label].set, f"stress.{label}.set"
    if not changes:
        return study
    try:
        varied = _set(with_terms(study, file="", start=study.start_year, stress={}), changes)
    except RevmortError as error:
        raise OptionError(where, str(error)) from None
    if any(getattr(varied, kind).keys() != getattr(study, kind).keys() for kind in KINDS):
        raise OptionError(where, "a stress cannot add or remove a model. Change the keys of those that are there.")
    for name, contract in varied.contract.items():
        if isinstance(contract, Refused) and not isinstance(study.contract[name], Refused):
            raise OptionError(where, f"contract.{name}: {contract.problem}")
    if stresses[label].weight == 1:
        return varied
    with under_key(where):
        if any(key.startswith("data.") for key in changes):
            raise RevmortError("other data cannot be scaled. Use a key such as mortality_factor.")
        return with_terms(
            varied, **{k: _between(getattr(study, k), getattr(varied, k), stresses[label].weight) for k in KINDS}
        )


def _between(before: Any, after: Any, weight: float) -> Any:
    """Each number that differs, moved by this share of its change."""
    if isinstance(before, float) and isinstance(after, float):
        return before + weight * (after - before)
    if fingerprint(before) == fingerprint(after):
        return after
    if isinstance(before, dict) and isinstance(after, dict) and before.keys() == after.keys():
        return {key: _between(before[key], after[key], weight) for key in after}
    if type(before) is type(after) and attrs.has(type(after)):
        keys = keys_of(type(after))
        return with_terms(after, **{key: _between(getattr(before, key), getattr(after, key), weight) for key in keys})
    raise RevmortError("only a change from one number to another can be scaled.")


def _set(study: Study, changes: Mapping[str, Any]) -> Study:
    """A table replaces the one that is there. If it cannot stand alone, it changes only the keys that it has."""
    try:
        return study.set(changes)
    except RevmortError as error:
        try:
            return study.set(key_by_key(changes))
        except RevmortError:
            raise error from None


def _with_overlays(study: Study, stress: Stress) -> Study:
    """The shocks that are options of every generator and every mortality model."""

    def shifted(own: float) -> float:
        return own + stress.rate_shift + (own * stress.rate_shift if study.compounding == "annual" else 0)

    economy = {
        label: with_terms(
            model,
            house_price_fall=1 - (1 - model.house_price_fall) * (1 - stress.house_price_fall),
            rate_shift=shifted(model.rate_shift),
        )
        for label, model in study.economy.items()
    }
    mortality = {
        label: with_terms(m, factor=m.factor * stress.mortality_factor) for label, m in study.mortality.items()
    }
    return with_terms(study, economy=economy, mortality=mortality)


def changed_terms(before: Study, after: Study, label: str) -> dict[str, Any]:
    """The keys of a contract that differ between two studies, with their later values. Rates are continuous."""
    if before.contract[label] is after.contract[label]:
        return {}
    old, new = (continuous(study.contract[label], study.compounding) for study in (before, after))
    keys = [key for key in keys_of(type(new)) if fingerprint(getattr(old, key)) != fingerprint(getattr(new, key))]
    return {key: getattr(new, key) for key in keys}


def without(terms: Mapping[str, Any], changed: Mapping[str, Any]) -> dict[str, Any]:
    """What is known of settled terms, less those that a stress has set."""
    return {name: value for name, value in terms.items() if name not in changed}


def warn_of_no_expenses(study: Study) -> None:
    for label in study.applied:
        if study.stress[label].expense_factor != 1:
            name = label.partition(NUMBERED)[0]
            warn(f"stress.{name}: expense_factor does nothing, because no leg is an expense that costs anything.")
