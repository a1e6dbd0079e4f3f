"""The drawdown reverse mortgage."""

import math
from typing import ClassVar

import attrs
import numpy as np

from revmort import Array, Case, OptionError, option, rate_option, warn
from revmort_contracts.loan import Loan
from revmort_contracts.schedules import ltv_at


@attrs.frozen(kw_only=True)
class LineOfCredit(Loan):
    """Drawdowns on a schedule, up to a limit whose undrawn part may grow.

    draw(t) = min(scheduled(t), available(t)),   available(t + dt) = (available(t) - draw(t)) exp(limit_growth dt)
    """

    name: ClassVar[str] = "line-of-credit"
    source: ClassVar[str] = "Sun and Sherris (2010), section 2"
    book_form: ClassVar[bool] = True

    limit: float | dict[int, float] = option(
        0.3, "The facility as a share of the house; or by age, as for `ltv`.", at_least=0, at_most=1
    )
    limit_growth: float = rate_option(0.0, "Yearly growth of the undrawn facility.")
    drawdowns: dict[float, float] = option(
        {0.0: 0.1, 5.0: 0.1, 10.0: 0.1},
        "Shares of the house's first value, by years since the loan began.",
        at_least=0,
        at_most=1,
    )
    yearly_drawdown: float = option(0.0, "A share of that value also drawn on each anniversary.", at_least=0, at_most=1)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if min(self.drawdowns, default=0) < 0:
            raise OptionError("drawdowns", "its keys are years since the loan began, from 0.")

    def advances(self, case: Case) -> Array:
        grid, borrower = case.grid, case.borrower
        # To the nearest step. Python's round() would send half a step up or down by turns.
        elapsed = math.floor(borrower.years_in_force * grid.steps_per_year + 0.5 + 1e-9)
        wanted = np.zeros(elapsed + grid.steps)
        wanted[grid.steps_per_year :: grid.steps_per_year] = self.yearly_drawdown
        for year, share in self.drawdowns.items():
            wanted[grid.whole_steps(year, "a drawdown's year") :][:1] += share
        units = np.exp(self.limit_growth * grid.dt * np.arange(len(wanted)))
        limit = ltv_at(self.limit, borrower.youngest - borrower.years_in_force)
        asked = np.cumsum(wanted / units)
        if asked[-1] > limit + 1e-12 and not self.yearly_drawdown:
            warn("The drawdowns come to more than the limit, so the last ones are cut.")
        drawn = np.diff(np.minimum(asked, limit), prepend=0) * units
        if borrower.balance is not None and elapsed * grid.dt <= borrower.years_in_force + 1e-9:
            drawn[elapsed] = 0
        to_come = drawn[None, elapsed:]
        if to_come.any() and borrower.years_in_force and borrower.original_house_value is None:
            warn("Drawdowns are shares of the house's first value, taken here as today's. Give `original_house_value`.")
        return (borrower.original_house_value or borrower.house_value) * to_come
