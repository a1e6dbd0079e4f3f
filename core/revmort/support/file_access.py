"""Building a study from values that may not name a file."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from revmort.support.errors import RevmortError

NO_FILES = "a file cannot be named here. Name it in the study file, and start again."

_forbidden: ContextVar[bool] = ContextVar("file access is forbidden", default=False)


@contextmanager
def forbid_file_access() -> Iterator[None]:
    """Refuse to read data. What a study has already read stays in use."""
    token = _forbidden.set(True)
    try:
        yield
    finally:
        _forbidden.reset(token)


def check_file_access() -> None:
    if _forbidden.get():
        raise RevmortError(NO_FILES)
