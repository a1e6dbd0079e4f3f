"""Where a table keeps its ages and years. A new layout is a function here, and an entry in `_LAYOUTS`."""

import re
from typing import Any, Literal, NamedTuple

import attrs

from revmort.data import cells as cell
from revmort.data.dates import to_stamp
from revmort.data.mortality.sexes import sex_column
from revmort.data.table import Column, Table
from revmort.support.errors import RevmortError, listing

AGES = ("age", "ages", "x", "agex", "edad", "idade", "wiek", "alter", "agegroup", "exactage", "attainedage")
YEARS = ("year", "calendaryear", "yr", "ano", "rok", "jahr", "annee", "period", "periodo", "timeperiod", "time")


class Period(NamedTuple):
    first: int
    last: int


def to_period(value: Any) -> Period | None:
    """A year, or a span such as 1990-1994. The last year of a scale may be written 2037+."""
    text = cell.text_of(value)
    if span := re.fullmatch(r"(\d{4}) ?(?:[-\u2013]|to) ?(\d{4})", text):
        return Period(int(span[1]), int(span[2])) if span[1] <= span[2] else None
    stamp = to_stamp(text[:-1] if re.fullmatch(r"\d{4}\+", text) else value)
    return Period(stamp.year, stamp.year) if stamp else None


@attrs.frozen(eq=False)
class TableLayout:
    """The key columns, and the `others`. In a wide table, the headings of those in `wide` are the axis `across`."""

    table: Table
    ages: list[Column]
    years: Column | None
    sexes: Column | None
    others: list[Column]
    wide: list[Column] = attrs.field(factory=list)
    across: Literal["ages", "years"] | None = None

    def ages_of(self, column: Column) -> list[tuple[int, int | None]]:
        """Each row's age group. Of tables side by side, a column takes the nearest ages on its left."""
        if self.across == "ages":
            group = cell.to_age(column.name)
            if group is None:
                raise RevmortError(f"column '{column.name}' is not headed by an age. Remove the key `column`.")
            return [group] * len(self.table.rows)
        position = self.table.columns.index
        left = [ages for ages in self.ages if position(ages) < position(column)]
        return list(self.table.each((left or self.ages[:1])[-1], first_age, "is not a whole age. Correct it."))

    def periods_of(self, column: Column) -> list[Period]:
        """Each row's years. A table with none in it takes those its sheet is named by; 0 stands for none."""
        heading = to_period(column.name) if self.across == "years" else None
        if self.years is not None and heading is None:
            return list(self.table.each(self.years, to_period, "is not a year. Correct it."))
        return [heading or to_period(self.table.sheet.strip()) or Period(0, 0)] * len(self.table.rows)

    def beside(self, column: Column) -> "TableLayout":
        """Without the rows below the end of this column's table, where a longer one stands beside it."""
        position = self.table.columns.index
        left = [ages for ages in self.ages if position(ages) < position(column)]
        if len(self.ages) < 2 or not left:
            return self
        table = self.table.take((left[-1].cells != "") | (column.cells != ""))

        def moved(old: Column | None) -> Any:
            return None if old is None else table.columns[position(old)]

        ages, others, wide = (list(map(moved, group)) for group in (self.ages, self.others, self.wide))
        return TableLayout(table, ages, moved(self.years), moved(self.sexes), others, wide, self.across)


def first_age(value: Any) -> tuple[int, int | None] | None:
    """The first row of a scale may be written "<= 20"."""
    return cell.to_age(re.sub(r"^(≤|<=) ?", "", cell.text_of(value)))


def _years_across(plain: TableLayout) -> TableLayout | None:
    wide = [c for c in plain.others if to_period(c.name)]
    ages = plain.ages or [c for c in plain.others if c not in wide and c.share(first_age) > 0.9][:1]
    if not wide or not ages:
        return None
    faulty = [c for c in plain.others if c not in (*wide, *ages) and cell.is_number(c.name)]
    if faulty:
        column = faulty[0]
        raise RevmortError(f"the heading '{column.name}' stands among years, and is not one. Correct it.")
    return attrs.evolve(plain, ages=ages, others=[c for c in plain.others if c not in ages], wide=wide, across="years")


def _ages_down(plain: TableLayout) -> TableLayout | None:
    return plain if plain.ages else None


def _ages_across(plain: TableLayout) -> TableLayout | None:
    wide = [c for c in plain.others if cell.to_age(c.name)]
    if len(wide) <= 3:
        return None
    years = plain.years or next((c for c in plain.others if c not in wide and c.share(to_period) > 0.9), None)
    return attrs.evolve(
        plain, years=years, others=[c for c in plain.others if c is not years], wide=wide, across="ages"
    )


_LAYOUTS = (_years_across, _ages_down, _ages_across)


def layout_of(table: Table) -> TableLayout:
    ages = [c for c in table.columns if c.called(AGES)]
    years, sexes = table.known(YEARS), sex_column(table)
    plain = TableLayout(table, ages, years, sexes, [c for c in table.columns if c not in (*ages, years, sexes)])
    for recognise in _LAYOUTS:
        if layout := recognise(plain):
            return layout
    raise RevmortError(f"no column is headed 'age'. Its columns are: {listing(table.names)}. Rename one.")
