"""An ARMA process with GARCH, GJR or EGARCH variance: its equations, and their fit by maximum likelihood."""

import functools
import math
from collections.abc import Callable
from typing import Any, Literal

import attrs
import numpy as np

from revmort import Array, Inference, OptionError, RevmortError, option

Variance = Literal["garch", "gjr", "egarch"]

#: A fit is held to this persistence, so that its variance has a long-run level.
MOST_PERSISTENCE = 0.999
_MEAN_SIZE = math.sqrt(2 / math.pi)


@attrs.frozen(kw_only=True)
class GarchParameters:
    """The equations of one step's log return y, as a decimal, with surprise e = z sqrt(h).

    y - mean = sum ar[i] (y[-i] - mean) + sum ma[j] e[-j] + e
    next h = omega + (alpha + gamma [e < 0]) e^2 + beta h                       garch and gjr
    next ln h = omega + alpha (|z| - sqrt(2 / pi)) + gamma z + beta ln h        egarch
    """

    steps_per_year: int = option(help="The step that these are for. It must be the study's.", at_least=1, at_most=12)
    mean: float = option(0.0, "The long-run mean of a step's log return.", at_least=-0.4, at_most=0.4)
    ar: tuple[float, ...] = option((), "The weights on past returns, latest first.")
    ma: tuple[float, ...] = option((), "The weights on past surprises, latest first.")
    omega: float = option(help="The constant of the variance equation.")
    alpha: float = option(help="The weight on the size of the last surprise.")
    gamma: float = option(0.0, "The weight on its sign, in gjr and egarch.")
    beta: float = option(help="The weight on the last variance.", at_least=0)
    first_variance: float | None = option(
        None, "The first step's h. By default, its long-run mean.", above=0, at_most=1
    )

    def persistence(self, variance: Variance) -> float:
        return self.beta if variance == "egarch" else self.alpha + self.gamma / 2 + self.beta

    @property
    def momentum(self) -> float:
        """How far a surprise of 1 moves the log price in the end."""
        return (1 + sum(self.ma)) / (1 - sum(self.ar))

    def next_variance(self, variance: Variance, h: Array, surprise: Array) -> Array:
        if variance != "egarch":
            return self.omega + (self.alpha + self.gamma * (surprise < 0)) * surprise**2 + self.beta * h
        z = surprise / np.sqrt(h)
        return np.exp(self.omega + self.alpha * (np.abs(z) - _MEAN_SIZE) + self.gamma * z + self.beta * np.log(h))

    def mean_variance(self, variance: Variance) -> float:
        """The long-run mean of h."""
        if variance != "egarch":
            return self.omega / (1 - self.persistence(variance))
        from scipy.special import log_ndtr

        # ln h is a sum of independent terms, one from each past surprise.
        decay = self.beta ** np.arange(20_000)
        up, down = (self.alpha + self.gamma) * decay, (self.alpha - self.gamma) * decay
        terms = np.logaddexp(up**2 / 2 + log_ndtr(up), down**2 / 2 + log_ndtr(down)) - self.alpha * decay * _MEAN_SIZE
        return float(np.exp(self.omega / (1 - self.beta) + terms.sum()))

    def check(self, variance: Variance) -> None:
        """Refuse given parameters that have no long run."""
        if variance == "garch" and self.gamma:
            raise OptionError("parameters.gamma", 'it needs variance = "gjr" or "egarch". Set one, or remove it.')
        if variance != "egarch" and (self.omega <= 0 or min(self.alpha, self.alpha + self.gamma) < 0):
            raise OptionError(
                "parameters",
                "the variance could be negative. Make omega positive, and alpha and alpha + gamma 0 or more.",
            )
        if (persistence := self.persistence(variance)) >= 1:
            raise OptionError(
                "parameters", f"the variance has a persistence of {persistence:g}. Lower beta to bring it under 1."
            )
        for key, weights in (("ar", -np.array(self.ar)), ("ma", np.array(self.ma))):
            if np.abs(np.roots([1, *weights])).max(initial=0) >= 1 - 1e-9:
                raise OptionError(f"parameters.{key}", "it has a root of 1 or more, so it never settles. Lower it.")
        if (volatility := math.sqrt(self.mean_variance(variance) * self.steps_per_year)) > 1:
            raise OptionError(
                "parameters.omega",
                f"it gives a volatility of {volatility:.0%} a year. Give it for returns as decimals, not percentages.",
            )


@attrs.frozen(eq=False)
class Estimate:
    """Fitted equations, with the sample's surprises and their variances."""

    parameters: GarchParameters
    surprises: Array
    variances: Array
    inference: Callable[[], Inference]

    @property
    def log_likelihood(self) -> float:
        return _log_likelihood(self.surprises, self.variances)


def _log_likelihood(surprises: Array, variances: Array) -> float:
    return float(-np.sum(np.log(2 * np.pi * variances) + surprises**2 / variances) / 2)


def _stable(partial: Array) -> Array:
    """The weights of the autoregression with these partial autocorrelations: stationary if each is within 1."""
    weights = np.empty(0)
    for last in partial:
        weights = np.append(weights - last * weights[::-1], last)
    return weights


