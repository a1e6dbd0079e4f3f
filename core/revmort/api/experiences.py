"""`revmort.experience`, and what it returns."""

import datetime
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from revmort.analysis.experience.exposure import Method
from revmort.analysis.experience.investigation import Investigation, Question, investigate
from revmort.study.definition import StudyLike, as_study
from revmort.support.errors import RevmortError


@attrs.frozen(kw_only=True, eq=False)
class Experience(Investigation):
    """Exposure, and actual against expected exits. Each row of `table` has an exact 95% interval and credibility."""

    def save(self, folder: str | os.PathLike[str], *, force: bool = False) -> Path:
        """Write experience.html, .json, .xlsx and .csv, and a fit's .toml, all or none. Returns the page's path."""
        from revmort.report.experience_page import save

        return save(self, Path(folder), force)

    def _repr_html_(self) -> str:
        from revmort.report.experience_page import notebook_html

        return notebook_html(self)


def experience(
    study: StudyLike,
    history: Any,
    *,
    start: datetime.date | str | None = None,
    end: datetime.date | str,
    by: str | Sequence[str] = (),
    method: Method = "days",
    fit: bool = False,
    changes: Mapping[str, Any] | None = None,
    skip_bad_rows: bool = False,
) -> Experience:
    """Compare the exits in a loan history, from `start` to `end`, with those that the study's models expect.

    `history` is given as `portfolio` takes a tape. Both days count, and `start` is by default the first completion.
    `by` names any of `age`, `sex`, `policy_year`, `calendar_year`, `life` and the history's columns. With `fit`, they
    are also the factors of a Poisson model, whose `lines` can be added to the study.
    """
    names = tuple(dict.fromkeys(name for name in ([by] if isinstance(by, str) else by) if name != "cause"))
    question = Question(start=None if start is None else _date(start), end=_date(end), by=names, method=method, fit=fit)
    found = investigate(as_study(study, changes), history, question, skip_bad_rows)
    return Experience(**{str(field.alias): getattr(found, field.name) for field in attrs.fields(Investigation)})


def _date(given: datetime.date | str) -> datetime.date:
    try:
        day = datetime.date.fromisoformat(str(given).split(" ")[0])
    except ValueError:
        raise RevmortError(f"{given!r:.40} is not a date. Write one such as 2025-12-31.") from None
    if not 1800 <= day.year <= 2200:
        raise RevmortError(f"{day} is outside the years 1800 to 2200. Check it.")
    return day
