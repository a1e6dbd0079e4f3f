"""Any supported file as grids of cells. A cell is stripped text, or a float where the file stores a number."""

import csv
import datetime
import io
import json
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import pandas as pd

from revmort.data import eurostat
from revmort.data.files import decode, encoding_doubt
from revmort.data.formats import formats_of, part_of
from revmort.data.regular import is_simple, regular_cells
from revmort.data.shown import as_shown
from revmort.data.soa_csv import is_soa_csv
from revmort.data.strays import Trimmed, trimmed
from revmort.data.xtbml import xtbml_sheets
from revmort.support import limits
from revmort.support.errors import RevmortError, listing

#: Arrow's reader is quicker from this many characters on, and up to this many columns.
_LARGE, _WIDE = 20_000, 1000
_FEWER = "Keep only the rows and columns you need."
_UNKNOWN_FORMATS = (
    "This workbook's formats cannot be read: a cell that shows 6% is taken as 0.06, and error cells and the rest "
    "of a merged range as empty. Save it as xlsx."
)


@attrs.frozen(eq=False)
class Sheet:
    """`cells` (rows, columns), with "" for an empty one. Row i is line or row `numbers[i]` of the file."""

    cells: np.ndarray
    numbers: np.ndarray
    format: str
    delimiter: str | None = None
    widths: np.ndarray | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


Sheets = dict[str, Callable[[], Sheet | pd.DataFrame]]


def open_sheets(data: bytes, encoding: str | None) -> Sheets:
    """A loader for each sheet. Formats that carry their own header give a DataFrame."""
    if data[:4] == b"PAR1":
        return {"": lambda: _parquet(data)}
    if data[:4] in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        return _workbook(data)
    doubt = None if encoding else encoding_doubt(data)
    text, encoding = decode(data, encoding)
    start = text[:200].lstrip()
    if start.startswith("<"):
        if "<XTbML" not in text[:2000]:
            raise RevmortError("this is a web page or XML, not a table. Download the data as CSV or Excel.")
        return xtbml_sheets(text)
    if is_soa_csv(text):
        return xtbml_sheets(text)
    if re.match(r'\{\s*"|\[\s*\{', start):
        return {"": lambda: _json(text)}
    return {"": lambda: _unpacked(attrs.evolve(_text(text, encoding), warnings=(doubt,) if doubt else ()))}


def _unpacked(sheet: Sheet) -> Sheet:
    top = eurostat.heading_row(sheet.cells)
    if top is None:
        return sheet
    cells, notes = eurostat.unpack(sheet.cells, sheet.numbers, top)
    widths = None if sheet.widths is None else sheet.widths + cells.shape[1] - sheet.cells.shape[1]
    return attrs.evolve(sheet, cells=cells, widths=widths, notes=notes)


def without_nesting(frame: pd.DataFrame) -> pd.DataFrame:
    """Lists and records inside cells become text, so that they matter only if their column is used."""
    nested = (list, dict, set, np.ndarray)
    for position in np.flatnonzero(frame.dtypes == "object"):
        values = frame.iloc[:, position]
        if any(issubclass(kind, nested) for kind in set(map(type, values))):
            frame = frame.copy(deep=False)
            frame.isetitem(position, values.map(lambda value: "[nested]" if isinstance(value, nested) else value))
    return frame


def check_size(rows: int, columns: int) -> None:
    limits.check(rows, limits.ROWS, "rows", _FEWER)
    limits.check(rows * columns, limits.TABLE_CELLS, "cells", _FEWER)


def to_cell(value: Any) -> str | float:
    if isinstance(value, str):
        return value.strip()
    if value is None or value is pd.NaT or value is pd.NA or value != value:
        return ""
    if isinstance(value, datetime.date):
        return f"{value.year:04d}-{value.month:02d}-{value.day:02d}"
    if isinstance(value, int | float | np.number) and not isinstance(value, bool) and -(2**53) < value < 2**53:
        return float(value)
    return str(value)


