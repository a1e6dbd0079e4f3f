"""How well a mortality model fits: deviance, information criteria and residuals."""

from typing import Any

import numpy as np
import pandas as pd

from revmort.interfaces.likelihood import fitted_cells, likelihood_terms
from revmort.interfaces.mortality import MortalityFit
from revmort.support.hashing import fingerprint


def goodness(fit: MortalityFit) -> dict[str, Any]:
    """Under least squares the deviance is the sum of squared errors. Fits with the same `basis` are comparable."""
    row: dict[str, Any] = dict.fromkeys(
        ("likelihood", "deviance", "free_parameters", "cells", "loglik", "aic", "bic", "basis")
    )
    if fit.fitted is None or fit.likelihood is None:
        return row
    deviance, _, loglik = likelihood_terms(fit)
    cells, population = fitted_cells(fit), fit.population
    row |= {
        "likelihood": fit.likelihood,
        "deviance": float(deviance.sum()),
        "cells": int(cells.sum()),
        "loglik": loglik,
    }
    if fit.free_parameters is not None:
        k = fit.free_parameters + fit.likelihood.startswith("gaussian")
        row |= {
            "free_parameters": fit.free_parameters,
            "aic": 2 * k - 2 * loglik,
            "bic": k * np.log(cells.sum()) - 2 * loglik,
        }
        row["basis"] = fingerprint(
            fit.likelihood, population.sex, population.ages, population.years, cells, population.rates[cells]
        )
    return row


def residuals(fit: MortalityFit) -> pd.DataFrame:
    """Deviance residuals scaled to a mean square of 1, with the age, year and cohort of each cell."""
    if fit.fitted is None:
        return pd.DataFrame(columns=["age", "year", "cohort", "residual"])
    deviance, sign, _ = likelihood_terms(fit)
    rows, columns = np.nonzero(fitted_cells(fit))
    ages, years = fit.population.ages[rows], fit.population.years[columns]
    scaled = sign * np.sqrt(np.maximum(deviance, 0) / (deviance.mean() or 1))
    return pd.DataFrame({"age": ages, "year": years, "cohort": years - ages, "residual": scaled})
