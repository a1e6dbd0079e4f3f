"""Borrowers whose sex is not known. A loan's exits are then the mean of those that each sex would give it."""

from collections.abc import Mapping, Sequence

import numpy as np

from revmort.model.borrower import Borrower
from revmort.model.grid import Array
from revmort.support.errors import RevmortError
from revmort.support.options import with_terms

SEXES = ("female", "male")
#: What a tape that has been read holds in place of such a sex.
MIXED = "mixed"


def pairs_of_sexes(female_share: float) -> list[tuple[float, tuple[str, ...]]]:
    """The sexes of the first life and of any partner, either way round, with the chance of each."""
    return [(female_share, SEXES), (1 - female_share, SEXES[::-1])]


def by_sex(borrower: Borrower) -> list[tuple[float, Borrower]]:
    """The households that this may be, with the chance of each."""
    if borrower.female_share is None:
        return [(1.0, borrower)]

    def with_sexes(first: str, second: str) -> Borrower:
        partner = borrower.partner and with_terms(borrower.partner, sex=second)
        return with_terms(borrower, sex=first, partner=partner, female_share=None)

    return [(chance, with_sexes(*sexes)) for chance, sexes in pairs_of_sexes(borrower.female_share)]


def mean_by_name(ways: Sequence[tuple[float, Mapping[str, Array]]]) -> dict[str, Array]:
    return {name: np.asarray(sum(chance * named[name] for chance, named in ways)) for name in ways[0][1]}


def refuse_unknown_sex(borrower: Borrower, reason: str) -> None:
    if borrower.female_share is not None:
        raise RevmortError(f"{reason}, so `female_share` cannot stand in for a sex. Give each loan's on the tape.")
