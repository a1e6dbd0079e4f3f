"""The time grid of a valuation."""

import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from revmort.support.errors import RevmortError

Array = NDArray[np.floating[Any]]


@attrs.frozen
class Grid:
    """`steps` equal steps from the start of the year `start`. Step t runs from `times[t]` to `times[t + 1]`.

    A loan that ends in a step does so `exit_at` of the way through it.
    """

    steps: int
    steps_per_year: int = 4
    start: int = 2020
    max_age: int = 120
    exit_at: float = 1.0

    @property
    def dt(self) -> float:
        return 1 / self.steps_per_year

    @property
    def times(self) -> Array:
        """The steps + 1 boundaries, in years."""
        return np.arange(self.steps + 1) / self.steps_per_year

    @property
    def years(self) -> int:
        """The number of years that the grid touches."""
        return math.ceil(self.steps / self.steps_per_year)

    def steps_from(self, age: float) -> int:
        """Steps until someone of this age reaches `max_age`."""
        return math.ceil(round((self.max_age - age) * self.steps_per_year, 9))

    def at_exit(self, series: Array, delay: int = 0) -> Array:
        """A series this many steps after an exit in each step.

        Inside a step, a series that is above zero grows steadily, and any other moves in a straight line.
        """
        before = series[..., delay : delay + self.steps]
        after = series[..., delay + 1 : delay + 1 + self.steps]
        if self.exit_at in (0, 1):
            return after if self.exit_at else before
        if series.min() > 0:
            return before * (after / before) ** self.exit_at
        return before + (after - before) * self.exit_at

    def dates_paid(self, delay: int | None) -> Array:
        """The date of each step's payment: its start, or else this many steps after an exit in it."""
        return self.times[:-1] + (0.0 if delay is None else (self.exit_at + delay) * self.dt)

    def whole_steps(self, years: float, key: str) -> int:
        steps = years * self.steps_per_year
        if abs(steps - round(steps)) > 0.01:
            raise RevmortError(
                f"{key} = {years:g} years is not a whole number of steps. Use a multiple of {self.dt:.4g}, "
                "or raise steps_per_year."
            )
        return round(steps)


def accumulate(rates: Array, dt: float) -> Array:
    """The integral of rates by step from time 0: one more column than `rates`, the first being 0."""
    total = np.zeros((*rates.shape[:-1], rates.shape[-1] + 1))
    np.cumsum(rates, axis=-1, out=total[..., 1:])
    total *= dt
    return total
