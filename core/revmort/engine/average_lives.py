"""Weighted average lives, from two sums on each path: the amounts paid, and each amount times its date."""

from collections.abc import Iterable, Mapping

from revmort.model.estimates import Estimate, Sample
from revmort.model.grid import Array

_PAID, _YEARS = "paid for ", "years for "


def paid_key(figure: str) -> str:
    return _PAID + figure


def years_key(figure: str) -> str:
    return _YEARS + figure


def figures_in(keys: Iterable[str]) -> list[str]:
    return [key.removeprefix(_PAID) for key in keys if key.startswith(_PAID)]


def average_lives(sums: Mapping[str, Array], sample: Sample) -> dict[str, Estimate]:
    """Those of the expected cash flows. Legs that pay nothing have none."""
    lives = {}
    for figure in figures_in(sums):
        paid, weighted = sums[paid_key(figure)], sums[years_key(figure)]
        if paid.mean() > 0:
            life = weighted.mean() / paid.mean()
            # The mean of these is the ratio, and their spread is its error.
            lives[figure] = sample.mean(life + (weighted - life * paid) / paid.mean())
    return lives
