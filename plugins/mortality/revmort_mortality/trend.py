"""Forecasting mortality indices: a random walk with drift, or ARIMA."""

import itertools
import warnings
from typing import Any

import attrs
import numpy as np

from revmort import Array, RevmortError, square_root, warn

#: The longest forecast, in years.
HORIZON = 700


@attrs.frozen(kw_only=True, eq=False)
class Trend:
    """index[h] = mean[h] + h x drift error + sum over j of psi[j] shock[h - j], for h = 1, 2, ...

    `mean` and `psi` are (indices, HORIZON); `psi` is None for a random walk.
    """

    mean: Array
    covariance: Array
    drift_covariance: Array
    psi: Array | None = None
    parameters: dict[str, Any]

    def simulate(self, years: int, paths: int, rng: np.random.Generator, drift_uncertainty: bool = False) -> Array:
        """(indices, years, paths)."""
        normals = rng.standard_normal((years + 1, len(self.mean), paths))
        shocks = np.moveaxis(square_root(self.covariance) @ normals[1:], 0, 1)
        if self.psi is None:
            index = np.cumsum(shocks, axis=1)
        else:
            lag = np.arange(years)[:, None] - np.arange(years)
            index = np.where(lag >= 0, self.psi[:, lag], 0.0) @ shocks
        if drift_uncertainty:
            index += (square_root(self.drift_covariance) @ normals[0])[:, None] * np.arange(1, years + 1)[:, None]
        return index + self.mean[:, :years, None]


def random_walk(kt: Array, window: np.ndarray) -> Trend:
    """From kt (indices, years). Years left out are NaN, and the step across them counts for its length."""
    seen = np.flatnonzero(np.isfinite(kt[0]) & window)
    if len(seen) < 3:
        raise RevmortError("a trend needs at least 3 years of data. Widen trend_years.")
    steps, gaps = np.diff(kt[:, seen]), np.diff(seen)
    drift = steps.sum(axis=1) / gaps.sum()
    shocks = (steps - drift[:, None] * gaps) / np.sqrt(gaps)
    covariance = shocks @ shocks.T / (len(gaps) - 1)
    return Trend(
        mean=kt[:, -1:] + drift[:, None] * np.arange(1, HORIZON + 1),
        covariance=covariance,
        drift_covariance=covariance / gaps.sum(),
        parameters={"drift": drift.squeeze(), "sigma": np.sqrt(np.diag(covariance)).squeeze()},
    )


def arima(kt: Array, window: np.ndarray, order: tuple[int, int, int] | None) -> Trend:
    """An ARIMA model for each index, with correlated shocks. With no order, AIC picks p and q up to 2, at d = 1."""
    from statsmodels.tsa.arima_process import arma2ma

    orders = [order] if order else [(p, 1, q) for p, q in itertools.product(range(3), repeat=2)]
    means, psis, residuals, sigmas, drift_errors = [], [], [], [], []
    described: dict[str, Any] = {}
    for i, index in enumerate(kt):
        scale = float(np.nanstd(np.diff(index))) or 1.0
        results = [r for o in orders if (r := _fit(index[window] / scale, o, choosing=order is None)) is not None]
        if not results:
            raise RevmortError(
                'the ARIMA fit did not converge. Try a smaller order, more years, or forecast = "random-walk".'
            )
        best = min(results, key=lambda result: result.aic)
        _, d, _ = best.model.order
        named = dict(zip(best.param_names, best.params, strict=True))
        used = int(np.isfinite(index[window]).sum()) - d
        sigma = scale * np.sqrt(named.pop("sigma2") * used / (used - len(named)))
        whole = best.apply(index[np.argmax(window) :] / scale)
        means.append(scale * whole.forecast(HORIZON))
        ar = np.convolve(best.polynomial_ar, np.polynomial.polynomial.polypow([1, -1], d))
        psis.append(arma2ma(ar, best.polynomial_ma, HORIZON))
        residuals.append(np.nan_to_num(best.resid[2:]))
        sigmas.append(sigma)
        # The error of a mean of `used` correlated steps.
        drift_errors.append(sigma * best.polynomial_ma.sum() / best.polynomial_ar.sum() / np.sqrt(used) * (d == 1))
        names = {"x1": "drift", "const": "mean"}
        found = {names.get(k, k.replace(".L", "")): v * (scale if k in names else 1) for k, v in named.items()}
        found |= {"order": list(best.model.order), "sigma": sigma}
        described |= {name + (f"_{i + 1}" if len(kt) > 1 else ""): value for name, value in found.items()}
        if d > 1:
            warn("An ARIMA model with d = 2 follows the latest slope for ever, and its range widens very fast.")
    correlation = np.nan_to_num(np.atleast_2d(np.corrcoef(residuals)))
    return Trend(
        mean=np.array(means),
        covariance=correlation * np.outer(sigmas, sigmas),
        drift_covariance=correlation * np.outer(drift_errors, drift_errors),
        psi=np.array(psis),
        parameters=described,
    )


def _fit(index: Array, order: tuple[int, int, int], choosing: bool) -> Any:
    from statsmodels.tsa.arima.model import ARIMA

    if np.isfinite(index).sum() < sum(order) + 4:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            result = ARIMA(index, order=order, trend={0: "c", 1: "t"}.get(order[1], "n")).fit(
                method_kwargs={"maxiter": 500}
            )
        except (np.linalg.LinAlgError, ValueError):
            return None
    # A root at the unit circle fits the sample by accident and forecasts badly.
    fragile = choosing and np.abs([*result.arroots, *result.maroots, 2]).min() < 1.01
    return None if fragile or not result.mle_retvals["converged"] else result
