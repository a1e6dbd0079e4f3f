"""Maturities as publishers write them."""

import re
from typing import Any

from revmort.data import cells as cell
from revmort.model.grid import Array

_MATURITY = re.compile(
    r"(?:dgs|bc_)?(\d+(?:[.,]\d+)?)[ _-]?"
    r"(y|yrs?|years?|m|mos?|mths?|months?|w|wks?|weeks?|d|days?)?\.?"
    r"(?: (?:spot|zero|par|swap))?(?: (?:rate|yield))?(?: ?\(%\))?"
)
_A_YEAR = {"y": 1, "m": 12, "w": 52, "d": 365}


def to_maturity(value: Any) -> float | None:
    """Years, from 10, 6M, "1.5 Month", "10-year" or FRED's DGS10."""
    match = _MATURITY.fullmatch(" ".join(cell.text_of(value).lower().split()))
    return float(match[1].replace(",", ".")) / _A_YEAR[(match[2] or "y")[0]] if match else None


def names_its_unit(value: Any) -> bool:
    return to_maturity(value) is not None and not cell.is_number(value)


def look_like_months(maturities: Array) -> bool:
    """Whether a curve's maturities, which are taken as years, are more likely to have been typed in months."""
    longest = maturities.max()
    return bool(longest > 150 or (longest >= 60 and (maturities[maturities > 20] % 12 == 0).all()))
