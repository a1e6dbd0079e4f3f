"""What calamine leaves out of a workbook's values: percent formats, error cells and merged ranges."""

import functools
import io
import posixpath
import re
import zipfile
from collections.abc import Callable, Iterator
from xml.etree import ElementTree

import attrs

#: A cell's row and column, from 0.
Place = tuple[int, int]

_STYLE = re.compile(rb"""\ss=["'](\d+)""")
_TYPE = re.compile(rb"""\st=["'](\w+)""")
_REFERENCE = re.compile(rb"""\sr=["']([A-Z]*)(\d+)""")
_VALUE = re.compile(rb"<(?:\w+:)?v(?:\s[^>]*)?>([^<]+)")
_RANGE = re.compile(rb"""mergeCell\s[^>]*?ref=["']([A-Z]+)(\d+):([A-Z]+)(\d+)""")
_NO_RESULT = re.compile(rb"f>\s*(?:<(?:\w+:)?v ?/>|<(?:\w+:)?v></|</(?:\w+:)?c>)")


@attrs.frozen
class Formats:
    """`percents` holds the power of ten between the stored and the shown figure. `merged` holds corners."""

    percents: dict[Place, int] = attrs.Factory(dict)
    errors: dict[Place, str] = attrs.Factory(dict)
    merged: list[tuple[Place, Place]] = attrs.Factory(list)


def formats_of(data: bytes) -> Callable[[str], Formats | None]:
    """A function from a sheet's name to its formats, or to None where they cannot be known."""
    opened = functools.cache(lambda: _open(data))

    def read(name: str) -> Formats | None:
        try:
            return opened()(name)
        except MemoryError:
            raise
        except Exception:  # A second parser of the same file may fail in any way; the caller warns.
            return None

    return read


def _open(data: bytes) -> Callable[[str], Formats]:
    if data[:2] != b"PK":
        return _xls(data)
    archive = zipfile.ZipFile(io.BytesIO(data))
    return _ods(archive).__getitem__ if "content.xml" in archive.namelist() else _xlsx(archive)


def percent_power(code: str) -> int | None:
    """2 for a format such as 0.0%; 0 for 0.0"%", which only appends the sign; None for any other."""
    shown = re.sub(r"[_*].|\[[^\]]*\]", "", code)
    if "%" in re.sub(r'"[^"]*"|\\.', "", shown):
        return 2
    return 0 if re.search(r'"\s*%[^"]*"|\\%', shown) else None


def _member(archive: zipfile.ZipFile, path: str) -> str:
    """The name in the archive of a path from its folder xl."""
    members = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    return members.get(posixpath.normpath(posixpath.join("/xl", path)).lower().lstrip("/"), "")


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str | None, str]:
    relations, book = (
        ElementTree.fromstring(archive.read(_member(archive, path)))
        for path in ("_rels/workbook.xml.rels", "workbook.xml")
    )
    targets = {relation.get("Id"): _member(archive, relation.get("Target", "")) for relation in relations}
    return {
        sheet.get("name"): next(targets[value] for key, value in sheet.items() if key.endswith("}id"))
        for sheet in book.iterfind(".//{*}sheet")
    }


def part_of(data: bytes, sheet: str) -> str:
    """The member of an xlsx archive that holds a sheet."""
    return _sheet_parts(zipfile.ZipFile(io.BytesIO(data))).get(sheet, "")


def _xlsx(archive: zipfile.ZipFile) -> Callable[[str], Formats]:
    parts, styles = _sheet_parts(archive), _member(archive, "styles.xml")
    powers = _percent_styles(ElementTree.fromstring(archive.read(styles))) if styles else {}
    return lambda name: _worksheet(archive.read(parts[name]), powers)


def _percent_styles(styles: ElementTree.Element) -> dict[bytes, int]:
    codes: dict[str | None, str] = {"9": "0%", "10": "0.00%"}
    codes |= {f.get("numFmtId"): f.get("formatCode", "") for f in styles.iterfind("{*}numFmts/{*}numFmt")}
    powers = [percent_power(codes.get(xf.get("numFmtId"), "")) for xf in styles.iterfind("{*}cellXfs/{*}xf")]
    return {b"%d" % style: power for style, power in enumerate(powers) if power is not None}


