"""Forecasting mortality indices: a random walk with drift, or ARIMA."""

import itertools
import warnings
from typing import Any

import attrs
import numpy as np

from revmort import Array, Inference, RevmortError, square_root, warn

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
    inference: Inference = attrs.field(factory=Inference)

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


def _years_seen(kt: Array, window: np.ndarray) -> np.ndarray:
    seen = np.flatnonzero(np.isfinite(kt[0]) & window)
    if len(seen) < 3:
        raise RevmortError("a trend needs at least 3 years of data. Widen trend_years.")
    return seen


def _numbered(name: str, values: Array) -> dict[str, float]:
    return {name + f"_{number}" * (len(values) > 1): float(value) for number, value in enumerate(values, 1)}


def random_walk(kt: Array, window: np.ndarray) -> Trend:
    """From kt (indices, years). Years left out are NaN, and the step across them counts for its length."""
    seen = _years_seen(kt, window)
    steps, gaps = np.diff(kt[:, seen]), np.diff(seen)
    drift = steps.sum(axis=1) / gaps.sum()
    shocks = (steps - drift[:, None] * gaps) / np.sqrt(gaps)
    covariance = shocks @ shocks.T / (len(gaps) - 1)
    sigmas = np.sqrt(np.diag(covariance))
    of_sigmas = covariance**2 / (2 * (len(gaps) - 1) * np.maximum(np.outer(sigmas, sigmas), 1e-300))
    drifts = Inference(_numbered("drift", drift), covariance / gaps.sum())
    return Trend(
        inference=drifts.beside(Inference(_numbered("sigma", sigmas), of_sigmas)),
        mean=kt[:, -1:] + drift[:, None] * np.arange(1, HORIZON + 1),
        covariance=covariance,
        drift_covariance=covariance / gaps.sum(),
        parameters={"drift": drift.squeeze(), "sigma": sigmas.squeeze()},
    )


@attrs.frozen(kw_only=True, eq=False)
class _IndexModel:
    """One index's ARIMA model, in the units of the index."""

    mean: Array
    psi: Array
    residuals: Array
    sigma: float
    drift_error: float
    inference: Inference
    parameters: dict[str, Any]


def arima(kt: Array, window: np.ndarray, order: tuple[int, int, int] | None) -> Trend:
    """An ARIMA model for each index, with correlated shocks. With no order, AIC picks p and q up to 2, at d = 1."""
    seen = _years_seen(kt, window)
    # Start at a year with data: the first value's residual is its whole level, and must be among those dropped.
    models = [_index_model(index, seen[0], seen[-1], order) for index in kt]
    if order is not None and order[1] > 1:
        warn("An ARIMA model with d = 2 follows the latest slope for ever, and its range widens very fast.")
    correlation = np.nan_to_num(np.atleast_2d(np.corrcoef([model.residuals for model in models])))
    sigmas = [model.sigma for model in models]
    drift_errors = [model.drift_error for model in models]
    parameters: dict[str, Any] = {}
    inference = Inference()
    for number, model in enumerate(models, 1):
        suffix = f"_{number}" if len(models) > 1 else ""
        parameters |= {name + suffix: value for name, value in model.parameters.items()}
        own = {name + suffix: value for name, value in model.inference.estimates.items()}
        inference = inference.beside(Inference(own, model.inference.covariance), independent=False)
    return Trend(
        inference=inference,
        mean=np.array([model.mean for model in models]),
        covariance=correlation * np.outer(sigmas, sigmas),
        drift_covariance=correlation * np.outer(drift_errors, drift_errors),
        psi=np.array([model.psi for model in models]),
        parameters=parameters,
    )


def _index_model(index: Array, first: int, last: int, order: tuple[int, int, int] | None) -> _IndexModel:
    """Estimated on `index` from `first` to `last`, and forecast from its end."""
    from statsmodels.tsa.arima_process import arma2ma

    # The optimiser does best on steps of about 1.
    scale = float(np.nanstd(np.diff(index))) or 1.0
    sample = index[first : last + 1] / scale
    best = _best_fit(sample, order)
    _, d, _ = best.model.order
    named = dict(zip(best.param_names, best.params, strict=True))
    used = int(np.isfinite(sample).sum()) - d
    sigma = scale * np.sqrt(named.pop("sigma2") * used / (used - len(named)))
    ar = np.convolve(best.polynomial_ar, np.polynomial.polynomial.polypow([1, -1], d))
    long_run_sigma = sigma * best.polynomial_ma.sum() / best.polynomial_ar.sum()
    names = {"x1": "drift", "const": "mean"}
    parameters = {names.get(k, k.replace(".L", "")): v * (scale if k in names else 1) for k, v in named.items()}
    slopes = np.array([*(scale if name in names else 1 for name in named), sigma / (2 * best.params[-1])])
    return _IndexModel(
        inference=Inference(parameters | {"sigma": sigma}, best.cov_params() * np.outer(slopes, slopes)),
        mean=scale * best.apply(index[first:] / scale).forecast(HORIZON),
        psi=arma2ma(ar, best.polynomial_ma, HORIZON),
        residuals=np.nan_to_num(best.resid[2:]),
        sigma=sigma,
        # The drift is a mean over every year's step, those within a gap included.
        drift_error=long_run_sigma / np.sqrt(last - first) if d == 1 else 0.0,
        parameters=parameters | {"order": list(best.model.order), "sigma": sigma},
    )


def _best_fit(sample: Array, order: tuple[int, int, int] | None) -> Any:
    orders = [order] if order else [(p, 1, q) for p, q in itertools.product(range(3), repeat=2)]
    results = [result for o in orders if (result := _fit(sample, o, choosing=order is None)) is not None]
    if not results:
        raise RevmortError(
            'the ARIMA fit did not converge. Try a smaller order, more years, or forecast = "random-walk".'
        )
    return min(results, key=lambda result: result.aic)


def _fit(index: Array, order: tuple[int, int, int], choosing: bool) -> Any:
    from statsmodels.tsa.arima.model import ARIMA

    if np.isfinite(index).sum() < sum(order) + 4:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            model = ARIMA(index, order=order, trend={0: "c", 1: "t"}.get(order[1], "n"))
            result = model.fit(method_kwargs={"maxiter": 500})
            if not result.mle_retvals["converged"]:
                # The gradient search can step to a variance of zero and stall there, even for a random walk.
                result = model.fit(method_kwargs={"method": "nm", "maxiter": 2000, "xtol": 1e-7, "ftol": 1e-10})
        except (np.linalg.LinAlgError, ValueError):
            return None
    # A root at the unit circle fits the sample by accident and forecasts badly.
    fragile = choosing and np.abs([*result.arroots, *result.maroots, 2]).min() < 1.01
    return None if fragile or not result.mle_retvals["converged"] else result
