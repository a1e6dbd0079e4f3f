"""The drawdown reverse mortgage."""

from typing import ClassVar

import attrs
import numpy as np

from revmort import Array, Case, Grid, Loans, OptionError, Tags, option, rate_option, warn
from revmort_contracts.loan import Loan
from revmort_contracts.schedules import given_or, ltv_at, rows_at


@attrs.frozen(kw_only=True)
class LineOfCredit(Loan):
    """Drawdowns on a schedule, up to a limit whose undrawn part may grow.

    draw(t) = min(scheduled(t), available(t)),   available(t + dt) = (available(t) - draw(t)) exp(limit_growth dt)
    """

    name: ClassVar[str] = "line-of-credit"
    source: ClassVar[str] = "Sun and Sherris (2010), section 2"
    tags = Tags(book_form=True)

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
        return self._advances_to(Loans.of(case))

    def _advances_to(self, loans: Loans) -> Array:
        grid, years = loans.grid, loans.years_in_force
        # To the nearest step. NumPy's round() would send half a step up or down by turns.
        elapsed = np.floor(years * grid.steps_per_year + 0.5 + 1e-9).astype(int)
        limit = ltv_at(self.limit, loans.youngest - years)
        drawn = self._drawn(grid, np.max(elapsed) + grid.steps, limit)
        to_come = rows_at(drawn, elapsed + np.arange(grid.steps))
        if loans.balance is not None:
            # A draw that fell due by today is in the balance.
            to_come[:, :1] *= elapsed * grid.dt > years + 1e-9
        if np.any((to_come > 0) & (years > 0) & np.isnan(loans.original_house_value)):
            warn("Drawdowns are shares of the house's first value, taken here as today's. Give `original_house_value`.")
        return given_or(loans.original_house_value, loans.house_value) * to_come

    def _drawn(self, grid: Grid, steps: int, limit: Array | float) -> Array:
        """Shares of the house's first value, by step since the loan began."""
        since_start = np.arange(steps)[None]
        wanted = self.yearly_drawdown * ((since_start > 0) & (since_start % grid.steps_per_year == 0))
        for year, share in self.drawdowns.items():
            wanted = wanted + share * (since_start == grid.whole_steps(year, "a drawdown's year"))
        units = np.exp(self.limit_growth * grid.dt * since_start)
        asked = np.cumsum(wanted / units, axis=1)
        if np.any((asked[:, -1:] > limit + 1e-12) & (self.yearly_drawdown == 0)):
            warn("The drawdowns come to more than the limit, so the last ones are cut.")
        return np.diff(np.minimum(asked, limit), prepend=0) * units
