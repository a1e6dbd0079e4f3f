"""Values as text for a box, and what is typed as values. Text that is in any doubt is refused."""

import decimal
import json
import re
import tomllib
from collections.abc import Mapping
from typing import Any

from revmort.explore.shapes import Shape, words_in
from revmort.support.errors import RevmortError, listing
from revmort.support.structure import members

#: A comma may only part thousands.
_NUMBER = re.compile(r"([-+]?(?:(?:[1-9]\d{0,2}(?:,\d{3})+|\d+)(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d{1,3})?) ?(%?)", re.ASCII)


def read(entered: Any, shape: Shape) -> Any:
    """None, from an empty box, leaves the key to its default. Rows arrive as pairs of texts."""
    if shape.form == "rows":
        return _rows(entered, *shape.of)
    text = str(entered).strip()
    if not text:
        return None
    if shape.form == "toml" or (shape.form == "number" and text.startswith("{")):
        return _toml(text)
    if shape.form == "list":
        parts = [] if text == "none" else re.split(r"\s*,\s*", text.strip("[]() "))
        try:
            return [_one(part.strip('"'), list(members(shape.of))) for part in parts]
        except RevmortError as error:
            raise RevmortError(f"{error} Put commas between the items.") from None
    return _one(text, shape.of)


def _one(text: str, types: list[Any]) -> Any:
    words, number = words_in(types), _NUMBER.fullmatch(text.replace("\N{MINUS SIGN}", "-"))
    if text.strip('"') in words:
        return text == "yes" if bool in types and text in ("yes", "no") else text.strip('"')
    if number and (float in types or int in types):
        exact = decimal.Decimal(number[1].replace(",", "")) / (100 if number[2] else 1)
        if float in types:
            return float(exact)
        if exact == int(exact):
            return int(exact)
    if str in types:
        return text
    wanted = ["a number, such as 0.06 or 350000"] * (float in types) + ["a whole number"] * (int in types)
    raise RevmortError(
        f"'{text[:40]}' cannot be read. Write {' or '.join(filter(None, [*wanted[:1], listing(words)]))}."
    )


def _rows(pairs: Any, keys: Any, values: Any) -> dict[Any, Any]:
    table = {}
    for first, second in ((str(first).strip(), str(second).strip()) for first, second in pairs):
        if first or second:
            if not (first and second):
                raise RevmortError("A row is half empty. Fill it in, or empty it.")
            key = _one(first, list(members(keys)))
            if key in table:
                raise RevmortError(f"Two rows are for {first[:40]}. Remove one.")
            table[key] = _one(second, list(members(values)))
    return table


def _toml(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        if re.fullmatch(r"[^\W\d][\w .-]*", text):
            return text
        raise RevmortError(f"'{text[:40]}' cannot be read. Write it as in a study file.") from None


def shown(value: Any, shape: Shape) -> Any:
    """What `read` turns back into this value."""
    if shape.form == "rows":
        return [[_text(key), _text(item)] for key, item in (value or {}).items()]
    if shape.form == "toml":
        return as_toml(value)
    if isinstance(value, list | tuple):
        return ", ".join(map(_text, value)) or "none"
    return _text(value)


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def as_toml(value: Any) -> str:
    """A value on one line. Nothing stands for None."""
    if value is None:
        return ""
    if isinstance(value, Mapping):
        pairs = (f"{_bare(str(key))} = {as_toml(item)}" for key, item in value.items() if item is not None)
        return f"{{ {', '.join(pairs)} }}" if value else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_toml, value))}]"
    return json.dumps(getattr(value, "name", value), ensure_ascii=False, default=str)


def _bare(key: str) -> str:
    return key if key.isascii() and key.isidentifier() else as_toml(key)
