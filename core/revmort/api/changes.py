"""`revmort.change`, and what it returns."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import attrs

from revmort.analysis.change import ROLL_FORWARD, Movement, analyse_change
from revmort.analysis.change_positions import Valuer
from revmort.analysis.roll_forward.lines import roll_forward
from revmort.study.definition import StudyLike, as_study


@attrs.frozen(kw_only=True, eq=False)
class Change(Movement):
    """An analysis of change. In each of its `figures`, the last row of `table` is the sum of the others."""

    def save(self, folder: str | os.PathLike[str], *, force: bool = False) -> Path:
        """Write change.html, change.json, change.xlsx and change.csv, all or none. Returns the page's path."""
        from revmort.report.change_page import save

        return save(self, Path(folder), force)

    def _repr_html_(self) -> str:
        from revmort.report.change_page import notebook_html

        return notebook_html(self)


def change(
    old: StudyLike,
    new: StudyLike,
    *,
    tapes: Sequence[Any] | None = None,
    method: Literal["alone", "stepwise", "roll-forward"] = "alone",
    of: str | None = None,
    pick: Mapping[str, str | Sequence[str]] | None = None,
    changes: Mapping[str, Any] | None = None,
    workers: int | None = None,
    skip_bad_rows: bool = False,
) -> Change:
    """Split the move in value, NNEG and EPV from one study to the next among the inputs that changed.

    `tapes` are a book's old and new tapes, each as `portfolio` takes it. Each study's baseline is compared, unless
    `pick` names a label, or an old and a new one: `{"economy": "market", "mortality": ("old", "new")}`.
    `changes` apply to both studies. `of` adds a figure, such as a measure's `fair.value`.

    The method "roll-forward" follows that one figure of a book, by default `value`, through the period instead: what
    was expected, how experience differed, and what was changed.
    """
    studies = as_study(old, changes), as_study(new, changes)
    valuer = Valuer(workers, skip_bad_rows, of)
    if method == ROLL_FORWARD:
        found = roll_forward(studies, tapes, pick or {}, valuer)
    else:
        found = analyse_change(studies, tapes, method, pick or {}, valuer)
    return Change(**{str(field.alias): getattr(found, field.name) for field in attrs.fields(Movement)})
