"""A shift in the volatility of house prices, for any generator.

To each date, the log of a house varies with its index and on its own. Both are stretched by the one factor that adds
the shift to their joint volatility. Houses in a region have the same risk of their own, so the region's index is
stretched by whatever then adds the shift to theirs. Each index is then scaled back to its mean, or to its price if it
has one.
"""

from collections.abc import Callable, Iterable

import attrs
import numpy as np

from revmort.model.grid import Array
from revmort.model.scenarios import Scenarios, house_indices, read_only
from revmort.support.errors import RevmortError

#: The index's variance and mean are measured on at most so many blocks of the run's own paths.
MEASURED_BLOCKS = 100
#: A variance this small is the rounding error of a zero.
_NONE = 1e-12

#: Makes the blocks afresh, each with its number of paths.
Blocks = Callable[[], Iterable[tuple[Scenarios, int]]]


@attrs.frozen(kw_only=True, eq=False)
class Stretch:
    """By date: the factor on each index's log deviations, what restores its mean, and the single house's variance."""

    priced: bool
    factors: dict[str, Array]
    own_variance: Array
    restoring: dict[str, Array] = attrs.field(factory=dict)

    @classmethod
    def of(cls, shift: float, blocks: Blocks, priced: bool) -> "Stretch":
        first, _ = next(iter(blocks()))
        times = first.grid.times
        own = first.series.get("house_variance", np.zeros((1, len(times))))[0]
        variances = _index_variances(blocks, priced)
        whole = variances["house_price"] + own
        wanted = _shifted(whole, shift, times)
        own_variance = np.divide(own * wanted, whole, out=wanted.copy(), where=whole > _NONE)
        factors = {
            name: _factor(variance, _shifted(variance + own, shift, times) - own_variance, name, shift)
            for name, variance in variances.items()
        }
        stretch = cls(priced=priced, factors=factors, own_variance=own_variance)
        before, after = stretch._means(blocks, lambda scenarios: scenarios), stretch._means(blocks, stretch)
        return attrs.evolve(stretch, restoring={name: before[name] / after[name] for name in before})

    def _means(self, blocks: Blocks, change: Callable[[Scenarios], Scenarios]) -> dict[str, Array]:
        totals: dict[str, Array] = {}
        for block, paths in blocks():
            changed, weight = change(block), block.discount if self.priced else 1.0
            for name in house_indices(block):
                totals[name] = totals.get(name, 0.0) + paths * (changed[name] * weight).mean(axis=0)
        return totals

    def __call__(self, scenarios: Scenarios) -> Scenarios:
        series = dict(scenarios.series)
        for name in house_indices(scenarios):
            stretched = _risky_part(scenarios, name, self.priced) ** (self.factors[name] - 1)
            series[name] = series[name] * stretched * self.restoring.get(name, 1.0)
        if "house_variance" in series or self.own_variance.any():
            series["house_variance"] = self.own_variance[None]
        return attrs.evolve(scenarios, series={name: read_only(values) for name, values in series.items()})


def _risky_part(scenarios: Scenarios, name: str, priced: bool) -> Array:
    """An index; or where it earns the short rate, what it makes beyond that."""
    return scenarios[name] * scenarios.cash_discount if priced else scenarios[name]


def _index_variances(blocks: Blocks, priced: bool) -> dict[str, Array]:
    count = 0
    moments: dict[str, Array] = {}
    for block, paths in blocks():
        for name in house_indices(block):
            logs = np.log(_risky_part(block, name, priced))
            moments[name] = moments.get(name, 0.0) + paths * np.array([logs.mean(axis=0), (logs**2).mean(axis=0)])
        count += paths
    return {name: square / count - (total / count) ** 2 for name, (total, square) in moments.items()}


def _shifted(variance: Array, shift: float, times: Array) -> Array:
    """The variance to each date, once the shift is added to the yearly volatility."""
    deviation = np.sqrt(np.where(variance > _NONE, variance, 0.0))
    wanted = deviation + shift * np.sqrt(times)
    if wanted.min() < -1e-9:
        lowest = (deviation[1:] / np.sqrt(times[1:])).min()
        raise RevmortError(
            f"volatility_shift = {shift:g} would take a volatility of {lowest:.1%} below zero. Use a smaller fall."
        )
    return wanted**2


def _factor(variance: Array, wanted: Array, name: str, shift: float) -> Array:
    """What an index's log deviations are multiplied by to give them the wanted variance."""
    if wanted.min() < -1e-9:
        raise RevmortError(f"volatility_shift = {shift:g} is more than '{name}' has to lose. Use a smaller fall.")
    return np.sqrt(np.divide(np.maximum(wanted, 0), variance, out=np.ones_like(wanted), where=variance > _NONE))
