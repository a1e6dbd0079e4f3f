"""A step's chances of running and of ending, as formulas. They are those of `with_lapses`."""

import itertools
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from revmort.interfaces.accrual import BookLapses
from revmort.steps.formulas import input_of
from revmort.steps.records import Input
from revmort.support.symbols import Symbol, as_symbol, is_number

#: The chance of not having lapsed before the step.
KEPT = Input("kept")
#: The chance that the house is occupied at the step's start, and at its end.
OCCUPIED, STILL_OCCUPIED = Input("occupied"), Input("occupied", later=1)
#: A path's lapses are this hazard over the step, times this factor, times their responses to the loan.
BASE_LAPSES, LAPSE_FACTOR = Input("base_lapses"), Input("lapse_factor")
_NOTHING = 1e-100


def leaving(number: int) -> Input:
    """The chance that the house is left in the step, by the set of causes with this number."""
    return Input("leaving", str(number))


def known_lapses(cause: str) -> Input:
    return Input("known_lapses", cause)


class Chances:
    """`hazards` are those of lapsing over the step, by cause."""

    def __init__(self, hazards: Mapping[str, Any]) -> None:
        self._hazards, self._total = hazards, sum(hazards.values(), as_symbol(0))
        self._now, self._later, self._kept = map(input_of, (OCCUPIED, STILL_OCCUPIED, KEPT))
        self.still_kept: Any = self._kept * np.exp(-self._total)
        if hazards:
            # Subnormal numbers are slow.
            self.still_kept = np.where(self.still_kept < _NOTHING, 0.0, self.still_kept)
        self.in_force = self._now * self._kept
        self.ending = self.in_force - self._later * self.still_kept

    def ending_by(self, causes: Collection[str], number: int) -> Any:
        own = sum(hazard for cause, hazard in self._hazards.items() if cause in causes)
        lapsing = (self._kept - self.still_kept) * (own / (self._total + _NOTHING))
        left = input_of(leaving(number)) * (self._kept + self.still_kept)
        return 0.5 * (left + lapsing * (self._now + self._later))


def lapse_hazards(
    known: Collection[str], own: Mapping[str, Any], on_path: BookLapses | None, flows: Mapping[str, Symbol], house: Any
) -> dict[str, Any]:
    """By cause. `known` are the causes of the model's `lapses`, and `own` the contract's hazards over the step."""
    hazards: dict[str, Any] = {cause: input_of(known_lapses(cause)) for cause in known}
    hazards |= {cause: hazards.get(cause, 0.0) + hazard for cause, hazard in own.items() if not is_number(hazard, 0)}
    if on_path is None:
        return hazards
    hazard, balance = input_of(BASE_LAPSES) * input_of(LAPSE_FACTOR), flows.get("balance", as_symbol(0))
    if on_path.charge_response and "charge" in flows:
        hazard *= np.exp(-on_path.charge_response * np.where(balance > 0, flows["charge"] / balance, 0.0))
    if on_path.ltv_response:
        hazard *= np.maximum(0.0, _interpolated(balance / house, sorted(on_path.ltv_response.items())))
    return hazards | {on_path.cause: hazards.get(on_path.cause, 0.0) + hazard}


def _interpolated(x: Any, points: list[tuple[float, float]]) -> Any:
    """Straight lines between the points, and level beyond the ends."""
    value: Any = points[0][1]
    for (start, low), (end, high) in itertools.pairwise(points):
        value += (high - low) / (end - start) * np.clip(x - start, 0, end - start)
    return value
