"""Which column of a tape has which meaning."""

import re
from collections.abc import Collection

import numpy as np

from revmort.data import cells as cell
from revmort.data.dates import to_stamp
from revmort.data.table import Column, Table
from revmort.data.tape.headings import (
    LIKELY,
    MEANINGS,
    OF_AN_END,
    OPTIONS,
    STANDARD,
    TRAIT,
    WITHOUT_FIRST_VALUE,
    is_covariate,
    meaning_of,
    reads_as,
    words_of,
)
from revmort.data.tape.keys import TapeSource
from revmort.support.errors import RevmortError, listing, suggest

Found = dict[str, Column]

#: Options whose names lenders use for something else. They are read only where they are mapped.
_ONLY_IF_MAPPED = ("ltv", "reference")
#: A figure, and the date that can stand in for it.
_DATE_FOR = {"age": "birth", "age2": "birth2", "years_in_force": "completion"}
_OLDEST_LOAN = 40
_NEEDED = (("id",), ("age", "birth"), ("sex",), ("house_value", "original_house_value"), ("balance",))


def heading_of(column: Column) -> str:
    return " ".join(column.labels)


def is_ignored(column: Column, source: TapeSource) -> bool:
    return cell.key_of(column.name) in map(cell.key_of, source.ignore)


def find_columns(table: Table, source: TapeSource, options: Collection[str]) -> Found:
    """The columns that are mapped, and then those whose headings leave no doubt."""
    mapped = {key: _mapped(table, key, heading, options) for key, heading in source.columns.items()}
    mapped = {_as_headed(key, column): column for key, column in mapped.items()}
    for column in mapped.values():
        keys = [key for key, other in mapped.items() if other is column]
        if is_ignored(column, source) or (len(keys) > 1 and set(keys) & {"age2", "birth2", "death2", "balance"}):
            raise RevmortError(f"the column '{column.name}' is named twice in columns and ignore. Name it once.")
    free = [c for c in table.columns if c not in mapped.values() and not is_ignored(c, source)]
    # A tape that has been read keeps its traits, and its ended loans, under these names.
    found = {
        c.name: c for c in free if c.name.startswith(tuple(TRAIT.values())) or c.name in (*OF_AN_END, "female_share")
    }
    found |= {key: best for key in MEANINGS if key not in mapped and (best := _best(free, key))}
    found = {key: c for key, c in found.items() if key in (*STANDARD, "birth") or is_covariate(key) or _is_filled(c)}
    for figure, date in _DATE_FOR.items():
        if date in mapped:
            found.pop(figure, None)
    if source.date is None and {"age", "house_value"} <= (found | mapped).keys():
        found.pop("completion", None)  # It cannot be used, and is warned of.
    for column in free:
        name = "_".join(cell.words(column.name))
        exact = name == column.name or "_" in name
        if exact and name in options and name not in _ONLY_IF_MAPPED and column not in found.values():
            found.setdefault(name, column)
    left = [column for column in free if column not in found.values()]
    return _likely(left, found | mapped, source, options) | found | mapped | _traits(table, source)


def amounts_for_limits(found: Found, options: Collection[str]) -> dict[str, str]:
    """The limits among its columns that can only be the amounts themselves, each with the amount's name."""
    if "original_house_value" in found:
        return {}
    pairs = WITHOUT_FIRST_VALUE.items()
    return {limit: amount for limit, amount in pairs if limit in found and amount not in found and amount in options}


def _traits(table: Table, source: TapeSource) -> Found:
    """A second life's is under the same heading with 2 after it."""
    found, by_key = {}, {cell.key_of(column.name): column for column in table.columns}
    seconds = {cell.key_of(name) + "2" for name in source.traits}
    for name in (name for name in source.traits if cell.key_of(name) not in seconds):
        if cell.key_of(name) not in by_key:
            raise RevmortError(f"traits: there is no column '{name}'. {suggest(name, table.names)}")
        for suffix, prefix in TRAIT.items():
            if column := by_key.get(cell.key_of(name) + suffix):
                found[prefix + name.casefold()] = column
    return found


def _as_headed(key: str, column: Column) -> str:
    """A yes under "Partner Alive" is no death, whatever the column is mapped to."""
    words = set(words_of(heading_of(column)))
    is_alive = words & {"alive", "living"} and words.isdisjoint({"not", "no", "dead", "deceased", "status"})
    return key.replace("death", "alive") if is_alive and not column.share(to_stamp) else key


