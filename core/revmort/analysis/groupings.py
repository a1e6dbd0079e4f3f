"""The groups into which a column of a tape puts its loans."""

import pandas as pd


def banded(tape: pd.DataFrame, column: str) -> pd.Series:
    """A column of many numbers is cut into five bands."""
    by = tape[column]
    numbers = pd.to_numeric(by.mask(by == ""), errors="coerce")
    if column == "id" or numbers.nunique() <= 12 or numbers.count() < (by.notna() & (by != "")).sum():
        return by
    bands = pd.qcut(numbers, 5, duplicates="drop")
    ends = numbers.groupby(bands, observed=False).agg(["min", "max"])
    return bands.cat.rename_categories(
        [f"{a:,.7g} to {b:,.7g}" if a == a else str(i) for i, (a, b) in enumerate(ends.to_numpy())]
    )


def as_names(groups: pd.Series) -> pd.Series:
    return groups.astype(object).where(groups.notna(), "").map(lambda g: f"{g:g}" if isinstance(g, float) else str(g))


def grouping(tape: pd.DataFrame, column: str) -> pd.Series:
    return as_names(banded(tape, column))
