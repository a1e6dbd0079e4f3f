"""Reproduced figures as text."""

import math

import pandas as pd

from revmort.report.tables import Shown

_WITH_REASON = ("differs", "explains")


def figure_table(paper: str, figures: pd.DataFrame) -> list[Shown]:
    """The figures that were computed. One that differs, or explains a gap, carries the number of its reason."""
    rows = figures[figures["status"] != "needs data"]
    if rows.empty:
        return []
    numbers = {reason: str(number) for number, reason in enumerate(_reasons(figures), 1)}
    frame = rows[["figure", "evidence"]].copy()
    for name in ("published", "computed"):
        frame[name] = [_to_tolerance(value, limit) for value, limit in zip(rows[name], rows["tolerance"], strict=True)]
    frame["tolerance"] = [_to_tolerance(limit, limit) for limit in rows["tolerance"]]
    frame["status"] = [
        f"{row.status} ({numbers[row.reason]})" if row.status in _WITH_REASON else row.status
        for row in rows.itertuples()
    ]
    if rows["detail"].any():
        frame["detail"] = rows["detail"]
    return [Shown(paper, frame, labels=2)]


def figure_notes(figures: pd.DataFrame) -> list[str]:
    """Each reason for a difference, and each lack of data, once."""
    notes = [f"({number}) {reason}" for number, reason in enumerate(_reasons(figures), 1)]
    for reason, waiting in figures[figures["status"] == "needs data"].groupby("reason", sort=False):
        tables = dict.fromkeys(name.partition(":")[0] for name in waiting["figure"])
        notes.append(f"{', '.join(tables)}: needs data. {reason}")
    return notes


def _reasons(figures: pd.DataFrame) -> list[str]:
    return list(dict.fromkeys(figures.loc[figures["status"].isin(_WITH_REASON), "reason"]))


def _to_tolerance(value: float, limit: float) -> str:
    """With enough decimals to show two digits of the tolerance."""
    decimals = min(max(1 - math.floor(math.log10(limit)), 0), 8) if limit else 0
    return f"{value:z,.{decimals}f}"
