"""How a check fails, or says that it does not apply."""

from typing import Any

from revmort.support.errors import RevmortError


class Failed(RevmortError):
    """What was checked does not hold."""


class DoesNotApply(RevmortError):
    """There is nothing to check, for the reason given."""


def require(holds: Any, problem: str) -> None:
    if not holds:
        raise Failed(problem)


def only_if(applies: Any, otherwise: str) -> None:
    if not applies:
        raise DoesNotApply(otherwise)
