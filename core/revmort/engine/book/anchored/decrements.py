"""The compiled loops of loans' exits, on eight paths of mortality at a time. Those are the last axis of an array."""

from typing import NamedTuple

import numpy as np

from revmort.engine.book.survival import year_and_time_older
from revmort.model.grid import Array
from revmort.support.compiling import compiled
from revmort.support.simd import WIDTH, Vector, if_above, lesser, load, same, store

#: A greater hazard in one step leaves no one, to within 1e-13.
_CERTAIN = 30.0
#: Loans whose chances are written out together, which is far kinder to the memory than one at a time.
_FEW = 8


class Lives(NamedTuple):
    """One life of each loan: its row of the hazards (-1 for nobody), that after each birthday, its age's fraction,
    and its last step.
    """

    cohort: np.ndarray
    older_cohort: np.ndarray
    offset: Array
    last: np.ndarray


@compiled
def _surviving(hazard: Vector | float) -> Vector | float:
    """exp(-hazard) to within 1e-9, up to `_CERTAIN`: the series of its sixteenth root, squared four times."""
    x = hazard * (1 / 16)
    root = 1 - x * (1 - x * (1 / 2 - x * (1 / 6 - x * (1 / 24 - x * (1 / 120 - x * (1 / 720 - x * (1 / 5040)))))))
    for _ in range(4):
        root = root * root
    return root


@compiled
def _years_spent(offset: float, t: int, dt: float, years: int) -> tuple[int, int, float]:
    """The year in which step t starts, the next year, and the time that the step spends in the next."""
    year = min(int(offset + t * dt + 1e-12), years - 1)
    return year, min(year + 1, years - 1), max(offset + (t + 1) * dt - (year + 1), 0.0)


@compiled
def lapse_chances(hazards: Array, durations: Array, dt: float, steps: int) -> tuple[Array, Array]:
    """Of not having lapsed (steps + 1, loans), and of lapsing (causes, steps, loans), from hazards (years, causes)."""
    years, causes = hazards.shape
    kept, lapsing = np.ones((steps + 1, len(durations))), np.empty((causes, steps, len(durations)))
    spent, staying = np.empty(len(durations)), np.empty(len(durations))
    for t in range(steps if causes else 0):
        spent[:] = 0.0
        for c in range(causes):
            for i in range(len(durations)):
                year, later, spill = _years_spent(durations[i], t, dt, years)
                lapsing[c, t, i] = hazards[year, c] * (dt - spill) + hazards[later, c] * spill + 1e-200
                spent[i] += lapsing[c, t, i]
        for i in range(len(durations)):
            staying[i] = kept[t, i] * _surviving(min(spent[i], _CERTAIN))
            kept[t + 1, i] = staying[i] if staying[i] > 1e-100 else 0.0
        for c in range(causes):
            for i in range(len(durations)):
                lapsing[c, t, i] *= (kept[t, i] - kept[t + 1, i]) / spent[i]
    return kept, lapsing


class Hazards(NamedTuple):
    """`yearly` are (cohorts, years, causes, 8). The others are the chances over a step that lies within one year."""

    yearly: Array
    staying: Array
    leaving: Array


@compiled
def tabulated(yearly: Array, dt: float) -> Hazards:
    cohorts, years, causes, _ = yearly.shape
    staying, leaving = np.empty((cohorts, years, WIDTH)), np.empty(yearly.shape)
    for row in range(cohorts):
        for year in range(years):
            hazard = same(1e-200 * causes)
            for c in range(causes):
                hazard = hazard + load(yearly, (row, year, c, 0))
            stays = _surviving(lesser(hazard * dt, _CERTAIN))
            store(staying, (row, year, 0), stays)
            for c in range(causes):
                store(leaving, (row, year, c, 0), (1 - stays) * (load(yearly, (row, year, c, 0)) + 1e-200) / hazard)
    return Hazards(yearly, staying, leaving)


