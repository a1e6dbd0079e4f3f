"""The shapes that an option may take, by its type: one value, a list, rows of a table, or a record of options."""

import typing
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import attrs

from revmort.support.registry import registry
from revmort.support.structure import members

Form = Literal["nothing", "number", "choice", "text", "list", "rows", "record", "file", "toml"]


class Shape(NamedTuple):
    """`of` is the types of one value, the types of a table's keys and values, or a record's class."""

    name: str
    form: Form
    of: Any = None

    @property
    def model(self) -> str | None:
        """The `model` key that picks this record among others."""
        name = getattr(self.of, "name", None)
        return name if self.form == "record" and isinstance(name, str) else None


NOTHING, TOML = Shape("none", "nothing"), Shape("other", "toml")


def _is_scalar(hint: Any) -> bool:
    return all(one in (float, int, str, bool) or typing.get_origin(one) is Literal for one in members(hint))


def _is_record(hint: Any) -> bool:
    """A whole model of a kind, such as the `base` of an economy, is given by label or as TOML."""
    return isinstance(hint, type) and attrs.has(hint) and not isinstance(getattr(hint, "kind", None), str)


def words_in(types: list[Any]) -> list[str]:
    """Those that the types allow by name."""
    words = [word for one in types if typing.get_origin(one) is Literal for word in typing.get_args(one)]
    return words + ["yes", "no"] * (bool in types)


def shapes_of(hint: Any) -> list[Shape]:
    types = [one for one in members(hint) if one is not type(None)]
    shapes = _of_one_value([one for one in types if _is_scalar(one)])
    for one in types:
        origin, parts = typing.get_origin(one), typing.get_args(one)
        if origin is dict and all(map(_is_scalar, parts)):
            shapes.append(Shape("a table", "rows", parts))
        elif origin is tuple and all(_is_scalar(part) for part in parts if part is not Ellipsis):
            shapes.append(Shape("a list", "list", parts[0]))
    records = [one for one in types if _is_record(one)]
    named = [one for one in records if isinstance(getattr(one, "name", None), str)]
    shapes += [Shape(name, "record", cls) for name, cls in (registry().by_name(named) if named else {}).items()]
    shapes += [Shape("given", "record", one) for one in records if one not in named]
    can_be_emptied = any(shape.form not in ("rows", "record") for shape in shapes)
    return [NOTHING] * (bool(shapes) and type(None) in members(hint) and not can_be_emptied) + shapes


def _of_one_value(types: list[Any]) -> list[Shape]:
    if str in types:
        return [Shape("one value", "text", types)]
    if float in types or int in types:
        return [Shape("one number", "number", types)]
    return [Shape("one value", "choice", types)] if types else []


def shape_of(value: Any, shapes: list[Shape]) -> Shape:
    """The one that holds this value."""
    if value is None:
        fitting = shapes[:1]
    elif isinstance(value, Mapping):
        name = getattr(value.get("model"), "name", value.get("model"))
        is_flat = not any(isinstance(item, Mapping | list | tuple) for item in value.values())
        fitting = [one for one in shapes if one.form == "rows" and is_flat and "model" not in value]
        fitting += [one for one in shapes if one.form == "record" and name in (one.model, None)]
    elif isinstance(value, list | tuple):
        fitting = [one for one in shapes if one.form == "list"]
    else:
        fitting = [one for one in shapes if one.form in ("number", "choice", "text") and _is_scalar(type(value))]
    return fitting[0] if fitting else TOML


def empty_value(shape: Shape) -> Any:
    """What an option holds when it is first given this shape."""
    if shape.form == "record":
        return {"model": shape.of} if shape.model else {}
    return {"rows": {}, "list": []}.get(shape.form)
