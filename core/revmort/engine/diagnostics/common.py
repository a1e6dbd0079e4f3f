"""What the checks share."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from revmort.engine.sampling import Sampling
from revmort.interfaces.model import Model
from revmort.support.errors import collecting
from revmort.support.structure import keys_of

#: A warning by the name of the check that raised it.
Diagnostics = dict[str, str]

#: The checks' own paths. They are the same in every study, and mirrored so that few are needed.
PROBE = Sampling(seed=0, paths=400, antithetic=True)


def attempt(work: Callable[..., Any], *arguments: Any) -> Any:
    """The result of some work, or None if it fails.

    The checks ask plugins for paths that the study may never need. Whatever a plugin says or raises then must not
    reach the run, which reports its own failures.
    """
    try:
        with collecting(), np.errstate(all="ignore"):
            return work(*arguments)
    except Exception:
        return None


def raised(checks: list[Callable[..., str | None]], *arguments: Any) -> Diagnostics:
    """Put the same arguments to each check."""
    answers = {check.__name__: attempt(check, *arguments) for check in checks}
    return {name: message for name, message in answers.items() if message}


def remedy(model: Model, by_key: Mapping[str, str], otherwise: str) -> str:
    """The advice for the first of these keys that the model has."""
    keys = keys_of(type(model))
    return next((advice for key, advice in by_key.items() if key in keys), otherwise)
