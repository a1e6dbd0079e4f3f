"""Payments that rise on each anniversary of the contract."""

import math
from typing import Any

import attrs
import numpy as np

from revmort import Array, Case, Grid, Loans, warn
from revmort_contracts.schedules import rows_at, within

PAST_INFLATION_HELP = 'With "cpi", for a contract in force: the mean yearly inflation since it began.'


@attrs.frozen
class Indexation:
    """`rise` is a continuous rate, or "cpi"."""

    rise: float | str
    past_inflation: float | None = None

    def by_year(self, case: Case) -> Array:
        """A payment that was 1 in the contract's first year: (paths or 1, this policy year and each later one)."""
        elapsed = case.borrower.years_in_force
        years = math.floor(elapsed) + np.arange(case.grid.years + 1)
        if not isinstance(self.rise, str):
            return self._at_a_fixed_rise(elapsed, case.grid)
        if elapsed and self.past_inflation is None:
            warn("Prices are taken not to have risen since the contract began. Give `past_inflation`.")
        # A rise is set at the start of the step that holds the anniversary. The time that the simulated index does
        # not cover, before today and inside that step, goes at past inflation.
        steps = np.floor(np.round((years - elapsed) * case.grid.steps_per_year, 9)).astype(int)
        steps = np.clip(steps, 0, case.grid.steps)
        uncovered = years - steps * case.grid.dt
        return np.exp((self.past_inflation or 0.0) * uncovered) * case.scenarios["cpi"][:, steps]

    def _at_a_fixed_rise(self, elapsed: Any, grid: Grid) -> Array:
        return np.exp(self.rise * (np.floor(elapsed) + np.arange(grid.years + 1)[None]))

    def by_step(self, loans: Loans, term: float | None = None) -> Array:
        """Its mean level over each step, counting nothing once the contract has run for `term` years."""
        grid, elapsed = loans.grid, loans.years_in_force
        levels = self.by_year(loans.case) if isinstance(self.rise, str) else self._at_a_fixed_rise(elapsed, grid)
        since_anniversary = np.round(elapsed % 1 + grid.times[:-1], 9)
        year = since_anniversary.astype(int)
        paying = within(grid, None if term is None else term - elapsed)
        before_rise = np.minimum(np.round((year + 1 - since_anniversary) / grid.dt, 7), paying)
        next_year = np.minimum(year + 1, grid.years)
        return rows_at(levels, year) * before_rise + rows_at(levels, next_year) * (paying - before_rise)
