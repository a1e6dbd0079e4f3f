"""A file that was given to one tab: what was understood of it, how it is read, and where the study uses it."""

import os
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, Self

import attrs
import pandas as pd

from revmort.analysis.portfolio import purpose_of
from revmort.data.curves.reader import CurveSource
from revmort.data.inspection import inspect
from revmort.data.kinds import Kind, curve, dated_curves, mortality, series, tape
from revmort.data.mortality.keys import MortalitySource
from revmort.data.series import SeriesSource
from revmort.data.source import Source
from revmort.data.tape.headings import MEANINGS, meaning_of
from revmort.data.tape.keys import TapeSource
from revmort.data.tape.reader import Purpose
from revmort.explore.controls import Control, controls_of
from revmort.explore.draft import Draft, Place
from revmort.explore.models import class_of
from revmort.explore.shapes import Shape, shapes_of
from revmort.study.definition import Study
from revmort.support.errors import RevmortError, collecting
from revmort.support.file_access import forbid_file_access
from revmort.support.structure import hints, keys_of

#: Of one file, and of all that one tab holds.
MOST_BYTES, MOST_IN_ALL = 50_000_000, 200_000_000
#: What a file may be read as, and the keys of each.
KINDS: dict[str, type] = {
    "death rates": MortalitySource,
    "a series": SeriesSource,
    "a yield curve": CurveSource,
    "a loan tape": TapeSource,
    "something else": Source,
}
#: How `inspect` starts to describe each, which tells the kind of a file that has something left to settle.
_LAYOUTS = {
    "mortality by age": "death rates",
    "time series": "a series",
    "spot rates": "a yield curve",
    "par yields": "a yield curve",
    "a loan tape": "a loan tape",
}
#: The keys of a tape that belong to one file. The others stay with the study.
OF_ONE_TAPE = (*keys_of(Source), "date", "unit", "rate_basis", "columns", "ignore")
_FILES = ("file", "deaths", "exposures")
_SERIES = ("house_price", "short_rate", "mortgage_rate", "cpi", "rental_yield", "gdp")
IGNORED = "ignore it"


def safe_name(name: str, taken: Collection[str]) -> str:
    """One that stays in the tab's folder, on any system."""
    name = re.sub(r"[^\w .()+-]", "_", re.split(r"[/\\]", name)[-1]).strip(" .")[-100:] or "upload"
    stem, suffix = os.path.splitext(name)
    names = (name if number == 1 else f"{stem} ({number}){suffix}" for number in range(1, len(taken) + 2))
    return next(one for one in names if one.casefold() not in {other.casefold() for other in taken})


