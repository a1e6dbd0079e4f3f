"""Writes that happen together or not at all, and the disk cache of slow fits."""

import contextlib
import os
import re
import shutil
import signal
import tempfile
import threading
import time
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any

from revmort.support.errors import RevmortError, warn
from revmort.support.locking import locked

_SCRATCH = re.compile(r"\.revmort-(saving-)?[a-z0-9_]{8}")
_CHECKSUM = "__checksum__"


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C, a kill that can be caught and the closing of the terminal back until the end."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    known = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT") if hasattr(signal, name)]
    numbers = [number for number in known if signal.getsignal(number) is not None]
    before = {number: signal.signal(number, lambda sent, _: caught.append(sent)) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])


def _is_abandoned(scratch: Path) -> bool:
    """A live save holds the lock in its scratch folder. Release 0.1 took none."""
    from filelock import FileLock

    if not (scratch / "lock").exists():
        return "-saving-" not in scratch.name or time.time() - scratch.stat().st_mtime > 60
    with FileLock(scratch / "lock", timeout=0):
        return True


def _clear_leftovers(folder: Path) -> None:
    for path in folder.glob(".revmort-*"):
        with contextlib.suppress(OSError, NotImplementedError):
            if _SCRATCH.fullmatch(path.name) and path.is_dir() and _is_abandoned(path):
                shutil.rmtree(path)


@contextlib.contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    """An empty folder on the same disk as `folder`. Those that killed runs left there are cleared first."""
    from filelock import FileLock

    try:
        folder.mkdir(parents=True, exist_ok=True)
        _clear_leftovers(folder)
        scratch = Path(tempfile.mkdtemp(prefix=".revmort-saving-", dir=folder))
        lock = FileLock(scratch / "lock")
        try:
            # Some network disks have no locks.
            with contextlib.suppress(OSError, NotImplementedError):
                lock.acquire(timeout=5)
            (scratch / "new").mkdir()
            yield scratch / "new"
        finally:
            lock.release()
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise RevmortError(
            f"{folder}: cannot write there ({error.strerror or error}). Nothing was changed. Name another folder."
        ) from None


def _keep(path: Path, copy: Path) -> None:
    try:
        os.link(path, copy, follow_symlinks=False)
    except (OSError, NotImplementedError):
        shutil.copy2(path, copy, follow_symlinks=False)


def move_in(stage: Path, folder: Path, stale: Collection[str] = ()) -> None:
    """Move the stage's files into the folder, and remove the stale ones. If any step fails, all are undone."""
    written = sorted(path.name for path in stage.iterdir())
    kept = stage.with_name("old")
    kept.mkdir()
    for name in (*written, *stale):
        if (folder / name).is_dir():
            raise IsADirectoryError(f"{name} is a folder")
        if os.path.lexists(folder / name):
            _keep(folder / name, kept / name)
    done: list[str] = []
    with _uninterrupted():
        try:
            for name in (*written, *stale):
                os.replace(stage / name, folder / name) if name in written else (folder / name).unlink()
                done.append(name)
        except OSError as error:
            for moved in reversed(done):
                os.replace(kept / moved, folder / moved) if os.path.lexists(kept / moved) else (folder / moved).unlink()
            raise RevmortError(
                f"{folder / name}: it cannot be replaced ({error.strerror or error}). Nothing was changed. "
                "Close it if it is open in another program, or name another folder."
            ) from None


@contextlib.contextmanager
def staged(folder: str | Path) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` once all are written, over any of the same name."""
    with scratch_in(Path(folder)) as stage:
        yield stage
        with locked(Path(folder)):
            move_in(stage, Path(folder))


def _checksum(arrays: dict[str, Any]) -> str:
    import numpy as np

    from revmort.support.hashing import fingerprint

    return fingerprint({name: np.asarray(arrays[name]) for name in sorted(arrays)})


def cached_arrays(key: Any, compute: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """Named arrays, computed once for each `key` (any mix of models, data and numbers) and kept as .npz.

    The folder is $REVMORT_CACHE, or else the user's cache folder. Nothing is pickled.
    """
    import numpy as np
    import platformdirs

    from revmort.support.hashing import fingerprint

    folder = Path(os.environ.get("REVMORT_CACHE") or platformdirs.user_cache_dir("revmort"))
    path = folder / f"{fingerprint(key)}.npz"
    # Damage shows as almost any error, and the cure is always to compute again.
    with contextlib.suppress(Exception), path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
        arrays = dict(stored)
        if str(arrays.pop(_CHECKSUM)) == path.stem + _checksum(arrays):
            return arrays
    arrays = compute()
    checked: dict[str, Any] = arrays | {_CHECKSUM: path.stem + _checksum(arrays)}
    try:
        with staged(folder) as stage:
            np.savez(stage / path.name, **checked)
    except RevmortError:
        warn(f"The fit could not be cached in {folder}. Set REVMORT_CACHE to a folder you can write to.")
    return arrays
