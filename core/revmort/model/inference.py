"""A fit's estimates, with their covariance."""

from collections.abc import Callable, Mapping

import attrs
import numpy as np
import pandas as pd

from revmort.model.grid import Array


@attrs.frozen(eq=False)
class Inference:
    """Estimates by name, their covariance in that order, and the log-likelihood. What is not known is NaN or None."""

    estimates: Mapping[str, float] = attrs.field(factory=dict)
    covariance: Array = attrs.field(factory=lambda: np.zeros((0, 0)), repr=False)
    log_likelihood: float | None = None

    @classmethod
    def independent(cls, estimates: Mapping[str, tuple[float, float]]) -> "Inference":
        """From pairs of an estimate and its standard error."""
        values = {name: float(value) for name, (value, _) in estimates.items()}
        return cls(values, np.diag([float(error) ** 2 for _, error in estimates.values()]))

    @classmethod
    def at_maximum(cls, log_likelihood: Callable[[Array], float], estimates: Mapping[str, float]) -> "Inference":
        """From the curvature of the log-likelihood. Estimates should be of about 1 in size, and may lie at a bound."""
        from statsmodels.tools.numdiff import approx_hess

        point = np.array(list(estimates.values()), float)
        with np.errstate(all="ignore"):
            information = -approx_hess(point, log_likelihood)
        is_peak = np.isfinite(information).all() and np.linalg.eigvalsh(information).min() > 0
        covariance = np.linalg.inv(information) if is_peak else np.full(information.shape, np.nan)
        return cls(dict(estimates), covariance, float(log_likelihood(point)))

    def through(self, function: Callable[[Array], Mapping[str, float]]) -> "Inference":
        """That of a function of the estimates, by the delta method."""
        point = np.array(list(self.estimates.values()), float)
        estimates = {name: float(value) for name, value in function(point).items()}
        steps = 1e-4 * np.sqrt(np.nan_to_num(np.diag(self.covariance)).clip(0)) + 1e-9 * np.abs(point) + 1e-12
        slopes = np.empty((len(estimates), len(point)))
        for column, step in enumerate(np.diag(steps)):
            up, down = (np.array(list(function(point + sign * step).values()), float) for sign in (1, -1))
            slopes[:, column] = (up - down) / (2 * steps[column])
        return Inference(estimates, slopes @ self.covariance @ slopes.T, self.log_likelihood)

    def beside(self, other: "Inference", prefix: str = "", *, independent: bool = True) -> "Inference":
        """Both sets of estimates, the other's under a prefix, with this one's log-likelihood."""
        own, size = len(self.estimates), len(self.estimates) + len(other.estimates)
        covariance = np.full((size, size), 0.0 if independent else np.nan)
        covariance[:own, :own], covariance[own:, own:] = self.covariance, other.covariance
        theirs = {prefix + name: value for name, value in other.estimates.items()}
        return Inference({**self.estimates, **theirs}, covariance, self.log_likelihood)

    def summary(self) -> pd.DataFrame:
        """By parameter: `estimate` and `se`."""
        columns = {"estimate": list(self.estimates.values()), "se": np.sqrt(np.diag(self.covariance).clip(0))}
        return pd.DataFrame(columns, pd.Index(list(self.estimates), name="parameter"), dtype=float)
