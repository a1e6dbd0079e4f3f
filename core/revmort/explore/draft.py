"""A study as it stands on the page: a table of keys that need not be valid yet, and the tape if it is a book."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, Self

import attrs

from revmort.study import study_file
from revmort.study.definition import Study
from revmort.support.file_access import forbid_file_access
from revmort.support.options import with_terms

#: Where a key is: the names that lead to it. A label may hold dots.
Place = tuple[str, ...]


def with_value(table: Mapping[str, Any], place: Place, value: Any) -> dict[str, Any]:
    """A copy of the table. None removes the key."""
    name, *deeper = place
    if deeper:
        inner = table.get(name)
        value = with_value(inner if isinstance(inner, Mapping) else {}, tuple(deeper), value)
    return {key: item for key, item in {**table, name: value}.items() if key != name or item is not None}


@attrs.frozen(kw_only=True, eq=False)
class Draft:
    """Data that the study has read stay in `table` as they were read, so no file of the user's is opened again."""

    table: dict[str, Any]
    tape: Path | None
    given: Study

    @classmethod
    def of(cls, study: Study, tape: Path | None) -> Self:
        return cls(table=study_file.to_table(study, record=False), tape=tape, given=study)

    def setting(self, place: Place, value: Any) -> Self:
        return attrs.evolve(self, table=with_value(self.table, place, value))

    def at(self, place: Place) -> Any:
        held: Any = self.table
        for name in place:
            held = held.get(name) if isinstance(held, Mapping) else None
        return held

    def models(self, kind: str) -> dict[str, dict[str, Any]]:
        return self.table.get(kind) or {}

    def study(self, uploads: Collection[Path] = ()) -> Study:
        """It may read those files, and no others."""
        table = {key: value for key, value in self.table.items() if key != "borrower" or self.tape is None}
        with forbid_file_access(but=uploads):
            study = Study._build(table, {}, self.given.file, self.given.folder)
        return with_terms(study, tape_hashes=self.given.tape_hashes if self.tape else None)
