"""Field declarations: one definition gives a study key, its validation and its help text."""

import copy
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import attrs

from revmort.support.errors import OptionError, under_key
from revmort.support.file_access import check_file_access
from revmort.support.structure import hints, structure

T = TypeVar("T")

#: Above this a yearly rate is far more likely a percentage than a decimal.
HIGHEST_RATE = 0.4
_USUAL_RATE = 0.15


def highest_decimal(field: "attrs.Attribute[Any]") -> float | None:
    """The most that an option is likely to be, if it is a rate or a share written as a decimal."""
    limit = field.metadata.get("bounds", {}).get("at_most")
    if "rate" in field.metadata:
        return _USUAL_RATE
    return limit if limit is not None and limit <= 1 else None


def _numbers(value: Any) -> Iterator[float]:
    if isinstance(value, Mapping):
        value = tuple(value.values())
    if isinstance(value, tuple | list):
        for item in value:
            yield from _numbers(item)
    elif isinstance(value, int | float) and not isinstance(value, bool):
        yield value


def option(
    default: Any = attrs.NOTHING,
    help: str = "",
    *,
    at_least: float | None = None,
    above: float | None = None,
    at_most: float | None = None,
    _metadata: Mapping[str, Any] | None = None,
) -> Any:
    """A study key. Values are checked against the field's type and these bounds; no default makes it required."""

    def convert(value: Any, instance: Any, field: Any) -> Any:
        with under_key(field.name):
            value = structure(value, hints(type(instance)).get(field.name, Any))
        for number in _numbers(value):
            if at_most is not None and number > at_most:
                problem = f"must be at most {at_most:,.10g}"
            elif at_least is not None and number < at_least:
                problem = f"must be at least {at_least:,.10g}"
            elif above is not None and number <= above:
                problem = f"must be above {above:,.10g}"
            else:
                continue
            percent = at_most is not None and abs(number) > at_most >= abs(number) / 100 and at_most <= 1
            advice = f" It is a decimal: for {number:g}% write {number / 100:g}." if percent else ""
            raise OptionError(field.name, f"{problem}, not {number:,.10g}.{advice}")
        return value

    if isinstance(default, dict):
        default = attrs.Factory(default.copy)
    return attrs.field(
        default=default,
        converter=attrs.Converter(convert, takes_self=True, takes_field=True),
        kw_only=True,
        metadata={
            "help": help,
            "bounds": {"at_least": at_least, "above": above, "at_most": at_most},
            **(_metadata or {}),
        },
    )


def rate_option(default: Any = attrs.NOTHING, help: str = "", *, at_least: float = -HIGHEST_RATE) -> Any:
    """A yearly rate, typed in the study's compounding. The model's methods see it as a continuous rate."""
    return option(default, help, at_least=at_least, at_most=HIGHEST_RATE, _metadata={"rate": True})


def data_option(reader: Callable[..., Any], default: Any = attrs.NOTHING, help: str = "") -> Any:
    """A key that names a file, or a table of a file and its reading keys. The field holds what `reader` returns."""

    def convert(value: Any, field: Any) -> Any:
        with under_key(field.name):
            return read_with(reader, value)

    converter = attrs.Converter(convert, takes_field=True)
    return attrs.field(default=default, converter=converter, kw_only=True, metadata={"help": help, "data": True})


def read_with(reader: Callable[..., Any], value: Any) -> Any:
    if value is None or origin_of(value) is not None:
        return value
    check_file_access(value)
    return reader(**value) if isinstance(value, Mapping) else reader(value)


def origin_of(value: Any) -> dict[str, Any] | None:
    """Where a reader's result came from: its keys, the hashes of its files and the reader's notes."""
    notes = getattr(value, "attrs", None)
    return notes.get("origin") if isinstance(notes, dict) else None


def solved_field(default: Any = None) -> Any:
    """A field that a contract fills in for itself with `with_terms`. It is not a study key."""
    return attrs.field(default=default, kw_only=True, repr=False, metadata={"internal": True})


def with_terms(model: T, **terms: Any) -> T:
    """A copy of a model with some fields replaced, as they are: nothing is validated or converted."""
    changed = copy.copy(model)
    for name, value in terms.items():
        getattr(model, name)
        object.__setattr__(changed, name, value)
    return changed


def continuous(value: Any, compounding: str, is_rate: bool = False) -> Any:
    """A model with each of its rate options, at any depth, as a continuous rate."""
    if compounding == "continuous":
        return value
    if attrs.has(type(value)):
        fields = [f for f in attrs.fields(type(value)) if not f.metadata.keys() & {"data", "internal"}]
        return with_terms(
            value, **{f.name: continuous(getattr(value, f.name), compounding, "rate" in f.metadata) for f in fields}
        )
    if isinstance(value, dict):
        return type(value)({key: continuous(item, compounding, is_rate) for key, item in value.items()})
    if isinstance(value, tuple):
        return tuple(continuous(item, compounding, is_rate) for item in value)
    return math.log1p(value) if is_rate and isinstance(value, float) else value


def quoted(rate: float, compounding: str) -> float:
    """A continuous rate as the study's user would type it."""
    return rate if compounding == "continuous" else math.expm1(rate)
