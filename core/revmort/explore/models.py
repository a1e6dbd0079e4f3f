"""Adding, swapping and removing a draft's models. Each gives the new draft, and what the user should know of it."""

import itertools
from collections.abc import Callable, Mapping
from typing import Any

import attrs

from revmort.explore.draft import Draft
from revmort.study import places
from revmort.support.entries import GRID_KINDS
from revmort.support.errors import RevmortError, listing
from revmort.support.registry import registry
from revmort.support.structure import hints, keys_of


def class_of(kind: str, table: Mapping[str, Any]) -> Any:
    model = table["model"]
    return model if isinstance(model, type) else registry().models(kind)[model]


def added(draft: Draft, kind: str, name: str) -> tuple[Draft, str]:
    """It starts with the options that it shares with the first model of its kind, so that the two compare."""
    cls, models = registry().models(kind)[name], draft.models(kind)
    first = next(iter(models), None) if kind in GRID_KINDS else None
    shared = {} if first is None else _shared(kind, models[first], cls)
    label, examples = _unused(name, models), _examples(cls, shared)
    said = f"Added '{label}'." + f" It takes {listing(shared)} from '{first}'." * bool(shared)
    return draft.setting((kind, label), {"model": cls, **shared, **examples}), said + _of_examples(examples)


def swapped(draft: Draft, kind: str, label: str, name: str) -> tuple[Draft, str]:
    """A label that was the old model's name becomes the new one's, unless another key uses it."""
    cls, models = registry().models(kind)[name], draft.models(kind)
    shared = _shared(kind, models[label], cls)
    examples = _examples(cls, shared)
    lost = [key for key, value in models[label].items() if key not in ("model", *shared) and _is_set(value)]
    draft, dropped = _without_keys(draft, f"{kind}.{label}", lambda option: option not in keys_of(cls))
    is_named = label == class_of(kind, models[label]).name and not _is_used(draft, kind, label)
    new = _unused(name, models) if is_named else label
    table = {"model": cls, **shared, **examples}
    section = dict((new, table) if own == label else (own, kept) for own, kept in models.items())
    said = f"'{label}' is now {name}." + f" It keeps its {listing(shared)}." * bool(shared)
    said += f" Its {listing(lost)} did not carry over." * bool(lost)
    return draft.setting((kind,), section), said + _of_examples(examples) + dropped


def removed(draft: Draft, kind: str, label: str) -> tuple[Draft, str]:
    if kind in GRID_KINDS and len(draft.models(kind)) == 1:
        raise RevmortError(f"A study needs one {kind} model. Add another before you remove '{label}'.")
    draft, dropped = _without_keys(draft.setting((kind, label), None), f"{kind}.{label}", lambda _: True)
    if draft.table.get("baseline", {}).get(kind) == label:
        draft = draft.setting(("baseline", kind), None)
    return draft, f"Removed '{label}'.{dropped}"


def _unused(name: str, models: Mapping[str, Any]) -> str:
    labels = itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))
    return next(label for label in labels if label not in models)


def _is_set(value: Any) -> bool:
    return not (isinstance(value, dict | list | tuple) and not value)


def _shared(kind: str, table: Mapping[str, Any], cls: type) -> dict[str, Any]:
    """The options that the table sets, and that the other model takes in the same form."""
    old = hints(class_of(kind, table))

    def fits(key: str, value: Any) -> bool:
        field = keys_of(cls).get(key)
        if field is None or not _is_set(value):
            return False
        is_number = type(value) in (int, float) and "float" in str(hints(cls).get(key))
        return is_number or hints(cls).get(key) == old.get(key)

    return {key: value for key, value in table.items() if fits(key, value)}


def _examples(cls: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    """Numbers for its required options, from the model's own example. Any other is left for the user."""
    required = [key for key, field in keys_of(cls).items() if field.default is attrs.NOTHING and key not in given]
    try:
        example = cls.example() if required else None
    except Exception:  # An outside model need not have one.
        return {}
    return {key: getattr(example, key) for key in required if type(getattr(example, key)) in (int, float)}


def _of_examples(examples: Mapping[str, Any]) -> str:
    return f" Its {listing(examples)} are only examples: set your own." if examples else ""


def _is_used(draft: Draft, kind: str, label: str) -> bool:
    """By the baseline, by a model that is built on it, by a tape's products, or by a sweep, a range or a stress."""
    others = [table for own, table in draft.models(kind).items() if own != label]
    named = places.texts([others, draft.table.get("baseline"), draft.table.get("data", {}).get("tape")])
    varied = _without_keys(draft, f"{kind}.{label}", lambda _: True)[1]
    return label in named or bool(varied) or (kind == "contract" and draft.tape is not None)


def _without_keys(draft: Draft, model: str, is_gone: Callable[[str], bool]) -> tuple[Draft, str]:
    """Less the keys of sweeps, ranges and stresses that name an option which the model no longer has."""
    dropped: list[str] = []

    def kept(keys: Mapping[str, Any]) -> dict[str, Any]:
        own = [key for key in keys if key == model or key.startswith(f"{model}.")]
        gone = [key for key in own if is_gone(key.removeprefix(f"{model}.").split(".")[0])]
        dropped.extend(gone)
        return {key: value for key, value in keys.items() if key not in gone}

    table = dict(draft.table)
    table["ranges"], table["sweep"] = kept(table.get("ranges", {})), kept(table.get("sweep", {}))
    if points := list(filter(None, map(kept, table["sweep"].pop("points", ())))):
        table["sweep"]["points"] = points
    table["stress"] = {name: one | {"set": kept(one.get("set", {}))} for name, one in table.get("stress", {}).items()}
    said = f" The study's sweeps and stresses no longer vary {listing(dict.fromkeys(dropped))}." if dropped else ""
    return attrs.evolve(draft, table=table), said
