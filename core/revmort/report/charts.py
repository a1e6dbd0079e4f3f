"""What the plots share: a figure that needs no pyplot, a palette, and user text that stays text."""

import functools
import gc
import io
import math
import textwrap
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, ParamSpec, TypeVar

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import Bbox

P = ParamSpec("P")
T = TypeVar("T")

#: Matplotlib's settings belong to the whole process, so one thread draws at a time.
DRAWING = threading.RLock()

# Okabe and Ito's colours, which colour-blind readers can tell apart, and then some more.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555", "#882255", "#999933", "#332288"]
_STYLE: Any = {
    "text.parse_math": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    # Searching for a title's place is slow, and is needed only to clear an axis's offset. So ticks are written in full.
    "axes.titley": 1.0,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-9, 12),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "axes.edgecolor": "#888888",
    "legend.frameon": False,
    # Text stays text: it is quicker to write than outlines, and can be searched in a PDF.
    "svg.fonttype": "none",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "svg.hashsalt": "revmort",
    "axes.prop_cycle": matplotlib.cycler(color=COLOURS),
}


class Chart(Figure):
    """A Figure that a notebook shows without pyplot."""

    #: If its panels are in a `grid`: the part of it, in inches, that each has.
    cells: dict[Any, Bbox] | None = None

    def _repr_png_(self) -> bytes:
        return render(self, "png")


def render(figure: Figure, format: str, box: Any = None) -> bytes:
    """`box` is the part to keep, in inches, or "tight"."""
    buffer = io.BytesIO()
    with DRAWING, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with _laid_out(figure):
            metadata = {"Date": None} if format == "svg" else None
            figure.savefig(buffer, format=format, dpi=110, metadata=metadata, bbox_inches=box)
    return buffer.getvalue()


@contextmanager
def uncollected() -> Iterator[None]:
    """Hold the garbage collector back. Charts make so many objects that it would scan the whole run several times."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@contextmanager
def _laid_out(figure: Figure) -> Iterator[None]:
    """Lay the figure out, and take its layout engine away meanwhile: with one, `savefig` draws everything twice."""
    engine = figure.get_layout_engine()
    if engine is not None:
        engine.execute(figure)
    with matplotlib.rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)
    try:
        yield
    finally:
        figure.set_layout_engine(engine)


def styled(plot: Callable[P, T]) -> Callable[P, T]:
    """In revmort's style, but for the settings that the user has changed."""

    @functools.wraps(plot)
    def draw(*args: P.args, **kwargs: P.kwargs) -> T:
        with DRAWING:
            users = {key for key in _STYLE if matplotlib.rcParams[key] != matplotlib.rcParamsDefault[key]}
            with matplotlib.rc_context(
                {key: _STYLE[key] for key in _STYLE.keys() - users} | {"text.parse_math": False}
            ):
                return plot(*args, **kwargs)

    return draw


def colour(number: int) -> Any:
    """Of the cycle that is in force."""
    colours = matplotlib.rcParams["axes.prop_cycle"].by_key().get("color", COLOURS)
    return colours[number % len(colours)]


def panels(count: int, columns: int = 2, height: float = 2.9) -> tuple[Figure, list[Any]]:
    columns = max(1, min(columns, count))
    rows = max(1, math.ceil(count / columns))
    figure = Chart(figsize=(9, height * rows + 0.3), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def grid(
    count: int, columns: int = 2, height: float = 2.6, title_lines: int = 1, below: float = 0.35
) -> tuple[Figure, list[Any]]:
    """Panels with numbers on both axes. Their margins are fixed, because measuring them doubles a chart's cost.

    Sizes are in inches. `below` is the room for a legend.
    """
    columns = max(1, min(columns, count))
    rows = max(1, math.ceil(count / columns))
    left, right, bottom, top = 0.75, 0.1, 0.5, 0.12 + 0.17 * title_lines
    width, whole = 9 / columns, height * rows + below
    figure = Chart(figsize=(9, whole), layout="none")
    figure.cells = {}
    for i in range(count):
        row, column = divmod(i, columns)
        x, y = column * width + left, whole - (row + 1) * height + bottom
        wide, tall = width - left - right, height - bottom - top
        axes = figure.add_axes((0, 0, 1, 1))
        place_panel(axes, x, y, wide, tall)
        figure.cells[axes] = Bbox.from_bounds(x - left, y - bottom, width + 0.05, height)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], min_n_ticks=3))
    return figure, list(figure.axes)


def place_panel(axes: Any, x: float, y: float, wide: float, tall: float) -> None:
    """In inches from the lower left corner of its figure."""
    width, height = axes.figure.get_size_inches()
    axes.set_position((x / width, y / height, wide / width, tall / height))
    axes.xaxis.set_label_coords(0.5, -0.24 / tall)
    axes.yaxis.set_label_coords(-0.56 / wide, 0.5)


def legend_room(entries: int) -> float:
    """The inches that a legend may need."""
    return 0.15 + 0.2 * math.ceil(entries / 3)


def share(axes: Sequence[Any], which: str) -> None:
    """Put panels on the same "x" or "y" axis, or on both."""
    for other in axes[1:]:
        if "x" in which:
            other.sharex(axes[0])
        if "y" in which:
            other.sharey(axes[0])


def short(text: object, width: int = 44) -> str:
    text = str(text)
    return text if len(text) <= width else text[: width - 1] + "…"


def wrapped(text: str, width: int = 48) -> str:
    return "\n".join(textwrap.wrap(text, width, max_lines=2))


def amounts(axis: Any) -> None:
    def text(value: float, _: int) -> str:
        for size, unit in ((1e9, "bn"), (1e6, "m"), (1e3, "k")):
            if abs(value) >= size:
                return f"{value / size:.4g}{unit}"
        return f"{value:z.4g}"

    axis.set_major_formatter(FuncFormatter(text))


def percents(axis: Any) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:z.4g}%"))


def fan(axes: Any, x: Any, bands: Any, label: str, index: int = 0) -> None:
    low, middle, high = bands
    axes.fill_between(x, low, high, color=colour(index), alpha=0.16, linewidth=0)
    axes.plot(x, middle, color=colour(index), label=short(label))


def legend(figure: Figure, *panels: Any) -> None:
    """Below the panels. Labels are passed by hand, because matplotlib hides those that start with an underscore."""
    labelled = {
        str(a.get_label()): a
        for axes in panels
        for a in (*axes.lines, *axes.containers)
        if not str(a.get_label()).startswith(("_child", "_nolegend", "_container"))
    }
    if artists := list(labelled.values()):
        figure.legend(
            artists,
            [a.get_label() for a in artists],
            loc="outside lower center",
            ncols=min(len(artists), 6 if max(len(a.get_label()) for a in artists) < 15 else 3),
        )
