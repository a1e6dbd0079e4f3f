"""The report's plots and two for papers, as functions that return a matplotlib Figure."""

from revmort.report.fit_plots import backtests, parameters, residuals
from revmort.report.paper_plots import grouped, tornado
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
    "grouped",
    "losses",
    "model_risk",
    "parameters",
    "residuals",
    "run_off",
    "scenarios",
    "sensitivities",
    "survival",
    "tornado",
]
