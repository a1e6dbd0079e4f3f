"""Fast paths through Arrow, for text and numbers that leave nothing to interpret. Each gives None for any other."""

import csv
import re

import numpy as np
import pandas as pd

from revmort.model.grid import Array

#: Nothing, a plain number, or an amount such as £128,410.22.
_AMOUNT = r"^(\d{1,15}(\.\d+)?|[£$]([1-9]\d{0,2}(,\d{3})+|\d{1,15})(\.\d\d?)?)?$"
#: A point that cannot be a mark of thousands.
_DECIMAL_POINT = r"\.(\d{1,2}|\d{4,})$"
#: Bytes that Arrow reads at a time.
_BLOCK = 2**20
#: Cells enough to show whether a column repeats itself.
_TELLING = 1000


def is_simple(text: str, delimiter: str) -> bool:
    """Whether Arrow's reader and Python's would split it alike."""
    unusual = any(mark in text for mark in ('"', "\r", "\0")) or text.startswith(("\n", "\ufeff"))
    return delimiter.isascii() and delimiter != " " and not unusual


def regular_cells(text: str, delimiter: str, width: int) -> np.ndarray | None:
    """The stripped cells (rows, width) of simple text, less its empty lines. None for another width or a huge cell."""
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.csv as arrow_csv

    names = [str(column) for column in range(width)]
    # Equal cells share one string, which is far less to make and to compare.
    shared = pa.dictionary(pa.int32(), pa.string())
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(text.encode()),
            arrow_csv.ReadOptions(column_names=names, block_size=_BLOCK),
            arrow_csv.ParseOptions(delimiter=delimiter, quote_char=False),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, shared)),
        )
    except (ValueError, pa.ArrowException):
        return None
    by_column, first = np.empty((width, table.num_rows), object), 0
    for block in table.to_batches():
        for cells, column in zip(by_column[:, first : first + len(block)], block.columns, strict=True):
            if pc.max(pc.binary_length(column.dictionary)).as_py() > csv.field_size_limit():
                return None
            texts = pc.utf8_trim_whitespace(column.dictionary).to_numpy(zero_copy_only=False)
            cells[:] = texts[column.indices.to_numpy()]
        first += len(block)
    return by_column.T


def shared_cells(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's place among some objects, and those objects, in the order that they appear. Some may be equal.

    The readers give equal cells one object, so comparing addresses spares most of the comparing of texts.
    """
    addresses = np.frombuffer(cells.tobytes(), np.intp)
    if len(np.unique(addresses[:_TELLING])) > 0.8 * _TELLING:
        # Few are shared, as in a column of ids.
        return np.arange(len(cells)), cells
    codes, distinct = pd.factorize(addresses, size_hint=_TELLING)
    places = np.empty(len(distinct), np.intp)
    places[codes] = np.arange(len(cells))
    return codes, cells[places]


def plain_numbers(cells: np.ndarray) -> Array | None:
    """A column of texts as numbers, with NaN for an empty one."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if cells.dtype != object:
        return None
    codes, objects = shared_cells(cells)
    if pd.api.types.infer_dtype(objects, skipna=False) != "string":
        return None
    texts = pa.array(objects, pa.large_string())
    if not pc.all(pc.match_substring_regex(texts, _AMOUNT)).as_py():
        return None
    pointed = texts.filter(pc.match_substring(texts, "."))
    if len(pointed) and not any(re.search(_DECIMAL_POINT, text.as_py()) for text in pointed):
        return None
    if any(pc.any(pc.starts_with(texts, currency)).as_py() for currency in "£$"):
        texts = pc.replace_substring_regex(texts, "[£$,]", "")
    numbers = pc.if_else(pc.equal(texts, ""), "nan", texts).cast(pa.float64())
    return numbers.to_numpy()[codes]
