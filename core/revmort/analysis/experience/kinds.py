"""Asking a termination model about each kind of person once, however many there are of that kind."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from revmort.analysis.experience.spells import DAYS_IN_YEAR, NEVER
from revmort.data.tape.headings import RATINGS, TRAIT
from revmort.engine.book.groups import borrower_of
from revmort.model.borrower import Borrower
from revmort.support.errors import RevmortError

T = TypeVar("T")
Row = Mapping[str, Any]

_OF_THE_LOAN = ("house_value", "original_house_value", "balance", "region", "rate_at_completion")


def _with_ages(spells: pd.DataFrame) -> pd.DataFrame:
    """Each at completion, taken at the middle of its half-year so that people can be alike."""
    ages = {}
    for suffix in TRAIT:
        births = spells[f"birth{suffix}"]
        exact = (spells["completion"] - births.where(births < NEVER)) / DAYS_IN_YEAR
        ages[f"age{suffix}"] = np.floor(2 * exact) / 2 + 0.25
    return spells.assign(**ages, youngest=np.fmin(*ages.values()))


def person_in(row: Row) -> Borrower:
    """As at completion."""
    known = {key: value for key, value in row.items() if value == value}
    house = known.get("house_value", known.get("original_house_value", 1.0))
    loan = {"house_value": house, "years_in_force": 0.0, "sex2": row["sex2"] if row["birth2"] < NEVER else ""}
    return borrower_of({"balance": None, "original_house_value": np.nan} | known | loan)


class _Watched:
    """A person who notes the columns behind whatever is read of them."""

    def __init__(self, person: Any, row: Row, read: set[str], suffix: str = "") -> None:
        self._person, self._row, self._read, self._suffix = person, row, read, suffix

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._person, name)
        self._read.update(column for column in self._columns(name) if column in self._row)
        if name == "house_value" and pd.isna([self._row.get(name), self._row.get("original_house_value")]).all():
            raise RevmortError("it reads the house, and a loan of the history has no `house_value`. Give one for each.")
        return value and _Watched(value, self._row, self._read, "2") if name == "partner" else value

    def _columns(self, name: str) -> list[str]:
        own = self._suffix
        if name in ("sex", *RATINGS):
            return [name + own]
        if name in _OF_THE_LOAN:
            return [name, "original_house_value"] if name == "house_value" else [name]
        behind = {
            "traits": [column for column in self._row if column.startswith(TRAIT[own])],
            "age": [f"age{own}"],
            "youngest": ["youngest"],
            "partner": ["sex2"],
            "years_in_force": [],
        }
        return behind.get(name, list(self._row))


def by_kind(spells: pd.DataFrame, keys: Sequence[str], ask: Callable[[Row, Any], T]) -> tuple[np.ndarray, list[T]]:
    """Each spell's kind, and each kind's answer. Kinds differ by `keys`, and by whatever `ask` reads of the person."""
    spells, told_apart = _with_ages(spells), set(keys)
    while True:
        columns = sorted(told_apart)
        kinds = spells.groupby(columns, dropna=False, sort=False).ngroup().to_numpy()
        read, answers = set(told_apart), []
        for row in spells.iloc[np.unique(kinds, return_index=True)[1]].to_dict("records"):
            answers.append(ask(row, _Watched(person_in(row), row, read)))
            if read != told_apart:
                break
        if read == told_apart:
            return kinds, answers
        told_apart = read
