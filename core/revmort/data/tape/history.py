"""Reading a loan history: when each loan began, and when and why its lives left and it closed."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from revmort.data import cells as cell
from revmort.data.source import Reading
from revmort.data.table import Column, Table
from revmort.data.tape import accounting, covariates, mapping, standing
from revmort.data.tape.fields import Fields
from revmort.data.tape.headings import RATINGS, TRAIT, meaning_of, reads_as
from revmort.data.tape.keys import TapeSource, combined
from revmort.data.tape.reader import flag_bad_ids, open_table, without_bad_rows
from revmort.data.tape.statuses import cause_of
from revmort.data.tape.unused import unused_columns
from revmort.support.errors import RevmortError, in_file, listing, suggest

#: What the names of the columns to break down by start with, in `loans`.
BY = "by."
_OF_A_LIFE = ("birth", "sex", "death", "care", *RATINGS)
_AMOUNTS = ("balance", "house_value", "original_house_value")
_MEANINGS = (
    *("id", "completion", "closed", "status", "cause", "region", "product", "rate_at_completion", *_AMOUNTS),
    *(key + suffix for key in _OF_A_LIFE for suffix in TRAIT),
)
_CAUSE_HEADING = "(exit|closure|redemption|termination)?(cause|reason)(for)?(exit|closure|redemption|termination)?"
#: An unused column that seems to have one of these meanings would change the exits.
_TELLING = ("death", "care", "closed", "status", "age2", "birth2", "sex2", "death2", "care2")
_ADULT = np.timedelta64(18 * 365, "D")


class LoanHistory:
    """`loans` has a row for each loan, indexed by its number in the file.

    Each life has `birth`, `sex`, the day that it `left` the house and the `cause`, with 2 after the second life's.
    """

    def __init__(self, given: Any, keys: TapeSource | None, end: datetime.date, by: Sequence[str]) -> None:
        own = dict(given) if isinstance(given, Mapping) else {"file": given}
        source = attrs.evolve(combined(keys, own), date=end)
        self.reading = Reading(source, own)
        self.name = self.reading.name(source.file)
        with in_file(self.name):
            table = open_table(self.reading, source)
            source = _for_history(source, table)
            fields = Fields(table, _columns(table, source), source)
            loans = _loans(fields)
            named = {name: _column_to_split_by(fields, name) for name in by if TRAIT[""] + name.casefold() not in loans}
            loans |= {BY + name: covariates.values_of(fields, column) for name, column in named.items()}
        self.uses = accounting.uses_of(fields, [column.name for column in named.values()])
        self.problems = fields.problems
        self.loans = pd.DataFrame(loans, index=pd.Index(table.rows, name="row"))[fields.open]
        self.warnings = [*self.reading.warnings, *fields.warnings, *self._doubts(fields)]

    def split(self, skip_bad: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
        return without_bad_rows(self.name, self.loans, self.problems, skip_bad)

    def _doubts(self, fields: Fields) -> list[str]:
        doubts = []
        if unused := self.uses.loc[self.uses["use"] == accounting.UNUSED, "column"].tolist():
            doubts.append(
                f"The column(s) {listing(map(repr, unused), 40)} are not used. Under [data.tape], map each in "
                "`columns` or list it in `ignore`."
            )
        if fields.date is not None and fields.date > np.datetime64("today"):
            doubts.append(
                f"The study runs to {fields.date}, and counts days that are still to come as having no exits."
            )
        if "sex" not in fields.found:
            doubts.append("It has no `sex`, so expected exits are those of both sexes together.")
        if fields.found.keys().isdisjoint(["death", "death2", "status", "cause"]):
            doubts.append("It has no `death`, so nobody is taken to have died.")
        if "balance" in self.loans and (count := int((~(self.loans["balance"] > 0)).sum())):
            doubts.append(
                f"{count:,} loan(s) have no balance, and count for nothing by balance. For a loan that has ended, give "
                "the balance before it was repaid."
            )
        return doubts


def _for_history(source: TapeSource, table: Table) -> TapeSource:
    """The study's keys are also those of its tape, which has columns that a history can do without."""
    headings = set(map(cell.key_of, table.names))

    def applies(key: str, heading: str | int) -> bool:
        is_optional = key in (*_AMOUNTS, "id", "region", "product", "rate_at_completion")
        return key in _MEANINGS and not (
            is_optional and isinstance(heading, str) and cell.key_of(heading) not in headings
        )

    columns = {key: heading for key, heading in source.columns.items() if applies(key, heading)}
    unit = source.unit
    if isinstance(unit, dict):
        found = mapping.find_columns(table, attrs.evolve(source, columns=columns), ["cause"])
        read = {cell.key_of(name) for key, column in found.items() if key in _MEANINGS for name in (key, column.name)}
        unit = {name: own for name, own in unit.items() if cell.key_of(name) in read}
    return attrs.evolve(source, columns=columns, unit=unit)


