"""The standard moves of one of a run's valuations, for its report."""

from collections.abc import Iterator
from contextlib import suppress

from revmort.analysis.results import Findings
from revmort.analysis.sensitivity.factors import standard_moves
from revmort.analysis.trials import trials_on
from revmort.engine.book.groups import Route
from revmort.engine.valuation import Valuation
from revmort.study.stress import Stress
from revmort.support import progress
from revmort.support.errors import RevmortError, collecting
from revmort.support.options import with_terms

_MOST_PATHS, _MOST_LOANS = 10_000, 5000


def standard_changes(results: Findings, lead: Valuation, figure: str) -> Iterator[tuple[str, list[float]]]:
    """Each move's name, and the changes at its ends. There are none for a book that would take long to value again."""
    if results.tape is not None and lead.methods is not None:
        is_slow = (lead.methods["method"] == Route.LOAN_BY_LOAN.value).any()
        if is_slow or len(results.tape) > _MOST_LOANS:
            return
    study = with_terms(results.study, paths=min(results.study.paths, _MOST_PATHS), measure={}, longevity_tvar=None)
    with trials_on(results) as trials, collecting():
        for move in standard_moves(lead.basis):
            progress.report("Ranking what drives it")
            # A move that does not apply, such as a fall in a volatility of 0, is left out.
            with suppress(RevmortError):
                before = trials.unstressed(study, lead.labels)[figure]
                ends = [trials.stressed(study, Stress(**{move.key: end}), lead.labels) for end in move.settings]
                yield move.words, [end[figure] - before for end in ends]
