"""Every figure of a table as a row: sex, years, ages, measure, value and place in the file."""

import numpy as np
import pandas as pd

from revmort.data import cells as cell
from revmort.data.mortality.keys import SCALES, MortalitySource
from revmort.data.mortality.layouts import TableLayout, layout_of
from revmort.data.mortality.lookalikes import refuse_cohorts, refuse_population
from revmort.data.mortality.measures import Figures, by_indicator, figures_of
from revmort.data.mortality.sexes import sexes_of_rows
from revmort.data.table import Column, Table
from revmort.support.errors import RevmortError, listing


def records_of(table: Table, source: MortalitySource, role: str, file: str) -> pd.DataFrame:
    table, indicated = by_indicator(table)
    layout = layout_of(table)
    if source.years_are is None:
        refuse_cohorts(layout, file)
    if role:
        refuse_population(table, role, file)
    found = figures_of(layout, source, role, indicated)
    records = pd.concat([rows_of(layout, figures, source.unit, "" if role else file) for figures in found])
    if source.sex is not None:
        records = _of_one_sex(records, source.sex)
    # Where "70-71" is followed by "71-72", a group stops short of its second age.
    spanning = (records["last"] > records["age"]).to_numpy()
    if spanning.any() and records["last"][spanning].isin(records["age"]).mean() >= 0.5:
        records["last"] -= spanning
    refuse_repeats(records, layout)
    return _from_survivors(records) if found[0].measure == "l" else records


def _of_one_sex(records: pd.DataFrame, sex: str) -> pd.DataFrame:
    held = sorted(set(records["sex"]))
    if len(held) > 1:
        raise RevmortError(f"`sex` is for a table of one sex, and this has {listing(held)}. Remove the key.")
    return records.assign(sex=sex)


def rows_of(whole: TableLayout, figures: Figures, unit: str, file: str) -> pd.DataFrame:
    """One column's records. `last` is the last age of a group, or -1 if it is open; `year` is a period's middle."""
    layout = whole.beside(figures.column)
    table = layout.table
    column = table.columns[whole.table.columns.index(figures.column)]
    groups, periods = layout.ages_of(column), np.array(layout.periods_of(column), int).reshape(-1, 2)
    ages = np.array([first for first, _ in groups], int)
    values = table.numbers(column)
    if figures.measure in ("q", "m", "improvement") and not table.has_percent(column):
        values = values / SCALES[unit]
    if figures.measure != "improvement":
        _check(table, column, values, figures.measure, ages)
    return pd.DataFrame(
        {
            "age": ages,
            "last": [-1 if last is None else last for _, last in groups],
            "year": periods.sum(axis=1) // 2,
            "first_year": periods[:, 0],
            "last_year": periods[:, 1],
            "sex": figures.sex or sexes_of_rows(table, layout.sexes),
            "measure": figures.measure,
            "value": values,
            "place": table.rows,
        }
    )


def refuse_repeats(records: pd.DataFrame, layout: TableLayout) -> None:
    twice = records.duplicated(["sex", "year", "age", "measure"], keep=False)
    if not twice.any():
        return
    first = records[twice].iloc[0]
    same = records[twice & (records["age"] == first["age"]) & (records["year"] == first["year"])]
    labels = [c.name for c in layout.others if c.share(cell.is_number) < 0.5 and len(c.distinct()) > 1]
    fix = f'Pick one table with where = {{ "{labels[0]}" = "..." }}.' if labels else "Remove the duplicates."
    if same["place"].nunique() == 1:
        fix = "Nothing tells its columns of rates apart. Choose one by position with `column`, and give its `sex`."
    when = f" in {first['year']}" if first["year"] else ""
    raise RevmortError(
        f"age {first['age']}{when} appears more than once (rows {listing(same['place'].unique(), 4)}). {fix}"
    )


def _from_survivors(records: pd.DataFrame) -> pd.DataFrame:
    """q = 1 - l(next age) / l(age). The last age has no next, and so no rate."""
    records = records.sort_values("age", kind="stable").reset_index(drop=True)
    following = records.groupby(["sex", "year"])[["age", "value"]].shift(-1)
    faulty = records[following["value"] > records["value"]]
    if len(faulty):
        row = faulty.iloc[0]
        raise RevmortError(f"row {row['place']}: the survivors l(x) rise after age {row['age']}. Correct them.")
    keep = following["age"].notna() & (records["value"] != 0)
    if not keep.any():
        raise RevmortError("survivors l(x) give a rate only between two ages. Add the rows that follow.")
    records, following = records[keep], following[keep]
    q = 1 - following["value"] / records["value"]
    return records.assign(measure="q", value=q, last=following["age"].astype(int) - 1)


def _check(table: Table, column: Column, values: np.ndarray, measure: str, ages: np.ndarray) -> None:
    if (values < 0).any():
        table.refuse(int(np.argmax(values < 0)), column, "is negative. Correct it, or leave the cell empty.")
    too_high = (values > 1) if measure == "q" else (values > 1) & (ages < 85) & (measure == "m")
    if too_high.any():
        fix = 'If the rates are scaled, set unit = "percent" or unit = "per-mille".'
        table.refuse(int(np.argmax(too_high)), column, f"is too high for a death rate. {fix}")
