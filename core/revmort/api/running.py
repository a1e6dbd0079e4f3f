"""`revmort.run`, `revmort.demo` and `revmort.portfolio`."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from revmort.analysis.running import value_study
from revmort.api.results import Results, as_results
from revmort.study.definition import StudyLike, as_study


def run(study: StudyLike, *, changes: Mapping[str, Any] | None = None) -> Results:
    """Value every combination of a study's models, and then its sweeps and stresses."""
    return as_results(value_study(as_study(study, changes)))


def demo(*, changes: Mapping[str, Any] | None = None) -> Results:
    """Price one loan under several models, on data that ship with the package."""
    return run("bundled:demo.toml", changes=changes)


def portfolio(
    study: StudyLike,
    tape: Any,
    *,
    changes: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    skip_bad_rows: bool = False,
    by: Sequence[str] = (),
    loan_by_loan: bool = False,
    cash_flows: Literal["step", "year"] | None = None,
) -> Results:
    """Value a book under every combination of the study's models, and then its sweeps and stresses.

    `tape` is a file, a DataFrame, or a table of reading keys such as `{"file": ..., "unit": "percent"}`.
    `by` names columns that will be wanted for `breakdown`, so that a wrong name is refused before the work.
    `loan_by_loan` turns every fast method off.
    `cash_flows` fills the results' table of that name, by this period and by the columns of `by`.
    """
    from revmort.analysis.portfolio import value_book
    from revmort.engine.book.tasks import runner

    running = runner(workers, scheduler)
    return as_results(
        value_book(as_study(study, changes), tape, running, skip_bad_rows, by, loan_by_loan, period=cash_flows)
    )
