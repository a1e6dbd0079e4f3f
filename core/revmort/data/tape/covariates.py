"""What a tape says of each life beyond its age and sex. Only the columns that it has are kept."""

from typing import Any

import numpy as np

from revmort.data import cells as cell
from revmort.data.table import Column
from revmort.data.tape.fields import Fields
from revmort.data.tape.headings import OWN_RATES, RATINGS, TRAIT

#: The one trait that can never be the household's.
STATE = TRAIT[""] + "state"

Columns = dict[str, np.ndarray]


def of_each_life(fields: Fields) -> tuple[Columns, Columns]:
    """The first life's columns and the second's, under the same names."""
    first, second = {}, {}
    for name, usual in RATINGS.items():
        if name in fields.found or f"{name}2" in fields.found:
            first[name], second[name] = (np.nan_to_num(fields.numbers(key), nan=usual) for key in (name, f"{name}2"))
    for key in fields.found:
        if key.startswith(TRAIT[""]):
            first[key] = values_of(fields, fields.column(key))
        elif key.startswith(TRAIT["2"]):
            second[TRAIT[""] + key.removeprefix(TRAIT["2"])] = values_of(fields, fields.column(key))
    return first, second


def values_of(fields: Fields, column: Column) -> np.ndarray:
    """Numbers if all are, or else text."""
    if all(map(cell.is_number, column.distinct())):
        return fields.column_numbers(column)[0]
    return fields.column_texts(column)


def name_for(key: str, suffix: str) -> str:
    """The column of a rating or a trait, for the life with this suffix."""
    return key + suffix if key in RATINGS else key.replace(TRAIT[""], TRAIT[suffix], 1)


def of_survivors(fields: Fields, second_alone: np.ndarray) -> Columns:
    """A sole survivor is the first life, with their own ratings and traits."""
    first, second = of_each_life(fields)
    if STATE in first:
        second.setdefault(STATE, np.full(fields.size, "", object))
    columns = {name: _merged(second_alone, second.get(name, own), own) for name, own in first.items()}
    for name, values in second.items():
        columns[name_for(name, "2")] = values
    return columns | {key: fields.numbers(key) for key in OWN_RATES if key in fields.found}


def _merged(rows: np.ndarray, there: Any, elsewhere: Any) -> np.ndarray:
    kind = float if there.dtype == elsewhere.dtype == float else object
    return np.where(rows, there.astype(kind), elsewhere.astype(kind))
