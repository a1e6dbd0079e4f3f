"""Which charts some results have, each with a caption that describes only what is in it."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from revmort.analysis.results import Findings
from revmort.report.once import once
from revmort.support import progress

if TYPE_CHECKING:
    from revmort.report.pictures import Picture


class Drawing(NamedTuple):
    description: str
    pictures: "list[Picture]"
    caption: str = ""


def drawn(plot: Callable[..., Any], *arguments: Any, caption: str = "") -> list[Drawing]:
    """One drawing, or none if the plot is empty."""
    from revmort.report.charts import uncollected
    from revmort.report.pictures import pictures

    progress.report(f"Drawing {plot.__name__}")
    with uncollected():
        parts = pictures(plot(*arguments))
    return [Drawing((plot.__doc__ or "").splitlines()[0], parts, caption)] if parts else []


def main_figure(results: Findings) -> str:
    return "nneg" if any(v["nneg"] for v in results) else "epv"


def captions(results: Findings) -> dict[str, str]:
    """By the name of each plot that suits these results."""
    is_book, figure = results.tape is not None, main_figure(results)
    has_whiskers = any(v.estimates[figure].se > 0.002 * abs(v[figure]) for v in results)
    has_paths = any("var" in v.estimates and v.paths["loss"].std() > 1e-9 * abs(v["var"]) for v in results)
    bands = "Lines are medians, and bands hold 90% of paths." * has_paths
    wanted = {
        "comparison": (len(results) > 1, "Whiskers are 95% intervals of the simulation." * has_whiskers),
        "model_risk": (len(once(results.model_risk_by_basis).dropna()) > 0, ""),
        "sensitivities": (len(results.sweeps) > 0, ""),
        "run_off": (is_book, "The chart shows expected amounts in each year, undiscounted."),
        "crossover": (not is_book, f"For a loan that is still running. {bands} A dotted line marks any crossing."),
        "losses": (has_paths, "Each path is one future for the economy and for longevity. Exits average out in it."),
        "survival": (not is_book, ""),
        "scenarios": (True, bands),
    }
    return {name: caption for name, (suits, caption) in wanted.items() if suits}


def drawing(results: Findings, name: str) -> list[Drawing]:
    """The plot of this name, if it suits the results."""
    from revmort.report import price_plots

    suiting = captions(results)
    if name not in suiting:
        return []
    figure = [main_figure(results)] * (name in ("comparison", "sensitivities"))
    return drawn(getattr(price_plots, name), results, *figure, caption=suiting[name])
