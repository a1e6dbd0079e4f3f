"""Plots of fitted models and of backtests."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from revmort.analysis.fits import Fits
from revmort.analysis.goodness import residuals as residuals_of
from revmort.report.charts import colour, grid, legend, legend_room, percents, short, styled


@styled
def parameters(fits: Fits) -> Figure:
    """Every mortality parameter that runs along age, year or cohort."""
    lines: dict[str, list[tuple[str, str, np.ndarray, np.ndarray]]] = {}
    for label, by_sex in fits.mortality.items():
        for sex, fit in by_sex.items():
            ages, years = fit.population.ages, fit.population.years
            axes = {
                "year of birth": np.arange(years[0] - ages[-1], years[-1] - ages[0] + 1),
                "year": years,
                "age": ages,
            }
            for name, value in fit.parameters.items():
                array = np.atleast_2d(value)
                matching = [axis for axis, x in axes.items() if array.ndim == 2 and array.shape[1] == len(x) > 4]
                # With as many ages as years, the name decides: kt runs along time.
                axis = "year" if "year" in matching and name.endswith("t") else matching[-1] if matching else None
                if (
                    axis
                    and array.dtype.kind == "f"
                    and len(array) <= 4
                    and np.nanmax(np.nanmax(array, 1) - np.nanmin(array, 1)) > 0
                ):
                    for i, row in enumerate(array):
                        if np.nanmax(row) > np.nanmin(row) and not (name == "bx" and np.allclose(np.diff(row, 3), 0)):
                            lines.setdefault(f"{short(label, 20)}: {name}{i + 1 if len(array) > 1 else ''}", []).append(
                                (axis, sex, axes[axis], row)
                            )
    chart, panes = grid(len(lines), 3, 2.0)
    for ax, (title, curves) in zip(panes, lines.items(), strict=True):
        for axis, sex, x, y in curves:
            ax.plot(x, y, label=sex)
            ax.set(title=title, xlabel=axis)
            ax.locator_params(axis="x", nbins=4, integer=True)
    if panes:
        legend(chart, panes[0])
    return chart


@styled
def residuals(fits: Fits) -> Figure:
    """Heat maps of standardised residuals. Diagonal streaks are cohort effects that the model misses."""
    tables = {
        f"{short(label, 22)}, {sex}": residuals_of(fit)
        for label, by_sex in fits.mortality.items()
        for sex, fit in by_sex.items()
    }
    tables = {title: table for title, table in tables.items() if len(table)}
    chart, axes = grid(len(tables), 3, 2.6, below=0.65)
    for ax, (title, table) in zip(axes, tables.items(), strict=True):
        ages, years = (np.arange(table[name].min(), table[name].max() + 1) for name in ("age", "year"))
        cells = table.pivot(index="age", columns="year", values="residual").reindex(index=ages, columns=years)
        extent = (years[0] - 0.5, years[-1] + 0.5, ages[0] - 0.5, ages[-1] + 0.5)
        image = ax.imshow(
            cells, origin="lower", aspect="auto", extent=extent, cmap="RdBu_r", vmin=-3, vmax=3, interpolation="nearest"
        )
        ax.set(title=title, ylabel="age")
        ax.grid(False)
        ax.locator_params(integer=True)
    if axes:
        inch = 1 / chart.get_figheight()
        chart.colorbar(
            image,
            cax=chart.add_axes((0.25, 0.5 * inch, 0.5, 0.1 * inch)),
            orientation="horizontal",
            label="fewer deaths than fitted  <   >  more deaths than fitted",
        )
    return chart


@styled
def backtests(scores: pd.DataFrame) -> Figure:
    """CRPS and interval coverage by years ahead, from `revmort.backtest(study, detail=True)`."""
    targets = list(dict.fromkeys(scores["target"]))
    models = list(dict.fromkeys(scores["model"]))
    chart, axes = grid(2 * len(targets), height=2.3, below=legend_room(len(models)))
    for i, target in enumerate(targets):
        left, right = axes[2 * i : 2 * i + 2]
        groups = scores[scores["target"] == target].groupby("model", sort=False)
        for model, own in groups:
            means = own.groupby("ahead")[["crps", "coverage"]].mean()
            style = {"marker": "o", "markersize": 3, "color": colour(models.index(model))}
            left.plot(means.index, means["crps"], **style, label=short(model, 30))
            right.plot(means.index, means["coverage"], **style)
        left.set(title=f"{short(target, 26)}: CRPS (lower is better)", xlabel="years ahead", ylim=(0, None))
        right.set(title="coverage of the interval", xlabel="years ahead", ylim=(-0.03, 1.03))
        percents(right.yaxis)
        for ax in (left, right):
            ax.locator_params(axis="x", integer=True)
    legend(chart, *axes)
    return chart
