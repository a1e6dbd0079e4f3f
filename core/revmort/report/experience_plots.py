"""Charts of actual against expected exits."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from revmort.analysis.experience.investigation import Investigation
from revmort.analysis.experience.ratios import interval
from revmort.report.charts import colour, legend, panels, short, styled
from revmort.report.experience_tables import models_of

_ACTUAL = "#1d2530"


def causes_to_draw(found: Investigation) -> list[str]:
    totals = found.totals
    return list(totals.loc[(totals["exits"] > 0) | (totals["expected"] > 0), "cause"].unique())


@styled
def exits_chart(found: Investigation, cause: str) -> Figure:
    """By age, policy year and calendar year."""
    chart, all_axes = panels(len(found._margins), columns=3)
    for axes, (name, table) in zip(all_axes, found._margins.items(), strict=True):
        _draw(axes, table[table["cause"] == cause], name, models_of(found))
    all_axes[0].set_ylabel("exits")
    legend(chart, all_axes[0])
    return chart


def _draw(axes: Any, table: pd.DataFrame, name: str, kinds: list[str]) -> None:
    cells = table.drop_duplicates(name)
    exits = cells["exits"].to_numpy(float)
    low, high = interval(exits)
    style = {"fmt": "o", "markersize": 3, "linewidth": 0.7, "color": _ACTUAL}
    axes.errorbar(cells[name], exits, [exits - low, high - exits], label="actual, with its 95% interval", **style)
    for number, (_, rows) in enumerate(table.groupby(["mortality", "termination"], sort=False)):
        label = ", ".join(["expected", *(rows[kind].iloc[0] for kind in kinds)])
        axes.plot(rows[name], rows["expected"], ".-", color=colour(number), label=short(label))
    axes.set_xlabel(name.replace("_", " "))
    axes.set_ylim(bottom=0)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