class _Likelihood:
    """The likelihood of returns with a deviation of 1. `arch` has no MA terms, so it supplies the variance alone.

    A point is the mean, the partial autocorrelations of the AR and MA parts, and omega, alpha, any gamma, and beta.
    """

    def __init__(self, returns: Array, ar: int, ma: int, variance: Variance) -> None:
        from arch.univariate import EGARCH, GARCH

        self.returns, self.ar, self.ma, self.variance = returns, ar, ma, variance
        self.process = EGARCH(1, 1, 1) if variance == "egarch" else GARCH(1, int(variance == "gjr"), 1)
        self.limits = np.tile([1e-10, 1e10], (len(returns) - ar, 1))

    def split(self, point: Array) -> tuple[float, Array, Array, Array]:
        mean, ar, ma, of_variance = np.split(point, np.cumsum([1, self.ar, self.ma]))
        return float(mean[0]), _stable(ar), -_stable(ma), of_variance.copy()

    def surprises(self, point: Array) -> Array:
        """Given the first `ar` returns, and no surprises before them."""
        from scipy.signal import lfilter

        mean, ar, ma, _ = self.split(point)
        return lfilter([1], np.append(1, ma), np.convolve(self.returns - mean, np.append(1, -ar), "valid"))

    def variances(self, point: Array, surprises: Array) -> Array:
        """The recursion starts from the sample variance, as in the benchmark of Fiorentini et al. (1996)."""
        start = self.process.backcast_transform(float(np.mean(surprises**2)))
        found = np.empty(len(surprises))
        return self.process.compute_variance(self.split(point)[3], surprises, found, start, self.limits)

    def cost(self, point: Array) -> float:
        surprises = self.surprises(point)
        return -_log_likelihood(surprises, self.variances(point, surprises)) / len(surprises)

    def start(self, momentum: float, alpha: float, beta: float) -> Array:
        of_mean = np.zeros(1 + self.ar + self.ma)
        of_mean[0] = self.returns.mean()
        of_mean[1 : 1 + min(self.ar, 1)] = momentum
        level = np.mean(self.surprises(of_mean) ** 2)
        omega = (1 - beta) * np.log(level) if self.variance == "egarch" else (1 - alpha - beta) * level
        return np.concatenate([of_mean, [omega, alpha], [] if self.variance == "garch" else [0.0], [beta]])

    def limited(self) -> dict[str, Any]:
        """The bounds and constraints that keep the process stationary and its variance positive."""
        of_mean = [(None, None), *[(-0.995, 0.995)] * (self.ar + self.ma)]
        if self.variance == "egarch":
            return {"bounds": [*of_mean, (-10, 10), (0, 3), (-2, 2), (0, MOST_PERSISTENCE)]}
        gamma = [(-1, 2)] if self.variance == "gjr" else []
        rows, least = self.process.constraints()
        least[-1] = -MOST_PERSISTENCE
        return {
            "bounds": [*of_mean, (1e-8, 10), (0, 1), *gamma, (0, 1)],
            "constraints": {"type": "ineq", "fun": lambda point: rows @ point[len(of_mean) :] - least},
        }

    def most_likely(self) -> Array:
        from scipy.optimize import minimize

        momentum = float(np.clip(np.corrcoef(self.returns[1:], self.returns[:-1])[0, 1], -0.9, 0.9))
        starts = [self.start(momentum, 0.1, 0.8), self.start(momentum, 0.3, 0.3), self.start(0.9, 0.05, 0.92)]
        settings = {"method": "SLSQP", "tol": 1e-12, "options": {"maxiter": 300}, **self.limited()}
        with np.errstate(all="ignore"):
            fits = [minimize(self.cost, start, **settings) for start in starts]
        best = min((fit for fit in fits if fit.success and np.isfinite(fit.fun)), key=lambda f: f.fun, default=None)
        if best is None:
            raise RevmortError("the fit did not converge. Lower `ar` or `ma`, or try another `variance`.")
        return best.x


def estimate(returns: Array, ar: int, ma: int, variance: Variance, steps_per_year: int) -> Estimate:
    """The mean and the variance, fitted together under normal shocks."""
    scale = float(returns.std())
    likelihood = _Likelihood(returns / scale, ar, ma, variance)
    point = likelihood.most_likely()
    surprises = likelihood.surprises(point)
    variances = likelihood.variances(point, surprises)
    found = _in_decimals(likelihood, point, scale)
    if abs(found["mean"]) > 0.4:
        raise RevmortError("the fitted growth has no plausible long-run mean. Lower `ar`, or use a longer series.")
    weights = {key: tuple(found.pop(f"{key}_{lag + 1}") for lag in range(n)) for key, n in (("ar", ar), ("ma", ma))}
    parameters = GarchParameters(steps_per_year=steps_per_year, **weights, **found)  # type: ignore[arg-type]
    inference = functools.partial(_inference, returns, ar, ma, variance, point)
    return Estimate(parameters, surprises * scale, variances * scale**2, inference)


def _in_decimals(likelihood: _Likelihood, point: Array, scale: float) -> dict[str, float]:
    mean, ar, ma, (omega, alpha, *gamma, beta) = likelihood.split(point)
    omega = omega + (1 - beta) * np.log(scale**2) if likelihood.variance == "egarch" else omega * scale**2
    weights = {f"{key}_{lag}": weight for key, own in (("ar", ar), ("ma", ma)) for lag, weight in enumerate(own, 1)}
    found = {
        "mean": mean * scale,
        **weights,
        "omega": omega,
        "alpha": alpha,
        **dict(zip(["gamma"], gamma, strict=False)),
        "beta": beta,
    }
    return {name: float(value) for name, value in found.items()}


def _inference(returns: Array, ar: int, ma: int, variance: Variance, point: Array) -> Inference:
    scale = float(returns.std())
    likelihood = _Likelihood(returns / scale, ar, ma, variance)

    def log_likelihood(trial: Array) -> float:
        return -(len(returns) - ar) * (likelihood.cost(trial) + np.log(scale))

    found = Inference.at_maximum(log_likelihood, {str(place): value for place, value in enumerate(point)})
    return found.through(lambda trial: _in_decimals(likelihood, trial, scale))
