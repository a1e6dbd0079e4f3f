"""From files to populations."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from revmort.data.cells import sexes_in
from revmort.data.mortality.keys import MortalitySource
from revmort.data.mortality.open_ages import SINGLE_FROM, mark_open_groups
from revmort.data.mortality.populations import population_of
from revmort.data.mortality.records import records_of
from revmort.data.mortality.sexes import sex_in
from revmort.data.source import Reading
from revmort.data.table import Table
from revmort.model.population import MortalityData, Population, to_hazard
from revmort.model.selection import Selection
from revmort.support.errors import RevmortError, in_file, listing
from revmort.support.structure import build

UNPLACED = (
    "The file names both sexes, and it cannot be told whose these rates are, so they serve either. "
    'Set sex = "female", "male" or "any".'
)


def read_mortality(file: Any = None, **keys: Any) -> MortalityData:
    """Deaths and exposures, or rates, by sex, age and year."""
    source = build(MortalitySource, {"file": file, **keys})
    reading = Reading(source, {"file": file, **keys})
    pair = {"deaths": source.deaths, "exposures": source.exposures}
    if sum(f is not None for f in pair.values()) != (2 if file is None else 0):
        raise RevmortError('give either file = "...", or both deaths = "..." and exposures = "...".')
    files = pair if file is None else {"": file}
    parts, countries = [], set()
    for role, one in files.items():
        with in_file(reading.name(one)):
            tables = reading.tables(one, stack=True)
            countries |= set(re.findall(r"^(.+?), (?:Deaths|Exposure to risk) \(", tables[0].title))
            name = Path(reading.name(one)).name
            parts.append(pd.concat([records_of(table, source, role, name) for table in tables]))
    with in_file(" and ".join(map(reading.name, files.values()))):
        if len(countries) > 1:
            raise RevmortError(f"they are for different populations: {listing(sorted(countries))}. Use matching files.")
        records = pd.concat(parts, ignore_index=True)
        dated = bool((records["year"] > 0).all())
        records = _window(mark_open_groups(records), source, dated, reading)
        if file is None:
            _line_up(records)
        populations = {sex: population_of(sex, part, source, reading) for sex, part in records.groupby("sex")}
        unplaced = "any" in populations and source.sex is None
        only = _sex_named([Path(reading.name(one)).name for one in files.values()]) if unplaced else None
        if unplaced and not only and _names_both_sexes(tables[0]):
            reading.warnings.append(UNPLACED)
        settings = {"selection": _selection(reading, file, tables[0], populations)} if source.select else {}
    return reading.stamp(MortalityData(populations, dated, only=only), **settings)


def _names_both_sexes(table: Table) -> bool:
    texts = [table.title, table.sheet, *(label for column in table.columns for label in column.labels)]
    return {"female", "male"} <= {sex for text in texts for sex in sexes_in(text)}


def _selection(reading: Reading, file: Any, table: Table, populations: dict[str, Population]) -> Selection:
    """A select rate stays in proportion to the ultimate one, whatever a model does to that."""
    rates = getattr(reading.sheets(file)[table.sheet](), "attrs", {}).get("select") if file is not None else None
    if not rates:
        raise RevmortError(
            "select = true needs a select-and-ultimate table of one sex, in the SOA's XTbML or CSV. Remove the key."
        )
    [population] = populations.values()
    ultimate = dict(zip(population.ages, population.rates[:, -1], strict=True))
    multiples: dict[int, list[float]] = {}
    for (age, year), q in sorted(rates.items()):
        own = multiples.setdefault(age, [])
        own += [1.0] * (year - len(own))
        own.append(float(to_hazard(q) / ultimate[age + year]) if ultimate.get(age + year) else 1.0)
    reading.notes[:] = [note for note in reading.notes if "ultimate rates" not in note]
    return Selection({age: tuple(own) for age, own in multiples.items()})


def _sex_named(files: list[str]) -> str | None:
    named = {sex_in(name) for name in files} & {"female", "male"}
    if len(named) > 1:
        raise RevmortError("one is named for men and the other for women. Use matching files.")
    return named.pop() if named else None


def _window(records: pd.DataFrame, source: MortalitySource, dated: bool, reading: Reading) -> pd.DataFrame:
    for key, field in (("ages", "age"), ("years", "first_year")):
        wanted = getattr(source, key)
        if wanted is None or (key == "years" and not dated):
            continue
        last = records["last_year"] if key == "years" else records[["age", "last"]].max(axis=1)
        if not records[field].min() <= wanted[0] <= wanted[1] <= last.max():
            raise RevmortError(
                f"{key} = {list(wanted)} is outside the table, which covers {records[field].min()} to {last.max()}. "
                "Give a first and a last value within it."
            )
        # A period of several years is kept if its middle is wanted.
        first, last = (records["year"], records["year"]) if key == "years" else (records["age"], last)
        records = records[(last >= wanted[0]) & (first <= wanted[1])]
        if records.empty:
            raise RevmortError(f"{key} = {list(wanted)} keeps no row of the table. Widen it.")
    open_group = (records["last"] < 0) & (records["age"] < SINGLE_FROM)
    if open_group.any() and not open_group.all():
        age, reason = records[open_group].sort_values("age")[["age", "open_because"]].iloc[0]
        note = f"The open age group {age}+ was left out; the old-age closure takes its place."
        if reason:
            note += f" Age {age} was read as {age}+ because {reason}. To end every life at an age, set max_age."
        reading.warnings.append(note)
        records = records[~open_group]
    return records


def _line_up(records: pd.DataFrame) -> None:
    deaths, exposures = (records[records["measure"] == measure] for measure in ("deaths", "exposures"))
    for field, key in (("sex", None), ("age", "ages"), ("year", "years")):
        odd = sorted(set(deaths[field]) ^ set(exposures[field]))
        if odd:
            low, high = (
                max(deaths[field].min(), exposures[field].min()),
                min(deaths[field].max(), exposures[field].max()),
            )
            fix = f"Set {key} = [{low}, {high}], or use" if key and low <= high else "Use"
            raise RevmortError(
                f"deaths and exposures do not line up: only one has {field} {listing(odd, 6)}. {fix} matching files."
            )
