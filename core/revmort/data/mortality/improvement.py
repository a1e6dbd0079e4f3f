"""Improvement scales: the yearly fall in q, by age or by age and year."""

from pathlib import Path
from typing import Any, Literal

import attrs
import pandas as pd

from revmort.data import cells as cell
from revmort.data.mortality.layouts import TableLayout, layout_of
from revmort.data.mortality.lookalikes import refuse_cohorts
from revmort.data.mortality.measures import Figures, measure_of
from revmort.data.mortality.records import refuse_repeats, rows_of
from revmort.data.mortality.sexes import sex_of
from revmort.data.source import Reading, Source
from revmort.support.errors import RevmortError, in_file, listing
from revmort.support.options import option
from revmort.support.structure import build

#: No published scale comes near this yearly change.
_LARGEST = 0.2


@attrs.frozen(kw_only=True)
class ImprovementSource(Source):
    """Keys for an improvement scale."""

    column: str | int | None = option(None, "The column of rates, where there are several.")
    unit: Literal["decimal", "percent"] = option("decimal", "How the rates are written.")
    years_are: Literal["calendar"] | None = option(None, "For a scale whose words suggest years of birth.")


def read_improvement(file: Any = None, **keys: Any) -> pd.DataFrame:
    """The yearly fall in q, with a row for each (sex, age) and a column for each year.

    The sex is "any" where the file names none. A scale by age alone has the one column 0.
    """
    source = build(ImprovementSource, {"file": file, **keys})
    reading = Reading(source, {"file": file, **keys})
    name = Path(reading.name(file)).name
    with in_file(reading.name(file)):
        layout = layout_of(reading.table())
        if source.years_are is None:
            refuse_cohorts(layout, name)
        records = pd.concat([rows_of(layout, figures, source.unit, name) for figures in _figures(layout, source)])
        refuse_repeats(records, layout)
        scale = records.pivot(index=["sex", "age"], columns="year", values="value")
        _check(records, scale)
    return reading.stamp(scale)


def _figures(layout: TableLayout, source: ImprovementSource) -> list[Figures]:
    numeric = [c for c in layout.others if c.share(cell.is_number) > 0.5]
    named = [c for c in numeric if "improvement" in cell.words(c.name)]
    faulty = [c for c in numeric if layout.wide and c not in layout.wide]
    if faulty:
        column = faulty[0]
        raise RevmortError(f"column '{column.name}' is not headed by a year. Correct its heading, or remove it.")
    columns = [layout.table.column(source.column)] if source.column is not None else layout.wide or named or numeric
    found = [Figures(column, "improvement", sex_of(column, layout.others)) for column in columns]
    if any(measure_of(column) for column in columns if len(found) == 1 or len(column.name) > 1):
        raise RevmortError("it holds mortality, not an improvement scale. Give it as the mortality data.")
    if not found or (not layout.wide and len({figures.sex for figures in found}) < len(found)):
        raise RevmortError(f'name the rates with column = "...". Its columns are: {listing(layout.table.names)}.')
    return found


def _check(records: pd.DataFrame, scale: pd.DataFrame) -> None:
    faulty = records[records["value"].abs() > _LARGEST]
    if len(faulty):
        row = faulty.iloc[0]
        raise RevmortError(
            f"row {row['place']}: {row['value']:g} is too large for a yearly improvement. "
            'If the rates are in percent, set unit = "percent".'
        )
    if (records["last_year"] > records["first_year"]).any() or (records["last"] > records["age"]).any():
        raise RevmortError("its ages or years are in bands. Give a rate for single ages and years.")
    for year in range(scale.columns[0], scale.columns[-1] + 1):
        if year not in scale:
            raise RevmortError(f"there is a gap: no year {year}. Add it.")
        faulty = scale.index[scale[year].isna()]
        if len(faulty):
            _, age = faulty[0]
            raise RevmortError(f"age {age} has no rate{f' in {year}' if year else ''}. Fill it in.")
