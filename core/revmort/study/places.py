"""Where a study's files are, told without absolute paths so that stored results can be moved."""

import os
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from revmort.support.errors import listing, warn
from revmort.support.ownership import digest_of


def relative(path: str | Path, start: Path) -> str:
    try:
        return Path(os.path.relpath(os.path.realpath(path), os.path.realpath(start))).as_posix()
    except ValueError:  # On another drive.
        return Path(path).name


def texts(value: Any) -> Iterator[str]:
    if isinstance(value, str | Path):
        yield os.fspath(value)
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from texts(item)


def renamed(value: Any, names: Mapping[str, str]) -> Any:
    """The same table, with these files' names replaced."""
    if isinstance(value, Mapping):
        return {renamed(key, names): renamed(item, names) for key, item in value.items()}
    if isinstance(value, list):
        return [renamed(item, names) for item in value]
    return names.get(os.fspath(value), value) if isinstance(value, str | Path) else value


def anchor(files: Collection[str], folder: Path) -> Path | None:
    """The folder from which a record names these files: the study's, unless all were named by absolute paths."""
    if not files:
        return None
    if all(map(os.path.isabs, files)) and len({Path(file).drive for file in files}) == 1:
        return Path(os.path.commonpath([os.path.dirname(file) for file in files]))
    return folder


def _in(folder: Path, name: str) -> Path:
    return folder / os.path.expanduser(name)


def _digest(path: Path) -> str | None:
    try:
        return digest_of(path)
    except OSError:
        return None


def find_folder(record: Mapping[str, Any], beside: Path) -> Path:
    """The folder that holds a record's data: where it says; or, if their hashes match, at or above it or here."""
    named = set(texts(record["study"])) & record["data"].keys() - record.get("tape", {}).keys()
    files = sorted(name for name in named if not name.startswith("bundled:"))
    told = Path(record["folder"])
    downward = Path(*(part for part in told.parts if part != ".."))
    starts = [beside, Path.cwd(), *beside.parents, *Path.cwd().parents]
    folders = [beside / told, beside, Path.cwd() / told, *(start / end for start in starts for end in (downward, ""))]
    holding = [one for one in folders if os.path.isdir(one) and all(os.path.isfile(_in(one, name)) for name in files)]
    for folder in holding:
        if all(_digest(_in(folder, name)) == record["data"][name] for name in files):
            return folder.resolve()
    # Data that have changed where they belong are refused by name, once they are read.
    if holding and holding[0] in folders[:2]:
        return holding[0].resolve()
    warn(
        f"The data of these results ({listing(files)}) are not in {os.path.abspath(beside / told)}. "
        "Put them there or beside the results, or run the command from the study's folder."
    )
    return beside
