"""Simulated economic paths."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from revmort.model.grid import Array, Grid, accumulate
from revmort.support.errors import RevmortError, suggest

REGION = "house_price:"


def _arrays(series: Mapping[str, Any]) -> dict[str, Array]:
    return {name: np.ascontiguousarray(np.atleast_2d(values), dtype=float) for name, values in series.items()}


@attrs.frozen(eq=False, slots=False)
class Scenarios:
    """Named series, each (paths, steps + 1), or (1, steps + 1) where all paths agree.

    Column t is the value at `grid.times[t]`. A rate is continuous and applies to the step that starts there.
    Indices start at 1. Names with a meaning:

    - `house_price`, and `house_price:REGION` for a region or type of house; `cpi`;
    - `short_rate`, `mortgage_rate`, `rental_yield`; `yield_N`, the zero-coupon yield for N years;
    - `deflator`, which replaces the short rate in prices;
    - `house_variance` (one row), the variance of the log of a single house about its index.

    `curve(step, maturities)` gives zero-coupon prices (paths, maturities) where the model has a term structure.
    `shares` counts paths that the generator altered, as {what happened: (count, out of)}.
    `wear` is what maintenance drag and a stressed fall have multiplied house prices by, at each time.
    `regional_falls` are the further shares that a stress has taken off some regions' prices at once.
    """

    grid: Grid
    series: dict[str, Array] = attrs.field(converter=_arrays)
    curve: Callable[[int, Array], Array] | None = None
    shares: dict[str, tuple[int, int]] = attrs.field(factory=dict)
    wear: Array | float = 1.0
    regional_falls: Mapping[str, float] = attrs.field(factory=dict, kw_only=True)
    _growth: dict[str, Array] = attrs.field(factory=dict, init=False, repr=False)

    def __getitem__(self, name: str) -> Array:
        if name not in self.series:
            raise RevmortError(f"the generator provides no series '{name}'. {suggest(name, self.series)}")
        return self.series[name]

    def __contains__(self, name: str) -> bool:
        return name in self.series

    def growth(self, rate: str) -> Array:
        """What 1 at time 0 grows to at the named rate."""
        if rate not in self._growth:
            self._growth[rate] = read_only(np.exp(accumulate(self[rate][:, :-1], self.grid.dt)))
        return self._growth[rate]

    @cached_property
    def cash_discount(self) -> Array:
        """Discount factors at the short rate."""
        return read_only(1 / self.growth("short_rate"))

    @property
    def discount(self) -> Array:
        """The factors that prices use: the deflator if there is one, or else the short rate's."""
        deflator = self.series.get("deflator")
        return self.cash_discount if deflator is None else deflator

    @property
    def maturities(self) -> dict[float, str]:
        """The `yield_N` series, by maturity."""
        named = (name for name in self.series if name.startswith("yield_"))
        return dict(sorted((float(name[6:]), name) for name in named if name[6:].replace(".", "", 1).isdigit()))

    def bond_prices(self, step: int, maturities: Array) -> Array:
        """Zero-coupon prices at a step: from `curve`, or the `yield_N` series, or else flat at the short rate."""
        if self.curve is not None:
            return np.atleast_2d(self.curve(step, maturities))
        known = self.maturities or {1.0: "short_rate"}
        yields = np.stack(np.broadcast_arrays(*(self[name][:, step] for name in known.values())), axis=1)
        blend = np.stack([np.interp(maturities, list(known), row) for row in np.eye(len(known))])
        return np.exp(-(yields @ blend) * maturities)

    def todays_forward_rates(self) -> Array:
        """The risk-free forward rate for each step, as one row: from `bond_prices`, unless rates are certain."""
        if self.curve is None and len(self["short_rate"]) == 1:
            return self["short_rate"]
        prices = self.bond_prices(0, self.grid.times[1:]).mean(axis=0)
        forwards = np.diff(-np.log(prices), prepend=0) / self.grid.dt
        return np.append(forwards, forwards[-1])[None]

    def house_index(self, region: str | None) -> Array:
        """The region's index, or the aggregate where the generator has no such region."""
        return self.series.get(f"{REGION}{region}", self.series["house_price"])

    def sudden_fall(self, region: str | None = None) -> float:
        """What a stress multiplies house prices by just after the start: `wear`, less its steady drift."""
        wear = np.broadcast_to(self.wear, self.grid.times.shape)
        drift = wear[2] / wear[1] if len(wear) > 2 and wear[1] else 1.0
        return float(wear[1] / drift) * (1 - self.regional_falls.get(region or "", 0.0))

    def rest_of_fall(self, region: str | None, grid: Grid, delay: int) -> Array | float:
        """By step. A price read between the first two dates has only part of a sudden fall, and a sale bears it all."""
        if delay or grid.exit_at == 1:
            return 1.0
        return np.where(np.arange(grid.steps) == 0, self.sudden_fall(region) ** (1 - grid.exit_at), 1.0)


def house_indices(scenarios: Scenarios) -> list[str]:
    """The names of the aggregate index and of each region's."""
    return [name for name in scenarios.series if name == "house_price" or name.startswith(REGION)]


def read_only(array: Array) -> Array:
    """A view that raises if a plugin writes to it."""
    view = array.view()
    view.flags.writeable = False
    return view
