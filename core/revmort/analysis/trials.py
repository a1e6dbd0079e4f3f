"""One study, valued again and again with some inputs changed, on the same fits and random numbers."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import Any

import attrs

from revmort.analysis.portfolio import BookGrid, value_book
from revmort.analysis.results import Findings
from revmort.analysis.running import value_study
from revmort.engine.book.tasks import Runner, runner
from revmort.engine.grid_run import GridRun, check_size
from revmort.engine.stress.studies import with_stress
from revmort.engine.valuation import Valuation
from revmort.engine.workspace import Workspace
from revmort.model.estimates import Estimate
from revmort.study.definition import Study
from revmort.study.stress import Stress
from revmort.support.entries import GRID_KINDS
from revmort.support.errors import RevmortError, suggest
from revmort.support.options import with_terms

Labels = Mapping[str, str]
#: Keys that would change the random numbers or the tape, or that change no figure.
_FIXED = ("paths", "seed", "target_se", "max_paths", "sweep", "ranges", "backtest", "baseline", "data.tape")


@attrs.frozen(eq=False)
class Trials:
    """`base` has the study's own figures."""

    base: Findings
    run: Runner
    workspace: Workspace
    #: Each combination's own valuation, or book, whose terms a stress keeps.
    _held: dict[tuple[Any, ...], Any] = attrs.field(factory=dict, init=False)

    def check_key(self, key: str) -> None:
        check_key(key, self.base.tape is not None)
        name, tape = key.rpartition(".")[2], self.base.tape
        is_on_tape = tape is not None and name in ("rate", "margin", *self.base._options) and tape[name].notna().any()
        if key.startswith("contract.") and is_on_tape:
            self.base.warnings.append(f"'{key}' is varied, and loans that have their own on the tape keep it.")

    def changed(self, study: Study, changes: Mapping[str, Any], labels: Labels) -> Valuation:
        """With these keys set, and any terms solved afresh."""
        return self._valued(_one_of_each(study.set(changes) if changes else study, labels))[0]

    def unstressed(self, study: Study, labels: Labels) -> Valuation:
        return self._settled(study, labels)[0]

    def _settled(self, study: Study, labels: Labels) -> tuple[Valuation, BookGrid | None]:
        key = (study, *labels.values())
        if key not in self._held:
            self._held[key] = self._valued(_one_of_each(study, labels), keep=True)
        return self._held[key]

    def stressed(self, study: Study, stress: Stress, labels: Labels) -> Valuation:
        """On the terms that were settled with no stress."""
        valuation, grid = self._settled(study, labels)
        shocked = with_stress(_one_of_each(study, labels), "move", stress)
        if grid is None:
            return _only(*GridRun(self.workspace).value(shocked, {valuation.key: valuation}))
        return _only(*grid.under(shocked, [valuation], lambda *_: None))

    def _valued(self, study: Study, keep: bool = False) -> tuple[Valuation, BookGrid | None]:
        check_size(study)
        if self.base.tape is None:
            return _only(*GridRun(self.workspace).value(study)), None
        grid = BookGrid(study, self.base.tape, self.base._options, self.workspace, self.run, False)
        return _only(*grid.value(keep)), grid


@contextmanager
def trials_on(base: Findings, workers: int | None = None) -> Iterator[Trials]:
    """The trials' warnings are those of inputs that are only tried, and go to a workspace of their own."""
    with runner(workers, None) if base.tape is not None else nullcontext(map) as run:
        yield Trials(base, run, base._workspace.renewed(diagnoses=False))  # type: ignore[arg-type]


def base_of(
    study: Study, tape: Any, pick: Labels, workers: int | None, changes: Mapping[str, Any] | None = None
) -> Findings:
    """The study with the models that are picked, and no sweep or stress."""
    for key in changes or ():
        check_key(key, tape is not None)
    study = study.set(changes) if changes else study
    if unknown := [kind for kind in pick if kind not in GRID_KINDS]:
        raise RevmortError(f"cannot pick a '{unknown[0]}'. {suggest(unknown[0], GRID_KINDS)}")
    for kind, label in pick.items():
        if label not in getattr(study, kind):
            raise RevmortError(f"no {kind} is labelled '{label}'. {suggest(label, getattr(study, kind))}")
    own = with_terms(_one_of_each(study, pick, study.baseline), sweep={}, start=study.start_year)
    if tape is None:
        return value_study(own, with_stresses=False)
    return value_book(own, tape, runner(workers, None), False, (), False, with_stresses=False)


def check_key(key: str, of_a_book: bool) -> None:
    if f"{key}.".startswith(tuple(f"{fixed}." for fixed in _FIXED)):
        raise RevmortError(f"'{key}' cannot be varied here. Name an input, such as contract.LABEL.KEY.")
    if of_a_book and key.startswith("borrower."):
        raise RevmortError(f"'{key}' does not apply to a book, whose borrowers are on its tape.")


def figure_of(valuation: Valuation, name: str) -> Estimate:
    if name not in valuation.estimates:
        raise RevmortError(f"there is no figure '{name}'. {suggest(name, valuation.estimates)}")
    return valuation.estimates[name]


def _one_of_each(study: Study, labels: Labels, baseline: Labels | None = None) -> Study:
    """A book whose tape names each loan's product keeps all its contracts."""
    kept = {kind: label for kind, label in labels.items() if label in getattr(study, kind)}
    models = {kind: {label: getattr(study, kind)[label]} for kind, label in kept.items()}
    return with_terms(study, **models, baseline={k: v for k, v in (baseline or {}).items() if k not in kept})


def _only(valuations: list[Valuation], failures: list[Any]) -> Valuation:
    if failures:
        raise RevmortError(failures[0].error)
    return valuations[0]
