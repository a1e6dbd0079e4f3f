"""Other values that a model's options can take, worked out from their types and bounds."""

import json
import typing
from collections.abc import Iterator
from typing import Any, Literal

import attrs

from revmort.interfaces.model import Model
from revmort.support.errors import RevmortError
from revmort.support.structure import hints, keys_of, members

#: A sum of money, for a number with no upper bound.
_AMOUNT = 500.0
#: Years since a loan began, and ages, for a table by either.
_KEYS = ((1, 6), (60, 85))


def other_values(model: Model) -> dict[str, list[Any]]:
    """By each of the model's own options, some values other than the one that it has. The model may refuse any."""
    interface = next(cls for cls in type(model).__mro__ if "kind" in vars(cls))
    found = {}
    for key, field in keys_of(type(model)).items():
        if key not in keys_of(interface) and "data" not in field.metadata:
            now = getattr(model, key)
            values = [v for hint in members(hints(type(model)).get(key)) for v in _values(hint, field.metadata, now)]
            found[key] = [value for value in values if value != now]
    return {key: values for key, values in found.items() if values}


def variants(model: Model) -> Iterator[tuple[str, Model]]:
    """The model with one option changed at a time, each with that change in a study's words."""
    for key, values in other_values(model).items():
        for value in values:
            try:
                yield f"{key} = {_typed(value)}", attrs.evolve(model, **{key: value})
            except (RevmortError, ValueError, TypeError):
                continue


def _values(hint: Any, metadata: Any, now: Any) -> list[Any]:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if hint is bool:
        return [True, False]
    if origin is Literal:
        return list(arguments)
    if hint is int:
        return [now + 1 if isinstance(now, int) else max(int(metadata.get("bounds", {}).get("at_least") or 0), 2)]
    if hint is float:
        return [_number(metadata, now)]
    if origin is dict and arguments[0] in (int, float) and arguments[1] is float:
        number = _number(metadata, now)
        return [{first: number, second: number / 2} for first, second in _KEYS]
    if origin is tuple and arguments[-1] is Ellipsis and typing.get_origin(arguments[0]) is Literal:
        return [(choice,) for choice in typing.get_args(arguments[0])]
    return []


def _number(metadata: Any, now: Any) -> float:
    """A plausible number within an option's bounds: near the one that it has, or else a small one."""
    highest = metadata.get("bounds", {}).get("at_most")
    if isinstance(now, float) and now:
        return round(0.8 * now, 10)
    if "rate" in metadata:
        return 0.01
    if highest is None:
        return _AMOUNT
    return 0.1 * highest if highest <= 1 else 1.0


def _typed(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {item:g}" for key, item in value.items()) + " }"
    return json.dumps(value)
