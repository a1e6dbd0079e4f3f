"""One loan on some paths, step by step, as its borrower meets it."""

from collections.abc import Callable, Mapping

import attrs

from revmort.model.grid import Array
from revmort.model.loan_state import LoanState


@attrs.frozen(kw_only=True, eq=False)
class LoanPaths:
    """Arrays are (paths or 1, steps). Amounts are those of a loan that is running as the step starts.

    The house has its own risk drawn.
    """

    paths: int
    #: The chance of running as each step starts, and of ending in it by cause.
    in_force: Array
    exits: Mapping[str, Array]
    #: Of those, the chance of ending by any cause but death and care.
    lapsing: Array
    #: As each step starts: the house's value, the debt, and what the owner would keep of the house.
    house: Array
    balance: Array
    equity: Array
    #: What the borrower is paid, and pays, as each step starts. The balance of a loan in force is no income.
    income: Array
    payments: Array
    #: The factors that prices use, at each step's start.
    discount: Array
    #: cause -> by leg: today's value of what is received if the loan ends by that cause in each step.
    receipts_on: Callable[[str], Mapping[str, Array]] = attrs.field(repr=False)
    #: What a termination model is shown of these paths, with their `scenarios`.
    state: LoanState = attrs.field(repr=False)
