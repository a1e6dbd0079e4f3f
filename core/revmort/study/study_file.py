"""A study as a plain table: reading it, changing its keys, and writing it back for the record."""

import json
import os
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, get_args, get_origin

import attrs

from revmort.data.files import decode, locate, read_bytes
from revmort.interfaces.economy import OVERLAYS
from revmort.study import places
from revmort.support import limits
from revmort.support.entries import KINDS
from revmort.support.errors import OptionError, RevmortError, in_file, suggest
from revmort.support.hashing import fingerprint
from revmort.support.options import origin_of
from revmort.support.ownership import warn_if_mixed
from revmort.support.registry import registry
from revmort.support.structure import hints, keys_of

#: The version of results.json and of every other JSON output.
FORMAT = 1


def read(path: str | os.PathLike[str]) -> tuple[dict[str, Any], Path, dict[str, Any]]:
    """The study's table, the folder its paths start from, and the record that it came with, if any."""
    with in_file(os.fspath(path)):
        file = locate(path)
        text, _ = decode(read_bytes(file, limits.STUDY_BYTES)[0])
        if text.lstrip().startswith("{"):
            record = parse_results(text)["record"]
            warn_if_mixed(file)
            return record["study"], places.find_folder(record, file.parent.resolve()), record
        try:
            return tomllib.loads(text), file.parent.resolve(), {}
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise RevmortError(f"this is not valid TOML: {error}. {_advice(text, str(error))}") from None


def _advice(text: str, problem: str) -> str:
    if "\\" in problem or "hex value" in problem:
        return "Write paths with / or in 'single quotes'."
    if any(mark in text for mark in "\u201c\u201d\u2018\u2019\u00a0"):
        return "It has curly quotes or no-break spaces; type plain ones."
    return 'Write key = value, with text in "quotes" and numbers as 0.05, without % or separators.'


def parse_results(text: str) -> dict[str, Any]:
    try:
        stored = json.loads(text)
        version = stored["format"]
        if version == FORMAT:
            stored["record"]["study"], stored["record"]["folder"], stored["record"]["data"], stored["results"]
    except (ValueError, KeyError, TypeError, RecursionError):
        raise RevmortError("this is not a results.json that revmort wrote. Name a TOML study or such a file.") from None
    if version != FORMAT:
        raise RevmortError(f"it is in format {version}, and this release reads format {FORMAT}. Upgrade revmort.")
    return stored


def origins(value: Any, key: str = "") -> Iterator[tuple[str, dict[str, Any]]]:
    """The origin of each piece of data in a study, by key."""
    if (origin := origin_of(value)) is not None:
        yield key, origin | {"content": value}
    elif attrs.has(type(value)):
        yield from origins({name: getattr(value, name) for name in keys_of(type(value))}, key)
    elif isinstance(value, Mapping):
        for name, item in value.items():
            yield from origins(item, f"{key}.{name}".lstrip("."))
    elif isinstance(value, tuple):
        yield from origins(dict(enumerate(value, 1)), key)


def hashes(study: Any) -> dict[str, str]:
    """SHA-256 by file name; data given in memory are hashed by content, under their key."""
    found: dict[str, str] = {}
    for key, origin in origins(study):
        found |= origin.get("files") or {key: fingerprint(origin["content"])}
    return found


def own_files(study: Any) -> list[str]:
    """The user's data files as the study names them, with those that only a sweep or a stress reads."""
    read = [name for _, origin in origins(study) for name in origin.get("files") or ()]
    folder, table = study.folder or Path.cwd(), study.to_dict()
    varied = [text for text in places.texts([table.get("sweep"), table.get("stress")]) if os.path.isfile(folder / text)]
    return [name for name in dict.fromkeys(read + varied) if not name.startswith("bundled:")]


def inputs(study: Any, tapes: Iterable[str] = ()) -> list[Path]:
    """The files that no output may replace. A results.json may be repeated in place."""
    names = [os.path.expanduser(name) for name in (*own_files(study), *tapes)]
    found = [folder / name for name in names for folder in (study.folder or Path.cwd(), Path.cwd())]
    return found + ([Path(study.file)] if study.file and Path(study.file).name != "results.json" else [])


def check_hashes(study: Any, expected: Mapping[str, str]) -> None:
    for name, digest in hashes(study).items() if expected else ():
        if expected.get(name, digest) != digest:
            raise RevmortError(f"{name} has changed since these results were made. Restore it, or run the TOML study.")


