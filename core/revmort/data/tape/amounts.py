"""Sums of money such as 147,853, whose one mark could stand before decimals or between thousands."""

import re
from typing import NamedTuple

import pandas as pd

from revmort.data import cells as cell
from revmort.data.table import Column

_LONG_ENDING = re.compile(r"([.,])\d{3,}\D*$")


class OpenAmount(NamedTuple):
    """Such a cell. Money has no third decimal, so one that names its `currency` is most likely in thousands."""

    text: str
    mark: str
    currency: bool


def open_amounts(column: Column) -> list[OpenAmount]:
    """Those of this column. There are none if a cell such as 97289.071 shows that it has third decimals."""
    amounts = []
    for text in pd.unique(column.whole):
        if isinstance(text, str) and (ending := _LONG_ENDING.search(text)):
            proven, either = cell.decimal_marks([text])
            if ending[1] in proven:
                return []
            if either is not None:
                amounts.append(OpenAmount(text, ending[1], cell.has_currency(text)))
    return amounts


def decimal_if_thousands(column: Column, amounts: list[OpenAmount]) -> str | None:
    """The decimal mark that puts them all in thousands, if one has a currency and no other cell says otherwise."""
    marks = {amount.mark for amount in amounts}
    if len(marks) > 1 or not any(amount.currency for amount in amounts):
        return None
    proven, _ = cell.decimal_marks(pd.unique(column.whole))
    if marks & proven.keys():
        return None
    return "." if "," in marks else ","
