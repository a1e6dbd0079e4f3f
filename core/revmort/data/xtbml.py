"""The Society of Actuaries' XTbML. Each ultimate table of a file becomes a sheet, with any select rates beside it."""

import functools
import itertools
import re
from collections.abc import Callable
from typing import Any
from xml.etree import ElementTree

import attrs
import pandas as pd

from revmort.data import cells as cell
from revmort.data.soa_csv import as_xtbml, is_soa_csv
from revmort.support.errors import RevmortError

_DEATHS = re.compile("mortality|life table|group life|cso|cet|^$", re.IGNORECASE)
_SCALE = re.compile("projection scale|improvement", re.IGNORECASE)


@attrs.frozen(eq=False)
class _Part:
    """One <Table>. `values` has a column for each axis that varies, and "value"."""

    description: str
    values: pd.DataFrame
    #: The first and last year since selection, where it has that axis.
    durations: tuple[int, int] | None


def xtbml_sheets(text: str) -> dict[str, Callable[[], Any]]:
    root = as_xtbml(text) if is_soa_csv(text) else _parse(text)
    content, name = root.findtext(".//ContentType", ""), root.findtext(".//TableName", "")
    if not _DEATHS.search(content) and not _SCALE.search(content):
        raise RevmortError(f"this XTbML table holds '{content}', not death probabilities. Use a mortality table.")
    if not _SCALE.search(content) and re.search(r"\bfactors$|\bfactors ?-", name.strip(), re.IGNORECASE):
        raise RevmortError(f"'{name}' holds factors, not death probabilities. Use the table that they apply to.")
    parts = [_part(table) for table in root.findall("Table")]
    ultimate = _ultimate(parts)
    note = "Only the ultimate rates of this select table are used." if len(ultimate) < len(parts) else ""
    tables = _joined(ultimate)
    select = _select_rates(parts) if len(tables) == 1 else {}
    labelled = zip(_labels(tables), tables, strict=True)
    return {label: functools.partial(_frame, root, part, note, select) for label, part in labelled}


def _select_rates(parts: list[_Part]) -> dict[tuple[int, int], float]:
    """q by age at issue and whole years since, where one table alone gives each."""
    tables = [part.values for part in parts if list(part.values) == ["age", "duration", "value"]]
    if not tables:
        return {}
    rows = pd.concat(tables)
    years, rates = rows["duration"] - rows["duration"].min(), pd.to_numeric(rows["value"], errors="coerce")
    if rows.duplicated(["age", "duration"]).any() or not rates.between(0, 1).all():
        return {}
    return {(int(age), int(year)): float(q) for age, year, q in zip(rows["age"], years, rates, strict=True)}


def _parse(text: str) -> ElementTree.Element:
    if "<!DOCTYPE" in text or "<!ENTITY" in text:
        raise RevmortError("XTbML with a DOCTYPE is not read. Download the table again from its publisher.")
    try:
        return ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise RevmortError(f"the XML is damaged ({error}). Download it again.") from None


def _whole(text: str | None) -> int:
    if not re.fullmatch(r"\s*[0-9]{1,4}\s*", text or ""):
        raise RevmortError(f"an axis of this XTbML table has '{text}' for a whole number. Download it again.")
    return int(text or "")


def _part(table: ElementTree.Element) -> _Part:
    if (table.findtext(".//ScalingFactor") or "0").strip() != "0":
        raise RevmortError("this XTbML table has a ScalingFactor, which is not applied. Save its rates as age,q.")
    axes = {axis.get("id", "").strip().lower(): axis for axis in table.iter("AxisDef")}
    outer = [axis for axis in table.findall("Values/Axis") if axis.get("t") is not None]
    if outer and len(axes) > 1:
        rows: list[tuple[Any, ...]] = [
            (_whole(axis.get("t")), _whole(y.get("t")), y.text) for axis in outer for y in axis.iter("Y")
        ]
    else:
        rows = [(_whole(y.get("t")), y.text) for y in table.iter("Y")]
    rows = [row for row in rows if (row[-1] or "").strip()]
    if not rows or not axes:
        raise RevmortError("a table of this XTbML file has no axis or no values. Download it again.")
    values = pd.DataFrame(rows, columns=[*list(axes)[: len(rows[0]) - 1], "value"])
    if {"age", "year"} <= set(values) and values["age"].min() > 1000:
        values = values.rename(columns={"age": "year", "year": "age"})
    return _Part(" ".join(table.findtext(".//TableDescription", "").split()), values, _durations(axes, values))


