"""Ending the work on other threads once the run that started it is over, as after Ctrl-C."""

import threading
from collections.abc import Callable
from typing import Any

_own = threading.local()


class Abandoned(BaseException):
    """Nobody waits for this work any longer. No handler of a plugin's errors catches it."""


def until(over: threading.Event, work: Callable[..., Any], *arguments: Any) -> Any:
    """Do the work on this thread, which stops at its next `check` once the event is set."""
    _own.over = over
    return work(*arguments)


def check() -> None:
    over = getattr(_own, "over", None)
    if over is not None and over.is_set():
        raise Abandoned