def _likely(columns: list[Column], found: Found, source: TapeSource, options: Collection[str]) -> Found:
    """Where one column alone has such a heading, and nothing else gives the same."""
    patterns = {name: pattern for name, pattern in OPTIONS.items() if name in options}
    if found.keys().isdisjoint(LIKELY):
        patterns |= LIKELY
    likely = {}
    for key, pattern in patterns.items():
        headed = [column for column in columns if reads_as(heading_of(column), pattern)]
        if len(headed) == 1 and _bears_out(key, headed[0], source):
            likely[key] = headed[0]
    if "completion" in likely:
        likely.pop("years_in_force", None)
    return likely


def _bears_out(key: str, column: Column, source: TapeSource) -> bool:
    """Every loan has begun, and few have closed. A loan's age may be in months."""
    if key == "completion":
        is_full = not any(map(cell.is_missing, column.coded[1]))
        return source.date is not None and is_full and column.share(lambda c: to_stamp(c) or cell.is_number(c)) == 1
    if key == "years_in_force":
        ages = [cell.to_number(cell.text_of(value), ".") for value in column.distinct()]
        return bool(ages) and all(age is not None and 0 <= age <= _OLDEST_LOAN for age in ages)
    return column.share(cell.is_number) == 1


def _is_filled(column: Column) -> bool:
    return any(value == value and value != "" for value in column.cells)


def standard_columns(table: Table, options: Collection[str]) -> Found:
    """The columns of a tape that has been read before."""
    return {
        column.name: column
        for column in table.columns
        if column.name in STANDARD
        or is_covariate(column.name)
        or (column.name in options and (column.name not in _ONLY_IF_MAPPED or column.cells.dtype != object))
    }


def _mapped(table: Table, key: str, heading: str | int, options: Collection[str]) -> Column:
    if key not in MEANINGS and key not in options:
        raise RevmortError(
            f"columns: '{key}' is neither a column of a tape nor an option of the study's contracts. "
            + suggest(key, [*MEANINGS, *options])
        )
    if isinstance(heading, int):
        return table.column(heading)
    same = [c for c in table.columns if c.name == heading]
    same = same or [c for c in table.columns if cell.key_of(c.name) == cell.key_of(heading)]
    if len(same) > 1:
        raise RevmortError(f"columns.{key}: {len(same)} columns are called '{heading}'. Give its position, from 1.")
    if not same:
        raise RevmortError(f"columns.{key}: there is no column '{heading}'. {suggest(heading, table.names)}")
    return same[0]


def _meaning(column: Column) -> tuple[str, int] | None:
    """Of several rows of headings, one alone will do unless another qualifies it."""
    whole = meaning_of(heading_of(column))
    if whole or len(column.labels) == 1 or re.search(r"[(\[]", heading_of(column)):
        return whole
    return next(filter(None, map(meaning_of, column.labels)), None)


def _best(columns: list[Column], key: str) -> Column | None:
    ranks = {column: meaning[1] for column in columns if (meaning := _meaning(column)) and meaning[0] == key}
    best = [column for column, rank in ranks.items() if rank == min(ranks.values())]
    if any(not np.array_equal(best[0].cells, other.cells) for other in best[1:]):
        exact = [column for column in best if column.name == key]
        if len(exact) == 1:
            return exact[0]
        raise RevmortError(
            f"the columns {listing(repr(c.name) for c in best)} could each be the {key}. "
            f'Choose one under [data.tape]: columns = {{ {key} = "{best[0].name}" }}.'
        )
    return best[0] if best else None


def missing_from(found: Found, source: TapeSource | None = None) -> list[str]:
    known = found.keys() | ({"sex"} if source and source.female_share is not None else set())
    return [keys[0] for keys in _NEEDED if known.isdisjoint(keys)]


def check_complete(table: Table, source: TapeSource, found: Found) -> None:
    for column in table.columns:
        if column in found.values() or is_ignored(column, source):
            continue
        key = (meaning_of(re.split(r"[(\[]", column.name)[0]) or [""])[0]
        numeric = key in STANDARD and key not in ("id", "sex", "sex2", "region", "product")
        if numeric and key not in found and _DATE_FOR.get(key) not in found:
            raise RevmortError(
                f"the column '{column.name}' may not be today's {key} in plain units (years, or whole amounts). "
                f"Convert it and head it '{key}'; or under [data.tape] map it and give its `unit`, or ignore it."
            )
    if missing := missing_from(found, source):
        raise RevmortError(
            f"a tape needs the column(s) {listing(missing)}. It has: {listing(table.names, 40)}. "
            f'Map them under [data.tape]: columns = {{ {missing[0]} = "..." }}. `revmort inspect` drafts that table.'
            + " If it has no sexes, state their mix there: female_share = 0.6."
            * ("sex" in missing)
        )
