"""The likelihood of a mortality fit, cell by cell."""

from typing import Any

import numpy as np

from revmort.model.grid import Array
from revmort.model.population import to_q


def fitted_cells(fit: Any) -> np.ndarray:
    return fit.population.observed if fit.cells is None else fit.cells


def likelihood_terms(fit: Any) -> tuple[Array, Array, float]:
    """Each fitted cell's deviance and the sign of its error, and the log-likelihood."""
    from scipy.special import gammaln, xlogy

    assert fit.fitted is not None
    cells = fitted_cells(fit)
    fitted, observed = fit.fitted[cells], fit.population.rates[cells]
    if fit.likelihood in ("poisson", "binomial"):
        d, e = (array[cells] for array in fit.population.counts())
        if fit.likelihood == "poisson":
            mean = e * fitted
            return (
                2 * (xlogy(d, d / mean) - d + mean),
                np.sign(d - mean),
                float(np.sum(xlogy(d, mean) - mean - gammaln(d + 1))),
            )
        e, q = e + d / 2, to_q(fitted)
        deviance = 2 * (xlogy(d, d / (e * q)) + xlogy(e - d, (e - d) / (e * (1 - q))))
        choose = gammaln(e + 1) - gammaln(d + 1) - gammaln(e - d + 1)
        return deviance, np.sign(d - e * q), float(np.sum(choose + xlogy(d, q) + xlogy(e - d, 1 - q)))
    with np.errstate(all="ignore"):
        errors = (
            np.log(np.expm1(observed) / np.expm1(fitted))
            if fit.likelihood == "gaussian-logit"
            else np.log(observed / fitted)
        )
        errors = np.where(np.isfinite(errors), errors, 0.0)
        return (errors**2, np.sign(errors), float(-len(errors) / 2 * (np.log(2 * np.pi * np.mean(errors**2)) + 1)))
