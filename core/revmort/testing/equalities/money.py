"""The same loan in another currency."""

import itertools
from collections.abc import Iterator
from typing import Any

import attrs

from revmort.engine.valuation import Valuation
from revmort.support.errors import RevmortError
from revmort.support.options import with_terms
from revmort.support.structure import keys_of
from revmort.testing.equalities.cell import Cell, is_close, size_of
from revmort.testing.verdicts import Failed

MULTIPLE = 1000
#: No option says that it is money. One that has no low upper bound is first taken to be, from this size.
_LIKELY_MONEY = 100
_MOST_GUESSES = 12
#: Of a figure: what a search for a rate leaves.
_SHARE = 1e-5
_MONEY = ("nneg", "epv", "payment", "var", "cvar")

#: Where an option is within a model: the keys and places that lead to it.
Place = tuple[Any, ...]


def money_has_no_unit(cell: Cell) -> None:
    """With every sum of money multiplied by 1,000, every amount is too, and no rate or chance moves."""
    base = cell.value()
    models = {"contract": cell.contract, "termination": cell.model("termination"), "measure": cell.study.measure}
    sizes = dict(_unbounded(models, ()))
    likely = {place for place, size in sizes.items() if size >= _LIKELY_MONEY}
    problem = _mismatch(base, _scaled(cell, models, likely).value())
    for money in itertools.islice(_other_guesses(likely, list(sizes)), _MOST_GUESSES) if problem else ():
        if _holds(base, _scaled(cell, models, money)):
            return
    if problem:
        raise Failed(f"{problem} If an amount is written into a model's code, make it an option.")


def _other_guesses(likely: set[Place], places: list[Place]) -> Iterator[set[Place]]:
    for count in (1, 2):
        yield from (likely ^ set(wrong) for wrong in itertools.combinations(places, count))


def _holds(base: Valuation, cell: Cell) -> bool:
    try:
        return _mismatch(base, cell.value()) is None
    except RevmortError:
        return False


def _mismatch(base: Valuation, scaled: Valuation) -> str | None:
    for name in (name for name in base.estimates if name in scaled.estimates):
        before, after = base[name], scaled[name]
        is_money = is_close(before, after / MULTIPLE, size_of(base), _SHARE)
        is_unmoved = name not in _MONEY and is_close(before, after, 1.0, _SHARE)
        if not (is_money or is_unmoved):
            return f"`{name}` is {before:,.6g}, and {after:,.6g} with every sum of money multiplied by {MULTIPLE:,}."
    return None


def _parts(value: Any) -> dict[Any, Any]:
    """What a model, a table or a list holds. A model's rates, data and bounded options are left out."""
    if isinstance(value, dict):
        return value
    if isinstance(value, tuple):
        return dict(enumerate(value))
    fields = keys_of(type(value)) if attrs.has(type(value)) else {}
    return {key: getattr(value, key) for key, field in fields.items() if _may_be_money(field.metadata)}


def _may_be_money(metadata: Any) -> bool:
    highest = metadata.get("bounds", {}).get("at_most")
    return "rate" not in metadata and "data" not in metadata and (highest is None or highest > MULTIPLE)


def _unbounded(value: Any, place: Place) -> Iterator[tuple[Place, float]]:
    if isinstance(value, float) and value:
        yield place, abs(value)
    for key, part in _parts(value).items():
        yield from _unbounded(part, (*place, key))


def _times(value: Any, place: Place, money: set[Place]) -> Any:
    if place in money:
        return MULTIPLE * value
    parts = {key: _times(part, (*place, key), money) for key, part in _parts(value).items()}
    if isinstance(value, dict | tuple):
        return parts if isinstance(value, dict) else tuple(parts.values())
    return with_terms(value, **parts) if parts else value


def _scaled(cell: Cell, models: dict[str, Any], money: set[Place]) -> Cell:
    scaled = _times(models, (), money)
    amounts = {key: getattr(cell.borrower, key) for key in ("house_value", "balance", "original_house_value")}
    cell = cell.for_borrower(**{key: amount and MULTIPLE * amount for key, amount in amounts.items()})
    cell = cell.changed(measure=scaled["measure"], termination={cell.labels["termination"]: scaled["termination"]})
    return attrs.evolve(cell, contract=scaled["contract"])
