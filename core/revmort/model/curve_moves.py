"""Moving today's yield curve by term, and every path's rates with it."""

from collections.abc import Mapping

import attrs
import numpy as np

from revmort.model.grid import Array, accumulate
from revmort.model.scenarios import Scenarios, house_indices, read_only

ByTerm = float | Mapping[float, float]


@attrs.frozen(kw_only=True)
class CurveMove:
    """What a stress does to today's zero rates, in the study's compounding. `weight` scales the whole move."""

    rates: ByTerm | None
    shift: ByTerm
    factor: ByTerm
    least_rise: float | None
    weight: float
    compounding: str

    def __call__(self, continuous: Array, terms: Array) -> Array:
        before = np.expm1(continuous) if self.compounding == "annual" else continuous
        start = before if self.rates is None else _at(self.rates, terms)
        after = start + (_at(self.factor, terms) - 1) * np.maximum(start, 0) + _at(self.shift, terms)
        if self.least_rise is not None:
            after = np.maximum(after, before + self.least_rise)
        after = before + self.weight * (after - before)
        return np.log1p(after) if self.compounding == "annual" else after


def _at(table: ByTerm, terms: Array) -> Array | float:
    """Straight lines between terms, and level beyond the ends."""
    return np.interp(terms, list(table), list(table.values())) if isinstance(table, Mapping) else table


def with_moved_curve(scenarios: Scenarios, move: CurveMove, is_priced: bool) -> Scenarios:
    """Every rate takes the change in the forward rate for its date. In a price, so does the house's growth."""
    times, dt = scenarios.grid.times, scenarios.grid.dt
    zeros = accumulate(scenarios.todays_forward_rates()[:, :-1], dt)[0, 1:] / times[1:]
    added = np.append(0, (move(zeros, times[1:]) - zeros) * times[1:])
    forwards = np.diff(added) / dt

    def added_by(dates: Array) -> Array:
        return np.interp(dates, times, added) + forwards[-1] * np.maximum(dates - times[-1], 0)

    def curve(step: int, maturities: Array) -> Array:
        return scenarios.bond_prices(step, maturities) * np.exp(added[step] - added_by(times[step] + maturities))

    moved = {
        name: rates + np.append(forwards, forwards[-1])
        for name, rates in scenarios.series.items()
        if name.endswith("rate")
    }
    for term, name in scenarios.maturities.items():
        moved[name] = scenarios[name] + (added_by(times + term) - added) / term
    if "deflator" in scenarios:
        moved["deflator"] = scenarios["deflator"] * np.exp(-added)
    if is_priced:
        moved |= {name: scenarios[name] * np.exp(added) for name in house_indices(scenarios)}
    series = {name: read_only(values) for name, values in (scenarios.series | moved).items()}
    return attrs.evolve(scenarios, series=series, curve=curve)
