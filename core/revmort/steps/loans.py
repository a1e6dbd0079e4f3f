"""The loans whose terms a step contract works out: one, or many of a book at once."""

import math
from collections.abc import Sequence
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd

from revmort.model.case import Case
from revmort.model.grid import Grid


class NotKnown(Exception):
    """A contract has asked many loans for what only one can say."""


@attrs.frozen(kw_only=True, eq=False)
class Loans:
    """One loan, whose fields are floats; or many loans in force, whose fields are columns with a row for each.

    Write `terms_of` in NumPy, and it serves both. If it fails on columns or reads `case`, a book calls it loan by loan.
    """

    grid: Grid
    #: The age of the youngest borrower.
    youngest: Any
    house_value: Any
    #: What is owed today; None for a new loan.
    balance: Any
    years_in_force: Any
    #: NaN where it is not known.
    original_house_value: Any
    _causes: Sequence[str] | None = None
    _case: Case | None = None

    @classmethod
    def of(cls, case: Case) -> Self:
        """The one loan of a case."""
        borrower = case.borrower
        return cls(
            grid=case.grid,
            youngest=float(borrower.youngest),
            house_value=float(borrower.house_value),
            balance=None if borrower.balance is None else float(borrower.balance),
            years_in_force=float(borrower.years_in_force),
            original_house_value=float(borrower.original_house_value or math.nan),
            causes=list(case.exits),
            case=case,
        )

    @property
    def many(self) -> bool:
        """Whether the fields are columns."""
        return self._case is None

    @property
    def causes(self) -> list[str]:
        """The causes by which loans end."""
        if self._causes is None:
            raise NotKnown("its terms depend on the cause of exit")
        return list(self._causes)

    def ending_also_by(self, causes: Sequence[str]) -> Self:
        """With a contract's own causes of exit among the `causes`."""
        if not causes or self._causes is None:
            return self
        return attrs.evolve(self, causes=list(dict.fromkeys([*self._causes, *causes])))

    @property
    def case(self) -> Case:
        """The one loan on its paths. An amount in its terms may then have a row for each path."""
        if self._case is None:
            raise NotKnown("its terms are worked out for one loan at a time")
        return self._case


def loans_on_tape(loans: pd.DataFrame, grid: Grid, causes: Sequence[str] | None) -> Loans:
    """From a book's rows. A single life has an empty `sex2`."""
    youngest = column(loans, "age")
    if "sex2" in loans:
        youngest = np.where(
            (loans["sex2"] != "").to_numpy()[:, None], np.fmin(youngest, column(loans, "age2")), youngest
        )
    return Loans(
        grid=grid,
        youngest=youngest,
        house_value=column(loans, "house_value"),
        balance=column(loans, "balance"),
        years_in_force=column(loans, "years_in_force", 0.0),
        original_house_value=column(loans, "original_house_value"),
        causes=causes,
    )


def column(loans: pd.DataFrame, name: str, otherwise: float = math.nan) -> np.ndarray:
    return loans[name].to_numpy(float)[:, None] if name in loans else np.full((len(loans), 1), otherwise)
