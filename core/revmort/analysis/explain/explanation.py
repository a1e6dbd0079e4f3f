"""Finding the loan that is to be explained, and valuing it as the study or its book does."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd

from revmort.analysis.change_positions import narrowed
from revmort.analysis.explain.loan import Workings, signs_of, workings_of
from revmort.analysis.portfolio import baseline_book, check_rows, tape_for
from revmort.analysis.running import value_study
from revmort.engine.book.seriatim.plain import loans_with_models, with_own_store
from revmort.engine.book.tasks import runner
from revmort.engine.book.totals import Task
from revmort.engine.combination import Combination
from revmort.engine.workspace import Workspace
from revmort.interfaces.contract import Contract
from revmort.model.borrower import Borrower
from revmort.model.estimates import Estimate
from revmort.model.streams import BLOCK
from revmort.study import study_file
from revmort.study.definition import Study
from revmort.support.entries import GRID_KINDS
from revmort.support.errors import RevmortError, in_file, suggest
from revmort.support.plain import plain


@attrs.frozen(kw_only=True, eq=False)
class Explained:
    #: The models' labels, and the loan's id if it is on a tape.
    labels: dict[str, str]
    #: The number of the path that is shown, from 1; or None, if all paths are alike.
    path: int | None
    #: For `value`, `nneg` and `epv`: what the sheet's formulas give, and the mean over all paths with its error.
    figures: pd.DataFrame = attrs.field(repr=False)
    #: The sheet's values, with a row for each step.
    steps: pd.DataFrame = attrs.field(repr=False)
    warnings: list[str] = attrs.field(repr=False)
    _workings: Workings = attrs.field(repr=False)
    _borrower: Borrower = attrs.field(repr=False)
    _inputs: list[Path] = attrs.field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        has_formulas = self._workings.why_values is None
        shown = {"labels": self.labels, "path": self.path, "has_formulas": has_formulas, "figures": self.figures}
        return plain({"format": study_file.FORMAT} | shown | {"warnings": self.warnings})


def explain_loan(study: Study, tape: Any, loan: str | None, path: int, pick: Mapping[str, str]) -> Explained:
    if (tape is None) != (loan is None):
        raise RevmortError("a loan of a book needs both the tape and its id: revmort explain STUDY TAPE --loan ID.")
    if not 1 <= path <= study.paths:
        raise RevmortError(f"there is no path {path}. The study's paths are numbered from 1 to {study.paths:,}.")
    if unknown := [kind for kind in pick if kind not in GRID_KINDS]:
        raise RevmortError(f"cannot pick a '{unknown[0]}'. {suggest(unknown[0], GRID_KINDS)}")
    found = _of_study(study, pick) if loan is None else _of_book(study, tape, loan, pick)
    combination, contract, warnings = found.combination, found.contract, found.warnings
    delay = combination.grid.whole_steps(contract.delay, "sale_delay")
    combination.focus(delay)
    block, row = divmod(path - 1, BLOCK)
    workings = workings_of(combination.legs(contract, block, delay), row, study.compounding)
    means = _means(combination, contract, delay, workings)
    if workings.why_values:
        warnings = [f"The contract's amounts are values, and not formulas: {workings.why_values}.", *warnings]
    figures = [(name, workings.total(name), mean.value, mean.se) for name, mean in means.items()]
    values = workings.sheet.values()
    return Explained(
        labels=found.labels,
        path=path if any(np.ptp(mean.influence) > 1e-9 * abs(mean.value) for mean in means.values()) else None,
        figures=pd.DataFrame(figures, columns=["figure", "on_this_path", "mean", "mean_se"]),
        steps=pd.DataFrame({name: pd.Series(own) for name, own in values.items()}),
        warnings=warnings,
        workings=attrs.evolve(workings, values=values),
        borrower=combination.borrower,
        inputs=study_file.inputs(study, found.files),
    )


@attrs.frozen(eq=False)
class _Found:
    combination: Combination
    contract: Contract
    labels: dict[str, str]
    warnings: list[str]
    files: tuple[str, ...] = ()


def _of_study(study: Study, pick: Mapping[str, str]) -> _Found:
    with in_file(study.file):
        own = narrowed(study, pick, by_product=False)
    findings = value_study(own)
    valuation = findings.baseline
    assert valuation._combination is not None and valuation.contract is not None
    return _Found(valuation._combination, valuation.contract, valuation.labels, _of_note(findings.warnings))


def _of_book(study: Study, given: Any, loan: str, pick: Mapping[str, str]) -> _Found:
    """The whole book is set up, since its product's terms may be priced on all its loans."""
    tape, workspace = tape_for(study, given), Workspace()
    with in_file(study.file):
        own = narrowed(study, pick, by_product=bool((tape.loans["product"] != "").any()))
    check_rows(tape, study, workspace)
    rows = tape.loans.index[tape.loans["id"] == loan]
    if not len(rows):
        raise RevmortError(f"{tape.name}: it has no loan '{loan}' in force. {suggest(loan, tape.loans['id'][:5000])}")
    if rows[0] in tape.problems:
        raise RevmortError(f"{tape.name}: row {rows[0]}: {'; '.join(tape.problems[rows[0]])}")
    loans = tape.split(skip_bad=True)[0].reset_index()
    position = int(np.argmax(loans["id"] == loan))
    with runner(None, None) as run, in_file(study.file), workspace.about("contract"):
        book = baseline_book(own, loans, tape.options, workspace, run)
        [group] = [
            one.rows([one.loans.index.get_loc(position)]) for one in book.job.groups if position in one.loans.index
        ]
        task, shared = Task(book.contracts, range(1)), with_own_store(book.job.combination)
        _, combination, contract = next(loans_with_models(book.job, book.sizer.plain(group), task, shared))
    labels = {kind: next(iter(getattr(own, kind))) for kind in GRID_KINDS} | {"contract": group.product, "loan": loan}
    warnings = [f"{tape.name}: {message}" for message in tape.reading.warnings] + workspace.warnings
    return _Found(combination, contract, labels, _of_note(warnings), tuple(tape.reading.files))


def _of_note(warnings: list[str]) -> list[str]:
    return [text for text in warnings if "beyond VaR" not in text]


def _means(combination: Combination, contract: Contract, delay: int, workings: Workings) -> dict[str, Estimate]:
    """The figures over all the paths. Each step's mean parts of them go beside the path's own."""
    by_path: dict[str, list[Any]] = {figure: [] for figure in workings.totals}
    by_step = {figure: np.zeros(workings.sheet.steps) for figure in workings.totals}
    for block in combination.blocks:
        legs = combination.legs(contract, block, delay)
        for figure, signs in signs_of(legs).items():
            nothing = np.zeros((legs.case.paths, workings.sheet.steps))
            present = sum((sign * legs.present_by_step(leg) for leg, sign in signs.items()), nothing)
            by_path[figure].append(present.sum(axis=1))
            by_step[figure] += present.sum(axis=0) / combination.sampling.paths
    for figure in ("value", "nneg"):
        workings.sheet.shown(f"mean over all paths: {figure}", by_step[figure])
    return {figure: combination.sample(combination.blocks).mean(np.concatenate(own)) for figure, own in by_path.items()}
