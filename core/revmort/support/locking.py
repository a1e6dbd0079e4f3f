"""One save at a time in a folder."""

import contextlib
import os
import time
from collections.abc import Iterator
from pathlib import Path

from revmort.support.errors import RevmortError

#: Seconds for which a save waits for another.
PATIENCE = 120.0


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system frees the lock if its process dies. A disk that has no locks at all goes without."""
    with contextlib.ExitStack() as held:
        try:
            if not _lock_itself(folder, held):
                _lock_a_file_in(folder, held)
        except TimeoutError:
            raise RevmortError(
                f"{folder}: another run is saving there. Nothing was changed. Wait for it, or name another folder."
            ) from None
        yield


def _lock_itself(folder: Path, held: contextlib.ExitStack) -> bool:
    """It leaves no file behind. Windows and some network disks cannot do it."""
    end = time.monotonic() + PATIENCE
    while time.monotonic() < end:
        try:
            import fcntl

            handle = os.open(folder, os.O_RDONLY)
        except (ImportError, OSError):
            return False
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            os.close(handle)
            if not isinstance(error, BlockingIOError):
                return False
            time.sleep(0.05)
        else:
            held.callback(os.close, handle)
            return True
    raise TimeoutError


def _lock_a_file_in(folder: Path, held: contextlib.ExitStack) -> None:
    from filelock import FileLock

    try:
        held.enter_context(FileLock(folder / ".revmort.lock", timeout=PATIENCE))
    except (OSError, NotImplementedError) as error:
        if isinstance(error, TimeoutError):
            raise