def _columns(table: Table, source: TapeSource) -> mapping.Found:
    found = mapping.find_columns(table, source, ["cause"])
    found = {key: column for key, column in found.items() if key in _MEANINGS or key.startswith(tuple(TRAIT.values()))}
    for column in table.columns:
        if reads_as(mapping.heading_of(column), _CAUSE_HEADING) and not mapping.is_ignored(column, source):
            found.setdefault("cause", column)
        key = (meaning_of(mapping.heading_of(column)) or [""])[0]
        if key.removesuffix("2") in (*_OF_A_LIFE, "closed") and all(map(cell.is_missing, column.distinct())):
            found.setdefault(key, column)
    if missing := [key for key in ("birth", "completion") if key not in found]:
        raise RevmortError(
            f"a history needs the column(s) {listing(missing)}. It has: {listing(table.names, 40)}. "
            f'Map them under [data.tape]: columns = {{ {missing[0]} = "..." }}.'
        )
    for name, key in unused_columns(table, source, found, ()).items():
        if key in _TELLING:
            raise RevmortError(
                f"the column '{name}' may bear on the exits, and would not be used. Under [data.tape] map it, as in "
                f'columns = {{ {key.replace("age", "birth")} = "{name}" }}, or write ignore = ["{name}"].'
            )
    return found


def _column_to_split_by(fields: Fields, name: str) -> Column:
    same = [column for column in fields.table.columns if cell.key_of(column.name) == cell.key_of(name)]
    if not same and name not in fields.found:
        known = ["age", "sex", "policy_year", "calendar_year", "life", *fields.table.names]
        raise RevmortError(f"there is no column '{name}' to break down by. {suggest(name, known)}")
    return same[0] if same else fields.found[name]


def _loans(fields: Fields) -> dict[str, Any]:
    completion = _dates(fields, "completion")
    amounts = {key: fields.numbers(key) for key in (*_AMOUNTS, "rate_at_completion") if key in fields.found}
    if "balance" in amounts and np.isnat(completion).any():
        fields.open &= ~(standing.total_rows(fields, amounts["balance"]) & np.isnat(completion))
    fields.require("completion", completion)
    loans = {"id": fields.texts("id"), "region": fields.texts("region"), "completion": completion, **amounts}
    if "id" in fields.found:
        flag_bad_ids(fields, loans["id"])
    loans["closed"] = _dates(fields, "closed")
    fields.flag(loans["closed"] < completion, "closed {} is before the loan began", loans["closed"])
    for suffix, own in zip(TRAIT, covariates.of_each_life(fields), strict=True):
        loans |= {key + suffix: values for key, values in _life(fields, suffix, completion, loans["closed"]).items()}
        loans |= {covariates.name_for(key, suffix): values for key, values in own.items()}
    _take_stated_causes(fields, loans)
    fields.flag_errors()
    return loans


def _dates(fields: Fields, key: str) -> np.ndarray:
    days = fields.days(key)
    if key.removesuffix("2") in ("death", "care", "closed"):
        fields.flag(days.yes, f"{key} needs its date, and not only a yes")
    return days.dates


