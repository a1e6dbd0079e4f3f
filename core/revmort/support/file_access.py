"""Building a study from values that may not name a file."""

import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from revmort.support.errors import RevmortError

NO_FILES = "a file cannot be named here. Upload it, or name it in the study file and start again."

#: None while any file may be read.
_allowed: ContextVar[frozenset[str] | None] = ContextVar("files that may be read", default=None)


@contextmanager
def forbid_file_access(but: Collection[Path] = ()) -> Iterator[None]:
    """Refuse to read data, except from these full paths. What a study has already read stays in use."""
    token = _allowed.set(frozenset(map(os.fspath, but)))
    try:
        yield
    finally:
        _allowed.reset(token)


def check_file_access(source: Any) -> None:
    """`source` is a file's name, or a table of reading keys."""
    allowed = _allowed.get()
    names = list(source.values()) if isinstance(source, Mapping) else [source]
    if allowed is not None and not any(isinstance(name, str | Path) and os.fspath(name) in allowed for name in names):
        raise RevmortError(NO_FILES)