def _durations(axes: dict[str, ElementTree.Element], values: pd.DataFrame) -> tuple[int, int] | None:
    for name, axis in axes.items():
        if name in values and name != "age" and values[name].max() < 1000:
            return int(values[name].min()), int(values[name].max())
        if name not in values:
            return _whole(axis.findtext("MinScaleValue")), _whole(axis.findtext("MaxScaleValue"))
    return None


def _ultimate(parts: list[_Part]) -> list[_Part]:
    """The tables that do not depend on the time since selection."""
    found = [part for part in parts if part.durations is None and "age" in part.values]
    # The CMI's ultimate rates come as a last table, for the one duration after the select period.
    spans = [part.durations for part in parts if part.durations]
    if not found and len(spans) == len(parts) > 1 and spans[-1][0] == spans[-1][1] > max(s[1] for s in spans[:-1]):
        found = [
            attrs.evolve(last, values=last.values[["age", "value"]]) for last in parts[-1:] if "age" in last.values
        ]
    if not found:
        raise RevmortError(
            "this XTbML file has no ultimate rates by age, at most those of a select period. Use the ultimate table."
        )
    return found


def _without_ages(description: str) -> str:
    return re.sub(r"[\s.]*(Minimum|Maximum) (\w+ )?Age:.*|Abridged ", "", description)


def _joined(parts: list[_Part]) -> list[_Part]:
    """One table, where the parts differ only in covering later and later ages."""
    if len(parts) == 1 or len({cell.key_of(_without_ages(part.description)) for part in parts}) > 1:
        return parts
    values = pd.concat([part.values for part in parts], ignore_index=True)
    if parts[0].description and values["age"].is_monotonic_increasing and values["age"].is_unique:
        return [attrs.evolve(parts[0], values=values)]
    return parts


def _shared_start(texts: list[list[str]]) -> int:
    return len(list(itertools.takewhile(lambda words: len(set(words)) == 1, zip(*texts, strict=False))))


def _labels(parts: list[_Part]) -> list[str]:
    """The words in which the descriptions differ; failing that, numbers from 1."""
    if len(parts) == 1:
        return [""]
    words = [re.findall(r"[\w%]+", _without_ages(part.description)) for part in parts]
    start = _shared_start(words)
    end = _shared_start([own[start:][::-1] for own in words])
    labels = [" ".join(own[start : len(own) - end]) for own in words]
    usable = all(0 < len(label) <= 60 for label in labels) and len(set(map(cell.key_of, labels))) == len(labels)
    return labels if usable else [str(number) for number in range(1, len(parts) + 1)]


def _title(root: ElementTree.Element, part: _Part) -> str:
    """The table's name, with its sex if only a description gives it."""
    name = root.findtext(".//TableName", "")
    for text in (name, part.description, root.findtext("ContentClassification/TableDescription", "")):
        if cell.sexes_in(text) == {"total"} and re.search("unisex|%", text, re.IGNORECASE):
            return name if text == name else f"{name}, unisex"
        if len(sexes := cell.sexes_in(text) - {"total"}) == 1:
            return (
                name if text == name else f"{' '.join(w for w in name.split() if not cell.sexes_in(w))}, {min(sexes)}"
            )
    return name


def _heading(root: ElementTree.Element, values: pd.Series) -> str:
    if _SCALE.search(root.findtext(".//ContentType", "")):
        return "improvement"
    numbers = pd.to_numeric(values, errors="coerce")
    return "lx" if numbers.iloc[0] >= 1000 or (numbers.iloc[0] > 1 and numbers.is_monotonic_decreasing) else "q"


def _frame(root: ElementTree.Element, part: _Part, note: str, select: dict[tuple[int, int], float]) -> pd.DataFrame:
    title = _title(root, part)
    frame = part.values.rename(columns={"value": _heading(root, part.values["value"])})
    if "abridged" in title.lower() and list(frame) == ["age", "q"] and frame["age"].diff().max() > 1:
        ages = list(frame["age"])
        # Each q of an abridged table runs to the next age.
        groups = [str(a) if b == a + 1 else f"{a}-{b - 1}" for a, b in itertools.pairwise(ages)]
        frame["age"] = [*groups, f"{ages[-1]}+"]
    frame.attrs = {"title": title, "format": "XTbML", "select": select} | ({"note": note} if note else {})
    return frame
