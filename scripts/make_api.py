"""The API reference: every public name, with its signature, docstring, fields and methods."""

import functools
import inspect
import re
from collections.abc import Iterator
from importlib import import_module
from importlib.metadata import distribution
from typing import Any

import attrs

import revmort

PLUGIN_PACKAGES = sorted(point.module for point in distribution("revmort").entry_points.select(group="revmort"))
MODULES = ["revmort", "revmort.data", "revmort.plots", "revmort.testing", *PLUGIN_PACKAGES]
#: The public names that cannot carry a docstring.
VALUES = {
    "revmort.Likelihood": "What a fit maximised, so that only like fits are ranked against each other.",
    "revmort.Array": "The type of a NumPy array of 64-bit floats.",
    "revmort.hookimpl": "The decorator that marks a plugin's hook, such as `revmort_models`.",
    "revmort.testing.CHECKS": "The conformance checks, as a list of functions for each kind of plugin.",
}
PROPERTIES = (property, functools.cached_property)


def public() -> dict[str, Any]:
    """Every public object by its dotted name."""
    modules = [import_module(name) for name in MODULES]
    return {f"{module.__name__}.{name}": getattr(module, name) for module in modules for name in sorted(module.__all__)}


def docstring(name: str, thing: Any) -> str:
    """Its own description. A class does not inherit one."""
    if inspect.isclass(thing) or inspect.isroutine(thing):
        return inspect.cleandoc(thing.__doc__ or "")
    return VALUES.get(name, "")


def short(text: str) -> str:
    """Types without the modules that they come from, and `Array` for what it stands for."""
    text = text.replace(inspect.formatannotation(revmort.Array), "Array")
    text = re.sub(r"<(?:class|function) '?([\w.<>]+?)'?(?: at 0x\w+)?>", r"\1", text)
    modules = "revmort\\w*|collections|typing|pandas|numpy|matplotlib|pathlib|os"
    return re.sub(rf"\b(?:{modules})(?:\.\w+)*\.(\w+)", r"\1", text)


def type_of(hint: Any) -> str:
    return short(hint if isinstance(hint, str) else inspect.formatannotation(hint))


def signature(function: Any) -> str:
    whole = inspect.signature(function)
    own = [parameter for name, parameter in whole.parameters.items() if name not in ("self", "cls")]
    return short(str(whole.replace(parameters=own)))


def cell(text: str) -> str:
    return " ".join(text.split()).replace("|", "\\|")


def table(heads: list[str], rows: list[list[str]]) -> str:
    lines = [heads, ["---"] * len(heads), *rows]
    return "\n".join(f"| {' | '.join(map(cell, line))} |" for line in lines) if rows else ""


def prose(text: str) -> str:
    """A docstring as Markdown. Indented formulas are code blocks already."""
    return re.sub(r"(?m)^#", r"\\#", text)


@functools.cache
def comments(cls: type) -> dict[str, str]:
    """What the `#:` comments of a class say about its fields."""
    found = re.findall(r"((?:^ +#: .*\n)+) +(\w+):", inspect.getsource(cls), re.MULTILINE)
    return {name: comment.replace("#: ", "") for comment, name in found}


def default_of(field: Any) -> str:
    if field.default is attrs.NOTHING:
        return "required"
    if isinstance(field.default, attrs.Factory):
        return ""
    plain = isinstance(field.default, str | int | float | tuple | None)
    return f"`{field.default!r}`" if plain else ""


def own_bases(cls: type, documented: list[Any]) -> list[type]:
    """The class, and those of its parents whose members have no entry elsewhere on the page."""
    covered = {base for parent in cls.__mro__[1:] if parent in documented for base in parent.__mro__}
    return [base for base in cls.__mro__ if base not in covered and base.__module__.startswith("revmort")]


def fields(cls: type, bases: list[type]) -> Iterator[list[str]]:
    declared = attrs.fields_dict(cls) if attrs.has(cls) else {}
    owners = {name: base for base in reversed(bases) for name in inspect.get_annotations(base)}
    for name, base in owners.items():
        field = declared.get(name)
        if name.startswith("_") or (field and field.metadata.get("internal")):
            continue
        hint = type_of(inspect.get_annotations(base)[name])
        meaning = comments(base).get(name, "")
        if field:
            yield [f"`{name}`", f"`{hint}`", default_of(field), field.metadata.get("help") or meaning]
        else:
            value = getattr(cls, name, None)
            yield [f"`{name}`", f"`{hint}`", f"`{value!r}`" if isinstance(value, str | int) else "", meaning]


def methods(cls: type, bases: list[type]) -> Iterator[list[str]]:
    names = {name for base in bases for name in vars(base) if not name.startswith("_")}
    declared = attrs.fields_dict(cls) if attrs.has(cls) else {}
    for name in sorted(names - set(declared)):
        member = getattr(cls, name)
        if isinstance(member, PROPERTIES) or inspect.ismemberdescriptor(member):
            # A property that stands in for a tag would inherit the docstring of `bool`.
            inherited = inspect.getdoc(member) or ""
            yield [f"`{name}`", "" if inherited == inspect.getdoc(bool) else inherited]
        elif inspect.isroutine(member):
            yield [f"`{name}{signature(member)}`", inspect.getdoc(member) or ""]


def entry(name: str, thing: Any, documented: list[Any]) -> list[str]:
    text = prose(docstring(name, thing))
    if inspect.isroutine(thing):
        return [f"```text\n{name.rpartition('.')[2]}{signature(thing)}\n```", text]
    if not inspect.isclass(thing):
        return [text]
    if isinstance(getattr(thing, "name", None), str):
        # A model's docstring holds formulas, whose lines must stay apart.
        text = f"```text\n{docstring(name, thing)}\n```"
    bases = own_bases(thing, documented)
    parent = next((base for base in thing.__mro__[1:-1] if base in documented or base.__module__ == "builtins"), None)
    return [
        f"```text\nclass {thing.__name__}{f'({parent.__name__})' if parent else ''}\n```",
        text,
        table(["field", "type", "default", "meaning"], list(fields(thing, bases))),
        table(["method or property", "meaning"], list(methods(thing, bases))),
    ]


def api() -> str:
    names = public()
    classes = [thing for thing in names.values() if inspect.isclass(thing)]
    parts = [
        "# API reference",
        "This page lists every public Python name. A class also has the members of its parent.\n"
        "[The reference](reference.md) has the study keys.",
    ]
    first_names: dict[int, str] = {}
    for module in MODULES:
        parts += [f"## {module}", (import_module(module).__doc__ or "").partition("\n")[0]]
        for name, thing in names.items():
            if name.rpartition(".")[0] == module:
                first = first_names.setdefault(id(thing), name)
                parts.append(f"### {name}")
                parts += entry(name, thing, classes) if first == name else [f"The same as `{first}`."]
    return "\n\n".join(filter(None, parts)) + "\n"
