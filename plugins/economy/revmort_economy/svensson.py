"""The Svensson curve, given or fitted to spot rates."""

import itertools
from typing import ClassVar, Literal

import attrs
import numpy as np
import pandas as pd

from revmort import Array, OptionError, RevmortError, data_option, option, rate_option, read_curve, warn
from revmort_economy.spot_rates import Integral, SpotRates

_BASIS_POINT = 1e-4
#: The error that rounding to a basis point leaves in a rate.
_ROUNDING = 0.3 * _BASIS_POINT
#: How far from the rates' own long forward a fitted forward rate may go after the last maturity, and how far is usual.
_FURTHEST_STRAY, _USUAL_STRAY = 0.015, 0.01
#: The usual sizes of the slope b1 and of the humps b2 and b3. A second hump is the exception.
_USUAL_BETA = np.array([0.03, 0.02, 0.003])
#: Years after the last maturity at which the forward rate is held in check.
_BEYOND = np.array([1.0, 3, 10, 30, 100])
#: The maturities that a loan can reach.
_YEARS = np.arange(1.0, 61)


@attrs.frozen(kw_only=True)
class Svensson:
    """The continuous spot rate b0 + b1 f(t/tau1) + b2 g(t/tau1) + b3 g(t/tau2).

    f(x) = (1 - exp(-x)) / x and g(x) = f(x) - exp(-x). A fit keeps forward rates after the last maturity within 1.5
    points of the forward rate over the last third of the given span.
    """

    name: ClassVar[str] = "svensson"

    beta: tuple[float, float, float, float] | None = option(None, "b0 to b3. They give continuous rates.")
    tau: tuple[float, float] | None = option(None, "tau1 and tau2, in years.", above=0)
    unit: Literal["decimal", "percent"] = option("decimal", "How `beta` is written. The ECB publishes percent.")
    rates: dict[float, float] = rate_option({}, "Or six or more spot rates by maturity, to fit it to.")
    file: pd.Series | None = data_option(read_curve, None, "Or a file of them.")

    def __attrs_post_init__(self) -> None:
        sources = [bool(self.beta), bool(self.rates), self.file is not None]
        if (self.beta is None) != (self.tau is None) or sum(sources) != 1:
            raise OptionError("", "give `beta` with `tau`, or else `rates` or `file` to fit it to.")

    def integral(self, compounding: str) -> Integral:
        shape = self._fitted(compounding) if self.beta is None else self._given()
        return shape.integral

    def _given(self) -> "Shape":
        percent = self.unit == "percent"
        shape = Shape(np.array(self.beta) / (100 if percent else 1), np.array(self.tau))
        highest = np.abs(shape.spot(_YEARS)).max()
        if highest > 0.4:
            advice = "Check `beta` and `tau`." if percent else 'If `beta` is in percent, add unit = "percent".'
            raise RevmortError(f"the Svensson curve reaches {highest:.0%}. {advice}")
        if percent and highest < 0.001:
            warn('The Svensson curve stays within 0.1% of zero. If `beta` is in decimals, set unit = "decimal".')
        return shape

    def _fitted(self, compounding: str) -> "Shape":
        spots = SpotRates.of(self.rates, self.file, compounding)
        if len(spots.rates) < 6:
            raise RevmortError('a Svensson curve has six parameters. Give six rates or more, or use model = "table".')
        if self.unit == "percent":
            warn(
                "The Svensson curve's `unit` is that of given parameters, and is not applied to its rates. "
                'For a file in percent, write file = { file = "...", unit = "percent" }.'
            )
        shape = _fit(spots)
        if (worst := np.abs(shape.misses(spots)).max() / _BASIS_POINT) > 10:
            warn(
                f"The Svensson curve misses one of the rates by {worst:.0f} basis points. "
                'model = "table" matches them all.'
            )
        if spots.last < 10:
            warn(
                f"The Svensson curve is fitted to rates that end at year {spots.last:g}, and the rest is "
                'extrapolated. Add longer rates, or choose the long rate with model = "smith-wilson".'
            )
        return shape


