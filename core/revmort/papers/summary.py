"""Counting what matched: values and directions apart."""

import pandas as pd


def counts(figures: pd.DataFrame) -> pd.DataFrame:
    """A row for each paper, and one for all."""
    rows = [_count(paper, own) for paper, own in figures.groupby("paper", sort=False)]
    return pd.DataFrame([*rows, _count("all", figures)] if len(rows) > 1 else rows)


def _count(paper: str, figures: pd.DataFrame) -> dict[str, str | int]:
    row: dict[str, str | int] = {"paper": paper}
    for evidence in ("value", "direction"):
        status = figures.loc[figures["evidence"] == evidence, "status"]
        row[f"{evidence}s_matching"] = int((status == "matches").sum())
        row[f"{evidence}s_differing"] = int((status == "differs").sum())
    return row | {
        "lacking_data": int((figures["status"] == "needs data").sum()),
        "explaining": int((figures["status"] == "explains").sum()),
    }
