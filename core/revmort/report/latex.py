"""Tables as LaTeX, with each standard error beside its estimate. Users' text stays text."""

import math
import re
from collections.abc import Sequence

import pandas as pd

from revmort.model.figure import figure_named
from revmort.report.tables import heading
from revmort.support.errors import RevmortError, suggest

_ESCAPES = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "\n": " "}
_ESCAPES |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}"}
_ESCAPES |= {mark: f"\\{mark}" for mark in "&%$#_{}"}
_MOST_DECIMALS = 8


def to_latex(table: pd.DataFrame, columns: Sequence[str] | None = None, *, caption: str = "", label: str = "") -> str:
    """Any of revmort's tables as a `booktabs` table. A column `x_se`, or `se` beside `estimate`, joins its figure.

    A figure is rounded at its error's second digit. A column with (%) in its heading is in percent.
    """
    table = table.reset_index() if any(table.index.names) else table
    errors = {name: "se" if name == "estimate" else f"{name}_se" for name in table}
    errors = {name: error for name, error in errors.items() if error in table}
    names = list(columns or [name for name in table if name not in errors.values()])
    if unknown := [name for name in names if name not in table]:
        raise RevmortError(f"the table has no column '{unknown[0]}'. {suggest(unknown[0], table)}")
    if not re.fullmatch(r"[\w:.-]*", label):
        raise RevmortError(f"the label '{label}' may hold only letters, digits and : . - _")
    headings, cells, sides = [], [], ""
    for name in names:
        values, is_percent = (
            table[name].infer_objects(),
            figure_named(str(name).removesuffix("_change")).unit in ("rate", "share"),
        )
        is_number = values.dtype.kind in "if"
        headings.append(_escaped(heading(str(name))) + r" (\%)" * (is_number and is_percent))
        own = table[errors[name]].astype(float) if name in errors else None
        cells.append(_numbers(values, own, 100 if is_percent else 1) if is_number else list(map(_escaped, values)))
        sides += "r" if is_number else "l"
    rows = [" & ".join(row) + r" \\" for row in (headings, *zip(*cells, strict=True))]
    lines = [rf"\begin{{tabular}}{{{sides}}}", r"\toprule", rows[0], r"\midrule", *rows[1:], r"\bottomrule"]
    lines.append(r"\end{tabular}")
    if caption or label:
        titles = [rf"\caption{{{_escaped(caption)}}}", *[rf"\label{{{label}}}"] * bool(label)]
        lines = [r"\begin{table}", r"\centering", *titles, *lines, r"\end{table}"]
    return "\n".join(lines) + "\n"


def _escaped(text: object) -> str:
    return "" if text is None or text != text else "".join(_ESCAPES.get(mark, mark) for mark in str(text))


def _numbers(values: pd.Series, errors: pd.Series | None, scale: int) -> list[str]:
    values, is_whole = scale * values, scale == 1 and (values.dropna() % 1 == 0).all()
    usual = 0 if is_whole else _decimals(float(values.abs().max()), 4)
    # A column of years or counts has no separators.
    separator, texts = "" if is_whole and values.abs().max() < 10_000 else ",", []
    for value, error in zip(values, [math.nan] * len(values) if errors is None else scale * errors, strict=True):
        has_error = error > 1e-9 * abs(value)
        decimals = _decimals(error, 2) if has_error else usual
        text = f"{value:z{separator}.{decimals}f}".replace("-", "$-$") + f" ({error:,.{decimals}f})" * has_error
        texts.append(text if math.isfinite(value) else "")
    return texts


def _decimals(size: float, digits: int) -> int:
    return min(max(digits - 1 - math.floor(math.log10(size)), 0), _MOST_DECIMALS) if 0 < size < math.inf else 0
