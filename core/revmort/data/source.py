"""The keys that every reader shares, and opening a source as tables."""

import functools
import os
from collections.abc import Collection, Hashable, Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar

import attrs
import numpy as np
import pandas as pd

from revmort.data.cells import is_error, is_number, key_of
from revmort.data.files import locate, read_bytes
from revmort.data.layout import from_frame, from_sheet
from revmort.data.sheets import Sheet, Sheets, open_sheets, without_nesting
from revmort.data.table import Table
from revmort.support.errors import RevmortError, in_file, listing, suggest
from revmort.support.options import option
from revmort.support.registry import registry

T = TypeVar("T")


@attrs.frozen(kw_only=True)
class Source:
    """Keys for any file."""

    file: Any = option(None, "The file. From Python, a DataFrame will do.")
    sheet: str | int | None = option(None, "The sheet of a workbook, by name.")
    where: dict[str, str | float] = option({}, 'Keep the rows with these values: `{ geo = "PT" }`.')
    decimal: Literal[".", ","] | None = option(None, "The decimal mark, where the file leaves it open.")
    dates: Literal["day-first", "month-first"] | None = option(None, "How to read 01/02/2020.")
    encoding: str | None = option(None, "The text encoding, where the guess is wrong.")


class Reading:
    """One use of a reader. It opens the tables and keeps the record that goes with the result."""

    def __init__(self, source: Source, keys: Mapping[str, Any]) -> None:
        self.source = source
        self.keys = {k: os.fspath(v) if isinstance(v, Path) else v for k, v in keys.items() if v is not None}
        self.files: dict[str, str] = {}
        self.notes: list[str] = []
        self.warnings: list[str] = []
        #: By name, the series whose values rest on later ones.
        self.adjusted: dict[str, Any] = {}

    @staticmethod
    def name(file: Any) -> str:
        return os.fspath(file) if isinstance(file, str | Path) else "the DataFrame"

    def sheets(self, file: Any) -> Sheets:
        if isinstance(file, pd.Series):
            file = file.rename("value" if file.name is None else file.name).to_frame()
        if isinstance(file, pd.DataFrame):
            return {"": lambda: file}
        if not isinstance(file, str | Path):
            raise RevmortError('name the file to read: file = "...".')
        path = locate(file)
        stat = path.stat()
        sheets, self.files[os.fspath(file)] = _open(
            path.resolve(), stat.st_mtime_ns, stat.st_size, self.source.encoding, registry().readers()
        )
        return sheets

    def tables(self, file: Any, expect: Collection[str] = (), stack: bool = False) -> list[Table]:
        """The table of the chosen sheet; with `stack`, those of all the sheets named by a year."""
        with in_file(self.name(file)):
            sheets = self.sheets(file)
            tables = [self._table(sheets, name, expect) for name in self._choose(sheets, stack, expect)]
            for table in tables:
                if isinstance(sheet := sheets[table.sheet](), Sheet):
                    self.remark_on(sheet)
                    self._warn_of_errors_below(sheet, table)
            self.notes += [note for table in tables for note in table.notes if note not in self.notes]
            self.warnings += [text for table in tables for text in table.warnings if text not in self.warnings]
            return [table.where(self.source.where) for table in tables]

    def remark_on(self, sheet: Sheet) -> None:
        self.notes += [note for note in sheet.notes if note not in self.notes]
        self.warnings += [warning for warning in sheet.warnings if warning not in self.warnings]

    def _warn_of_errors_below(self, sheet: Sheet, table: Table) -> None:
        below = sheet.numbers > table.rows.max()
        rows = [n for n, row in zip(sheet.numbers[below], sheet.cells[below], strict=True) if any(map(is_error, row))]
        if rows:
            self.warnings.append(f"Row(s) {listing(rows, 4)}, below the table, hold error cells and were left out.")

    def table(self, expect: Collection[str] = ()) -> Table:
        return self.tables(self.source.file, expect)[0]

    def _table(self, sheets: Sheets, name: str, expect: Collection[str]) -> Table:
        sheet = sheets[name]()
        if isinstance(sheet, pd.DataFrame):
            table = from_frame(without_nesting(sheet))
        else:
            table = from_sheet(sheet if expect else _with_gaps(sheet), expect)
        return attrs.evolve(table, sheet=name, decimal=self.source.decimal)

    def _choose(self, sheets: Sheets, stack: bool, expect: Collection[str]) -> list[str]:
        wanted = self.source.sheet
        if list(sheets) == [""] or (wanted is None and len(sheets) == 1):
            return list(sheets)
        if wanted is not None:
            found = [name for name in sheets if name == str(wanted)] or [
                n for n in sheets if key_of(n) == key_of(wanted)
            ]
            if not found:
                raise RevmortError(f"there is no sheet '{wanted}'. {suggest(wanted, sheets)}")
            return found[:1]
        years = [name for name in sheets if name.strip().isdigit() and len(name.strip()) == 4]
        if stack and len(years) > 1:
            return years
        holding = [name for name in sheets if self.holds_figures(sheets, name, expect)]
        if len(holding) != 1:
            raise RevmortError(f'say which sheet to read with sheet = "...". It has: {listing(holding or sheets)}.')
        return holding

    def holds_figures(self, sheets: Sheets, name: str, expect: Collection[str]) -> bool:
        try:
            table = self._table(sheets, name, expect)
        except RevmortError:
            return False
        filled = sum(len(column.distinct()) > 0 for column in table.columns)
        return (
            filled > 1
            and len(table.rows) > 1
            and any(c.share(is_number) > 0.8 and len(c.distinct()) > 1 for c in table.columns)
        )

    def stamp(self, result: T, **settings: Any) -> T:
        """Attach the record to what was read."""
        origin: dict[str, Any] = {
            "keys": self.keys,
            "files": self.files,
            "notes": self.notes,
            "warnings": list(dict.fromkeys(self.warnings)),
        }
        if self.adjusted:
            origin["adjusted"] = self.adjusted
        if not self.files:
            origin["keys"] = None
        result.attrs.update(settings, origin=origin)  # type: ignore[attr-defined]
        return result


def _with_gaps(sheet: Sheet) -> Sheet:
    """Publishers mark a gap in a series with #N/A. Only in a table of records is it a look-up that failed."""
    if sheet.format != "workbook":
        return sheet
    return attrs.evolve(sheet, cells=np.where(sheet.cells == "#N/A", "#N/A", sheet.cells))


def _open(path: Path, modified: int, size: int, encoding: str | None, readers: Hashable) -> tuple[Sheets, str]:
    return (_load_cached if size < 5_000_000 else _load)(path, modified, size, encoding, readers)


def _load(path: Path, modified: int, size: int, encoding: str | None, readers: Hashable) -> tuple[Sheets, str]:
    data, digest = read_bytes(path)
    frame = registry().read(path)
    if frame is None:
        return {name: functools.cache(load) for name, load in open_sheets(data, encoding).items()}, digest
    return {"": lambda: frame}, digest


# A study often takes several series from one small file.
_load_cached = functools.lru_cache(maxsize=4)(_load)