def _worksheet(xml: bytes, powers: dict[bytes, int]) -> Formats:
    found = Formats()
    for left, top, right, bottom in _RANGE.findall(xml):
        found.merged.append(((int(top) - 1, column_number(left)), (int(bottom) - 1, column_number(right))))
    uncalculated = _NO_RESULT.search(xml) is not None
    marks = [rb"""t=["']e["']""", *(rb"""s=["']%b["']""" % style for style in powers)]
    for place, attributes, end in _every_cell(xml) if uncalculated or b"0" in powers else _marked_cells(xml, marks):
        style, kind = _STYLE.search(attributes), _TYPE.search(attributes)
        if (power := powers.get(style[1] if style else b"0")) is not None:
            found.percents[place] = power
        error = kind is not None and kind[1] == b"e"
        if (error or uncalculated) and not attributes.endswith(b"/"):
            content = xml[end : xml.index(b"c>", end) + 2]
            if error:
                value = _VALUE.search(content)
                found.errors[place] = value[1].decode() if value else "#VALUE!"
            elif _NO_RESULT.search(content) and not (kind and kind[1] == b"str"):
                found.errors[place] = "#UNCALCULATED!"
    return found


def _marked_cells(xml: bytes, marks: list[bytes]) -> Iterator[tuple[Place, bytes, int]]:
    """At least the cells with one of these attributes. Searching for them spares a walk through a large sheet."""
    for mark in re.finditer(rb" (?:%b)" % b"|".join(marks), xml):
        end = xml.index(b">", mark.end())
        tag = xml[xml.rindex(b"<", 0, mark.start()) + 1 : end]
        if tag.split(None, 1)[0].rpartition(b":")[2] != b"c":
            continue
        reference = _REFERENCE.search(tag)
        if reference is None:
            yield from _every_cell(xml)
            return
        yield (int(reference[2]) - 1, column_number(reference[1])), tag, end


def _every_cell(xml: bytes) -> Iterator[tuple[Place, bytes, int]]:
    """Each cell's place, its attributes and where they end. A cell or row with no reference follows the last."""
    row = column = -1
    for tag in re.finditer(rb"<(?:\w+:)?(row|c)((?:[\s/][^>]*)?)>", xml):
        reference = _REFERENCE.search(tag[2])
        if tag[1] == b"row":
            row, column = int(reference[2]) - 1 if reference else row + 1, -1
        else:
            row, column = (int(reference[2]) - 1, column_number(reference[1])) if reference else (row, column + 1)
            yield (row, column), tag[2], tag.end()


@functools.cache
def column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**i for i, letter in enumerate(reversed(letters))) - 1


def _xls(data: bytes) -> Callable[[str], Formats]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, on_demand=True, logfile=io.StringIO())
    codes = {key: entry.format_str or "" for key, entry in book.format_map.items()}
    powers = [percent_power(codes.get(xf.format_key, "")) for xf in book.xf_list]

    def read(name: str) -> Formats:
        sheet = book.sheet_by_name(name)
        found = Formats(merged=[((top, left), (low - 1, right - 1)) for top, low, left, right in sheet.merged_cells])
        for row in range(sheet.nrows):
            for column, kind in enumerate(sheet.row_types(row)):
                if kind == xlrd.XL_CELL_ERROR:
                    found.errors[row, column] = xlrd.error_text_from_code[sheet.cell_value(row, column)]
                elif kind == xlrd.XL_CELL_NUMBER and (power := powers[sheet.cell_xf_index(row, column)]) is not None:
                    found.percents[row, column] = power
        book.unload_sheet(name)
        return found

    return read


def _ods(archive: zipfile.ZipFile) -> dict[str, Formats]:
    table = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
    sheets, found, row = {}, Formats(), 0
    for _, element in ElementTree.iterparse(archive.open("content.xml")):
        if element.tag == f"{table}table":
            sheets[element.get(f"{table}name", "")] = found
            found, row = Formats(), 0
        elif element.tag == f"{table}table-row":
            rows = range(row, row + int(element.get(f"{table}number-rows-repeated", 1)))
            column = 0
            for cell in element:
                columns = range(column, column + int(cell.get(f"{table}number-columns-repeated", 1)))
                down, across = (int(cell.get(f"{table}number-{way}-spanned", 1)) for way in ("rows", "columns"))
                if down * across > 1:
                    found.merged.append(((row, column), (row + down - 1, column + across - 1)))
                _ods_cell(cell, rows, columns, found)
                column = columns.stop
            row = rows.stop
            element.clear()
    return sheets


def _ods_cell(cell: ElementTree.Element, rows: range, columns: range, found: Formats) -> None:
    kinds = {value for key, value in cell.items() if key.endswith("}value-type")}
    shown = "".join(text for line in cell.iterfind("{*}p") for text in line.itertext()).strip()
    places = ((row, column) for row in rows for column in columns)
    if "error" in kinds or re.fullmatch(r"#[A-Z/0]+[!?]|#N/A", shown):
        found.errors.update(dict.fromkeys(places, shown or "#VALUE!"))
    elif "percentage" in kinds:
        found.percents.update(dict.fromkeys(places, 2))
    elif "float" in kinds and shown.endswith("%"):
        found.percents.update(dict.fromkeys(places, 0))
