"""Fast paths through Arrow, for text and numbers that leave nothing to interpret. Each gives None for any other."""

import csv
import re

import numpy as np
import pandas as pd

from revmort.model.grid import Array

#: Nothing, a plain number, or an amount such as £128,410.22.
_AMOUNT = r"^((([£$][1-9]\d{0,2}(,\d{3})+|[£$]?\d{1,15})(\.\d+)?)?)$"
#: A point that cannot be a mark of thousands.
_DECIMAL_POINT = r"\.(\d{1,2}|\d{4,})$"


def is_simple(text: str, delimiter: str) -> bool:
    """Whether Arrow's reader and Python's would split it alike."""
    unusual = any(mark in text for mark in ('"', "\r", "\0", "\n\n")) or text.startswith(("\n", "\ufeff"))
    return delimiter.isascii() and delimiter != " " and not unusual


def regular_cells(text: str, delimiter: str, width: int) -> np.ndarray | None:
    """The stripped cells (lines, width) of simple text; or None, if a line has another width or a huge cell."""
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.csv as arrow_csv

    names = [str(column) for column in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(text.encode()),
            arrow_csv.ReadOptions(column_names=names, use_threads=False),
            arrow_csv.ParseOptions(delimiter=delimiter, quote_char=False),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except (ValueError, pa.ArrowException):
        return None
    by_column = np.empty((width, table.num_rows), object)
    for cells, column in zip(by_column, table.columns, strict=True):
        if pc.max(pc.binary_length(column)).as_py() > csv.field_size_limit():
            return None
        # Equal cells share one string, which is far less to make and to compare.
        encoded = pc.utf8_trim_whitespace(column).combine_chunks().dictionary_encode()
        cells[:] = encoded.dictionary.to_numpy(zero_copy_only=False)[encoded.indices.to_numpy()]
    return by_column.T


def plain_numbers(cells: np.ndarray) -> Array | None:
    """A column of texts as numbers, with NaN for an empty one."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if pd.api.types.infer_dtype(cells, skipna=False) != "string":
        return None
    encoded = pa.array(cells, pa.large_string()).dictionary_encode()
    texts = encoded.dictionary
    if not pc.all(pc.match_substring_regex(texts, _AMOUNT)).as_py():
        return None
    pointed = texts.filter(pc.match_substring(texts, "."))
    if len(pointed) and not any(re.search(_DECIMAL_POINT, text.as_py()) for text in pointed):
        return None
    for mark in "£$,":
        texts = pc.replace_substring(texts, mark, "")
    numbers = pc.if_else(pc.equal(texts, ""), "nan", texts).cast(pa.float64())
    return numbers.to_numpy()[encoded.indices.to_numpy()]
