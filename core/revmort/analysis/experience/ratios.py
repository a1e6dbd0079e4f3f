"""Actual against expected exits, with an exact interval and credibility."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.special import gammaincinv, ndtri

from revmort.analysis.experience.tally import ANY_BASIS, CAUSES
from revmort.model.grid import Array

#: The exits that give a 95% chance of being within 5%: 1,536.58.
FULL_CREDIBILITY = (ndtri(0.975) / 0.05) ** 2
#: A crude rate above this rests on a year or two of exposure, and would make one exit fully credible.
_HIGHEST_RATE = 0.5


def interval(exits: Array) -> tuple[Array, Array]:
    """Garwood's exact 95% interval for the mean of a Poisson count."""
    return np.where(exits > 0, gammaincinv(np.maximum(exits, 1), 0.025), 0.0), gammaincinv(exits + 1, 0.975)


def credibility(exits: Array, exposure: Array) -> Array:
    """By limited fluctuation."""
    rate = np.minimum(exits / exposure, _HIGHEST_RATE)
    return np.minimum(1, np.sqrt(exits / (FULL_CREDIBILITY * (1 - rate))))


def table_of(sums: pd.DataFrame, labels: Sequence[Mapping[str, str]]) -> pd.DataFrame:
    """A row for each cause, cell and basis, so that the bases of one cell stand together."""
    sums = sums.iloc[_order(sums.index.to_frame(index=False))]
    tables = [_on_basis(sums, number, own) for number, own in enumerate(labels)]
    return pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)


def _order(cells: pd.DataFrame) -> np.ndarray:
    """Levels that are all numbers go in their order."""

    def key(levels: pd.Series) -> pd.Series:
        if levels.name == "cause":
            return levels.map(CAUSES.index)
        numbers = pd.to_numeric(levels, errors="coerce")
        return numbers if numbers[levels != ""].notna().all() else levels

    return cells.sort_values(list(cells), key=key).index.to_numpy()


def _on_basis(sums: pd.DataFrame, basis: int, labels: Mapping[str, str]) -> pd.DataFrame:
    def figures(weight: str) -> list[Array]:
        names = (("exits", ANY_BASIS), ("exposure", ANY_BASIS), ("expected", basis))
        return [sums[figure, weight, own].to_numpy() for figure, own in names]

    exits, exposure, expected = figures("count")
    low, high = interval(exits)
    table = sums.index.to_frame(index=False).assign(
        **labels,
        exits=exits.astype(int),
        exposure=exposure,
        expected=expected,
        ratio=_over(exits, expected),
        ratio_low=_over(low, expected),
        ratio_high=_over(high, expected),
        credibility=credibility(exits, exposure),
    )
    if ("exits", "balance", ANY_BASIS) not in sums:
        return table
    exits, exposure, expected = figures("balance")
    return table.assign(
        exits_by_balance=exits,
        exposure_by_balance=exposure,
        expected_by_balance=expected,
        ratio_by_balance=_over(exits, expected),
    )


def _over(actual: Array, expected: Array) -> Array:
    return actual / np.where(expected > 0, expected, np.nan)
