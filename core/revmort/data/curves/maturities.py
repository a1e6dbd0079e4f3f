"""Maturities as publishers write them."""

import re
from typing import Any

import numpy as np

from revmort.data import cells as cell
from revmort.model.grid import Array

_MATURITY = re.compile(
    r"(?:dgs|bc_)?(\d+(?:[.,]\d+)?)[ _-]?"
    r"(y|yrs?|years?|m|mos?|mths?|months?|w|wks?|weeks?|d|days?|年|[ヶか]月)?\.?"
    r"(?: (?:spot|zero|par|swap))?(?: (?:rate|yield))?(?: ?\(%\))?"
)
_A_YEAR = {"y": 1, "m": 12, "w": 52, "d": 365, "年": 1, "ヶ": 12, "か": 12}


def to_maturity(value: Any) -> float | None:
    """Years, from 10, 6M, "1.5 Month", "10-year" or FRED's DGS10."""
    match = _MATURITY.fullmatch(" ".join(cell.text_of(value).lower().split()))
    return float(match[1].replace(",", ".")) / _A_YEAR[(match[2] or "y")[0]] if match else None


def names_its_unit(value: Any) -> bool:
    return to_maturity(value) is not None and not cell.is_number(value)


def look_like_maturities(values: list[Any]) -> bool:
    """Whether cells under no telling heading are: each names its unit, or they run up in round years and months."""
    years = np.array([to_maturity(value) or 0.0 for value in values])
    if not len(years) or all(map(names_its_unit, values)):
        return bool(len(years))
    is_round = np.minimum(*(np.abs(years - np.round(years * parts) / parts) for parts in (12, 10))) < 0.006
    return bool(years.max() >= 1 and is_round.mean() > 0.9)


def look_like_months(maturities: Array) -> bool:
    """Whether a curve's maturities, which are taken as years, are more likely to have been typed in months."""
    longest = maturities.max()
    return bool(longest > 150 or (longest >= 60 and (maturities[maturities > 20] % 12 == 0).all()))
