"""Table 5.1: the lender's payoff on a lump sum, in every panel.

The paper prints neither its volatility nor its forecast of rates, so the study's economy is an assumption and no
line here counts as a value. Nor do the payments, which only multiply two inputs.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from revmort.api.results import Results
from revmort.api.running import run
from revmort.papers.figure import Figure, tolerance
from revmort.papers.portugal.printed import BASELINE, PANELS, Panel, Row
from revmort.papers.setting import Setting

_THEIR_PATHS = 10_000

_ASSUMED = (
    "The paper prints neither its volatility nor its forecast of rates, so the economy here is assumed. Its "
    "equation 15 also strikes the put at the first advance, where here the strike is the balance at the sale."
)
_PAYOFF = (
    "The printed EPV, VaR and CVaR cannot follow from equations 3 and 4: they move by ten times the loan per unit of "
    "borrowing ratio, where the equations allow less than once. The economy here is also assumed."
)
_STRIKE = (
    "Equation 15 strikes the put at the first advance, so the printed NNEG ignores the loan's rate and the premium "
    "falls with it. Here the strike is the balance at the sale, as in equation 13."
)
_MORTALITY = (
    "Higher death rates end loans sooner, which here lowers the guarantee and its premium. The printed NNEG "
    "stays put because it weights each year by the chance of having died by then."
)
_OWN_REASONS = {
    ("D", "nneg"): _MORTALITY,
    ("D", "premium"): _MORTALITY,
    ("G", "nneg"): _STRIKE,
    ("G", "premium"): _STRIKE,
}


class _Column(NamedTuple):
    """`scale` turns a result into the paper's unit and sign. `simulated` says whether the paper simulated it."""

    figure: str
    title: str
    reason: str
    scale: float = 1.0
    unit: float = 1.0
    simulated: bool = False


_COLUMNS = (
    _Column("payment", "payment", "The study's LTV or house value is not the paper's."),
    _Column("nneg", "NNEG", _ASSUMED),
    _Column("premium", "premium", _ASSUMED, scale=100, unit=0.001),
    _Column("epv", "EPV", _PAYOFF, simulated=True),
    _Column("var", "VaR", _PAYOFF, scale=-1, simulated=True),
    _Column("cvar", "CVaR", _PAYOFF, scale=-1, simulated=True),
)


class _Cell(NamedTuple):
    """A printed entry, and ours. Where we have none, `missing` says why."""

    published: float
    computed: float | None
    tolerance: float
    missing: str = ""


Cells = dict[str, _Cell]


def table_5_1(setting: Setting) -> Iterator[Figure]:
    study, missing = setting.hmd("portugal", "PRT")
    results = None if study is None else run(study)
    yield from _levels("baseline", _cells(BASELINE, results, missing))
    for panel in PANELS:
        rows = {at: _cells(row, results, missing, panel.key, at) for at, row in panel.rows.items()}
        for at, cells in rows.items():
            yield from _levels(f"panel {panel.letter}, {at:g},", cells)
        lowest, *_, highest = rows.values()
        for column in _COLUMNS[1:]:
            yield _trend(panel, column, lowest[column.figure], highest[column.figure])
        if panel.letter == "C":
            for figure in ("payment", "nneg", "epv", "var"):
                yield _fivefold(figure, lowest[figure], highest[figure])


def _cells(row: Row, results: Results | None, missing: str, key: str | None = None, at: float = 0.0) -> Cells:
    """One printed row beside the baseline, or beside the sweep's case where `key` is `at`."""
    if results is None:
        return _absent(row, missing)
    found, sweeps = results.baseline.to_dict(), results.sweeps
    if key is not None:
        if key not in sweeps or not (sweeps[key] == at).any():
            return _absent(row, "The study's sweep, as changed, gives no result for these cases.")
        found = sweeps[sweeps[key] == at].iloc[0].to_dict()
    cells = {}
    for column, published in zip(_COLUMNS, row, strict=True):
        value = found[column.figure]
        if value is None or math.isnan(value):
            cells[column.figure] = _absent(row, "The study's models, as changed, give no such figure.")[column.figure]
            continue
        se = abs(column.scale) * found[f"{column.figure}_se"]
        their_se = se * math.sqrt(results.study.paths / _THEIR_PATHS) if column.simulated else 0.0
        limit = tolerance(unit=column.unit, se=se, their_se=their_se)
        cells[column.figure] = _Cell(published, column.scale * value, limit)
    return cells


def _absent(row: Row, why: str) -> Cells:
    return {c.figure: _Cell(x, None, tolerance(unit=c.unit), why) for c, x in zip(_COLUMNS, row, strict=True)}


def _levels(case: str, cells: Cells) -> Iterator[Figure]:
    for column in _COLUMNS:
        cell = cells[column.figure]
        name, reason = f"Table 5.1: {case} {column.title}", cell.missing or column.reason
        detail = "only LTV x house" if column.figure == "payment" else "on an assumed economy"
        yield Figure(name, cell.published, cell.computed, cell.tolerance, reason, detail, "direction")


def _trend(panel: Panel, column: _Column, low: _Cell, high: _Cell) -> Figure:
    """Which way a column moves from a panel's first row to its last. A payoff may be negative, so no ratio will do."""
    published = _sign(low.published, high.published)
    verb = {1: "rises with", 0: "ignores", -1: "falls with"}[published]
    name = f"Table 5.1: the {column.title} {verb} {panel.subject} (direction)"
    if low.computed is None or high.computed is None:
        return Figure(name, published, None, 0.0, low.missing or high.missing, evidence="direction")
    reason = _OWN_REASONS.get((panel.letter, column.figure), column.reason)
    return Figure(name, published, _sign(low.computed, high.computed), 0.0, reason, evidence="direction")


def _sign(before: float, after: float) -> int:
    return 0 if math.isclose(before, after, rel_tol=1e-6) else 1 if after > before else -1


def _fivefold(figure: str, low: _Cell, high: _Cell) -> Figure:
    name = f"Table 5.1: {figure} at five times the house's value, as a ratio"
    published = high.published / low.published
    limit = tolerance(inputs=(high.published + 0.5) / (low.published - 0.5) - published)
    if not low.computed or high.computed is None:
        reason = low.missing or high.missing or "The figure is zero here, so it has no ratio."
        return Figure(name, published, None, limit, reason, evidence="direction")
    return Figure(name, published, high.computed / low.computed, limit, evidence="direction")
