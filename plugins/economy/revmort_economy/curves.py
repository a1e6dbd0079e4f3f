"""The choice of discount curves, and the Vasicek short rate."""

import functools
import itertools
from typing import ClassVar

import attrs
import numpy as np

from revmort import Array, option, rate_option
from revmort_economy.smith_wilson import SmithWilson
from revmort_economy.spot_rates import Integral, SpotTable
from revmort_economy.svensson import Svensson

__all__ = ["Curve", "Integral", "SmithWilson", "SpotTable", "Svensson", "Vasicek", "forward_rates", "integral_of"]


@attrs.frozen(kw_only=True)
class Vasicek:
    """dr = speed (mean - r) dt + volatility dW. The rate is drawn exactly at each step's start and held over it."""

    name: ClassVar[str] = "vasicek"

    start: float = rate_option(help="The short rate now.")
    mean: float = rate_option(help="The level that it reverts to, under the generator's basis.")
    speed: float = option(help="The speed of reversion, a year.", above=0, at_most=10)
    volatility: float = option(help="The yearly volatility of the rate.", at_least=0, at_most=0.1)
    correlation: float = option(0.0, "Between shocks to the rate and to house prices.", at_least=-1, at_most=1)

    def _step(self, dt: float) -> tuple[float, float]:
        decay = np.exp(-self.speed * dt)
        return decay, self.volatility * np.sqrt((1 - decay**2) / (2 * self.speed))

    def rates(self, normals: Array, dt: float) -> Array:
        """(paths, steps + 1) from standard normals (paths, steps)."""
        decay, deviation = self._step(dt)
        gaps = np.empty((normals.shape[1] + 1, len(normals)))
        gaps[0] = self.start - self.mean
        np.multiply(normals.T, deviation, out=gaps[1:])
        for before, after in itertools.pairwise(gaps):
            after += decay * before
        gaps += self.mean
        return gaps.T

    def bond_prices(self, rates: Array, maturities: Array, dt: float) -> Array:
        """Zero-coupon prices (paths, maturities), exact for these steps."""
        decay, deviation = self._step(dt)
        n = np.arange(int(np.max(maturities) / dt) + 2)
        slope = dt * (1 - decay**n) / (1 - decay)
        convexity = np.append(0, np.cumsum((deviation * slope[:-1]) ** 2 / 2))
        slope, convexity = (np.interp(maturities, n * dt, values) for values in (slope, convexity))
        return np.exp(convexity - self.mean * maturities - (rates[:, None] - self.mean) * slope)


Curve = float | SpotTable | Svensson | SmithWilson


def integral_of(curve: Curve, compounding: str) -> Integral:
    if isinstance(curve, SpotTable | Svensson | SmithWilson):
        return curve.integral(compounding)
    return functools.partial(np.multiply, curve)


def forward_rates(integral: Integral, times: Array, dt: float) -> Array:
    """The rate over the step that starts at each time."""
    return (integral(times + dt) - integral(times)) / dt
