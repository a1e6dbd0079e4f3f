"""A control for each key that the page may change, from the fields that declare the keys."""

import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import attrs

from revmort.data.tape.keys import TapeSource
from revmort.explore import typed
from revmort.explore.draft import Draft, Place
from revmort.explore.models import class_of
from revmort.explore.shapes import TOML, Shape, shape_of, shapes_of, words_in
from revmort.model.borrower import Borrower
from revmort.report.labels import capitalised, option_words
from revmort.study import places
from revmort.study.definition import Study
from revmort.study.study_file import origins
from revmort.support.options import origin_of
from revmort.support.structure import describe, hints, keys_of, members

KINDS = ("contract", "economy", "mortality", "termination", "measure")
_SETTINGS = ("paths", "start", "seed", "steps_per_year", "max_age", "exit_timing", "sampling", "levels", "risk")
#: These come first, in this order, whether or not the study sets them.
_MAIN = ("age", "sex", "house_value", "partner", "plan", "ltv", "share", "rate", "margin", "sale_cost", "paths")
_BOUNDS = {"at_least": "at least", "above": "above", "at_most": "at most"}
FILE = Shape("a file", "file")


@attrs.frozen(kw_only=True)
class Control:
    """One key. A record has `inner` controls, and no box of its own."""

    place: Place
    help: str
    shape: Shape
    #: The shapes that it may be given, if there are several.
    shapes: list[Shape]
    #: What it holds: text, or pairs of texts for rows.
    shown: Any
    #: The default as text; None for a key that is required.
    default: str | None
    #: Whether it is a main term, or is required or set. The others are folded away.
    prominent: bool
    inner: list["Control"] = attrs.Factory(list)
    #: The words that it takes, or the names of the file's columns.
    choices: list[str] = attrs.Factory(list)
    title: str = ""

    @property
    def key(self) -> str:
        return ".".join(self.place)

    @property
    def label(self) -> str:
        return self.title or capitalised(option_words(self.place[-1]))

    @property
    def lack(self) -> str:
        """Why it cannot be left as it is, if it cannot."""
        if self.shown or self.shape.form in ("record", "nothing"):
            return ""
        if self.shape.form == "rows" and any(shape.form == "number" for shape in self.shapes):
            return "Fill in a row, or choose one number."
        return (
            "" if self.default is not None else "Upload a file for this." if self.shape is FILE else "This is needed."
        )


@attrs.frozen
class Group:
    """The controls of the borrower, of the tape, of one model or of the simulation."""

    title: str
    controls: list[Control]
    kind: str = ""
    label: str = ""
    model: str = ""
    is_baseline: bool = False


def every_control(controls: Iterable[Control]) -> Iterator[Control]:
    for control in controls:
        yield control
        yield from every_control(control.inner)


def groups_of(draft: Draft, shown_elsewhere: Iterable[str] = ()) -> list[Group]:
    """Some keys of the tape may be `shown_elsewhere`."""
    table = draft.table
    if draft.tape is None:
        groups = [Group("Borrower", controls_of(Borrower, table.get("borrower") or {}, ("borrower",)))]
    else:
        names = [name for name in keys_of(TapeSource) if name not in ("file", *shown_elsewhere)]
        keys = table.get("data", {}).get("tape") or {}
        groups = [Group(f"Tape: {draft.tape.name}", controls_of(TapeSource, keys, ("data", "tape"), names))]
    for kind in KINDS:
        baseline = table.get("baseline", {}).get(kind) or next(iter(draft.models(kind)), None)
        for label, own in draft.models(kind).items():
            cls = class_of(kind, own)
            groups.append(Group(label, controls_of(cls, own, (kind, label)), kind, label, cls.name, label == baseline))
    return [*groups, Group("Simulation", controls_of(Study, table, (), _SETTINGS))]


def controls_of(cls: type, table: Mapping[str, Any], within: Place, names: Iterable[str] = ()) -> list[Control]:
    fields = keys_of(cls)
    made = (_control((*within, name), fields[name], hints(cls).get(name, Any), table) for name in names or fields)
    return sorted(filter(None, made), key=lambda one: (*_MAIN, one.place[-1]).index(one.place[-1]))


def _control(place: Place, field: Any, hint: Any, table: Mapping[str, Any]) -> Control | None:
    """There is none for a path, or for a list or a table that holds data."""
    if any(isinstance(one, type) and issubclass(one, os.PathLike) for one in members(hint)):
        return None
    default = _default(field)
    value, shapes = table.get(field.name, default), shapes_of(hint)
    shape = FILE if field.metadata.get("data") else shape_of(value, shapes)
    if shape is TOML and any(origins(value)):
        return None
    inner = controls_of(shape.of, value or {}, place) if shape.form == "record" else []
    is_set = any(one.prominent for one in inner) or shape.model is not None
    if not inner:
        is_set = _text(value, shape) != _text(default, shape_of(default, shapes))
    return Control(
        place=place,
        help=_help(field, hint, shape),
        shape=shape,
        shapes=shapes + [TOML] * (shape is TOML) if len(shapes) + (shape is TOML) > 1 and shape is not FILE else [],
        shown=_text(value, shape),
        default=None if field.default is attrs.NOTHING else _default_text(default, shapes),
        prominent=field.default is attrs.NOTHING
        or field.name in _MAIN
        or (is_set and bool(_text(value, shape) or inner)),
        inner=inner,
        choices=words_in(shape.of) if shape.form in ("number", "choice", "text") else [],
    )


def _default(field: Any) -> Any:
    if hasattr(field.default, "factory"):
        return None if field.default.takes_self else field.default.factory()
    return None if field.default is attrs.NOTHING or attrs.has(type(field.default)) else field.default


def _default_text(default: Any, shapes: list[Shape]) -> str:
    shape = shape_of(default, shapes)
    return typed.as_toml(default or None) if shape.form in ("rows", "record") else typed.shown(default, shape)


def _text(value: Any, shape: Shape) -> Any:
    if shape is FILE:
        return os.path.basename(_file_of(value))
    return "" if shape.form in ("record", "nothing") else typed.shown(value, shape)


def _file_of(value: Any) -> str:
    """Of data that have been read, of a table of reading keys, or of a file's name."""
    if (origin := origin_of(value)) is not None:
        return next(iter(origin.get("files") or ["given in memory"]))
    named = value.get("file") or value.get("deaths") if isinstance(value, Mapping) else value
    return next(places.texts(named), "")


def _help(field: Any, hint: Any, shape: Shape) -> str:
    bounds = field.metadata.get("bounds", {}).items()
    limits = ", ".join(f"{_BOUNDS[name]} {bound:,.10g}" for name, bound in bounds if bound is not None and bound < 1e12)
    takes = f"Takes {describe(hint)}, as in a study file." if shape is TOML and hint is not Any else ""
    sentences = (field.metadata.get("help", ""), takes, limits and f"{limits.capitalize()}.")
    return " ".join(filter(None, sentences)).replace("`", "")
