"""What a contract sees: one block of paths for one loan."""

from collections.abc import Callable, Mapping
from functools import cached_property

import attrs
import numpy as np

from revmort.model.borrower import Borrower
from revmort.model.grid import Array, Grid
from revmort.model.health import Health
from revmort.model.scenarios import Scenarios, read_only
from revmort.support.errors import RevmortError


@attrs.frozen(kw_only=True, eq=False, slots=False)
class Case:
    """Arrays have `paths` rows, or one row where all paths agree, and cannot be written to.

    The scenarios run `delay` steps past the loan's `grid`, for late settlements. `at_start` and `at_exit` cut
    any series down to the (paths, steps) of a leg.
    """

    grid: Grid
    borrower: Borrower
    scenarios: Scenarios
    paths: int
    #: The probability (paths, steps) that the loan ends in each step.
    exit_probability: Array
    #: The probability (paths, steps) that it is running at the start of each step.
    in_force: Array
    #: `exit_probability` split by cause.
    exits: Mapping[str, Array] = attrs.field(factory=dict)
    #: The probability (paths, steps) of no lapse that reads the path before each step. `in_force` includes it.
    not_lapsed: Array = attrs.field(factory=lambda: np.ones((1, 1)))
    #: The generator's basis.
    basis: str = "real-world"
    delay: int = 0
    #: Whether the risk of the single house averages out, as in a pool.
    diversified: bool = True
    #: year -> the first borrower's hazards (paths, ages from then on) in that year's period table.
    period_hazards: Callable[[int], Array]
    #: year -> the chance (paths, steps left) of running on from then, on that year's period table, with no lapses
    #: that read the path.
    period_in_force: Callable[[int], Array]
    _noise: Callable[[], Array] = attrs.field(repr=False)
    _health: Callable[[], Health] | None = attrs.field(default=None, repr=False)
    _proceeds: dict[float, Array] = attrs.field(factory=dict, init=False, repr=False)

    @property
    def times(self) -> Array:
        """The time of each column of the scenarios, as one row."""
        return self.scenarios.grid.times[None]

    @property
    def has_health(self) -> bool:
        """Whether the termination model has states of health."""
        return self._health is not None

    @cached_property
    def health(self) -> Health:
        """The borrowers' states of health in each step."""
        if self._health is None:
            raise RevmortError(
                "it reads the borrower's health, and the termination model has no states. Choose one that has."
            )
        return self._health()

    def settled_after(self, years: float) -> "Case":
        """The same loan, if it is settled this long after the step in which it ends."""
        delay = self.grid.whole_steps(years, "a delay")
        if not 0 <= delay <= self.delay:
            raise RevmortError(f"a delay of {years:g} years is outside the contract's `delay`. Make that the longest.")
        return self if delay == self.delay else attrs.evolve(self, delay=delay)

    def at_start(self, series: Array) -> Array:
        """A series at the start of each step."""
        return series[..., : self.grid.steps]

    def at_end(self, series: Array) -> Array:
        """A series at the end of each step."""
        return series[..., 1 : self.grid.steps + 1]

    def at_exit(self, series: Array) -> Array:
        """A series at the settlement of a loan that ends in each step.

        Inside a step, a series that is above zero grows steadily, and any other moves in a straight line.
        """
        return self.grid.at_exit(series, self.delay)

    @cached_property
    def house(self) -> Array:
        """The value of this house on each path, its own risk included."""
        value = self.borrower.house_value * self.scenarios.house_index(self.borrower.region)
        if "house_variance" in self.scenarios:
            variance = self.scenarios["house_variance"]
            own = np.cumsum(np.sqrt(np.maximum(np.diff(variance, prepend=0), 0)) * self._noise(), axis=1)
            value = value * np.exp(own - variance / 2)
        return read_only(value)

    @property
    def house_was_read(self) -> bool:
        """Whether anything has yet asked this case for `house`."""
        return "house" in vars(self)

    @cached_property
    def _pooled(self) -> bool:
        """Whether the single house has a risk of its own that is integrated, and not drawn."""
        return self.diversified and "house_variance" in self.scenarios

    @cached_property
    def _drawn(self) -> Array:
        """The house's value, less any risk that is integrated."""
        if not self._pooled:
            return self.house
        return self.borrower.house_value * self.scenarios.house_index(self.borrower.region)

    @cached_property
    def _variance_in_step(self) -> Array | None:
        return variance_in_step(self._drawn, self.grid, self.delay)

    @cached_property
    def _deviation(self) -> Array | None:
        """The standard deviation of the log house at settlement, where it is integrated and not drawn."""
        variance = self._variance_in_step
        if self._pooled:
            own = self.at_exit(self.scenarios["house_variance"])
            variance = own if variance is None else own + variance
        return None if variance is None else np.sqrt(np.maximum(variance, 1e-24))

    def proceeds(self, sale_cost: float = 0.0) -> Array:
        """What the sale brings at settlement. In a pool, the mean over houses."""
        if sale_cost not in self._proceeds:
            value = (1 - sale_cost) * self.at_exit(self._drawn)
            if self.grid.exit_at != 1:
                value = value * self.scenarios.rest_of_fall(self.borrower.region, self.grid, self.delay)
            if self._variance_in_step is not None:
                value = value * np.exp(self._variance_in_step / 2)
            self._proceeds[sale_cost] = read_only(value)
        return self._proceeds[sale_cost]

    def shortfall(self, debt: Array, sale_cost: float = 0.0) -> Array:
        """max(debt - proceeds, 0) at settlement. In a pool, its exact mean over the risk of the single house."""
        proceeds = self.proceeds(sale_cost)
        if self._deviation is None:
            return np.maximum(debt - proceeds, 0)
        return black_put(proceeds, debt, self._deviation)

    def underwater(self, debt: Array, sale_cost: float = 0.0) -> Array:
        """The chance that the debt exceeds the proceeds."""
        proceeds = self.proceeds(sale_cost)
        if self._deviation is None:
            return (debt > proceeds).astype(float)
        return chance_below(proceeds, debt, self._deviation)

    @cached_property
    def in_force_weight(self) -> Array:
        """Multiplies a leg paid in force to give its present value."""
        return read_only(self.in_force * self.at_start(self.scenarios.discount))

    @cached_property
    def exit_weight(self) -> Array:
        """Multiplies a leg paid on exit to give its present value."""
        return read_only(self.exit_probability * self.at_exit(self.scenarios.discount))


def variance_in_step(house: Array, grid: Grid, delay: int) -> Array | None:
    """Of the log house at a date inside a step, given its value at both ends: that of a Brownian bridge."""
    part = grid.exit_at
    if part in (0, 1) or len(house) == 1:
        return None
    ends = house[:, delay : delay + grid.steps + 1]
    return part * (1 - part) * np.log(ends[:, 1:] / ends[:, :-1]).var(axis=0, ddof=1, keepdims=True)


def chance_below(forward: Array, strike: Array, deviation: Array) -> Array:
    """P(H < strike) for a lognormal H with this mean and standard deviation of its log."""
    from scipy.special import ndtr

    with np.errstate(divide="ignore"):
        return ndtr(np.log(strike / forward) / deviation + deviation / 2)


def black_put(forward: Array, strike: Array, deviation: Array) -> Array:
    """E[max(strike - H, 0)] for a lognormal H with this mean and standard deviation of its log."""
    from scipy.special import ndtr

    with np.errstate(divide="ignore"):
        d = np.log(strike / forward) / deviation
    return np.maximum(strike * ndtr(d + deviation / 2) - forward * ndtr(d - deviation / 2), 0)
