"""Turn plain values, as TOML gives them, into the types that attrs fields declare.

Nothing is coerced across kinds ("3" is no number, 2.5 no integer), and each error carries its key.
"""

import functools
import math
import numbers
import types
import typing
from collections.abc import Mapping
from typing import Any, Literal, TypeVar

import attrs

from revmort.support.errors import OptionError, UnknownKeyError, suggest, under_key
from revmort.support.registry import registry

T = TypeVar("T")

_WORDS = {float: "a number", int: "a whole number", str: "text", bool: "true or false"}


def hints(cls: type) -> dict[str, Any]:
    return _hints(cls)


@functools.cache
def _hints(cls: Any) -> dict[str, Any]:
    try:
        return typing.get_type_hints(cls)
    except NameError:
        return {f.name: Any if isinstance(f.type, str) else f.type for f in attrs.fields(cls)}


def keys_of(cls: type) -> dict[str, Any]:
    """The fields that a user may set, by key."""
    return {f.name: f for f in attrs.fields(cls) if f.init and not f.metadata.get("internal")}


def build(cls: type[T], table: Mapping[str, Any]) -> T:
    """An attrs object from a table of its keys."""
    fields = keys_of(cls)
    for key in table:
        if key not in fields:
            raise UnknownKeyError(str(key), f"unknown key. {suggest(key, fields)}")
    values = {}
    for key, field in fields.items():
        if key not in table:
            if field.default is attrs.NOTHING:
                raise OptionError(key, f"this key is required. {field.metadata.get('help', '')}".strip())
        elif field.converter is not None:
            values[key] = table[key]
        else:
            with under_key(key):
                values[key] = structure(table[key], hints(cls).get(key, Any))
    try:
        return cls(**values)
    except OptionError:
        raise
    except (ValueError, TypeError) as error:
        raise OptionError("", str(error.args[0] if error.args else error)) from None


def members(hint: Any) -> tuple[Any, ...]:
    return typing.get_args(hint) if typing.get_origin(hint) in (typing.Union, types.UnionType) else (hint,)


def describe(hint: Any) -> str:
    """A type in a user's words."""
    words = []
    for member in members(hint):
        origin, args = typing.get_origin(member), typing.get_args(member)
        if origin is Literal:
            words += [f'"{choice}"' for choice in args]
        elif origin is tuple and args[-1] is not Ellipsis:
            words.append(f"a list of {len(args)} values")
        elif origin in (tuple, list):
            words.append("a list")
        elif member is not type(None):
            words.append(_WORDS.get(member, "a table"))
    return " or ".join(dict.fromkeys(words))


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def _fits(value: Any, hint: Any) -> bool:
    origin = typing.get_origin(hint)
    if hint is type(None):
        return value is None
    if origin is Literal:
        return isinstance(value, str) and value in typing.get_args(hint)
    if hint in (float, int):
        number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        return number and (hint is float or isinstance(value, numbers.Integral) or float(value).is_integer())
    if hint in (str, bool):
        return isinstance(value, hint)
    if origin in (tuple, list):
        return _is_list(value)
    if origin is dict:
        return isinstance(value, Mapping)
    if isinstance(hint, type) and attrs.has(hint):
        return isinstance(value, hint | Mapping)
    return True


def _has_its_words(value: Any, hint: Any) -> bool:
    keys = typing.get_args(hint)[0] if typing.get_origin(hint) is dict else None
    return typing.get_origin(keys) is Literal and any(key in typing.get_args(keys) for key in value)


def structure(value: Any, hint: Any) -> Any:
    fitting = [member for member in members(hint) if _fits(value, member)]
    if not fitting:
        choices = [c for m in members(hint) if typing.get_origin(m) is Literal for c in typing.get_args(m)]
        advice = f" {suggest(value, choices)}" if choices and isinstance(value, str) else ""
        advice = advice if "Did you" in advice else ""
        raise OptionError("", f"must be {describe(hint)}, not {value!r:.60}.{advice}")
    # Of several kinds of table, one whose keys are set words is told by those words.
    member = next((one for one in fitting if _has_its_words(value, one)), fitting[0])
    origin, args = typing.get_origin(member), typing.get_args(member)
    if member in (float, int):
        if abs(value) > 1e300 or not math.isfinite(value):
            raise OptionError("", f"must be a finite number, not {value!r:.60}.")
        return member(value)
    if origin in (tuple, list):
        if origin is list or args[-1] is Ellipsis:
            return origin(structure(item, args[0]) for item in value)
        if len(value) != len(args):
            raise OptionError("", f"must be a list of {len(args)} values, not {list(value)!r:.60}.")
        return tuple(structure(item, arg) for item, arg in zip(value, args, strict=True))
    if origin is dict:
        return _mapping(value, *args)
    if isinstance(value, Mapping) and isinstance(member, type) and attrs.has(member):
        return _record(value, [m for m in fitting if isinstance(m, type) and attrs.has(m)])
    return value


def _mapping(table: Mapping[Any, Any], key_hint: Any, value_hint: Any) -> dict[Any, Any]:
    result = {}
    for key, item in table.items():
        with under_key(str(key)):
            if key_hint in (int, float) and isinstance(key, str):
                try:
                    key = float(key)
                except ValueError:
                    raise OptionError("", "the keys of this table must be numbers.") from None
            result[structure(key, key_hint)] = structure(item, value_hint)
    return dict(sorted(result.items())) if key_hint in (int, float) else result


def _plugins(kind: str, name: Any) -> dict[str, Any]:
    """The model of this name alone, so that no other is imported; or all of its kind, to choose from."""
    model = registry().model(kind, name) if isinstance(name, str) else None
    return registry().models(kind) if model is None else {name: model}


def _record(table: Mapping[str, Any], classes: list[Any]) -> Any:
    """Build one of several classes, or a plugin, as the table's `model` key chooses."""
    first = classes[0]
    is_interface = "kind" in vars(first) and isinstance(first.kind, str)
    if len(classes) == 1 and not is_interface and not isinstance(getattr(first, "name", None), str):
        return build(first, table)
    name = table.get("model", first.name if len(classes) == 1 and not is_interface else None)
    named = _plugins(first.kind, name) if is_interface else registry().by_name(classes)
    if isinstance(name, type) and issubclass(name, tuple(classes)):
        named, name = {"": name}, ""
    if name is None:
        raise UnknownKeyError("model", f"this key is required. Choose from: {', '.join(named)}.")
    if not isinstance(name, str) or name not in named:
        broken = " ".join(registry().faults or ["A model in a file of its own needs --plugin."]) if is_interface else ""
        raise UnknownKeyError("model", f"no model is called {name!r}. {suggest(name, named)} {broken}".strip())
    return build(named[name], {key: item for key, item in table.items() if key != "model"})
