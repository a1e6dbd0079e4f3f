"""Files that have the shape of period mortality data, and are something else."""

import re

from revmort.data.mortality.layouts import TableLayout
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
    return _says(_SCALE, table.title) or any(_says("improvement", name) for name in table.names)


def refuse_cohorts(layout: TableLayout, file: str) -> None:
    """Years of birth must not pass for calendar years."""
    table = layout.table
    if layout.years is None and layout.across != "years":
        by_birth = any(c.called(_BIRTH_YEARS) and len(c.distinct()) > 1 for c in table.columns)
    elif layout.years is not None and layout.years.called(_BIRTH_YEARS):
        by_birth = True
    else:
        # The nearest text that says either decides: a workbook's title may name both kinds of table.
        said = next((text for text in (table.sheet, table.title, file) if _says(f"{_COHORT}|period", text)), "")
        by_birth = bool(re.search(_HMD_COHORT, file)) or (_says(_COHORT, said) and not _says("period", said))
    if by_birth:
        raise RevmortError(
            "it is a cohort table, by year of birth, and the models need calendar years. "
            "Use the period table (from the HMD, Mx_1x1 or Deaths_1x1 with Exposures_1x1)."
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
