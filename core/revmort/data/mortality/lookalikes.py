"""Files that have the shape of period mortality data, and are something else."""

import re

import numpy as np

from revmort.data.mortality.layouts import TableLayout, first_age, to_period
from revmort.data.table import Table
from revmort.support.errors import RevmortError

_COHORT = r"cohort|\bgeneration table|table de g[eé]n[eé]ration|years? of birth|birth years?"
_HMD_COHORT = r"(?<![A-Za-z])(c(Mx|Exposures|Deaths)|[fmb]ltcoh)_\d"
_BIRTH_YEARS = ("cohort", "birthcohort", "birthyear", "yearofbirth", "yob", "generation")
_POPULATION = r"population|(?<![a-z])(pop|pjan)(?![a-z])|poblaci[oó]n|popula[cç][aã]o|ludno[sś][cć]"
_EXPOSURE = r"exposure|exposed|person.?years|mid.?year|average|mean\b|30 june|1 july|july 1|june 30"
_SCALE = r"improvement (scale|rate|factor)|(projection|mortality) (scale|improvement)|\bscale (mp|aa|bb)\b"


def _says(pattern: str, text: str) -> bool:
    return bool(re.search(pattern, text, re.IGNORECASE))


def is_scale(table: Table) -> bool:
    return _says(_SCALE, table.title) or any(_says("improvement", name) for name in table.names) or _is_level(table)


def is_by_age_and_year(table: Table) -> bool:
    """Ages a year apart down the first column, under any heading, and years across."""
    ages = [group[0] for value in table.columns[0].cells if (group := first_age(value))]
    in_turn = len(ages) == len(table.rows) > 25 and (np.diff(ages) == 1).all()
    return bool(in_turn and ages[-1] >= 75 and sum(to_period(name) is not None for name in table.names) > 1)


def _is_level(table: Table) -> bool:
    """Death rates rise steeply with age. Yearly improvements are small, and do not."""
    if not is_by_age_and_year(table):
        return False
    values = np.abs(table.try_numbers(table.columns[-1])[0])
    return bool(np.isfinite(values).all() and values.max() < 0.2 and values[-1] <= 1.5 * np.median(values))


def refuse_cohorts(layout: TableLayout, file: str) -> None:
    """Years of birth must not pass for calendar years."""
    table = layout.table
    if layout.years is None and layout.across != "years":
        by_birth = any(
            c.called(_BIRTH_YEARS) and c.share(to_period) > 0.9 and len(c.distinct()) > 1 for c in table.columns
        )
    elif layout.years is not None and layout.years.called(_BIRTH_YEARS):
        by_birth = True
    else:
        # The nearest text that says either decides: a workbook's title may name both kinds of table.
        said = next((text for text in (table.sheet, table.title, file) if _says(f"{_COHORT}|period", text)), "")
        by_birth = bool(re.search(_HMD_COHORT, file)) or (_says(_COHORT, said) and not _says("period", said))
    if by_birth:
        raise RevmortError(
            "it is a cohort table, by year of birth, and the models need calendar years. "
            "Use the period table (from the HMD, Mx_1x1 or Deaths_1x1 with Exposures_1x1). "
            'If its years are calendar years after all, set years_are = "calendar".'
        )


def refuse_population(table: Table, role: str, file: str) -> None:
    """A count of the living on 1 January is not the years that they go on to live."""
    own = _EXPOSURE if role == "exposures" else "death|defunc|[oó]bito|zgon"
    texts = (" ".join(table.names), f"{table.title} {table.sheet}", file)
    said = next((text for text in texts if _says(f"{_POPULATION}|{own}", text)), "")
    if _says(_POPULATION, said) and not _says(own, " ".join(texts[:2]) + said):
        raise RevmortError(
            f"it is given as {role}, but it holds population counts. Use the file of {role}. "
            "If they are mid-year counts that are to serve as exposures, head their column 'exposure'."
        )