def to_table(study: Any, record: bool) -> dict[str, Any]:
    """For the record: every key, and data by file name. Otherwise: keys off their defaults, and data as read."""
    labels = {id(model): label for kind in KINDS for label, model in getattr(study, kind).items()}

    def plain(value: Any, nested: bool) -> Any:
        if (origin := origin_of(value)) is not None:
            return (origin.get("keys") or {"in_memory": fingerprint(value)}) if record else value
        if nested and id(value) in labels:
            return labels[id(value)]
        if getattr(value, "name", None) == "refused":
            return plain(value.table, nested)
        if attrs.has(type(value)):
            name = getattr(type(value), "name", None)
            table: dict[str, Any] = {"model": name} if isinstance(name, str) and record else {}
            if isinstance(name, str) and not record:
                # The class itself, so that a model need not be registered to be swept.
                table = {"model": type(value)}
            for key, field in keys_of(type(value)).items():
                item = getattr(value, key)
                unchanged = origin_of(item) is None and type(item) is type(field.default) and item == field.default
                # A None is left out only where leaving it out means None.
                if not unchanged or (record and item is not None):
                    table[key] = plain(item, nested or hasattr(value, "kind"))
            return table
        if isinstance(value, Mapping):
            return {str(key) if record else key: plain(item, nested) for key, item in value.items()}
        return [plain(item, nested) for item in value] if isinstance(value, list | tuple) else value

    return plain(study, False)


def references(table: Any, kind: str) -> list[str]:
    """The keys of a model's table that take another model of the same kind and give its label."""
    types = _types(table, kind)
    return [key for key, hint in types.items() if getattr(hint, "kind", "") == kind and isinstance(table.get(key), str)]


def model_lists(table: Any, kind: str) -> list[str]:
    """The keys of a model's table that hold a list of models of the same kind, as labels or tables."""
    lists = {key: get_args(hint)[0] for key, hint in _types(table, kind).items() if get_origin(hint) is tuple}
    return [
        k for k, item in lists.items() if getattr(item, "kind", "") == kind and isinstance(table.get(k), list | tuple)
    ]


def _types(table: Any, kind: str) -> dict[str, Any]:
    name = table.get("model") if isinstance(table, Mapping) else None
    model = name if isinstance(name, type) else registry().model(kind, str(name))
    return hints(model) if model else {}


def _set_factor(table: dict[Any, Any], label: Any, value: Any) -> None:
    """Members bring their own factor, and those given by label get it there. So each takes it once."""
    for key in model_lists(table[label], "mortality"):
        members = dict(enumerate(table[label][key]))
        for number, member in members.items():
            if isinstance(member, Mapping):
                _set_factor(members, number, value)
        if any(isinstance(member, str) for member in members.values()):
            table[label] = {**table[label], key: list(members.values())}
            return
    set_key(table, f"{label}.factor", value)


def set_key(table: dict[Any, Any], dotted: str, value: Any, path: str = "") -> None:
    """Set a dotted key in place. `*` stands for every label, and None removes the key."""
    # A label may itself hold dots, so prefer the longest key that is there.
    held = sorted((k for k in table if dotted == str(k) or dotted.startswith(f"{k}.")), key=lambda k: -len(str(k)))
    head = held[0] if held else dotted.split(".")[0]
    rest = dotted[len(str(head)) + 1 :]
    if path == "ranges." or (path.startswith("stress.") and path.endswith(".set.") and path != "stress.set."):
        # The rest is a key for the stress to set, or for a range, with any `*` in it.
        head, rest = dotted, ""
    if head == "*":
        for label in table:
            if path == "mortality." and rest == "factor":
                _set_factor(table, label, value)
            # A generator built on another already has that one's stresses and house risk.
            elif not (path == "economy." and rest in OVERLAYS and references(table[label], "economy")):
                set_key(table, f"{label}.{rest}".rstrip("."), value, path)
    elif not rest:
        table.pop(head, None) if value is None else table.update({head: value})
    else:
        if path.rstrip(".") in KINDS and head not in table and rest != "model":
            raise OptionError(path + head, f"no model has this label. {suggest(head, table)}")
        inner = table.get(head, {})
        if (origin := origin_of(inner)) is not None:
            inner = origin.get("keys") or {"file": None}
        elif isinstance(inner, str) and path:
            inner = {"file": inner} if "." in inner else {}
        table[head] = dict(inner) if isinstance(inner, Mapping) else {}
        set_key(table[head], rest, value, f"{path}{head}.")
