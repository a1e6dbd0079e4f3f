"""Every plot of the report, as a function that returns a matplotlib Figure."""

from revmort.report.fit_plots import backtests, parameters, residuals
from revmort.report.price_plots import (
    comparison,
    crossover,
    losses,
    model_risk,
    run_off,
    scenarios,
    sensitivities,
    survival,
)

__all__ = [
    "backtests",
    "comparison",
    "crossover",
    "losses",
    "model_risk",
    "parameters",
    "residuals",
    "run_off",
    "scenarios",
    "sensitivities",
    "survival",
]
