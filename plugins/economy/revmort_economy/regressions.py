"""Standard errors for equations that are each fitted by least squares, to the same dates."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from revmort import Array, Inference


def regressions(designs: Mapping[str, pd.DataFrame], observed: Array) -> Inference:
    """Coefficients, named "equation: regressor", and residual deviations. `observed` has a column for each equation."""
    estimates: dict[str, float] = {}
    solvers, residuals = [], []
    for (equation, design), y in zip(designs.items(), observed.T, strict=True):
        solvers.append(np.linalg.pinv(design.to_numpy()))
        estimates |= {f"{equation}: {name}": x for name, x in zip(design, solvers[-1] @ y, strict=True)}
        residuals.append(y - design.to_numpy() @ solvers[-1] @ y)
    errors, (dates, size) = np.array(residuals), observed.shape
    freedom = np.array([dates - len(solver) for solver in solvers])
    shocks = errors @ errors.T / np.sqrt(np.outer(freedom, freedom))
    blocks = [[shocks[i, j] * solvers[i] @ solvers[j].T for j in range(size)] for i in range(size)]
    log_likelihood = -dates * (size * (1 + np.log(2 * np.pi)) + np.linalg.slogdet(errors @ errors.T / dates)[1]) / 2
    deviations = np.sqrt(np.diag(shocks))
    of_deviations = Inference(
        {f"{equation}: residual sd": one for equation, one in zip(designs, deviations, strict=True)},
        shocks**2 / (2 * np.outer(deviations, deviations) * np.sqrt(np.outer(freedom, freedom))),
    )
    return Inference(estimates, np.block(blocks), float(log_likelihood)).beside(of_deviations)