@attrs.frozen(kw_only=True, eq=False)
class Upload:
    path: Path
    kind: str = "something else"
    #: Its reading keys, with those that name files.
    keys: dict[str, Any]
    facts: dict[str, str] = attrs.Factory(dict)
    columns: pd.DataFrame = attrs.Factory(lambda: pd.DataFrame({"column": []}))
    #: What a column of a tape may be.
    meanings: tuple[str, ...] = ()
    used_as: Place | None = None

    @classmethod
    def of(cls, path: Path, study: Study) -> Self:
        """As the kind of file that it looks like."""
        upload = cls(path=path, keys={"file": str(path)})._inspected(study)[0]
        layout = upload.facts.get("layout", "")
        kind = next((kind for words, kind in _LAYOUTS.items() if layout.startswith(words)), upload.kind)
        meanings = [meaning[0] for meaning in map(meaning_of, upload.columns["column"]) if meaning]
        return upload.read_as("a loan tape" if upload.doubt and "house_value" in meanings else kind, study)

    def with_keys(self, keys: dict[str, Any], study: Study) -> Self:
        return attrs.evolve(self, keys=keys)._inspected(study)[0]

    def read_as(self, kind: str, study: Study) -> Self:
        """With the keys that `revmort inspect` drafts for that kind."""
        shared = {key: value for key, value in self.keys.items() if key in keys_of(Source)} | {"file": str(self.path)}
        upload, lines = attrs.evolve(self, kind=kind, keys=shared, used_as=None)._inspected(study)
        keys = _drafted(tomllib.loads(lines))
        if kind == "a loan tape" and study.data.tape and study.data.tape.date:
            keys.setdefault("date", study.data.tape.date)
        return upload.with_keys(keys if keys.keys() & set(_FILES) else shared | keys, study)

    @property
    def doubt(self) -> str:
        """Why it cannot be read yet, if it cannot."""
        return self.facts.get("to settle", "")

    @property
    def files(self) -> set[str]:
        """Its own, and that of the exposures or deaths which go with it."""
        return {str(self.path), *(self.keys[key] for key in _FILES if key in self.keys)}

    def _inspected(self, study: Study) -> tuple[Self, str]:
        purpose = purpose_of(study)
        upload = attrs.evolve(self, meanings=(*MEANINGS, *purpose.options))
        keys = {key: value for key, value in self.keys.items() if key not in _FILES}
        try:
            with forbid_file_access(but=list(self.path.parent.iterdir())), collecting():
                found = inspect(self.path, purpose, _advisers(self.kind, purpose), **keys)
        except RevmortError as error:
            return attrs.evolve(upload, facts={"to settle": str(error)}), ""
        facts = {name: _for_the_page(fact) for name, fact in found.facts.items()}
        del facts["file"]
        return attrs.evolve(upload, facts=facts, columns=found.columns), found.study

    @property
    def place(self) -> Place:
        return ("file", self.path.name)

    def controls(self) -> list[Control]:
        cls = KINDS[self.kind]
        names = OF_ONE_TAPE if cls is TapeSource else keys_of(cls)
        own = controls_of(cls, self.keys, self.place, [n for n in names if n not in (*_FILES, "columns", "ignore")])
        headings = list(self.columns["column"])
        own = [_of_columns(one, headings) if one.place[-1].endswith("column") else one for one in own]
        return own + list(map(self._use_of, dict.fromkeys(headings))) * (cls is TapeSource)

    def _use_of(self, heading: str) -> Control:
        meaning = next((key for key, own in self.keys.get("columns", {}).items() if own == heading), "")
        return Control(
            place=(*self.place, "columns", heading),
            title=heading,
            help="",
            shape=Shape("one value", "choice", [str]),
            shapes=[],
            shown=IGNORED if heading in self.keys.get("ignore", ()) else meaning,
            default="",
            prominent=True,
            choices=[IGNORED, *self.meanings],
        )

    def keys_with_use(self, heading: str, meaning: str | None) -> dict[str, Any]:
        """A tape's keys, once this column has that meaning."""
        columns = {key: own for key, own in self.keys.get("columns", {}).items() if own != heading}
        ignore = [own for own in self.keys.get("ignore", ()) if own != heading] + [heading] * (meaning == IGNORED)
        columns |= {meaning: heading} if meaning and meaning != IGNORED else {}
        return self.keys | {"columns": columns, "ignore": ignore}

    def uses(self, draft: Draft) -> dict[str, Place]:
        """Where the draft can take it, in words. Any option that takes a file also has it in its own menu."""
        if self.kind == "death rates":
            return {"the study's death rates": ("data", "mortality")}
        if self.kind == "a series":
            names = dict.fromkeys([*_SERIES, *draft.table.get("data", {}).get("economy", {})])
            return {f"the series {name}": ("data", "economy", name) for name in names}
        if self.kind == "a yield curve":
            return {f"the interest rates of '{label}'": ("economy", label, "rate") for label, _ in _curves(draft)}
        return {"the book to value": ("data", "tape")} if self.kind == "a loan tape" else {}

    def put_in(self, draft: Draft) -> Draft:
        """At the place that it is used as."""
        assert self.used_as is not None
        if self.used_as == ("data", "tape"):
            before = draft.table.get("data", {}).get("tape") or {}
            keys = {key: value for key, value in before.items() if key not in OF_ONE_TAPE}
            keys |= {key: value for key, value in self.keys.items() if key != "file"}
            return attrs.evolve(draft.setting(self.used_as, keys), tape=self.path)
        curve = dict(_curves(draft)).get(self.used_as[1]) if self.used_as[::2] == ("economy", "rate") else None
        is_curve = curve is not None and len(self.used_as) == 3
        return draft.setting(self.used_as, {"model": curve, "file": self.keys} if is_curve else self.keys)


def _for_the_page(fact: str) -> str:
    """Without advice that only the command line can follow."""
    fact = re.sub(r"[:(] ?[Cc]hoose with --\w+\)?", "", fact)
    return re.sub(
        r"Give both: deaths.*", "Upload the other too, with names that differ only in Deaths and Exposures.", fact
    )


def _advisers(kind: str, purpose: Purpose) -> list[Kind] | None:
    """Those that describe a file as what the user says it is."""
    advisers: dict[str, list[Kind]] = {
        "death rates": [mortality],
        "a series": [series],
        "a yield curve": [dated_curves, curve],
        "a loan tape": [tape.Tapes(purpose)],
    }
    return advisers.get(kind)


def _of_columns(control: Control, headings: list[str]) -> Control:
    return attrs.evolve(control, choices=headings, prominent=True)


def _curves(draft: Draft) -> Iterator[tuple[str, type]]:
    """The economies whose `rate` may be a curve from a file, each with the class of such a curve."""
    for label, table in draft.models("economy").items():
        records = [one.of for one in shapes_of(hints(class_of("economy", table)).get("rate")) if one.form == "record"]
        if from_files := [cls for cls in records if "file" in keys_of(cls)]:
            yield label, from_files[0]


def _drafted(lines: Mapping[str, Any]) -> dict[str, Any]:
    """The keys with which these lines of a study read a file."""
    data = lines.get("data", {})
    if "mortality" in data:
        return dict(data["mortality"])
    if "tape" in data:
        return {key: value for key, value in data["tape"].items() if key in OF_ONE_TAPE}
    return _keys_of_a_file(lines)


def _keys_of_a_file(table: Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(table.get("file"), str):
        return dict(table)
    return next(filter(None, (_keys_of_a_file(one) for one in table.values() if isinstance(one, Mapping))), {})
