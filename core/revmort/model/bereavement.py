"""The exits of a couple whose survivor has other hazards."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from revmort.model.grid import Array, accumulate
from revmort.model.survival import Survival

#: It shares a step's exits equally among the causes where every hazard is 0.
SPECK = 1e-100


class Spouse(NamedTuple):
    """Cumulative hazards (paths, steps + 1) by cause: with the partner, and in each year alone. The last year holds."""

    together: Mapping[str, Array]
    alone: Sequence[Mapping[str, Array]]
    #: The time by which this person has certainly left.
    last: int


def dependent_couple(first: Spouse, second: Spouse, per_year: int) -> Survival:
    """The chance that the house is occupied, and that its last occupant leaves by each cause."""
    from revmort.model.couple import couples_exits

    ways = [(spouse.together, *spouse.alone) for spouse in (first, second)]
    causes = list(dict.fromkeys(cause for own in ways for way in own for cause in way))
    shape = np.broadcast_shapes(*(integral.shape for own in ways for way in own for integral in way.values()))
    parts = [_parts(own, causes, shape) for own in ways]
    leaving = couples_exits(*parts, np.array([first.last, second.last]), per_year)
    by_cause = {cause: np.ascontiguousarray(leaving[:, number]) for number, cause in enumerate(causes)}
    return Survival(accumulate(leaving[:, -1, ::-1], 1.0)[:, ::-1], by_cause)


def _parts(ways: Sequence[Mapping[str, Array]], causes: list[str], shape: tuple[int, ...]) -> Array:
    parts = np.full((shape[0], len(ways), len(causes) + 1, shape[1] - 1), SPECK)
    for number, way in enumerate(ways):
        for cause, integral in way.items():
            parts[:, number, causes.index(cause)] += np.diff(integral)
    parts[:, :, -1] = parts[:, :, :-1].sum(axis=2)
    return parts
