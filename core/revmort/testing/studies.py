"""Running the equalities, and each model's own checks, on a user's study."""

from collections.abc import Iterator
from typing import Any

import attrs

from revmort.analysis.portfolio import check_rows, tape_for
from revmort.engine.grid_run import combinations
from revmort.engine.stress.studies import check_stresses
from revmort.engine.workspace import Workspace
from revmort.study.definition import Study
from revmort.support import progress
from revmort.support.errors import RevmortError, in_file
from revmort.testing.checks.running import Row, rows_of, verdict
from revmort.testing.equalities import EQUALITIES, Equality
from revmort.testing.equalities.books import loans_of
from revmort.testing.equalities.cell import Cell, Tape

_KIND = "combination"


def check_study(study: Study, tape: Any = None) -> Iterator[Row]:
    with in_file(study.file):
        if tape is None and study.borrower is None:
            raise RevmortError("there is no [borrower] table. Add one, or name a tape after the study.")
        study.require("mortality", "economy", "contract")
        check_stresses(study)
    cells, checked = list(cells_of(study, tape)), set()
    for done, cell in enumerate(cells):
        name = " / ".join(cell.labels.values())
        progress.report(f"Checking {name}", done, len(cells))
        valued = verdict(_KIND, name, can_be_valued, cell, refusals_fail=True)
        yield valued
        if not valued.passed:
            continue
        yield from (equality_row(equality, cell) for equality in EQUALITIES)
        models = {(kind, label): cell.model(kind) for kind, label in cell.labels.items()}
        models |= {("measure", label): measure for label, measure in study.measure.items()}
        for (kind, label), model in models.items():
            if (kind, label) not in checked:
                checked.add((kind, label))
                yield from (row._replace(name=f"{kind}.{label}") for row in rows_of(model, cell))


def can_be_valued(cell: Cell) -> None:
    """Nothing else can be checked of a combination that gives no figures."""
    cell.value()


def equality_row(equality: Equality, cell: Cell) -> Row:
    name = " / ".join(cell.labels.values())
    models = [cell.contract, *(cell.model(kind) for kind in ("mortality", "termination", "economy"))]
    for model in (*models, *cell.study.measure.values()):
        if reason := model.exemptions().get(equality.__name__):
            return Row(_KIND, name, equality.__name__, True, "", equality.__doc__ or "", reason)
    return verdict(_KIND, name, equality, cell, refusals_fail=False)


def cells_of(study: Study, tape: Any = None) -> Iterator[Cell]:
    """Every combination: for the study's borrower, or for the tape's first telling loan of that product."""
    workspace = Workspace()
    cells = [Cell.of(study, labels, workspace) for labels in combinations(study)]
    if tape is None:
        yield from cells
        return
    read = tape_for(study, tape)
    check_rows(read, study, workspace)
    loans = read.split(False)[0].reset_index()
    for cell in cells:
        products = loans["product"].replace("", cell.labels["contract"])
        own = Tape(loans[products == cell.labels["contract"]], tuple(read.options))
        if len(own.loans):
            with in_file(read.name):
                _, first = next(loans_of(cell, own))
            yield attrs.evolve(first, tape=own)