@attrs.frozen(eq=False)
class Shape:
    """A Svensson curve's parameters, in decimals and years."""

    beta: Array
    tau: Array

    def spot(self, maturities: Array) -> Array:
        return _spot_loadings(maturities, self.tau) @ self.beta

    def integral(self, times: Array) -> Array:
        return times * self.spot(times)

    def misses(self, spots: SpotRates) -> Array:
        return self.spot(spots.maturities) - spots.rates

    def stray(self, spots: SpotRates) -> float:
        """The furthest that the forward rate gets from the rates' long forward, after their last maturity."""
        forwards = _forward_loadings(spots.last + np.arange(1.0, 151), self.tau) @ self.beta
        return float(np.abs(forwards - spots.long_forward).max())


def _spot_loadings(maturities: Array, tau: Array) -> Array:
    x = np.maximum(maturities, 1e-12)[..., None] / tau
    f = -np.expm1(-x) / x
    return np.concatenate([np.ones_like(f[..., :1]), f[..., :1], f - np.exp(-x)], axis=-1)


def _forward_loadings(maturities: Array, tau: Array) -> Array:
    x = maturities[:, None] / tau
    return np.column_stack([np.ones(len(x)), np.exp(-x[:, 0]), x * np.exp(-x)])


def _fit(spots: SpotRates) -> Shape:
    """Least squares, unless it has bent the tail to follow the rates' rounding or noise."""
    closest = _closest(spots)
    spare = len(spots.rates) - 6
    noise = np.sqrt(np.sum(closest.misses(spots) ** 2) / spare) if spare else _BASIS_POINT
    restrained = _restrained(spots, max(noise, _ROUNDING))
    exact = noise < 0.01 * _BASIS_POINT
    agreed = np.abs(closest.spot(_YEARS) - restrained.spot(_YEARS)).max() < 5 * _BASIS_POINT
    return closest if (exact or agreed) and closest.stray(spots) <= _FURTHEST_STRAY else restrained


def _closest(spots: SpotRates) -> Shape:
    """Plain least squares."""
    from scipy.optimize import least_squares

    def shape(log_tau: Array) -> Shape:
        tau = np.exp(log_tau)
        return Shape(np.linalg.lstsq(_spot_loadings(spots.maturities, tau), spots.rates, rcond=1e-6)[0], tau)

    def errors(log_tau: Array) -> Array:
        return 1e4 * shape(log_tau).misses(spots)

    starts = itertools.permutations(np.log([0.5, 1.5, 4, 12]), 2)
    fits = (least_squares(errors, start, bounds=np.log([0.1, 40])) for start in starts)
    return shape(min(fits, key=lambda fit: fit.cost).x)


def _restrained(spots: SpotRates, noise: float) -> Shape:
    """The penalised fit, with the tail held ever tighter until it is within bounds."""
    stray = _USUAL_STRAY
    while (shape := _penalised(spots, noise, stray)).stray(spots) > _FURTHEST_STRAY:
        stray /= 2
    return shape


def _penalised(spots: SpotRates, noise: float, stray: float) -> Shape:
    """Least squares on the misses, the tail's strays and b1 to b3, each in units of its usual size."""
    target = np.concatenate([spots.rates / noise, np.full(len(_BEYOND), spots.long_forward / stray), np.zeros(3)])
    sizes = np.eye(4)[1:] / _USUAL_BETA[:, None]

    def trial(tau: Array) -> tuple[float, Shape]:
        rates = _spot_loadings(spots.maturities, tau) / noise
        tail = _forward_loadings(spots.last + _BEYOND, tau) / stray
        design = np.vstack([rates, tail, sizes])
        beta = np.linalg.lstsq(design, target, rcond=None)[0]
        return float(np.sum((design @ beta - target) ** 2)), Shape(beta, tau)

    taus = itertools.product(np.geomspace(0.2, 20, 25), repeat=2)
    return min((trial(np.array(tau)) for tau in taus), key=lambda found: found[0])[1]
