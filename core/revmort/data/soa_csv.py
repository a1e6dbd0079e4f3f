"""The CSV files of the Society of Actuaries' table site, put into the XTbML that they were made from."""

import csv
import io
import re
from xml.etree.ElementTree import Element, SubElement

from revmort.support.errors import RevmortError

_ABOUT = {"Table Name": "TableName", "Content Type": "ContentType", "Table Description": "TableDescription"}
_OF_A_TABLE = {"Table Description": "TableDescription", "Scaling Factor": "ScalingFactor"}


def is_soa_csv(text: str) -> bool:
    return bool(re.search(r'^"?Table Name:', text[:2000], re.MULTILINE)) and "Row\\Column" in text


def as_xtbml(text: str) -> Element:
    mark = max(",;\t", key=text.partition("Table Name:")[2][:2].count)
    rows = [[cell.strip() for cell in row] for row in csv.reader(io.StringIO(text), delimiter=mark) if any(row)]
    starts = [number for number, row in enumerate(rows) if row[0].startswith("Table #")]
    if not starts:
        raise RevmortError("this SOA table has no line 'Table #'. Download it again.")
    root = Element("XTbML")
    _describe(SubElement(root, "ContentClassification"), rows[: starts[0]], _ABOUT)
    for start, end in zip(starts, [*starts[1:], len(rows)], strict=True):
        _fill(SubElement(root, "Table"), rows[start:end])
    return root


def _describe(parent: Element, rows: list[list[str]], tags: dict[str, str]) -> None:
    for label, *values in rows:
        if values and label.rstrip(":") in tags:
            SubElement(parent, tags[label.rstrip(":")]).text = values[0]


def _fill(table: Element, rows: list[list[str]]) -> None:
    top = next((number for number, row in enumerate(rows) if row[0] == "Row\\Column"), None)
    axes = {row[0].partition("->")[2].rstrip(":"): row[1:] for row in rows[:top] if "->" in row[0]}
    if top is None or "id" not in axes:
        raise RevmortError("a table of this SOA file has no axes or no line 'Row\\Column'. Download it again.")
    _describe(table, rows[:top], _OF_A_TABLE)
    for number, name in enumerate(filter(None, axes["id"])):
        axis = SubElement(table, "AxisDef", id=name)
        for end in ("MinScaleValue", "MaxScaleValue"):
            SubElement(axis, end).text = "".join(axes.get(end, [])[number : number + 1])
    values, columns = SubElement(table, "Values"), list(filter(None, rows[top][1:]))
    for key, *rates in rows[top + 1 :]:
        if len(columns) == 1:
            SubElement(values, "Y", t=key).text = "".join(rates[:1])
            continue
        axis = SubElement(values, "Axis", t=key)
        for column, rate in zip(columns, rates, strict=False):
            SubElement(axis, "Y", t=column).text = rate
