"""Discount curves and the Vasicek short rate."""

import itertools
from collections.abc import Callable
from typing import ClassVar, Literal

import attrs
import numpy as np
import pandas as pd

from revmort import Array, OptionError, RevmortError, data_option, option, rate_option, read_curve, warn

#: Maturities in years -> minus the log of the discount factor.
Integral = Callable[[Array], Array]


def _points(rates: dict[float, float], file: pd.Series | None, compounding: str) -> tuple[Array, Array]:
    """Maturities and continuous spot rates."""
    if file is None:
        return np.array(list(rates)), np.array(list(rates.values()))
    return file.index.to_numpy(float), file.to_numpy() if compounding == "continuous" else np.log1p(file.to_numpy())


@attrs.frozen(kw_only=True)
class SpotTable:
    """Spot rates by maturity. Forward rates are flat between maturities, and the last one goes on for ever."""

    name: ClassVar[str] = "table"

    rates: dict[float, float] = rate_option({}, "Spot rates by maturity in years: `{ 1 = 0.02, 10 = 0.03 }`.")
    file: pd.Series | None = data_option(read_curve, None, "Or a file of them.")

    def __attrs_post_init__(self) -> None:
        if bool(self.rates) == (self.file is not None):
            raise OptionError("", "give either `rates` or `file`.")

    def integral(self, compounding: str) -> Integral:
        maturities, rates = _points(self.rates, self.file, compounding)
        if maturities.min() < 0 or maturities.max() <= 0:
            raise RevmortError("a curve's maturities must be above zero. Give them in years.")
        known = np.append(0, maturities[maturities > 0])
        values = np.append(0, (maturities * rates)[maturities > 0])
        last = (values[-1] - values[-2]) / (known[-1] - known[-2])
        return lambda t: np.interp(t, known, values) + last * np.maximum(t - known[-1], 0)


@attrs.frozen(kw_only=True)
class Svensson:
    """The continuous spot rate b0 + b1 f(t/tau1) + b2 g(t/tau1) + b3 g(t/tau2).

    f(x) = (1 - exp(-x)) / x and g(x) = f(x) - exp(-x).
    """

    name: ClassVar[str] = "svensson"

    beta: tuple[float, float, float, float] | None = option(None, "b0 to b3. They give continuous rates.")
    tau: tuple[float, float] | None = option(None, "tau1 and tau2, in years.", above=0)
    unit: Literal["decimal", "percent"] = option("decimal", "How `beta` is written. The ECB publishes percent.")
    rates: dict[float, float] = rate_option({}, "Or six or more spot rates by maturity, to fit it to.")
    file: pd.Series | None = data_option(read_curve, None, "Or a file of them.")

    def __attrs_post_init__(self) -> None:
        if (self.beta is None) != (self.tau is None) or sum(
            (bool(self.beta), bool(self.rates), self.file is not None)
        ) != 1:
            raise OptionError("", "give `beta` with `tau`, or else `rates` or `file` to fit it to.")

    def integral(self, compounding: str) -> Integral:
        if self.beta is None or self.tau is None:
            beta, tau = _fit_svensson(*_points(self.rates, self.file, compounding))
        else:
            beta, tau = np.array(self.beta) / (100 if self.unit == "percent" else 1), np.array(self.tau)
        highest = np.abs(_loadings(np.arange(1.0, 61), tau) @ beta).max()
        if highest > 0.4:
            raise RevmortError(
                f'the Svensson curve reaches {highest:.0%}. If `beta` is in percent, add unit = "percent".'
            )
        return lambda t: t * (_loadings(t, tau) @ beta)


def _loadings(maturities: Array, tau: Array) -> Array:
    x = np.maximum(maturities, 1e-12)[..., None] / tau
    f = -np.expm1(-x) / x
    return np.concatenate([np.ones_like(f[..., :1]), f[..., :1], f - np.exp(-x)], axis=-1)


def _fit_svensson(maturities: Array, rates: Array) -> tuple[Array, Array]:
    from scipy.optimize import least_squares

    if len(rates) < 6:
        raise RevmortError('a Svensson curve has six parameters. Give six rates or more, or use model = "table".')

    def beta(log_tau: Array) -> Array:
        return np.linalg.lstsq(_loadings(maturities, np.exp(log_tau)), rates, rcond=1e-6)[0]

    def errors(log_tau: Array) -> Array:
        return 1e4 * (_loadings(maturities, np.exp(log_tau)) @ beta(log_tau) - rates)

    starts = itertools.permutations(np.log([0.5, 1.5, 4, 12]), 2)
    best = min((least_squares(errors, start, bounds=np.log([0.1, 40])) for start in starts), key=lambda r: r.cost)
    if (worst := np.abs(best.fun).max()) > 10:
        warn(
            f'The Svensson curve misses one of the rates by {worst:.0f} basis points. model = "table" matches them all.'
        )
    return beta(best.x), np.exp(best.x)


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
        from scipy.signal import lfilter

        decay, deviation = self._step(dt)
        shocks = np.column_stack([np.full(len(normals), self.start - self.mean), deviation * normals])
        return self.mean + lfilter([1], [1, -decay], shocks, axis=1)

    def bond_prices(self, rates: Array, maturities: Array, dt: float) -> Array:
        """Zero-coupon prices (paths, maturities), exact for these steps."""
        decay, deviation = self._step(dt)
        n = np.arange(int(np.max(maturities) / dt) + 2)
        slope = dt * (1 - decay**n) / (1 - decay)
        convexity = np.append(0, np.cumsum((deviation * slope[:-1]) ** 2 / 2))
        slope, convexity = (np.interp(maturities, n * dt, values) for values in (slope, convexity))
        return np.exp(convexity - self.mean * maturities - (rates[:, None] - self.mean) * slope)


Curve = float | SpotTable | Svensson


def integral_of(curve: Curve, compounding: str) -> Integral:
    if isinstance(curve, SpotTable | Svensson):
        return curve.integral(compounding)
    return lambda t: curve * t


def forward_rates(integral: Integral, times: Array, dt: float) -> Array:
    """The rate over the step that starts at each time."""
    return (integral(times + dt) - integral(times)) / dt
