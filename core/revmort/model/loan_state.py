"""What a borrower who might repay can see."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import attrs

from revmort.model.borrower import Borrower
from revmort.model.grid import Array, Grid
from revmort.model.scenarios import Scenarios, read_only


@attrs.frozen(kw_only=True, eq=False, slots=False)
class LoanState:
    """One running loan at the start of each step, for `TerminationModel.path_lapses`.

    Arrays are (paths, steps), or have one row where all paths agree, and cannot be written to. A step's hazard may
    use its own column and earlier ones. Cut other series of the `scenarios` to size with `at_start`.
    """

    grid: Grid
    borrower: Borrower
    scenarios: Scenarios
    _balance: Callable[[], Array] = attrs.field(repr=False)
    _charge: Callable[[], Array] = attrs.field(repr=False)
    _house: Callable[[], Array] = attrs.field(repr=False)
    #: What the model's `solve` returned for this loan. It is None while that is being worked out.
    solution: Any = attrs.field(default=None, repr=False)

    def at_exit(self, series: Array) -> Array:
        """A series as known on the day of an exit in each step: at its end if exits fall then, or else its start."""
        first = int(self.grid.exit_at == 1)
        return read_only(series[..., first : first + self.grid.steps])

    def at_start(self, series: Array) -> Array:
        """A series at the start of each step."""
        return read_only(series[..., : self.grid.steps])

    @property
    def times(self) -> Array:
        """Years since the valuation date."""
        return self.at_start(self.grid.times[None])

    @property
    def duration(self) -> Array:
        """Years since the loan was made."""
        return self.borrower.years_in_force + self.times

    @property
    def short_rate(self) -> Array:
        """The continuous short rate."""
        return self.at_start(self.scenarios["short_rate"])

    @cached_property
    def balance(self) -> Array:
        """The debt. Reading it is an error under a contract that has none."""
        return read_only(self._balance())

    @cached_property
    def charge(self) -> Array:
        """The early repayment charge, in money. It is 0 under a contract that has none."""
        return read_only(self._charge())

    @cached_property
    def house(self) -> Array:
        """The value of this house, its own risk included, before any cost of selling."""
        return self.at_start(self._house())

    @property
    def house_at_exit(self) -> Array:
        """The same, as it is known on the day of an exit. It is for a model that has the tag `solves`."""
        return self.at_exit(self._house())

    @property
    def loan_to_value(self) -> Array:
        """The balance over the house's value."""
        return self.balance / self.house
