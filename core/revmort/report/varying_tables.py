"""Solutions and sensitivities as tables of text."""

from typing import Any

import pandas as pd

from revmort.analysis.sensitivity.indices import Ranking
from revmort.report.tables import Shown, heading, number


def solution_tables(found: Any) -> list[Shown]:
    table = found.table
    labels = [name for name in table.columns[:-2] if table[name].nunique() > 1] or ["contract"]
    texts = [
        "none" if pd.isna(value) else f"{value:,.6g}" + f" ± {error:,.2g}" * bool(error > 1e-9 * abs(value))
        for value, error in table[["solution", "solution_se"]].to_numpy()
    ]
    frame = table[labels].astype(str).assign(solution=texts)
    title = f"{found.key} at which {found.figure} is {found.target:,.6g}"
    return [Shown(title, frame, len(labels), "± is one standard error of the simulation.")]


def sensitivity_tables(found: Ranking) -> list[Shown]:
    return [_of_figure(found, proxy) for proxy in found.proxies.to_dict("records")]


def _of_figure(found: Ranking, proxy: dict[Any, Any]) -> Shown:
    figure = proxy["figure"]
    rows = found.table[found.table["figure"] == figure].merge(found.tornado, on=["figure", "key"])
    scale = float(rows[["low_change", "high_change"]].abs().max().max())
    frame = pd.DataFrame({"input": rows["key"], "from": rows["low"].astype(str), "to": rows["high"].astype(str)})
    for side, title in (("low_change", "at the first"), ("high_change", "at the second")):
        errors = [number(error, figure, scale) for error in rows[f"{side}_se"]]
        changes = [number(change, figure, scale, signed=True) for change in rows[side]]
        frame[title] = [x + f" ± {e}" * bool(e.strip("0.%")) for x, e in zip(changes, errors, strict=True)]
    for name in ("first_order", "total"):
        frame[heading(name)] = [f"{x:.1%} ± {error:.1%}" for x, error in rows[[name, f"{name}_se"]].to_numpy()]
    note = (
        "The changes move one input alone. The indices are shares of the variance when all move: first order is an "
        f"input's own, and total adds its interactions. They come from {proxy['points']:,} points on "
        f"{proxy['paths']:,} paths, through a polynomial that is off by {proxy['proxy_error']:.1%} of the deviation "
        "on points left out."
    )
    return Shown(f"What moves {heading(figure)}, from {number(proxy['base'], figure)}", frame, 3, note)
