"""Valuing a draft: quickly for the page, or in full for its report."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, Self

import attrs

from revmort.analysis.portfolio import value_book
from revmort.analysis.results import Findings
from revmort.analysis.running import value_study
from revmort.data.files import locate
from revmort.engine.book.tasks import runner
from revmort.explore.draft import Draft
from revmort.study.definition import Study, StudyLike, as_study
from revmort.support.errors import collecting
from revmort.support.options import with_terms

#: The most paths that the page starts with, unless it is told a number.
PATHS = 512


@attrs.frozen(eq=False)
class Valued:
    """`study` is whole, and `results` are without its sweeps and stresses."""

    draft: Draft
    study: Study
    results: Findings


def valued(draft: Draft, uploads: Collection[Path] = (), earlier: Valued | None = None) -> Valued:
    """The `earlier` fits are used again."""
    with collecting() as messages:
        study = draft.study(uploads)
        results = _run(
            with_terms(study, sweep={}), draft.tape, earlier.results if earlier else None, with_stresses=False
        )
    return Valued(draft, study, attrs.evolve(results, warnings=list(dict.fromkeys([*results.warnings, *messages]))))


def in_full(last: Valued) -> Findings:
    """With its sweeps and stresses, though not its backtests."""
    study = with_terms(last.study, backtest=with_terms(last.study.backtest, origins=0))
    with collecting():
        return _run(study, last.draft.tape, last.results, with_stresses=True)


def _run(study: Study, tape: Path | None, earlier: Findings | None, with_stresses: bool) -> Findings:
    if tape is None:
        return value_study(study, earlier, with_stresses)
    return value_book(study, tape, runner(None, None), False, (), False, with_stresses=with_stresses, earlier=earlier)


@attrs.frozen(eq=False)
class Start:
    """What every tab opens with. A study that still lacks a borrower or a model has no figures `at_first`."""

    draft: Draft
    at_first: Valued | None
    #: The paths of the study as it was given.
    full_paths: int

    @classmethod
    def of(cls, study: StudyLike, tape: Path | str | None = None, changes: Mapping[str, Any] | None = None) -> Self:
        full = as_study(study, changes)
        paths = full.paths if "paths" in (changes or {}) else min(full.paths, PATHS)
        draft = Draft.of(with_terms(full, paths=paths, target_se=None), None if tape is None else locate(tape))
        is_whole = (full.borrower or tape) and full.mortality and full.economy and full.contract
        return cls(draft, valued(draft) if is_whole else None, full.paths)
