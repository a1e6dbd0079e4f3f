"""A study under its stresses, and a contract's settled terms in it."""

import functools
from collections.abc import Mapping
from typing import Any

from revmort.study.definition import Refused, Study
from revmort.study.stress import Stress, key_by_key
from revmort.support.entries import KINDS
from revmort.support.errors import OptionError, RevmortError, warn
from revmort.support.hashing import fingerprint
from revmort.support.options import continuous, with_terms
from revmort.support.structure import keys_of


def stressed(study: Study, label: str) -> Study:
    """The study with one more stress on it. Keys are set first, and then the shocks are added up."""
    origin, applied = study.unstressed or study, (*study.applied, label)
    keyed = functools.reduce(_with_keys, applied, origin)
    shocked = functools.reduce(_with_overlays, (origin.stress[name] for name in applied), keyed)
    return with_terms(shocked, unstressed=origin, applied=applied)


def check_stresses(study: Study) -> None:
    """Find a mistake in a stress before any work is done."""
    for label in study.stress:
        stressed(study, label)


def _with_keys(study: Study, label: str) -> Study:
    changes, where = study.stress[label].set, f"stress.{label}.set"
    if not changes:
        return study
    try:
        varied = _set(with_terms(study, file="", start=study.start_year), changes)
    except RevmortError as error:
        raise OptionError(where, str(error)) from None
    if any(getattr(varied, kind).keys() != getattr(study, kind).keys() for kind in KINDS):
        raise OptionError(where, "a stress cannot add or remove a model. Change the keys of those that are there.")
    for name, contract in varied.contract.items():
        if isinstance(contract, Refused) and not isinstance(study.contract[name], Refused):
            raise OptionError(where, f"contract.{name}: {contract.problem}")
    return varied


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
            warn(f"stress.{label}: expense_factor does nothing, because no leg is an expense that costs anything.")
