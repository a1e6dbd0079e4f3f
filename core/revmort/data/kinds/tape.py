"""Recognising a tape, and drafting its [data.tape] table for the user to confirm."""

import re
from typing import Any

import attrs
import numpy as np

from revmort.data.dates import to_stamp
from revmort.data.kinds.advice import add_caution, toml
from revmort.data.source import Reading
from revmort.data.table import Table
from revmort.data.tape import mapping
from revmort.data.tape.headings import meaning_of, words_of
from revmort.data.tape.keys import TapeSource, combined
from revmort.data.tape.reader import Purpose, Tape, open_table
from revmort.data.tape.terms import is_monthly
from revmort.data.tape.unused import OPTION_NAMES, may_be_mapped, unused_columns
from revmort.support.errors import RevmortError

#: Guesses at the columns that a tape cannot do without.
_GUESSES = {
    "id": "id|no|number|ref|reference",
    "birth": "dob|birth|born",
    "age": "age",
    "sex": "sex|gender",
    "balance": "balance|bal|outstanding|debt|owed|owing|upb",
    "house_value": "value|valuation|val|worth",
}
#: Words in the headings of loan-level data that may lack all of those.
_OF_LOANS = "lender|borrower|originator|sponsor|servicer|principal|claim|ltv"


@attrs.frozen
class Tapes:
    """`purpose` is that of the study that would value the tape, if one is named."""

    purpose: Purpose | None

    def recognises(self, table: Table) -> bool:
        guessed = {key for key in _GUESSES for name in table.names if _looks_like(name, key)}
        known = {meaning[0] for name in table.names if (meaning := meaning_of(name))}
        if "balance" in guessed | known and len((guessed | known) & {*_GUESSES, "original_house_value"}) >= 3:
            return True
        words = {word for name in table.names for word in words_of(name) if re.fullmatch(_OF_LOANS, word)}
        return len(words) >= 2

    def advise(self, table: Table, keys: dict[str, Any], facts: dict[str, str]) -> str:
        return _lines(keys, facts, self.purpose or Purpose(bearing=OPTION_NAMES))


def _looks_like(heading: str, key: str) -> bool:
    words = words_of(heading)
    dated = key != "birth" and "date" in words
    return not dated and any(re.fullmatch(_GUESSES[key], word) for word in words)


def _lines(keys: dict[str, Any], facts: dict[str, str], purpose: Purpose) -> str:
    """The lines for a study. What only the user can know is left as a comment, and listed in `facts`."""
    facts["layout"] = "a loan tape"
    source = combined(None, keys)
    table = open_table(Reading(source, keys), source)
    found = mapping.find_columns(table, source, purpose.options)
    guesses = _guesses(table, found)
    found |= guesses
    unused = unused_columns(table, source, found, purpose.bearing)
    idle = [c.name for c in table.columns if c not in found.values() and not mapping.is_ignored(c, source)]
    settings = {key: value for key, value in keys.items() if key not in ("file", "columns")}
    settings = _rate_keys(table, found) | _date_key(table, found) | settings
    columns = {key: _reference(table, column.name, table.columns.index(column)) for key, column in found.items()}
    if guesses:
        add_caution(facts, f"The columns for {', '.join(guesses)} are guesses.")
    _try_reading(combined(None, settings | {"columns": columns}), keys["file"], facts, purpose)
    lines = [f"# revmort portfolio STUDY {toml(keys['file'])}", "[data.tape]  # confirm each line"]
    lines += [f"{key} = {toml(value)}" for key, value in settings.items()]
    if "date" not in settings and found.keys() & {"birth", "completion", "valuation_date"}:
        lines.append("# date = YYYY-MM-DD  # needed: the date of the balances")
    if "house_index" not in settings and ("valuation_date" in found or "house_value" not in found):
        lines.append('# house_index = { file = "hpi.csv" }  # needed if any valuation is over a year old')
    if idle:
        lines.append(f"# ignore = {toml(idle)}  # or map them below")
    lines += ["", "[data.tape.columns]"]
    lines += [f"{key} = {toml(name)}" + ("  # a guess" if key in guesses else "") for key, name in columns.items()]
    lines += [f'# {key} = "..."  # needed' for key in mapping.missing_from(found)]
    return "\n".join([*lines, *(_suggestion(name, key, purpose) for name, key in unused.items())])


def _suggestion(heading: str, key: str, purpose: Purpose) -> str:
    if key in OPTION_NAMES and key not in purpose.options:
        return f"# {toml(heading)} may hold an option of a contract: inspect with --study to see which"
    if key not in OPTION_NAMES and not may_be_mapped(heading):
        return f"# {toml(heading)} is not used. Its yes may mean the opposite of `{key}`, so check before you map it"
    return f"# {key} = {toml(heading)}  # not used unless mapped"


def _reference(table: Table, name: str, position: int) -> str | int:
    return name if table.names.count(name) == 1 else position + 1


def _guesses(table: Table, found: mapping.Found) -> mapping.Found:
    """A needed column is guessed where one alone could be it, and its heading gives no other unit or time."""
    guesses: mapping.Found = {}
    for key in _GUESSES:
        if ("age" if key == "birth" else key) not in mapping.missing_from(found | guesses):
            continue
        free = [c for c in table.columns if c not in (found | guesses).values() and _looks_like(c.name, key)]
        free = [c for c in free if not re.search(r"[(\[]|000|entry|orig|initial|\b[km]\b|2", c.name.casefold())]
        if len(free) == 1:
            guesses[key] = free[0]
    return guesses


def _rate_keys(table: Table, found: mapping.Found) -> dict[str, str]:
    if "rate" not in found:
        return {}
    column, keys = found["rate"], {}
    values = table.try_numbers(column)[0]
    usual = float(np.median(values[values > 0])) if (values > 0).any() else 0.0
    if usual > 0.3 and not table.has_percent(column):
        keys["unit"], usual = "percent", usual / 100
    if is_monthly(column.name):
        keys["rate_basis"] = "per-month" if usual < 0.015 else "nominal-monthly"
    return keys


def _date_key(table: Table, found: mapping.Found) -> dict[str, str]:
    """The tape's own date, where a column states it."""
    for column in table.columns:
        stated = re.search("as (at|of)|extract|report|cut ?off|balance date", " ".join(words_of(column.name)))
        if stated and column not in found.values() and len(values := column.distinct()) == 1:
            stamp = to_stamp(values[0])
            readings = {stamp.date(), stamp.date(True)} - {None} if stamp and stamp.unit == "day" else set()
            if len(readings) == 1:
                return {"date": str(readings.pop())}
    return {}


def _try_reading(source: TapeSource, file: Any, facts: dict[str, str], purpose: Purpose) -> None:
    try:
        tape = Tape(file, {}, attrs.evolve(purpose, keys=source, bearing=purpose.bearing.intersection(purpose.options)))
        facts["loans"] = f"{len(tape.split(skip_bad=False)[0]):,} in force"
    except RevmortError as error:
        facts["to settle"] = " ".join(str(error).splitlines()[:4])
