"""`revmort.explain`, and what it returns."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from revmort.analysis.explain.explanation import Explained, explain_loan
from revmort.study.definition import StudyLike, as_study


@attrs.frozen(kw_only=True, eq=False)
class Explanation(Explained):
    """One loan's valuation on one path, step by step."""

    def save(self, folder: str | os.PathLike[str], *, force: bool = False) -> Path:
        """Write explain.xlsx, whose cells are live formulas. Returns its path."""
        from revmort.report.explain_workbook import save

        return save(self, Path(folder), force)


def explain(
    study: StudyLike,
    tape: Any = None,
    *,
    loan: str | int | None = None,
    path: int = 1,
    pick: Mapping[str, str] | None = None,
    changes: Mapping[str, Any] | None = None,
) -> Explanation:
    """Lay out the study's loan, or the `loan` with this id on a `tape`, from its inputs to its value and NNEG.

    It takes the study's baseline models, unless `pick` names others: `{"economy": "market"}`. Paths count from 1.
    """
    found = explain_loan(as_study(study, changes), tape, None if loan is None else str(loan), path, pick or {})
    return Explanation(**{str(field.alias): getattr(found, field.name) for field in attrs.fields(Explained)})
