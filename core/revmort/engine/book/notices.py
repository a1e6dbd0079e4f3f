"""What a run says about how a book is valued."""

import time
from collections import Counter
from collections.abc import Mapping
from typing import Any

import attrs
import pandas as pd

from revmort.engine.book.groups import Group, Route
from revmort.engine.book.sizing import Sizer
from revmort.engine.book.totals import Job
from revmort.engine.combination import Combination
from revmort.engine.legs import Legs
from revmort.engine.valuation import warn_of_roles
from revmort.interfaces.contract import Contract
from revmort.model.borrower import Borrower
from revmort.support import progress
from revmort.support.errors import warn

#: The reason for the slow route that needs no notice.
ASKED_FOR = "that was asked for"
FROM_PILOTS = "from pilot loans"
#: Loans x paths x steps from which the slow route is worth a warning.
_SLOW = 200_000_000


def methods_table(job: Job) -> pd.DataFrame:
    """A row for each product and method: how many loans it valued, and why."""
    loans: Counter[tuple[str, str, str]] = Counter()
    for group in job.groups:
        if group.reduced:
            loans[group.product, FROM_PILOTS, f"the book is large, and {group.reason}"] += len(group.loans)
        else:
            loans[group.product, group.route.value, group.reason] += len(group.loans)
    rows = [(product, method, count, reason) for (product, method, reason), count in loans.items()]
    return pd.DataFrame(rows, columns=["product", "method", "loans", "reason"])


def try_first_loans(job: Job, combination: Combination, contracts: Mapping[str, Contract], sizer: Sizer) -> None:
    """Question the contract on one loan of each group, and say how long the slow route will take."""
    for group in (*job.on(Route.COMPILED), *job.on(Route.LOAN_BY_LOAN)):
        first = sizer.sized(group.rows([0]))
        [(position, borrower, contract)] = first.one_by_one(contracts)
        own = job.combination_for(borrower, position, attrs.evolve(combination, diversified=True))
        own.scenarios(0)
        started = time.perf_counter()
        legs = own.legs(contract, 0, own.grid.whole_steps(contract.delay, "sale_delay"))
        for name in legs.names:
            legs.value(name)
            legs.by_step(name)
        seconds = (time.perf_counter() - started) * len(group.loans) * len(combination.blocks)
        warn_of_roles(legs)
        _warn_of_unread_balance(legs, first.sized[0])
        own.release()
        if group.route is Route.LOAN_BY_LOAN and group.in_tasks and group.reason != ASKED_FOR and not group.awaits_sale:
            _announce(group, seconds, combination)


def _warn_of_unread_balance(legs: Legs, sized: Mapping[str, Any]) -> None:
    """A contract that never reads `borrower.balance` would value a new loan in place of the tape's."""
    borrower, read = legs.case.borrower, set()

    class Watched(Borrower):
        """The same borrower, with a note of what is read."""

        def __getattribute__(self, name: str) -> Any:
            read.add(name)
            return super().__getattribute__(name)

    watched = Watched(**attrs.asdict(borrower, recurse=False))
    again = Legs(legs.contract, attrs.evolve(legs.case, borrower=watched))
    again.value("net")
    kept_by_sizing = any(isinstance(term, float) and term == borrower.balance for term in sized.values())
    if again.flows.balance is not None and "balance" not in read and not kept_by_sizing:
        warn(f"'{legs.contract.name}' does not read the tape's balance, so each loan is valued as a new one.")


def _announce(group: Group, seconds: float, combination: Combination) -> None:
    message = f"{len(group.loans):,} '{group.product}' loans are valued loan by loan, because {group.reason}."
    progress.report(f"{message} Expect about {_duration(seconds)}.", alert=True)
    if len(group.loans) * combination.sampling.paths * combination.grid.steps > _SLOW:
        warn(f"{message} That is far slower than valuing them at once.")


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{max(seconds, 1):.0f} s"
    if seconds < 7200:
        return f"{seconds / 60:.0f} minutes"
    return f"{seconds / 3600:.0f} hours"
