"""The linear process behind `var` and `varx`: estimating it and running it forward."""

from typing import Any

import attrs
import numpy as np
import pandas as pd

from revmort import Array, Inference, RevmortError, warn
from revmort_economy.regressions import regressions


@attrs.frozen(eq=False)
class Process:
    """y[t] = intercept + coefficients @ (y[t-1], ..., y[t-p]) + shock. `state` stacks y[0], y[-1], ..."""

    intercept: Array
    coefficients: Array
    state: Array

    @property
    def size(self) -> int:
        return len(self.intercept)

    @property
    def lags(self) -> int:
        return self.coefficients.shape[1] // self.size

    @property
    def by_lag(self) -> Array:
        """(lags, equations, variables)."""
        return self.coefficients.reshape(self.size, self.lags, self.size).swapaxes(0, 1)

    @property
    def companion(self) -> Array:
        return np.vstack([self.coefficients, np.eye(len(self.state))[: -self.size]])

    @property
    def largest_root(self) -> float:
        return float(np.abs(np.linalg.eigvals(self.companion)).max())

    @property
    def pull(self) -> Array:
        """I minus the sum of the lag matrices."""
        return np.eye(self.size) - self.by_lag.sum(axis=0)

    @property
    def mean(self) -> Array:
        return np.linalg.solve(self.pull, self.intercept)

    def run(self, shocks: Array, past: Array | None = None) -> Array:
        """y (lags + steps, variables, paths), oldest first, from shocks (steps, variables, paths).

        It starts from `state`, or from the end of an earlier run.
        """
        steps, k, paths = shocks.shape
        p = self.lags
        y = np.empty((p + steps, k, paths))
        y[:p] = self.state.reshape(p, k)[::-1, :, None] if past is None else past[-p:]
        np.add(shocks, self.intercept[:, None], out=y[p:])
        if self.coefficients.any():
            oldest_first = np.hstack(list(self.by_lag[::-1]))
            for t in range(steps):
                y[t + p] += oldest_first @ y[t : t + p].reshape(p * k, paths)
        return y

    def run_normal(self, root: Array, normals: Array, past: Array | None = None) -> Array:
        """`run` on the shocks `root @ normals`, with one product of matrices for each step."""
        steps, k, paths = normals.shape
        p = self.lags
        # Each time holds its values, then a one for the intercept, then the normals that move it on.
        rows = np.empty((p + steps, 2 * k + 1, paths))
        rows[:p, :k] = self.state.reshape(p, k)[::-1, :, None] if past is None else past[-p:]
        rows[:, k] = 1.0
        rows[: p - 1, k + 1 :] = 0.0
        rows[p - 1 : -1, k + 1 :] = normals
        weights = np.zeros((k, p, 2 * k + 1))
        weights[:, :, :k] = self.by_lag[::-1].swapaxes(0, 1)
        weights[:, -1, k], weights[:, -1, k + 1 :] = self.intercept, root
        by_step, width = weights.reshape(k, -1), 2 * k + 1
        flat = rows.reshape(-1, paths)
        for t in range(steps):
            np.matmul(by_step, flat[t * width : (t + p) * width], out=rows[t + p, :k])
        return rows[:, :k]

    def states(self, y: Array) -> Array:
        """The stacked state (steps + 1, lags x variables, paths) at each time of a run."""
        return np.concatenate([y[self.lags - 1 - lag : len(y) - lag] for lag in range(self.lags)], axis=1)


@attrs.frozen(eq=False)
class Estimate:
    """`kept` (equations, 1 + lags x variables) marks the coefficients that survived pruning."""

    process: Process
    residuals: Array
    covariance: Array
    kept: np.ndarray
    results: Any


def estimate(frame: pd.DataFrame, lags: int | str, max_lags: int, prune: float | None) -> Estimate:
    from statsmodels.tsa.api import VAR

    data, (n, k) = frame.to_numpy(), frame.shape
    most = (n - k - 3) // (k + 1)
    if most < (1 if isinstance(lags, str) else lags):
        raise RevmortError(
            f"the series share {n} observations, too few for {k} series at these lags. "
            "Use fewer of either, or more data."
        )
    scales = data.std(axis=0)
    level = frame.columns[scales <= 1e-12 * (1 + np.abs(data).max(axis=0))]
    if len(level):
        name = level[0]
        raise RevmortError(f"'{name}' never changes, so it cannot be modelled. Leave it out of `series`.")
    if np.linalg.matrix_rank((data - data.mean(axis=0)) / scales, tol=1e-8) < k:
        raise RevmortError("one series is an exact mix of the others. Leave it out of `series`, and use `derived`.")
    if isinstance(lags, str):
        lags = _choose_lags(data, lags, min(max_lags, most))
    design = lagged(data, lags)
    # statsmodels' VAR takes two series or more.
    results = VAR(data).fit(lags) if k > 1 else None
    beta = np.linalg.lstsq(design, data[lags:], rcond=None)[0].T if results is None else np.asarray(results.params).T
    if prune:
        beta = np.array([_pruned(design, y, prune) for y in data[lags:].T])
    residuals = data[lags:] - design @ beta.T
    freedom = len(residuals) - (beta != 0).sum(axis=1)
    process = Process(beta[:, 0], beta[:, 1:], data[::-1][:lags].ravel())
    if len(residuals) < 3 * design.shape[1]:
        warn(
            f"Each equation has {design.shape[1]} coefficients and {len(residuals)} observations, so the fit is loose."
        )
    return Estimate(
        process, residuals, residuals.T @ residuals / np.sqrt(np.outer(freedom, freedom)), beta != 0, results
    )


def inference(frame: pd.DataFrame, lags: int, kept: np.ndarray) -> Inference:
    """That of the coefficients that were kept."""
    names = ["constant", *(f"{name}(-{lag})" for lag in range(1, lags + 1) for name in frame)]
    design = pd.DataFrame(lagged(frame.to_numpy(), lags), columns=names)
    return regressions(
        {str(name): design.loc[:, own] for name, own in zip(frame, kept, strict=True)}, frame.to_numpy()[lags:]
    )


def lagged(data: Array, lags: int) -> Array:
    """Rows of (1, y[t-1], ..., y[t-lags])."""
    return np.hstack([np.ones((len(data) - lags, 1)), *(data[lags - lag : -lag] for lag in range(1, lags + 1))])


def _choose_lags(data: Array, criterion: str, most: int) -> int:
    from statsmodels.tsa.api import VAR, AutoReg

    name = "hqic" if criterion == "hq" else criterion
    if data.shape[1] == 1:
        return 1 + int(
            np.argmin([getattr(AutoReg(data[:, 0], p, hold_back=most).fit(), name) for p in range(1, most + 1)])
        )
    return 1 + int(np.argmin(VAR(data).select_order(most).ics[name][1:]))


def _pruned(design: Array, y: Array, threshold: float) -> Array:
    """Backward elimination: drop the weakest coefficient until every t-ratio reaches the threshold."""
    from statsmodels.api import OLS

    kept, beta = list(range(design.shape[1])), np.zeros(design.shape[1])
    while kept:
        fit = OLS(y, design[:, kept]).fit()
        if np.abs(fit.tvalues).min() >= threshold:
            beta[kept] = fit.params
            break
        del kept[np.argmin(np.abs(fit.tvalues))]
    return beta