@compiled
def fill_chances(
    hazards: Hazards, first: Lives, second: Lives, kept: Array, lapsing: Array, dt: float, chances: Array
) -> None:
    """(1 + causes, steps, loans, 8): being in force, then leaving the house by each cause, then lapsing by each.

    `kept` and `lapsing` are from `lapse_chances`. Two lives are joined as `last_survivor` joins them.
    """
    causes, (lapses, steps, loans) = hazards.yearly.shape[2], lapsing.shape
    # For a few loans, and for one partner: the chance of being at home at each date, and of leaving by each cause.
    staying, leaving = np.empty((_FEW + 1, steps + 1, WIDTH)), np.empty((_FEW + 1, causes, steps, WIDTH))
    for start in range(0, loans, _FEW):
        few = min(_FEW, loans - start)
        for k in range(few):
            _one_life(hazards, first, start + k, dt, staying[k], leaving[k])
            if second.cohort[start + k] >= 0:
                _one_life(hazards, second, start + k, dt, staying[_FEW], leaving[_FEW])
                _join(staying[k], leaving[k], staying[_FEW], leaving[_FEW])
        for t in range(steps):
            for k in range(few):
                store(chances, (0, t, start + k, 0), load(staying, (k, t, 0)) * kept[t, np.uint64(start + k)])
        for c in range(causes):
            for t in range(steps):
                for k in range(few):
                    i = np.uint64(start + k)
                    not_lapsed = (kept[t, i] + kept[t + 1, i]) / 2
                    store(chances, (1 + c, t, i, 0), load(leaving, (k, c, t, 0)) * not_lapsed)
        for c in range(lapses):
            for t in range(steps):
                for k in range(few):
                    i = np.uint64(start + k)
                    at_home = (load(staying, (k, t, 0)) + load(staying, (k, t + 1, 0))) * 0.5
                    store(chances, (1 + causes + c, t, i, 0), at_home * lapsing[c, t, i])


@compiled
def _one_life(hazards: Hazards, lives: Lives, i: int, dt: float, staying: Array, leaving: Array) -> None:
    """Fill in the chances of loan i's life. Whoever is at home as their last step starts leaves in it."""
    yearly, stays, leaves = hazards
    younger, older, offset, last = lives.cohort[i], lives.older_cohort[i], lives.offset[i], lives.last[i]
    causes, per_year = yearly.shape[2], round(1 / dt)
    steps, there = min(last, len(staying) - 1), same(1.0)
    for t in range(steps):
        store(staying, (t, 0), there)
        year, spill = year_and_time_older(offset, t, per_year)
        if (spill == 0 or spill == dt) and t + 1 < last:
            row = older if spill else younger
            for c in range(causes):
                store(leaving, (c, t, 0), there * load(leaves, (row, year, c, 0)))
            there = if_above(there * load(stays, (row, year, 0)), 1e-100)
            continue
        spent = same(0.0)
        for c in range(causes):
            own = load(yearly, (younger, year, c, 0)) * (dt - spill) + load(yearly, (older, year, c, 0)) * spill
            store(leaving, (c, t, 0), own + 1e-200)
            spent = spent + own + 1e-200
        surviving = _surviving(lesser(spent, _CERTAIN)) if t + 1 < last else same(0.0)
        for_each_hazard = (1 - surviving) / spent
        for c in range(causes):
            store(leaving, (c, t, 0), load(leaving, (c, t, 0)) * for_each_hazard * there)
        there = if_above(there * surviving, 1e-100)
    store(staying, (steps, 0), there)
    staying[steps + 1 :] = 0.0
    leaving[:, steps:] = 0.0


@compiled
def _join(staying: Array, leaving: Array, partner_staying: Array, partner_leaving: Array) -> None:
    """Make one life's chances those of the couple."""
    causes, steps, _ = leaving.shape
    for c in range(causes):
        for t in range(steps):
            gone = 1 - (load(staying, (t, 0)) + load(staying, (t + 1, 0))) * 0.5
            partner_gone = 1 - (load(partner_staying, (t, 0)) + load(partner_staying, (t + 1, 0))) * 0.5
            last_out = load(leaving, (c, t, 0)) * partner_gone + load(partner_leaving, (c, t, 0)) * gone
            store(leaving, (c, t, 0), last_out)
    for t in range(steps + 1):
        own = load(staying, (t, 0))
        store(staying, (t, 0), own + load(partner_staying, (t, 0)) * (1 - own))
