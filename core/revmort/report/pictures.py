"""A chart as pieces that a page can set side by side, or one under another on a narrow screen."""

import base64
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from revmort.report.charts import place_panel, render, styled

#: In inches: a chart that a phone can show at about its own size.
_NARROW = 4.3


class Picture(NamedTuple):
    """SVG in base64. `share` is its part of a wide row. `narrow` is drawn for a phone, if `wide` would not suit."""

    wide: str
    share: float = 1.0
    narrow: str = ""


@styled
def pictures(chart: Figure) -> list[Picture]:
    """Panels with nothing in them are left out, and a chart that has no others gives no picture."""
    drawn = [axes for axes in chart.axes if _shows_something(axes)]
    cells = getattr(chart, "cells", None)
    if not any(cells is None or axes in cells for axes in drawn):
        return []
    if cells is None:
        wide = _svg(chart)
        return [Picture(wide, narrow=_svg(_narrowed(chart)))]
    width = chart.get_figwidth()
    panels = [Picture(_alone(chart, axes, cells[axes]), cells[axes].width / width) for axes in drawn if axes in cells]
    if len(cells) == 1:
        panels = [panels[0]._replace(narrow=_narrow_panel(chart, *next(iter(cells.items()))))]
    _fold_legends(chart, "lower center")
    keys = [*chart.legends, *(axes for axes in chart.axes if axes not in cells)]
    return [*panels, *(Picture(_alone(chart, key, "tight"), share=0.0) for key in keys)]


def _shows_something(axes: Any) -> bool:
    """Lines and bars that are 0 throughout do not."""
    heights = [np.nan_to_num(np.asarray(line.get_ydata(), float)) for line in axes.lines]
    bars = [bars.datavalues for bars in axes.containers if hasattr(bars, "datavalues")]
    if bars or heights:
        return any(map(np.any, bars or heights))
    return bool(axes.images or axes.patches or axes.collections)


def _svg(chart: Figure, box: Any = None) -> str:
    return base64.b64encode(render(chart, "svg", box)).decode()


def _alone(chart: Figure, piece: Any, box: Any) -> str:
    with _hidden([other for other in (*chart.axes, *chart.legends) if other is not piece]):
        return _svg(chart, box)


def _narrow_panel(chart: Figure, axes: Any, cell: Bbox) -> str:
    narrow = Bbox.from_bounds(cell.x0, cell.y0, _NARROW, cell.height)
    inches = Bbox(axes.get_position().get_points() * chart.get_size_inches())
    place_panel(axes, inches.x0, inches.y0, inches.width - (cell.width - _NARROW), inches.height)
    return _alone(chart, axes, narrow)


@contextmanager
def _hidden(pieces: list[Any]) -> Iterator[None]:
    for piece in pieces:
        piece.set_visible(False)
    try:
        yield
    finally:
        for piece in pieces:
            piece.set_visible(True)


def _fold_legends(chart: Figure, place: Any) -> None:
    """Into as many columns as a phone has room for. They are fixed when a legend is made, so it is made again."""
    for legend in list(chart.legends):
        handles: Any = legend.legend_handles
        texts = [text.get_text() for text in legend.get_texts()]
        legend.remove()
        chart.legend(handles, texts, loc=place, ncols=max(1, 58 // (6 + max(map(len, texts)))))


def _narrowed(chart: Figure) -> Figure:
    """The same chart, with its titles and its rows' names broken into shorter lines."""
    rows = 0
    for axes in chart.axes:
        axes.set_title(textwrap.fill(axes.get_title("left") or axes.get_title(), 30))
        if axes.containers:
            names = [textwrap.fill(label.get_text(), 20) for label in axes.get_yticklabels()]
            axes.set_yticks(axes.get_yticks(), names)
            axes.locator_params(axis="x", nbins=3)
            rows += sum(name.count("\n") for name in names)
    _fold_legends(chart, "outside lower center")
    chart.set_size_inches(_NARROW, chart.get_figheight() + 0.25 * len(chart.axes) + 0.12 * rows)
    return chart
