"""The no-arbitrage deflator on a Gaussian VAR."""

from typing import Literal

import attrs
import numpy as np
import pandas as pd

from revmort import Array, RevmortError, option, rate_option, warn
from revmort_economy.autoregression import Process


@attrs.frozen(kw_only=True)
class Deflator:
    """m = exp(-r dt - lam'lam / 2 - lam'e), with lam = lam0 + lam1 z and z the state with its lags.

    The price of interest rate risk is fitted to the study's `yield_N` series, read as zero-coupon yields. That of
    house price risk makes the house, with its rent reinvested, a martingale. No other risk is priced.
    """

    rental_yield: float | None = rate_option(None, "The net rental yield, if `rental_yield` is not one of the series.")
    measure: Literal["risk-neutral", "real-world"] = option(
        "risk-neutral", "Simulate under the shifted drift; or real-world paths with deflators, which is far noisier."
    )


@attrs.frozen(eq=False)
class Pricing:
    """The risk-neutral process, the prices of risk, and log bond prices a[n] + b[n] @ state for n steps."""

    neutral: Process
    lam0: Array
    lam1: Array
    a: Array
    b: Array
    dt: float

    def bond_prices(self, states: Array, maturities: Array) -> Array:
        """(paths, maturities) from states (lags x variables, paths)."""
        n = np.minimum((maturities / self.dt).astype(int), len(self.a) - 2)
        part = maturities / self.dt - n
        a = self.a[n] + part * (self.a[n + 1] - self.a[n])
        return np.exp(a + states.T @ (self.b[n] + part[:, None] * (self.b[n + 1] - self.b[n])).T)

    def deflators(self, states: Array, normals: Array, short_rate: Array) -> Array:
        """(steps + 1, paths) from states and short rates at every time, and each step's standard normals."""
        lam = self.lam0[:, None] + self.lam1 @ states[:-1]
        steps = -short_rate[:-1] * self.dt - np.sum(lam * (lam / 2 + normals), axis=1)
        return np.exp(np.vstack([np.zeros(steps.shape[1]), np.cumsum(steps, axis=0)]))


def price_risks(
    deflator: Deflator,
    process: Process,
    root: Array,
    names: list[str],
    house: Array,
    dt: float,
    observed: pd.DataFrame | None,
    states: Array | None,
) -> tuple[Pricing, pd.DataFrame | None]:
    """`house` picks nominal house growth out of y. `observed` has yields by maturity at the dates of `states`."""
    from scipy.optimize import least_squares

    k, covariance = process.size, root @ root.T
    basis = np.eye(len(process.state))
    rate = basis[names.index("short_rate")]
    rent = basis[names.index("rental_yield")] if "rental_yield" in names else 0 * rate
    priced = np.array([house, rate[:k]])
    # The smallest prices of risk that move these two drifts by given amounts.
    spread = covariance @ priced.T @ np.linalg.inv(priced @ covariance @ priced.T)
    house_constant = house @ process.intercept + (deflator.rental_yield or 0.0) * dt + house @ covariance @ house / 2
    house_slopes = house @ process.coefficients - (rate - rent) * dt
    centre, scale = (
        (process.mean, np.ones(k)) if states is None else (states[:, :k].mean(axis=0), states[:, :k].std(axis=0))
    )

    def pricing(theta: Array, steps: int) -> Pricing:
        slopes = np.zeros(len(rate))
        slopes[:k] = theta[1:] / scale
        unit = np.sqrt(rate[:k] @ covariance @ rate[:k])
        shift0 = spread @ [house_constant, unit * (theta[0] - slopes[:k] @ centre)]
        shift1 = spread @ np.array([house_slopes, unit * slopes])
        neutral = Process(process.intercept - shift0, process.coefficients - shift1, process.state)
        a, b, companion = np.zeros(steps + 1), np.zeros((steps + 1, len(rate))), neutral.companion
        for n in range(steps):
            a[n + 1] = a[n] + b[n, :k] @ neutral.intercept + b[n, :k] @ covariance @ b[n, :k] / 2
            b[n + 1] = b[n] @ companion - rate * dt
        return Pricing(neutral, np.linalg.solve(root, shift0), np.linalg.solve(root, shift1), a, b, dt)

    theta, table = np.zeros(k + 1), None
    if observed is None or states is None:
        # Pricing house risk alone would move the rate too, through its response to house prices.
        at_zero, at_one = (rate[:k] @ pricing(t * np.eye(k + 1)[0], 0).neutral.mean for t in (0, 1))
        theta[0] = (rate[:k] @ process.mean - at_zero) / (at_one - at_zero)
    else:
        maturities, yields, past = observed.columns.to_numpy(float), observed.to_numpy(), states.T
        longest = int(maturities.max() / dt) + 2

        def model_yields(theta: Array) -> tuple[Array, float]:
            trial = pricing(theta, longest)
            return -np.log(trial.bond_prices(past, maturities)) / maturities, trial.neutral.largest_root

        def errors(theta: Array) -> Array:
            fitted, largest = model_yields(theta)
            misses = np.nan_to_num(100 * (fitted - yields).ravel(), nan=1e6, posinf=1e6, neginf=-1e6)
            # A light pull towards zero settles what the yields leave open; the wall keeps rates from exploding.
            return np.concatenate([misses, 0.1 * theta, [1e4 * max(largest - 0.995 ** (4 * dt), 0)]])

        theta = least_squares(errors, theta).x
        fitted = model_yields(theta)[0]
        table = pd.DataFrame(
            {
                "maturity": maturities,
                "latest": yields[-1],
                "model": fitted[-1],
                "rms_error": np.sqrt(np.mean((fitted - yields) ** 2, axis=0)),
            }
        )
    found = pricing(theta, round(160 / dt))
    if found.neutral.largest_root >= 1:
        raise RevmortError(
            "the risk-neutral VAR is explosive, so long bonds have no price. "
            "Add yield_N series, or use fewer series or lags."
        )
    if table is None:
        years = np.array([10.0, 30.0])
        ten, thirty = -np.log(found.bond_prices(process.state[:, None], years))[0] / years
        warn(
            "With no yield_N series in [data.economy] to fit to, the short rate keeps its real-world long-run mean. "
            f"That implies yields of {ten:.1%} at 10 years and {thirty:.1%} at 30: check them against the market."
        )
    volatility = np.sqrt(house @ covariance @ house / dt)
    if volatility < 0.08:
        warn(
            f"No arbitrage strips the index of its momentum, leaving a volatility of only {volatility:.1%} a year. "
            "A smoothed index understates the guarantee: consider house_volatility."
        )
    typical = found.lam0[:, None] + found.lam1 @ (
        np.tile(process.mean, process.lags)[:, None] if states is None else states.T
    )
    if deflator.measure == "real-world" and (variance := 40 / dt * np.mean(np.sum(typical**2, axis=0))) > 4:
        warn(
            f"The log deflator's variance is about {variance:.0f} over 40 years, so prices and "
            "their standard errors are "
            'unreliable. Price with measure = "risk-neutral".'
        )
    return found, table
