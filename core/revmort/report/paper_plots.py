"""Figures for a paper. They take their size, fonts and colours from the user's matplotlib style."""

from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from revmort.model.figure import figure_named
from revmort.report.charts import Chart, amounts, percents
from revmort.report.tables import heading
from revmort.support.errors import RevmortError, suggest

#: Labels are the user's text, and no formulas.
_AS_TEXT: Any = {"text.parse_math": False}
_NORMAL_95 = 1.96


def grouped(
    table: pd.DataFrame, figure: str, *, by: str, group: str | None = None, unit: str | None = None, axes: Any = None
) -> Figure:
    """A table's `figure` against its column `by`, with a line or a set of bars for each value of `group`.

    Numbers give lines, and labels bars. Whiskers are 95% intervals, from the figure's `_se` column. `unit` is put on
    the axis; "%" also shows decimals as percentages, as is done by default for rates and shares.
    """
    keys = [by, *([group] if group else [])]
    for name in (figure, *keys):
        if name not in table:
            raise RevmortError(f"the table has no column '{name}'. {suggest(name, table)}")
    if table[keys].isna().any(axis=None):
        raise RevmortError(f"some rows have no {' or '.join(keys)}. Fill those cells, or select the rows that do.")
    if table.duplicated(keys).any():
        raise RevmortError(f"several rows share one {' and '.join(keys)}. Select rows first, or name another `group`.")
    with matplotlib.rc_context(_AS_TEXT):
        axes = axes or Chart(layout="constrained").add_subplot()
        parts = list(table.groupby(group, sort=False)) if group else [("", table)]
        draw = _lines if pd.api.types.is_numeric_dtype(table[by]) else _bars
        drawn = draw(axes, [rows for _, rows in parts], figure, by)
        axes.set_xlabel(heading(by.rpartition(".")[2]))
        _label_amounts(axes.yaxis, figure, unit)
        if group:
            axes.legend(drawn, [str(label) for label, _ in parts], title=heading(group.rpartition(".")[2]))
    return axes.figure


def _whiskers(rows: pd.DataFrame, figure: str) -> Any:
    return _NORMAL_95 * rows[f"{figure}_se"].astype(float) if f"{figure}_se" in rows else None


def _lines(axes: Any, parts: list[pd.DataFrame], figure: str, by: str) -> list[Any]:
    ordered = [rows.sort_values(by) for rows in parts]
    return [axes.errorbar(own[by], own[figure].astype(float), _whiskers(own, figure), marker="o") for own in ordered]


def _bars(axes: Any, parts: list[pd.DataFrame], figure: str, by: str) -> list[Any]:
    names, width = list(pd.concat(parts)[by].unique()), 0.8 / len(parts)
    axes.set_xticks(range(len(names)), list(map(str, names)))
    offsets = (np.arange(len(parts)) - (len(parts) - 1) / 2) * width
    return [
        axes.bar(rows[by].map(names.index).astype(float) + offset, rows[figure], width, yerr=_whiskers(rows, figure))
        for rows, offset in zip(parts, offsets, strict=True)
    ]


def _label_amounts(axis: Any, figure: str, unit: str | None, prefix: str = "") -> None:
    known = figure_named(figure.removesuffix("_change")).unit
    unit = unit or {"rate": "% a year", "share": "%"}.get(known)
    (percents if unit and unit.startswith("%") else amounts)(axis)
    axis.set_label_text(prefix + heading(figure) + f" ({unit})" * bool(unit))


def tornado(sensitivity: Any, figures: Sequence[str] | None = None, *, unit: str | None = None) -> Figure:
    """What `revmort.sensitivity` found for each input alone: a panel for each figure, the largest bar at the top."""
    table = sensitivity.tornado
    names = list(figures or table["figure"].unique())
    if unknown := [name for name in names if name not in set(table["figure"])]:
        raise RevmortError(f"'{unknown[0]}' was not varied. {suggest(unknown[0], table['figure'].unique())}")
    with matplotlib.rc_context(_AS_TEXT):
        width, height = matplotlib.rcParams["figure.figsize"]
        chart = Chart(figsize=(width, height * max(1, 0.7 * len(names))), layout="constrained")
        for axes, name in zip(chart.subplots(len(names), squeeze=False).ravel(), names, strict=True):
            rows = table[table["figure"] == name][::-1]
            for side, offset in (("low", 0.2), ("high", -0.2)):
                change, places = f"{side}_change", np.arange(len(rows)) + offset
                axes.barh(places, rows[change], 0.4, xerr=_whiskers(rows, change), label=f"at the {side} end")
            labels = [f"{row.key}\n{row.low} to {row.high}" for row in rows.itertuples()]
            axes.set_yticks(range(len(rows)), labels, fontsize="small")
            axes.axvline(0, color=matplotlib.rcParams["axes.edgecolor"], linewidth=0.8)
            _label_amounts(axes.xaxis, name, unit, "change in ")
        chart.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return chart
