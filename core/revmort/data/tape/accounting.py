"""What becomes of each column of a tape."""

from collections.abc import Collection

import pandas as pd

from revmort.data import cells as cell
from revmort.data.table import Column
from revmort.data.tape.fields import Fields
from revmort.data.tape.headings import meaning_of
from revmort.data.tape.mapping import is_ignored

UNUSED = "not used"
_EVENTS = ("death", "death2", "care", "care2", "closed")
#: What is assumed of a tape that has none of these meanings.
_ASSUMED = {
    ("years_in_force", "completion"): "every loan is taken as new",
    ("rate", "margin"): "every loan takes its contract's rate",
    ("age2", "birth2"): "every loan has one borrower",
    ("status", "closed", "death", "alive", "care"): "every loan is taken as in force",
    ("valuation_date", "original_valuation_date", "original_house_value"): "every house value is taken as today's",
    ("region",): "every house follows one index",
}


def uses_of(fields: Fields, by: Collection[str]) -> pd.DataFrame:
    """A row for each column of the file, once it has been read: its heading, and its use."""
    columns = fields.table.columns
    return pd.DataFrame({"column": [one.name for one in columns], "use": [_use(one, fields, by) for one in columns]})


def _use(column: Column, fields: Fields, by: Collection[str]) -> str:
    meanings = [key for key, own in fields.found.items() if own is column and key in fields.consulted]
    if meanings:
        return ", ".join(meanings)
    if (meaning_of(column.name) or [""])[0] in _EVENTS and not column.distinct():
        return "empty"
    if column.name in by:
        return "breakdowns"
    if is_ignored(column, fields.source) or _is_our_own(column):
        return "ignored"
    return "where" if cell.key_of(column.name) in map(cell.key_of, fields.source.where) else UNUSED


def _is_our_own(column: Column) -> bool:
    """The row numbers of `read_tape`, and the mark of `synthetic_tape`."""
    return column.name == "row" or (column.name == "source" and column.distinct() == ["synthetic"])


def warning_of_unused(uses: pd.DataFrame, fields: Fields) -> list[str]:
    """One warning that names them all, and says what stands in their place."""
    unused = uses.loc[uses["use"] == UNUSED, "column"].tolist()
    if not unused:
        return []
    assumed = [words for keys, words in _ASSUMED.items() if fields.consulted.isdisjoint(keys)]
    assumed.append("mortality and all other terms are the study's")
    dated = any((meaning_of(name) or [""])[0] in ("completion", "birth", "birth2") for name in unused)
    needs_date = " A column of dates needs the tape's `date`." if dated and fields.date is None else ""
    return [
        f"The column(s) {', '.join(map(repr, unused))} are not used in the valuation. As it stands, "
        f"{'; '.join(assumed)}. Under [data.tape], map each in `columns` or list it in `ignore`.{needs_date}"
    ]
