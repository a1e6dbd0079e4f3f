"""What is installed, and each model's formula and options."""

import inspect
import json
import typing
from typing import Any

import attrs
import pandas as pd

from revmort.interfaces.model import Model
from revmort.support.entries import KINDS, Entry
from revmort.support.errors import warn
from revmort.support.registry import registry
from revmort.support.structure import describe, hints, keys_of


def plugins(name: str | None = None) -> pd.DataFrame:
    """Every installed model; or, given a name, that model's options."""
    if name is not None:
        return pd.concat([options_of(entry.model) for entry in registry().find(name)], ignore_index=True)
    rows = [
        (kind, name, registry().entries[kind, name].distribution, formula_of(model).partition("\n")[0])
        for kind in KINDS
        for name, model in registry().models(kind).items()
    ]
    for problem in registry().problems:
        warn(problem)
    return pd.DataFrame(rows, columns=["kind", "name", "distribution", "summary"])


def formula_of(cls: type) -> str:
    return inspect.cleandoc(vars(cls).get("__doc__") or "")


def described(entry: Entry) -> dict[str, Any]:
    model = entry.model
    facts = {"kind": model.kind, "name": model.name, "distribution": entry.distribution, "source": model.source}
    return facts | {"formula": formula_of(model), "options": options_of(model).to_dict("records")}


def options_of(cls: type, prefix: str = "") -> pd.DataFrame:
    """A row for each key, those of nested tables too. `shared` marks the keys that every model of its kind has."""
    interface = next((base for base in cls.__mro__ if Model in base.__bases__), None)
    shared = set(keys_of(interface)) if interface else set()
    rows: list[tuple[Any, ...]] = []
    for key, field in sorted(keys_of(cls).items(), key=lambda item: item[0] in shared):
        hint = hints(cls).get(key, Any)
        kind = "a file" if field.metadata.get("data") or hint is Any else describe(hint)
        rows.append((prefix + key, kind, _default(field.default), field.metadata.get("help", ""), key in shared))
        for nested in () if field.metadata.get("data") or cls.__name__ == "Study" else _records(hint):
            label = f"{prefix}{key}{'.NAME' * (typing.get_origin(hint) is dict)}" + (
                f"({nested.name})." if hasattr(nested, "name") else "."
            )
            rows += [(*row[:4], key in shared) for row in options_of(nested, label).itertuples(index=False)]
    return pd.DataFrame(rows, columns=["option", "takes", "default", "help", "shared"])


def _records(hint: Any) -> list[Any]:
    if isinstance(hint, type) and typing.get_origin(hint) is None:
        return [hint] if attrs.has(hint) and not issubclass(hint, Model) else []
    return [found for argument in typing.get_args(hint) for found in _records(argument)]


def _default(value: Any) -> str:
    if value is attrs.NOTHING:
        return "required"
    value = value.factory() if hasattr(value, "factory") and not value.takes_self else value
    if isinstance(value, dict) and value:
        return (
            "{ " + ", ".join(f"{json.dumps(k).removesuffix('.0')} = {json.dumps(v)}" for k, v in value.items()) + " }"
        )
    return json.dumps(value) if isinstance(value, str | int | float) or (isinstance(value, tuple) and value) else ""