def _parquet(data: bytes) -> pd.DataFrame:
    import pyarrow
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data))
        meta = file.metadata
        check_size(meta.num_rows, meta.num_columns)
        unpacked = sum(meta.row_group(i).total_byte_size for i in range(meta.num_row_groups))
        limits.check(unpacked, limits.UNPACKED_BYTES, "bytes unpacked", _FEWER)
        return file.read().to_pandas()
    except (pyarrow.ArrowException, OSError) as error:
        raise RevmortError(f"the Parquet file is damaged ({error}). Save it again.") from None


def _workbook(data: bytes) -> Sheets:
    from python_calamine import CalamineError, CalamineWorkbook

    def load(name: str) -> Sheet:
        warnings = _of_strays(near, name)
        try:
            sheet = book.get_sheet_by_name(name)
            last_row, last_column = sheet.end or (0, 0)
            check_size(last_row + 1, last_column + 1)
            rows = sheet.to_python(skip_empty_area=False)
        except CalamineError as error:
            raise RevmortError(f"sheet '{name}' cannot be read ({error}). Save the workbook again.") from None
        cells = np.full((len(rows), len(rows[0]) if rows else 0), "", dtype=object)
        for i, row in enumerate(rows):
            cells[i] = [to_cell(value) for value in row]
        formats = formats_in(name)
        if formats is None:
            return Sheet(cells, np.arange(1, len(cells) + 1), "workbook", warnings=(*warnings, _UNKNOWN_FORMATS))
        for down, across in formats.errors:
            check_size(down + 1, across + 1)
        cells = as_shown(cells, formats)
        return _unpacked(Sheet(cells, np.arange(1, len(cells) + 1), "workbook", warnings=warnings))

    try:
        near = trimmed(data)
        formats_in = formats_of(near.data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(near.data))
    except (CalamineError, zipfile.BadZipFile, zlib.error) as error:
        raise RevmortError(f"this is not a readable workbook ({error}). Unzip it, or save it as xlsx.") from None
    return {name: (lambda name=name: load(name)) for name in book.sheet_names}  # type: ignore[misc]


def _of_strays(workbook: Trimmed, sheet: str) -> tuple[str, ...]:
    """A warning of the cells that were left out. A sheet that is too large even so is refused before it is read."""
    part = part_of(workbook.data, sheet) if workbook.extents else ""
    rows, columns, corner = workbook.extents.get(part, (0, 0, ""))
    limits.check(rows * columns, limits.TABLE_CELLS, "cells", f"Sheet '{sheet}' reaches cell {corner}. {_FEWER}")
    if part not in workbook.strays:
        return ()
    return (f"In sheet '{sheet}', cell(s) {listing(workbook.strays[part])} lie far from the table, and were left out.",)


def _json(text: str) -> pd.DataFrame:
    """A list of records, a table of columns, or one list of headings with a table of rows."""
    try:
        value = json.loads(text)
        if isinstance(value, dict):
            lists = [item for item in value.values() if isinstance(item, list)]
            tables = [item for item in value.values() if isinstance(item, dict)]
            if len(lists) == len(tables) == 1:
                return pd.DataFrame.from_dict(tables[0], orient="index", columns=lists[0]).rename_axis("row")
            if len(lists) == 1 and lists[0] and isinstance(lists[0][0], dict):
                value = lists[0]
        return pd.DataFrame(value)
    except (ValueError, TypeError, RecursionError) as error:
        raise RevmortError(f"this JSON is not a table ({error}). Save it as CSV.") from None


