"""Mortality by age, and improvement scales."""

import datetime
import os
from typing import Any

from revmort.data import cells as cell
from revmort.data import mortality
from revmort.data.kinds.advice import add_caution, has, toml
from revmort.data.mortality.lookalikes import is_by_age_and_year, is_scale
from revmort.data.mortality.reader import UNPLACED
from revmort.data.table import Table
from revmort.model.population import MortalityData, Population
from revmort.support.errors import RevmortError, listing

#: Numbers along the top that stop short of this are maturities, not ages.
_OLD = 55


def recognises(table: Table) -> bool:
    across = [group[0] for name in table.names if (group := cell.to_age(name))]
    by_age = has(table, *mortality.AGES) or is_by_age_and_year(table)
    return by_age or is_scale(table) or (len(across) > 3 and max(across) >= _OLD)


def advise(table: Table, keys: dict[str, Any], facts: dict[str, str]) -> str:
    facts["layout"] = "mortality by age"
    keys = _with_twin(keys)
    try:
        data = _read(keys, facts)
    except RevmortError as error:
        if "it is an improvement scale" not in str(error):
            raise
        return _scale(keys, facts)
    if UNPLACED in data.attrs["origin"]["warnings"]:
        raise RevmortError(UNPLACED)
    if "any" in data.populations and not data.only and "sex" not in keys:
        add_caution(facts, 'It names no one sex, so it serves both. If it is for one, add sex = "female" or "male".')
    if any("ultimate rates" in note for note in data.attrs["origin"]["notes"]):
        facts["select rates"] = "not used; select = true uses them, by policy year"
    first = next(iter(data.populations.values()))
    years = f"years {first.years[0]} to {first.years[-1]}" if data.dated else "any year"
    facts["layout"] += ": deaths and exposures" if first.has_counts else ": rates only"
    facts["range"] = f"ages {first.ages[0]} to {first.ages[-1]}, {years}, sex: {listing(data.populations)}"
    facts["gaps"] = f"{sum(int((~p.observed).sum()) for p in data.populations.values()):,} cells without a rate"
    keys = keys | _window(first, facts) | keys
    return "\n".join(["[data.mortality]", *(f"{key} = {toml(value)}" for key, value in keys.items())])


def _with_twin(keys: dict[str, Any]) -> dict[str, Any]:
    """A file of deaths with the file of exposures beside it, or the reverse."""
    folder, name = os.path.split(keys["file"])
    for one, other in (("Deaths", "Exposures"), ("Exposures", "Deaths")):
        if one in name and os.path.isfile(twin := os.path.join(folder, name.replace(one, other))):
            rest = {key: value for key, value in keys.items() if key != "file"}
            return rest | {one.lower(): keys["file"], other.lower(): twin}
    return keys


def _read(keys: dict[str, Any], facts: dict[str, str]) -> MortalityData:
    """Adds to `keys` the one that grouped ages need."""
    try:
        return mortality.read_mortality(**keys)
    except RevmortError as error:
        if 'age_groups = "interpolate"' not in str(error):
            raise
    keys["age_groups"] = "interpolate"
    add_caution(facts, "The ages are in groups, and are interpolated. A table by single age is better.")
    return mortality.read_mortality(**keys)


def _window(table: Population, facts: dict[str, str]) -> dict[str, list[int]]:
    """The ages and years to fit a trend to."""
    first, last, present = int(table.years[0]), int(table.years[-1]), datetime.date.today().year
    ages = {"ages": [55, 95]} if table.ages[0] <= 55 and table.ages[-1] >= 95 else {}
    if first < last > present:
        add_caution(
            facts,
            f"It is projected to {last}, and `years` stops at the present. For each cohort to follow the table's own "
            'future rates, leave `years` out and use model = "life-table".',
        )
        last = max(first, present - 1)
        return ages | {"years": [max(first, last - 49), last]}
    if first == last or not ages:
        return {}
    if first < 2010 and 2020 <= last <= 2022:
        last, facts["years chosen"] = 2019, "up to 2019, to keep COVID-19 out of the trend"
    return ages | {"years": [max(first, last - 49), last]}


def _scale(keys: dict[str, Any], facts: dict[str, str]) -> str:
    facts["layout"] = "an improvement scale"
    scale = mortality.read_improvement(**keys)
    ages, sexes = scale.index.unique("age"), scale.index.unique("sex")
    years = f"years {scale.columns[0]} to {scale.columns[-1]}" if scale.columns[0] else "any year"
    facts["range"] = f"ages {ages.min()} to {ages.max()}, {years}, sex: {listing(sexes)}"
    return f'[mortality.table]\nmodel = "life-table"\nimprovement_scale = {toml(keys)}'
