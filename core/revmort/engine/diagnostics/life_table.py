"""Diagnostics about the death rates that a valuation ends up with: their level, their trend, and where they stop."""

import numpy as np

from revmort.engine.diagnostics.common import PROBE, Diagnostics, raised, remedy
from revmort.engine.diagnostics.mortality import expectancy
from revmort.engine.lives import Projection
from revmort.model.grid import Array, Grid
from revmort.model.population import to_q

#: A typical death rate at 80, and its rise with each year of age.
TYPICAL_AT_80, TYPICAL_RISE = 0.05, 0.1
#: How many times higher or lower than that a table may be, over these ages.
FURTHEST, AGES_JUDGED = 6, (60, 90)
#: The chance of reaching `max_age` from which it cuts loans short.
MOST_CUT_SHORT = 0.02
#: The years by which a cohort may outlive the table of its first year.
LARGEST_GAIN = 7
_PATHS = 20


def about_life_table(projection: Projection, age: float, grid: Grid) -> Diagnostics:
    """For a borrower of this age. Only the first doubt is raised, since the others would follow from it."""
    wrong_rates = raised([implausible_level], projection) or raised([steep_improvement], projection, int(age), grid)
    return wrong_rates or raised([cut_short], projection, int(age), grid)


def implausible_level(projection: Projection) -> str | None:
    ages = projection.fit.population.ages
    judged = (ages >= AGES_JUDGED[0]) & (ages <= AGES_JUDGED[1]) & np.isfinite(projection.past[:, -1])
    ages, rates = ages[judged], projection.past[judged, -1]
    multiple = np.median(rates / (TYPICAL_AT_80 * np.exp(TYPICAL_RISE * (ages - 80))))
    if not judged.any() or 1 / FURTHEST <= multiple <= FURTHEST:
        return None
    middle = len(ages) // 2
    likely = "chances of surviving, or in another unit" if multiple > 1 else "monthly, or in another unit"
    return (
        f"Its chance of dying within a year at {ages[middle]} is {to_q(rates[middle]):.2%}, which is implausibly "
        f"{'high' if multiple > 1 else 'low'}. Check whether the file's figures are {likely}: set `measure` or `unit`."
    )


def cut_short(projection: Projection, age: int, grid: Grid) -> str | None:
    reaching = float(np.exp(-_hazards(projection, age, grid, cohort=True).sum()))
    if reaching <= MOST_CUT_SHORT:
        return None
    return (
        f"{reaching:.0%} of those aged {age} ({projection.fit.population.sex}) live to max_age = {grid.max_age}, where "
        "their loans are ended, so the guarantee is understated. Raise max_age, or remove it."
    )


def steep_improvement(projection: Projection, age: int, grid: Grid) -> str | None:
    cohort, period = (expectancy(_hazards(projection, age, grid, cohort)) for cohort in (True, False))
    if cohort - period <= LARGEST_GAIN:
        return None
    by_key = {"improvement": "Check `improvement`: for 1.5% write 0.015."}
    return (
        f"Its death rates fall so fast that they add {cohort - period:.0f} years to life expectancy at {age}. "
        f"{remedy(projection.model, by_key, 'Fit other `years`.')}"
    )


def _hazards(projection: Projection, age: int, grid: Grid, cohort: bool) -> Array:
    """The median hazard at each age to `max_age`: along the cohort, or in the first year's table."""
    ages = np.arange(age, grid.max_age)
    years = grid.start + (ages - age) * cohort
    rng = np.random.default_rng(PROBE.seed)
    return np.median(projection.hazards(ages, years, grid.start + len(ages), _PATHS, rng), axis=0)