def _delimiter(lines: list[str]) -> str | None:
    """The separator that most rows of figures contain; None for columns split by spaces."""
    # A line that is one quoted text is a title or a note, and shows nothing.
    lines = [line for line in lines if not re.fullmatch(r'"[^"]*"', line.strip())]
    sample = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in lines]
    sample = [line for line in sample if re.search(r"\d", line) and not line.startswith("#")]
    # Titles and footnotes are mostly letters; count them for little.
    weights = [1.0 if len(re.findall(r"\d", line)) > 0.2 * len(line) else 0.25 for line in sample]
    for mark in "\t;|,":
        holding = [line for line in sample if mark in line]
        if sum(w for w, line in zip(weights, sample, strict=True) if mark in line) > 0.55 * sum(weights):
            # Spaces between figures, with commas inside them.
            spaced = sum(bool(re.search(r"\d\+? +[-.\d]*\d,\d|[^ ,] {2,}[-.\d]*\d,\d", line)) for line in holding)
            usual = Counter(line.count(mark) for line in holding).most_common(1)[0][0]
            heads = (line.strip() for line in lines[:30] if mark in line and not re.search(r"\d,\d", line))
            headed = any(" " not in line or line.count(mark) == usual > 1 for line in heads)
            return None if mark == "," and spaced > 0.8 * len(holding) and not headed else mark
    return None


def _text(text: str, encoding: str) -> Sheet:
    line_ends = text.count("\n")
    check_size(line_ends, 1)
    declared = re.match(r'"?sep=(.)"?\n', text)
    if declared:
        text = text[declared.end() - 1 :]
    delimiter = declared[1] if declared else _delimiter(text[:300_000].split("\n")[:400])
    names = {None: "spaced", "\t": "tab-separated", ";": "semicolon-separated", ",": "comma-separated"}
    described = f"{names.get(delimiter, 'delimited')} text, {encoding}"
    if (cells := _regular_cells(text, delimiter, line_ends)) is not None:
        return Sheet(cells, np.arange(1, len(cells) + 1), described, delimiter, np.full(len(cells), cells.shape[1]))
    rows: list[list[str]] = []
    numbers: list[int] = []
    if delimiter is None:
        for number, line in enumerate(text.split("\n"), 1):
            if line.strip():
                rows.append([quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|([^ \t]+)', line)])
                numbers.append(number)
        _join_phrases(rows, numbers, text)
    else:
        rows, numbers = _delimited(text, delimiter)
    widths = np.fromiter(map(len, rows), int, len(rows))
    width = int(widths.max(initial=0))
    check_size(len(rows), width)
    for i in np.flatnonzero(widths < width):
        rows[i] += [""] * (width - widths[i])
    cells = np.frompyfunc(str.strip, 1, 1)(np.array(rows, dtype=object).reshape(len(rows), width))
    return Sheet(cells, np.array(numbers), described, delimiter, widths)


def _delimited(text: str, delimiter: str) -> tuple[list[list[str]], list[int]]:
    """The rows, and the line on which each starts."""
    rows, numbers = [], []
    check_size(1, text.count(delimiter))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line_number = 1
    try:
        for row in reader:
            if reader.line_num - line_number > 0 and sum(cell.count(delimiter) for cell in row) >= 2 * len(row):
                raise csv.Error("a quotation mark is never closed")
            if row:
                rows.append(row)
                numbers.append(line_number)
            line_number = reader.line_num + 1
    except csv.Error as error:
        raise RevmortError(f"line {line_number} cannot be read ({error}). Mend its quotation marks.") from None
    return rows, numbers


def _regular_cells(text: str, delimiter: str | None, line_ends: int) -> np.ndarray | None:
    if delimiter is None or len(text) < _LARGE or not is_simple(text, delimiter):
        return None
    lines, width = line_ends + (not text.endswith("\n")), text.count(delimiter, 0, text.find("\n")) + 1
    check_size(lines, width)
    cells = regular_cells(text, delimiter, width) if 1 < width <= _WIDE else None
    # An empty line would put the rows' numbers out.
    return cells if cells is not None and len(cells) == lines else None


def _join_phrases(rows: list[list[str]], numbers: list[int], text: str) -> None:
    """In aligned text, split on wide gaps alone where that gives a row the usual width."""
    lines = text.split("\n")
    wide = [re.split(r"\s{2,}|\t", lines[number - 1].strip()) for number in numbers]
    usual, count = Counter(map(len, wide)).most_common(1)[0]
    if usual > 1 and count > len(rows) / 2:
        for i, parts in enumerate(wide):
            if len(parts) == usual and '"' not in lines[numbers[i] - 1]:
                rows[i] = parts
