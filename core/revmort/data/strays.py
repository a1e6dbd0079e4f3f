"""Cells of an xlsx sheet that lie far from all the rest. The reader would hold every empty cell between."""

import io
import re
import zipfile
from typing import NamedTuple

import numpy as np

from revmort.data.formats import column_number

#: A sheet that spans no more cells than this, or than this many for each that it holds, is read as it is.
_SMALL, _FOR_EACH = 500_000, 30
#: The most cells that count as strays, and the empty rows or columns that set them apart.
_MOST, _ROWS_APART, _COLUMNS_APART = 20, 1000, 100
_FILLED = re.compile(rb"""<(\w+:|)c\s(?=[^>]*?\br=["']([A-Z]+)(\d+))[^>]*(?<!/)>.*?</\1c>""", re.DOTALL)


class Trimmed(NamedTuple):
    """A workbook without its `strays`, which are named by their part of the archive; and each part's extent."""

    data: bytes
    strays: dict[str, list[str]]
    extents: dict[str, tuple[int, int, str]]


def trimmed(data: bytes) -> Trimmed:
    found = Trimmed(data, {}, {})
    if data[:2] != b"PK":
        return found
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        sheets = [name for name in archive.namelist() if re.search(r"worksheets/[^/]+\.xml$", name, re.IGNORECASE)]
        changed = {name: xml for name in sheets if (xml := _without_strays(archive.read(name), name, found))}
        if not changed:
            return found
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as copy:
            for name in archive.namelist():
                copy.writestr(name, changed.get(name) or archive.read(name))
    return found._replace(data=content.getvalue())


def _may_be_sparse(xml: bytes) -> bool:
    last = re.search(rb"""\sr=["'](\d+)""", xml[max(xml.rfind(b"<row "), xml.rfind(b":row "), 0) :][:200])
    letters = next((n for n in (3, 2) if re.search(rb"""r=["'][A-Z]{%d}\d""" % n, xml)), 1)
    span = int(last[1]) * min(26**letters + 26, 16_384) if last else 0
    return span > max(_SMALL, _FOR_EACH * (xml.count(b"<c ") + xml.count(b":c ")))


def _without_strays(xml: bytes, part: str, found: Trimmed) -> bytes | None:
    cells = list(_FILLED.finditer(xml)) if _may_be_sparse(xml) else []
    if not cells:
        return None
    rows, columns = np.array([(int(one[3]), column_number(one[2]) + 1) for one in cells]).T
    is_sparse = rows.max() * columns.max() > max(_SMALL, _FOR_EACH * len(cells))
    far = (_beyond_a_gap(rows, _ROWS_APART) | _beyond_a_gap(columns, _COLUMNS_APART)) & is_sparse
    corner = cells[int(np.argmax(rows * columns * ~far))]
    found.extents[part] = (int(rows[~far].max(initial=0)), int(columns[~far].max(initial=0)), _place(corner))
    if not far.any():
        return None
    strays = [cells[number] for number in np.flatnonzero(far)]
    found.strays[part] = list(map(_place, strays))
    starts, ends = [0, *(one.end() for one in strays)], [*(one.start() for one in strays), len(xml)]
    return b"".join(xml[start:end] for start, end in zip(starts, ends, strict=True))


def _place(cell: re.Match[bytes]) -> str:
    return (cell[2] + cell[3]).decode()


def _beyond_a_gap(places: np.ndarray, gap: int) -> np.ndarray:
    distinct = np.unique(places)
    beyond = (places > last for last in distinct[:-1][np.diff(distinct) > gap])
    return next((far for far in beyond if far.sum() <= _MOST), np.zeros(len(places), bool))
