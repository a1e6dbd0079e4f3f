"""A couple whose survivor has other hazards: both at home, then one alone, then neither.

Each step is solved in closed form, with its hazards held at their means. A life's `parts` are its hazards over each
step, as (ways of living, causes + 1, steps): with the partner, and then in each year alone, of which the last holds
for good. The last of the causes is their sum.
"""

import math

import numpy as np

from revmort.model.grid import Array
from revmort.model.survival import CERTAIN
from revmort.support.compiling import compiled


@compiled
def couples_exits(first: Array, second: Array, lasts: np.ndarray, per_year: int) -> Array:
    """`last_exits` on each path. The first axis of each array is the path."""
    leaving = np.empty((len(first), first.shape[2], first.shape[3]))
    for path in range(len(first)):
        last_exits(first[path], second[path], lasts, per_year, leaving[path])
    return leaving


@compiled
def last_exits(first: Array, second: Array, lasts: np.ndarray, per_year: int, leaving: Array) -> None:
    """Fill in the chance (causes + 1, steps) that the last occupant leaves. Each has left by its time in `lasts`."""
    leaving[:] = 0.0
    steps = leaving.shape[1]
    partners, joint, bereaved = np.empty((2, steps)), np.empty(steps), np.empty((2, steps))
    spent = 0.0
    for t in range(steps):
        own, other = _hazard(first[0, -1, t], t, lasts[0]), _hazard(second[0, -1, t], t, lasts[1])
        both = math.exp(-min(spent, CERTAIN))
        joint[t], partners[0, t], partners[1, t] = own + other, both * other, both * own
        widowed = _mean_survival(joint[t])
        bereaved[0, t], bereaved[1, t] = partners[0, t] * widowed, partners[1, t] * widowed
        spent += joint[t]
    _add_survivor(first, lasts[0], joint, partners[0], bereaved[0], per_year, leaving)
    _add_survivor(second, lasts[1], joint, partners[1], bereaved[1], per_year, leaving)


@compiled
def _add_survivor(
    parts: Array, last: int, joint: Array, partners: Array, bereaved: Array, per_year: int, leaving: Array
) -> None:
    """`partners` is the partner's hazard, times the chance that both are at home as the step starts."""
    final = len(parts) - 2
    # Those who are alone, by the steps since their loss; and by half-years of risk, which fall on its anniversaries.
    waiting, settled = np.zeros(final * per_year + 1), 0.0
    hazards, stays, exposed = np.zeros(2 * final + 1), np.ones(2 * final + 1), np.empty(2 * final + 1)
    for t in range(min(last, leaving.shape[1])):
        for risk in range(len(stays)):
            hazard, exposed[risk] = _hazard(_alone(parts, risk, -1, t), t, last), 0.0
            if hazard != hazards[risk]:
                hazards[risk], stays[risk] = hazard, math.exp(-hazard)
        settled += waiting[-1]
        exposed[-1] = settled
        settled *= stays[-1]
        for year in range(final - 1, -1, -1):
            for lag in range((year + 1) * per_year, year * per_year, -1):
                risk = 2 * year + (lag == (year + 1) * per_year)
                exposed[risk] += waiting[lag - 1]
                waiting[lag] = waiting[lag - 1] * stays[risk]
        newly = _hazard(parts[1, -1, t], t, last)
        waiting[0] = partners[t] * math.exp(-min(joint[t], newly)) * _mean_survival(abs(joint[t] - newly))
        for risk in range(len(stays)):
            chance = exposed[risk] * (1 - stays[risk]) + (max(bereaved[t] - waiting[0], 0.0) if risk == 0 else 0.0)
            for_each_hazard = chance / _alone(parts, risk, -1, t)
            for cause in range(len(leaving)):
                leaving[cause, t] += for_each_hazard * _alone(parts, risk, cause, t)


@compiled
def _alone(parts: Array, risk: int, cause: int, t: int) -> float:
    """In the step that holds an anniversary of the loss, half of each year's hazard applies."""
    return (parts[1 + risk // 2, cause, t] + parts[1 + (risk + 1) // 2, cause, t]) / 2


@compiled
def _hazard(given: float, t: int, last: int) -> float:
    return CERTAIN if t + 1 >= last else min(given, CERTAIN)


@compiled
def _mean_survival(hazard: float) -> float:
    """Over the step."""
    return -math.expm1(-hazard) / hazard if hazard else 1.0
