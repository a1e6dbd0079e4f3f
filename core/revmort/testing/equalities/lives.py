"""Borrowers who are all but the same."""

import math

import numpy as np

from revmort.engine.valuation import Valuation
from revmort.model.borrower import Life
from revmort.model.grid import Array
from revmort.testing.equalities.cell import Cell, legs_of, require_equal
from revmort.testing.verdicts import only_if

#: Half a minute, in years.
_MOMENT = 1e-6
#: Of a figure: far more than a moment changes, and far less than a year does.
_SHARE = 1e-4
#: A partner's leaving takes a share of the first step's exits, and so changes their causes.
_SHARE_WITH_PARTNER = 1e-3
#: The oldest that a life may be, and an age that nobody reaches.
_OLDEST, _NOBODY = 129, 130


def nothing_jumps_at_a_whole_number(cell: Cell) -> None:
    """An age or a duration just before a whole number gives the figures of one just after it."""
    borrower = cell.borrower
    # Those who reach max_age leave in the step that holds that day, which does jump.
    cell = cell.changed(max_age=max(cell.study.max_age, _NOBODY))
    _compare(cell, "age", min(math.floor(borrower.age) + 1, _OLDEST - 1))
    if borrower.balance is not None:
        _compare(cell, "years_in_force", math.floor(borrower.years_in_force) + 1)


def _compare(cell: Cell, key: str, whole: int) -> None:
    earlier, later = (cell.for_borrower(**{key: whole + moment}).value() for moment in (-_MOMENT, _MOMENT))
    # A loan may be sized by the whole age, and an instalment that falls due now is made on one side only.
    if np.allclose(_first_advances(earlier), _first_advances(later), rtol=10 * _MOMENT):
        ways = (f"at {key} = {whole - _MOMENT:.6f}", f"at {whole + _MOMENT:.6f}")
        require_equal(earlier, later, ways, figures=("nneg", "epv"), share=_SHARE)


def _first_advances(valuation: Valuation) -> Array:
    """What is lent in each of the first two steps, if the loan lasts."""
    return legs_of(valuation).advances()[:, :2].mean(axis=0)


def a_partner_who_cannot_survive_adds_nothing(cell: Cell) -> None:
    """A couple of whom one is a moment short of `max_age` gives the figures of the other alone."""
    only_if(not cell.model("termination").dependent_lives, "Losing a partner changes the survivor's death rates.")
    cell = cell.changed(max_age=min(cell.study.max_age, _OLDEST)).for_borrower(partner=None)
    partner = Life(age=cell.study.max_age - _MOMENT, sex=cell.borrower.sex)
    ways = ("for a single life", "with a partner who cannot survive")
    require_equal(cell.value(), cell.for_borrower(partner=partner).value(), ways, share=_SHARE_WITH_PARTNER)
