"""The list of checks, and how one fails."""

from collections.abc import Callable

from revmort.model.borrower import Borrower, Life
from revmort.support.entries import KINDS
from revmort.testing.subjects import Subject

Check = Callable[[Subject], None]


#: The checks for each kind of plugin, in the order they run.
CHECKS: dict[str, list[Check]] = {kind: [] for kind in KINDS}


SINGLE = Borrower(age=70, sex="female", house_value=1)

COUPLE = Borrower(age=70, sex="female", house_value=1, partner=Life(age=73.4, sex="male"))


def checks(*kinds: str) -> Callable[[Check], Check]:
    def add(function: Check) -> Check:
        for kind in kinds:
            CHECKS[kind].append(function)
        return function

    return add
