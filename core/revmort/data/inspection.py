"""What the readers make of a file, and the study lines that would read it."""

import contextlib
import os
import re
from itertools import islice
from typing import Any

import attrs
import pandas as pd

from revmort.data import cells as cell
from revmort.data.dates import to_stamp
from revmort.data.kinds import Kind, kinds_for
from revmort.data.kinds.advice import add_caution, toml
from revmort.data.source import Reading, Source
from revmort.data.table import Table
from revmort.data.tape.hmbs.loans import holds_pools, read_pools
from revmort.data.tape.keys import combined
from revmort.data.tape.reader import Purpose
from revmort.support.errors import RevmortError, in_file, listing
from revmort.support.structure import build, keys_of

#: Sheets that describe a workbook, and sheets of figures that a study seldom wants. They are tried last.
_FRONT_MATTER = re.compile(r"contents|cover|\bnotes?\b|read ?me|metadata|\binfo|menu|glossary", re.IGNORECASE)
_SIDE_TABLE = re.compile(r"fwd|forward|short end|shock|volume|change|by type", re.IGNORECASE)
_MOST_SHEETS = 6


@attrs.frozen(eq=False)
class Inspection:
    """`facts` about the layout, a row for each of the `columns`, and `study` lines to paste."""

    facts: dict[str, str]
    columns: pd.DataFrame
    study: str

    def to_dict(self) -> dict[str, Any]:
        facts = {"file_format" if key == "format" else key: fact for key, fact in self.facts.items()}
        return {**facts, "columns": self.columns.to_dict("records"), "study": self.study}


def inspect(
    file: str | os.PathLike[str], purpose: Purpose | None = None, kinds: list[Kind] | None = None, /, **keys: Any
) -> Inspection:
    """`purpose` is that of the study that would value a tape. The file is taken to be of one of the `kinds`."""
    if holds_pools(file):
        return _describe_pools(file, keys)
    kinds = kinds or kinds_for(purpose)
    try:
        found = _describe(file, keys, kinds)
    except RevmortError as error:
        if "which sheet" not in str(error):
            raise
        found = _describe_likeliest_sheet(file, keys, kinds)
    if found.study and "unsure" in found.facts:
        return attrs.evolve(found, study=f"# Unsure: {' '.join(found.facts['unsure'].split())}\n{found.study}")
    return found


def _describe_pools(file: str | os.PathLike[str], keys: dict[str, Any]) -> Inspection:
    source = combined(None, {"file": file, **keys})
    reading = Reading(source, keys)
    with in_file(os.fspath(file)):
        table = read_pools(reading, source, (), None).table
    facts = {"file": os.fspath(file), "format": table.format, "layout": "a loan tape"}
    facts["notes"] = " ".join(reading.notes + reading.warnings)
    codes = sorted(next(column for column in table.columns if column.name == "product").distinct())
    lines = [
        f"# revmort portfolio STUDY {toml(os.fspath(file))}",
        "[data.tape]",
        "# female_share = 0.6  # needed: the file has no sexes",
        '# house_index = { file = "hpi.csv" }  # needed if any valuation is over a year old',
        "",
        "[data.tape.products]  # needed: a contract's label for each payment option code",
        *(f'# {toml(code)} = "..."' for code in codes),
    ]
    return Inspection(facts, _columns(table), "\n".join(lines))


def _reading(keys: dict[str, Any]) -> Reading:
    shared = {key: value for key, value in keys.items() if key in keys_of(Source)}
    return Reading(build(Source, shared), shared)


def _describe(file: str | os.PathLike[str], keys: dict[str, Any], kinds: list[Kind]) -> Inspection:
    reading = _reading(keys)
    table = reading.tables(file, stack=True)[-1]
    facts = {"file": os.fspath(file), "format": table.format}
    facts["rows"] = f"{len(table.rows):,} (rows {table.rows[0]} to {table.rows[-1]})"
    facts |= {"sheet": table.sheet} if table.sheet else {}
    facts |= {"title": table.title.splitlines()[0][:200]} if table.title else {}
    facts |= {"notes": " ".join(said)} if (said := reading.notes + reading.warnings) else {}
    kind = next((kind for kind in kinds if kind.recognises(table)), kinds[-1])
    try:
        study = kind.advise(table, {"file": os.fspath(file), **keys}, facts)
    except RevmortError as error:
        facts["to settle"] = str(error)
        study = ""
    return Inspection(facts, _columns(table), study)


def _describe_likeliest_sheet(file: str | os.PathLike[str], keys: dict[str, Any], kinds: list[Kind]) -> Inspection:
    """The first sheet that can be read; failing that, the first with figures."""
    reading = _reading(keys)
    sheets = reading.sheets(file)
    names = sorted(sheets, key=lambda name: (bool(_FRONT_MATTER.search(name)), bool(_SIDE_TABLE.search(name))))
    tried = []
    for name in islice((name for name in names if reading.holds_figures(sheets, name, ())), _MOST_SHEETS):
        with contextlib.suppress(RevmortError):
            tried.append(_describe(file, keys | {"sheet": name}, kinds))
        if tried and tried[-1].study and not _FRONT_MATTER.search(name):
            break
    readable = [found for found in tried if found.study and not _FRONT_MATTER.search(found.facts["sheet"])]
    found = (readable or tried or [_describe(file, keys | {"sheet": names[0]}, kinds)])[0]
    found.facts["sheets"] = f"{listing(sheets, 60)} (choose with --sheet)"
    add_caution(found.facts, f"Sheet '{found.facts['sheet']}' is one of {len(sheets)}: choose with --sheet.")
    return found


def _columns(table: Table) -> pd.DataFrame:
    rows = []
    for column in table.columns:
        filled = [c for c in column.cells if not cell.is_missing(c)]
        numeric = column.share(cell.is_number) > 0.8
        kind = "numbers" if numeric else "dates" if column.share(to_stamp) > 0.8 else "text" if filled else "empty"
        ends = [cell.text_of(c)[:30] for c in (filled[0], filled[-1])] if filled else ["", ""]
        rows.append((column.name, kind, *ends, len(column.cells) - len(filled)))
    return pd.DataFrame(rows, columns=["column", "holds", "first", "last", "missing"])