def _life(fields: Fields, suffix: str, completion: np.ndarray, closed: np.ndarray) -> dict[str, np.ndarray]:
    birth, death, care = (_dates(fields, key + suffix) for key in ("birth", "death", "care"))
    sex = fields.sexes(f"sex{suffix}", fields.open)
    named = (sex != "") | ~np.isnat(birth) | ~np.isnat(death) | ~np.isnat(care) | (suffix == "")
    fields.require(f"birth{suffix}", birth, named)
    if "sex" in fields.found:
        fields.flag(named & (sex == ""), f"sex{suffix} is missing")
    fields.flag(completion - birth < _ADULT, f"birth{suffix} {{}} gives an age under 18 at completion", birth)
    for key, dates in ((f"death{suffix}", death), (f"care{suffix}", care)):
        fields.flag(dates < completion, f"{key} {{}} is before the loan began", dates)
        fields.flag(dates > closed, f"it has two exits: {key} {{}} is after the loan closed", dates)
    problem = f"it has two exits, death{suffix} and care{suffix}; keep the one by which the life left the house"
    fields.flag(~np.isnat(death) & ~np.isnat(care), problem)
    cause = np.array(["", "death", "care"], object)[np.where(np.isnat(death), 2 * ~np.isnat(care), 1)]
    sex = np.where(named & (sex == ""), "total", sex)
    return {"birth": birth, "sex": sex, "left": np.fmin(death, care), "cause": cause}


def _stated(fields: Fields, key: str) -> np.ndarray:
    """What each row's status or cause says: "in-force", "closed", "ended", a cause, or nothing."""
    if key not in fields.found:
        return np.full(fields.size, "", object)
    own = {cell.key_of(word): meaning for word, meaning in fields.source.statuses.items()}

    def meaning(value: object) -> str:
        stated = "" if cell.is_missing(value) else own.get(cell.key_of(value)) or cause_of(value) or "?"
        # A study of experience has no such cause, so the user must say what it counts as.
        return "?" if stated == "default" else stated

    stated = fields.table.each(fields.column(key), meaning, "")
    advice = 'say what it means under [data.tape]: statuses = { "{}" = "closed" }, or "death", "care" or "in-force"'
    fields.flag(stated == "?", f"{key} '{{}}' is an unknown cause; {advice}", fields.texts(key))
    return stated


def _take_stated_causes(fields: Fields, loans: dict[str, Any]) -> None:
    """A status of death or care, with no date of its own, is that of the last life on the day of closing."""
    cause = _stated(fields, "cause")
    stated = np.where(cause == "", _stated(fields, "status"), cause)
    words = np.where(cause == "", fields.texts("status"), fields.texts("cause"))
    at_home = {suffix: ~np.isnat(loans[f"birth{suffix}"]) & (loans[f"cause{suffix}"] == "") for suffix in TRAIT}
    lives, closed = np.sum(list(at_home.values()), axis=0), ~np.isnat(loans["closed"])
    by_a_life = (stated == "death") | (stated == "care")
    dated = (stated == loans["cause"]) | (stated == loans["cause2"])
    fields.flag((stated == "in-force") & closed, "it is '{}', yet it has a date of closing", words)
    undated = (stated == "closed") | (stated == "ended") | (by_a_life & ~dated)
    fields.flag(undated & (lives > 0) & ~closed, "it is '{}', and has no date for that", words)
    fields.flag((stated == "ended") & (lives > 0) & closed, "'{}' does not say whether by death or care", words)
    fields.flag(by_a_life & (lives == 2) & closed, "'{}' may be of either life; give each life's own date", words)
    fields.flag(by_a_life & (lives == 0) & ~dated, "it has two exits: it is '{}', and its dates say otherwise", words)
    for suffix, is_at_home in at_home.items():
        last = by_a_life & is_at_home & closed
        loans[f"cause{suffix}"] = np.where(last, stated, loans[f"cause{suffix}"])
        loans[f"left{suffix}"] = np.where(last, loans["closed"], loans[f"left{suffix}"])
