"""Sums of money such as 147,853, whose one mark could stand before decimals or between thousands."""

import re
from typing import NamedTuple

import attrs
import pandas as pd

from revmort.data import cells as cell
from revmort.data.table import Column, Table

_LONG_ENDING = re.compile(r"([.,])\d{3,}\D*$")


class OpenAmount(NamedTuple):
    """Such a cell. Money has no third decimal, so one that names its `currency` is most likely in thousands."""

    text: str
    mark: str
    currency: bool


def open_amounts(column: Column) -> list[OpenAmount]:
    """Those of this column. There are none if a cell such as 97289.071 shows that it has third decimals."""
    if column.whole.dtype != object:
        return []
    amounts = []
    for text in pd.unique(column.whole):
        if isinstance(text, str) and (ending := _LONG_ENDING.search(text)):
            proven, either = cell.decimal_marks([text])
            if ending[1] in proven:
                return []
            if either is not None:
                amounts.append(OpenAmount(text, ending[1], cell.has_currency(text)))
    return amounts


def _decimal_if_thousands(column: Column, amounts: list[OpenAmount]) -> str | None:
    """The decimal mark that puts them all in thousands, if one has a currency and no other cell says otherwise."""
    marks = {amount.mark for amount in amounts}
    if len(marks) > 1 or not any(amount.currency for amount in amounts):
        return None
    proven, _ = cell.decimal_marks(pd.unique(column.whole))
    if marks & proven.keys():
        return None
    return "." if "," in marks else ","


def _read_as_decimals(table: Table, column: Column, amounts: list[OpenAmount]) -> list[OpenAmount]:
    mark = table.decimal_mark(column) if amounts else None
    return [amount for amount in amounts if amount.mark == mark]


def as_sums(table: Table, column: Column) -> tuple[Table, list[OpenAmount]]:
    """The table that reads this column as sums of money, and the amounts to which it still gives three decimals.

    Other columns show a file's decimal mark, but a sum of money may be written in a way of its own.
    """
    amounts = open_amounts(column)
    if table.decimal is None and (decimal := _decimal_if_thousands(column, amounts)):
        return attrs.evolve(table, decimal=decimal), []
    return table, _read_as_decimals(table, column, amounts)


def warning_of_first(
    column: Column, amounts: list[OpenAmount], fix: str = "save the column without separators"
) -> list[str]:
    """One warning, if there are any of these amounts that are read as having three decimals."""
    if not amounts:
        return []
    text, mark, _ = amounts[0]
    read = cell.to_number(text, mark)
    return [f"In the column '{column.name}', '{text}' is read as {read:g}. If its mark separates thousands, {fix}."]


def price_warnings(table: Table, column: Column) -> list[str]:
    """For a column that may hold either sums or prices such as $1.459, and so keeps the file's decimal mark."""
    if table.decimal is not None:
        return []
    priced = [amount for amount in open_amounts(column) if amount.currency]
    doubtful = _read_as_decimals(table, column, priced)
    if not doubtful:
        return []
    mark = doubtful[0].mark
    other = "." if mark == "," else ","
    return warning_of_first(column, doubtful, f'set decimal = "{other}"; if not, set decimal = "{mark}"')
