"""A study's assumptions as tables, described by their fields' help."""

import textwrap
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import attrs

from revmort.report.labels import stress_words
from revmort.study.catalogue import formula_of
from revmort.study.definition import Study
from revmort.support.entries import KINDS
from revmort.support.options import origin_of
from revmort.support.structure import keys_of

#: Keys of a study that are shown elsewhere.
_ELSEWHERE = (*KINDS, "title", "notes", "data", "borrower", "sweep", "stress")
_PLAIN = (str, int, float, tuple, dict)


class Row(NamedTuple):
    key: str
    value: str
    meaning: str = ""
    is_default: bool = False


@attrs.frozen
class Assumed:
    """One table of a study."""

    title: str
    rows: list[Row]
    formula: str = ""
    source: str = ""

    @property
    def chosen(self) -> list[Row]:
        return [row for row in self.rows if not row.is_default]

    @property
    def defaults(self) -> list[Row]:
        return [row for row in self.rows if row.is_default]


def assumptions(study: Study, recorded: dict[str, Any], book: bool) -> list[Assumed]:
    """`recorded` is the study as results.json holds it, with files by their relative names."""
    found = []
    if study.borrower is not None and not book:
        found.append(Assumed("Borrower", list(_rows(study.borrower, recorded["borrower"]))))
    for kind in KINDS:
        for label, model in getattr(study, kind).items():
            title = f"{kind.capitalize()} '{label}': {model.name}"
            found.append(
                Assumed(title, list(_rows(model, recorded[kind][label])), formula_of(type(model)), model.source)
            )
    for label, stress in study.stress.items():
        found.append(
            Assumed(
                f"Stress '{label}': {stress_words(label, study)}",
                [r for r in _rows(stress, recorded["stress"][label]) if not r.is_default],
            )
        )
    found.append(Assumed("Sweeps", [Row(key, _text(values)) for key, values in recorded.get("sweep", {}).items()]))
    found.append(Assumed("Data", list(_rows(study.data, recorded["data"]))))
    found.append(Assumed("Simulation", list(_rows(study, recorded, without=_ELSEWHERE))))
    return [one for one in found if one.rows or one.formula]


def _rows(owner: Any, recorded: Mapping[str, Any], prefix: str = "", without: tuple[str, ...] = ()) -> Iterator[Row]:
    if getattr(owner, "name", None) == "refused":
        yield from (Row(prefix + key, _text(value)) for key, value in recorded.items())
        return
    for key, field in keys_of(type(owner)).items():
        if key in without or key not in recorded:
            continue
        value, written, meaning = getattr(owner, key), recorded[key], field.metadata.get("help", "")
        if attrs.has(type(value)) and origin_of(value) is None and isinstance(written, Mapping):
            if "model" in written:
                yield Row(prefix + key, written["model"], meaning)
            yield from _rows(value, written, f"{prefix}{key}.")
        elif written not in ([], {}, ""):
            text = _text(written, "rate" in field.metadata, grouped=key not in ("start", "seed"))
            yield Row(prefix + key, text, meaning, _is_default(value, field.default))


def _is_default(value: Any, default: Any) -> bool:
    if isinstance(default, attrs.Factory) and not default.takes_self:  # type: ignore[arg-type]
        default = default.factory()
    return isinstance(value, _PLAIN) and isinstance(default, _PLAIN) and value == default


def _text(value: Any, is_rate: bool = False, grouped: bool = False) -> str:
    """A value as a person would write it. A table's entries and a matrix's rows each take a line."""
    if isinstance(value, Mapping):
        return "\n".join(_entry(key, _text(item, is_rate)) for key, item in value.items() if item not in (None, [], {}))
    if isinstance(value, list | tuple):
        nested = any(isinstance(item, list | tuple | Mapping) for item in value)
        texts = [_text(item, is_rate) for item in value]
        gap = "\n\n" if any("\n" in text for text in texts) else "\n" if nested else ", "
        return gap.join(texts)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{100 * value:.10g}%" if is_rate else format(value, ",.12g" if grouped and value >= 3000 else ".12g")
    return "none" if value is None else str(value)


def _entry(key: str, text: str) -> str:
    key = str(key).removesuffix(".0")
    return f"{key}:\n{textwrap.indent(text, '    ')}" if "\n" in text else f"{key}: {text}"
