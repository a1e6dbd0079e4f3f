"""Replacing only what revmort wrote. A hidden list in each output folder holds the hashes of those files."""

import contextlib
import hashlib
import json
import os
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

from revmort.support.errors import RevmortError, listing, warn
from revmort.support.locking import locked
from revmort.support.storage import move_in, scratch_in

LIST = ".revmort.json"
#: Stands for the hash of a file that the last save removed.
_REMOVED = "removed"


def digest_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _listed(folder: Path) -> dict[str, dict[str, Any]]:
    """By file name: the output that it is part of, and its hashes."""
    try:
        entries = json.loads((folder / LIST).read_text(encoding="utf-8"))["files"]
        return {
            name: {"part_of": entry["part_of"], "sha256": list(entry["sha256"])}
            for name, entry in entries.items()
            if Path(name).name == name
        }
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}


def is_ours(path: Path) -> bool:
    """Whether revmort wrote this file, and nobody has changed it since."""
    from revmort.support.unlisted import looks_untouched

    if path.is_symlink() or not path.is_file() or not os.access(path, os.R_OK):
        return False
    entry = _listed(path.parent).get(path.name)
    return looks_untouched(path) if entry is None else digest_of(path) in entry["sha256"]


def _is_among(path: Path, inputs: Iterable[Path]) -> bool:
    return path.exists() and any(os.path.exists(one) and path.samefile(one) for one in inputs)


def check_replaceable(paths: Iterable[Path], inputs: Collection[Path] = (), force: bool = False) -> None:
    """Refuse to replace an input; and, unless forced, any file that is the user's."""
    present = [path for path in paths if os.path.lexists(path) and not path.is_dir()]
    for path in present:
        if _is_among(path, inputs):
            raise RevmortError(f"{path}: it is an input of this run, and would be overwritten. Write somewhere else.")
    theirs = [] if force else [path for path in present if not is_ours(path)]
    if theirs:
        them = "it" if len(theirs) == 1 else "them"
        raise RevmortError(
            f"{listing(theirs)}: not written by revmort, or changed since. Nothing was saved. "
            f"Move {them}, write somewhere else, or replace {them} with --force (force=True in Python)."
        )


@contextlib.contextmanager
def saving(folder: Path, output: str, inputs: Collection[Path], force: bool) -> Iterator[Path]:
    """A scratch folder whose files replace the earlier `output` in `folder`, all or none."""
    with scratch_in(folder) as stage:
        yield stage
        with locked(folder):
            _replace(stage, folder, output, inputs, force)


def _replace(stage: Path, folder: Path, output: str, inputs: Collection[Path], force: bool) -> None:
    from revmort.support.unlisted import companions

    written = {path.name: digest_of(path) for path in sorted(stage.iterdir())}
    check_replaceable([folder / name for name in written], inputs, force)
    listed = _listed(folder)
    earlier = {name for name, entry in listed.items() if entry["part_of"] == output}
    earlier |= companions(folder / output) - listed.keys()
    left = [folder / name for name in sorted(earlier - written.keys())]
    stale = [path.name for path in left if is_ours(path) and not _is_among(path, inputs)]
    entries = {name: entry for name, entry in listed.items() if (folder / name).exists()}
    # The list moves in first and knows both versions, so a run killed half-way disowns no file, and can be told.
    for name, digest in (written | dict.fromkeys(stale, _REMOVED)).items():
        before = [digest_of(folder / name)] if is_ours(folder / name) else []
        entries[name] = {"part_of": output, "sha256": [digest, *before]}
    (stage / LIST).write_text(json.dumps({"files": entries}, indent=1) + "\n", encoding="utf-8")
    move_in(stage, folder, stale)


def warn_if_mixed(output: Path) -> None:
    """Say so if a save was killed between its renames, and left files of two runs beside this one."""
    is_new: dict[str, bool] = {}
    for name, entry in _listed(output.parent).items():
        newest, *older = entry["sha256"] or [_REMOVED]
        if entry["part_of"] == output.name and newest not in older:
            with contextlib.suppress(OSError):
                if (digest := digest_of(output.parent / name)) in entry["sha256"]:
                    is_new[name] = digest == newest
    if len(set(is_new.values())) > 1:
        others = [name for name, new in is_new.items() if new != is_new.get(output.name, True)]
        warn(
            f"{output.parent}: a save was interrupted there, so its files are mixed. These are of another run than "
            f"{output.name}: {listing(others)}. Save the results again."
        )
