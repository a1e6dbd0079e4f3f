"""Running the checks on a model."""

import inspect
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from revmort.interfaces.model import Model
from revmort.support import progress
from revmort.support.errors import PluginError, RevmortError, calling, collecting
from revmort.support.registry import registry
from revmort.support.structure import build
from revmort.testing.checks.listing import CHECKS
from revmort.testing.equalities.cell import Cell
from revmort.testing.subjects import Subject
from revmort.testing.variants import variants
from revmort.testing.verdicts import DoesNotApply, Failed

#: A model whose checks take longer than this many seconds is not checked again under each of its other options.
_PATIENCE = 15


class Row(NamedTuple):
    """One check of one model or combination. `note` says why it did not apply, if it did not."""

    kind: str
    name: str
    check: str
    passed: bool
    problem: str
    why: str
    note: str


def verdict(kind: str, name: str, check: Callable[[Any], None], subject: Any, refusals_fail: bool) -> Row:
    """A refusal is an error meant for users. It may mean only that the check's trial does not suit the model."""
    problem = note = ""
    try:
        with collecting(), np.errstate(all="ignore"), calling(name, check.__name__):
            check(subject)
    except RevmortError as error:
        text = str(error).replace(" Its author can run `revmort check` on it.", "")
        if isinstance(error, Failed | PluginError) or (refusals_fail and not isinstance(error, DoesNotApply)):
            problem = text
        else:
            note = text
    return Row(kind, name, check.__name__, not problem, problem, inspect.getdoc(check) or "", note)


def rows_of(model: Model, cell: Cell | None = None, refusals_fail: bool = False) -> Iterator[Row]:
    """Every check of the model's kind, with the options that it has."""
    subject = Subject(model, cell)
    return (verdict(model.kind, model.name, check, subject, refusals_fail) for check in CHECKS[model.kind])


def check_model(given: Any, options: Mapping[str, Any] | None) -> Iterator[Row]:
    for model in [entry.model for entry in registry().find(given)] if isinstance(given, str) else [given]:
        model = model if isinstance(model, Model) else _instance(model, options)
        started = time.monotonic()
        rows = list(rows_of(model, refusals_fail=True))
        yield from rows
        slow = time.monotonic() - started > _PATIENCE
        skipped = "Another check fails." if not all(row.passed for row in rows) else "It is slow to check." * slow
        yield verdict(model.kind, model.name, holds_under_other_options, (model, skipped), refusals_fail=True)


def holds_under_other_options(subject: tuple[Model, str]) -> None:
    """A fault may hide behind an option that is off by default, so every check runs again with each one changed."""
    model, skipped = subject
    if skipped:
        raise DoesNotApply(f"{skipped} Try other options one at a time, with --set.")
    for change, variant in variants(model):
        progress.report(f"Checking {model.name} with {change}")
        for row in rows_of(variant):
            if not row.passed:
                raise Failed(f"With {change}, it fails {row.check}: {row.problem}")


def _instance(model: Any, options: Mapping[str, Any] | None) -> Model:
    try:
        with calling(model, "example"):
            return build(model, options) if options else model.example()
    except RevmortError as error:
        raise RevmortError(f"{error} Give its options with --set, or add an example() classmethod.") from None
