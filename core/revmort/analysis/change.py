"""The analysis of change: from an opening figure to a closing one, input by input."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import pandas as pd

from revmort.analysis.change_inputs import ColumnMove, Input, Position, inputs_between, moved
from revmort.analysis.change_positions import (
    FIGURES,
    SAMPLING,
    Figures,
    Valuer,
    comparable,
    warnings_of,
    with_sampling,
)
from revmort.analysis.results import Findings
from revmort.engine.workspace import Workspace
from revmort.model.estimates import Estimate
from revmort.study import study_file
from revmort.study.definition import Study
from revmort.support import progress
from revmort.support.entries import GRID_KINDS
from revmort.support.errors import RevmortError, listing, suggest
from revmort.support.plain import plain

METHODS = {
    "alone": "Each input is changed alone, from the opening position. What is left over is their interaction.",
    "stepwise": "The inputs are changed one after another, in the order shown. "
    "Each step includes its interaction with those above it, so nothing is left over.",
}
ROLL_FORWARD = "roll-forward"

Picks = Mapping[str, str | Sequence[str]]


@attrs.frozen(kw_only=True, eq=False)
class Movement:
    """The figures of an analysis of change. `revmort.Change` adds saving and showing them."""

    method: str
    #: The columns of `table` that are figures.
    figures: tuple[str, ...] = FIGURES
    #: A row for the opening, each input, what is left over, any sampling, and the closing.
    table: pd.DataFrame = attrs.field(repr=False)
    #: The tape's columns that changed and moved no figure.
    idle_columns: list[str]
    warnings: list[str]
    _opening: Findings = attrs.field(repr=False)
    _closing: Findings = attrs.field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints and change.json holds."""
        ends = {"opening": self._opening, "closing": self._closing}
        stored = {
            "format": study_file.FORMAT,
            "method": self.method,
            "steps": self.table,
            "idle_columns": self.idle_columns,
            "warnings": self.warnings,
        }
        return plain(stored | {name: {"labels": e.baseline.labels, "record": e.record()} for name, e in ends.items()})


@attrs.define(eq=False)
class _Route:
    """The positions between two ends, all on the same random numbers. None is valued twice."""

    old: Position
    new: Position
    valuer: Valuer
    valued: dict[frozenset[Input], Figures | RevmortError] = attrs.field(factory=dict)
    warnings: list[str] = attrs.field(factory=list)

    def attempt(self, inputs: Sequence[Input]) -> Figures | RevmortError:
        key = frozenset(inputs)
        if key not in self.valued:
            try:
                self.valued[key], warnings = self.valuer.between(moved(self.old, self.new, inputs))
                self.warnings += warnings
            except RevmortError as error:
                self.valued[key] = error
        return self.valued[key]

    def valid(self, inputs: Sequence[Input]) -> bool:
        return not isinstance(self.attempt(inputs), RevmortError)

    def figures(self, inputs: Sequence[Input]) -> Figures:
        outcome = self.attempt(inputs)
        if isinstance(outcome, RevmortError):
            raise RevmortError(f"the two studies cannot be valued on the same paths: {outcome}")
        return outcome


def analyse_change(
    studies: tuple[Study, Study], tapes: Sequence[Any] | None, method: str, pick: Picks, valuer: Valuer
) -> Movement:
    if method not in METHODS:
        raise RevmortError(f"there is no method '{method}'. {suggest(method, METHODS)}")
    opening, closing = both_ends(studies, tapes, pick, valuer)
    first, last = valuer.figures_of(opening), valuer.figures_of(closing)
    old, new = comparable(opening, closing)
    inputs = inputs_between(old, new)
    route = _Route(old, new, valuer, {frozenset(): first})
    resampled = [key for key in SAMPLING if getattr(opening.study, key) != getattr(closing.study, key)]
    if not resampled and inputs:
        route.valued[frozenset(inputs)] = last
    on_closing_paths = not route.valid(inputs)
    if on_closing_paths:
        # A file of scenarios may hold fewer paths than the opening study used.
        old = attrs.evolve(old, study=with_sampling(old.study, closing.study))
        route = _Route(old, new, valuer, {frozenset(inputs): last})
    start, end = route.figures([]), route.figures(inputs) if resampled else last
    steps, idle, notes = _steps(route, inputs, method == "stepwise")
    if method == "stepwise":
        rest = _less(end, route.figures(inputs))
    else:
        rest = functools.reduce(_less, (effect for _, effect in steps), _less(end, start))
    rows = [_row("opening", "opening", described(opening), first)]
    rows += [_row("input", one.name, one.detail, effect) for one, effect in steps]
    rows.append(_row("left over", "left over", "", rest))
    if resampled:
        ends = (first, start) if on_closing_paths else (end, last)
        rows.append(_sampling_row(resampled, opening.study, closing.study, *ends))
    rows.append(_row("closing", "closing", described(closing), last))
    if old.loans is not None and new.loans is not None and not old.loans.index.isin(new.loans.index).any():
        notes.append("No id is in both tapes, so every loan has left or is new. Check how the ids are written.")
    warnings = [*notes, *warnings_of_both(opening, closing, route.warnings)]
    table = pd.DataFrame(rows)
    return Movement(
        method=method,
        figures=valuer.figures,
        table=table,
        idle_columns=idle,
        warnings=warnings,
        opening=opening,
        closing=closing,
    )


def both_ends(
    studies: tuple[Study, Study], tapes: Sequence[Any] | None, pick: Picks, valuer: Valuer
) -> tuple[Findings, Findings]:
    if tapes is not None and (not isinstance(tapes, list | tuple) or len(tapes) != 2 or any(t is None for t in tapes)):
        raise RevmortError("give two tapes, the old and the new. If the book is the same, give its tape twice.")
    opening, closing = map(valuer.end, studies, tapes or (None, None), _labels(pick))
    return opening, closing


def _labels(pick: Picks) -> tuple[dict[str, str], dict[str, str]]:
    """The labels picked in the old study, and in the new."""
    old, new = {}, {}
    for kind, labels in pick.items():
        if kind not in GRID_KINDS:
            raise RevmortError(f"cannot pick a '{kind}'. {suggest(kind, GRID_KINDS)}")
        pair = (labels, labels) if isinstance(labels, str) else labels
        if not isinstance(pair, list | tuple) or len(pair) != 2 or not all(pair):
            raise RevmortError(f"pick one label of {kind}, or two: the old and the new.")
        old[kind], new[kind] = pair
    return old, new


def _steps(
    route: _Route, inputs: list[Input], stepwise: bool
) -> tuple[list[tuple[Input, Figures]], list[str], list[str]]:
    """Each line's input and effect; the columns that had none; and why any inputs share a line."""
    groups, notes = _valid_groups(route, inputs, stepwise)
    steps, idle, done = [], [], list[Input]()
    for group in groups:
        effect = _less(route.figures([*done, *group]), route.figures(done))
        done += group if stepwise else []
        joined = Input(" + ".join(one.name for one in group), tuple(move for one in group for move in one.moves))
        columns = [move.column for move in joined.moves if isinstance(move, ColumnMove)]
        if len(columns) == len(joined.moves) and not any(e.value or e.se for e in effect.values()):
            idle += columns
        else:
            steps.append((joined, effect))
    return steps, idle, notes


def _valid_groups(route: _Route, inputs: list[Input], stepwise: bool) -> tuple[list[list[Input]], list[str]]:
    """Each input, joined by any others without which the position cannot be valued."""
    groups, notes, at = [[one] for one in inputs], [], 0
    while at < len(groups):
        group = groups[at]
        progress.report(f"Changing {group[0].name}", at, len(groups))
        done = [one for earlier in groups[:at] for one in earlier] if stepwise else []
        problem = route.attempt([*done, *group])
        if not isinstance(problem, RevmortError):
            at += 1
            continue
        others = groups[at + 1 :] if stepwise else [other for other in groups if other is not group]
        needed = _needed(route, [*done, *group], others)
        names = listing(one.name for other in needed for one in other)
        notes.append(f"{group[0].name} moves with {names}, as it cannot be valued otherwise: {_first_lines(problem)}")
        group += [one for other in needed for one in other]
        groups = [other for other in groups if other not in needed]
        at = groups.index(group) + 1
    return groups, notes


def _needed(route: _Route, invalid: list[Input], others: list[list[Input]]) -> list[list[Input]]:
    """A few other groups that make the position valid. All of them do, as they make the closing position."""

    def mends(groups: list[list[Input]]) -> bool:
        return route.valid([*invalid, *(one for group in groups for one in group)])

    for other in others:
        if mends([other]):
            return [other]
    needed = others
    for other in others:
        fewer = [group for group in needed if group is not other]
        needed = fewer if mends(fewer) else needed
    return needed


def _first_lines(problem: RevmortError) -> str:
    """Of a list of bad rows, the first one's cause: the rows are those of no file."""
    head, *rows = str(problem).splitlines()
    return rows[0].partition(": ")[2] if rows and rows[0].startswith("  row") else head


def _less(figures: Figures, others: Figures) -> Figures:
    return {name: figures[name] - others[name] for name in figures}


def _row(kind: str, step: str, detail: str, figures: Figures) -> dict[str, Any]:
    row: dict[str, Any] = {"kind": kind, "step": step, "detail": detail}
    for name in figures:
        row |= {name: figures[name].value, f"{name}_se": figures[name].se}
    return row


def _sampling_row(keys: list[str], old: Study, new: Study, before: Figures, after: Figures) -> dict[str, Any]:
    """The same inputs on two sets of random numbers."""

    def error(a: Estimate, b: Estimate) -> float:
        if "seed" in keys:
            return math.hypot(a.se, b.se)
        if "sampling" in keys or (keys == ["paths"] and _rescrambled(old, new)):
            # The runs share next to nothing of their errors.
            return math.hypot(a.se, b.se)
        if keys == ["paths"]:
            # The shorter run is the start of the longer.
            return max(a, b, key=lambda e: len(e.influence)).se * math.sqrt(
                abs(new.paths - old.paths) / min(new.paths, old.paths)
            )
        return (b - a).se if keys == ["risk"] else math.nan

    detail = "; ".join(f"{key}: {getattr(old, key)} to {getattr(new, key)}" for key in keys)
    row: dict[str, Any] = {"kind": "sampling", "step": "sampling", "detail": detail}
    for name in after:
        row |= {name: after[name].value - before[name].value, f"{name}_se": error(before[name], after[name])}
    return row


def _rescrambled(old: Study, new: Study) -> bool:
    return Workspace.sampling(old).group != Workspace.sampling(new).group


def described(findings: Findings) -> str:
    book = [] if findings.tape is None else [f"{len(findings.tape):,} loan{'s' * (len(findings.tape) != 1)}"]
    return "; ".join([*book, " / ".join(findings.baseline.key)])


def warnings_of_both(opening: Findings, closing: Findings, between: list[str]) -> list[str]:
    first, last = warnings_of(opening), warnings_of(closing)
    # The steps repeat the ends' warnings with other numbers and labels, so they are told apart by their first words.
    said, new = {_gist(text) for text in (*first, *last)}, {_gist(text): text for text in between}
    return [
        *(text if text in last else f"Opening: {text}" for text in first),
        *(f"Closing: {text}" for text in last if text not in first),
        *(f"In a step: {text}" for gist, text in new.items() if gist not in said),
    ]


def _gist(warning: str) -> tuple[str, ...]:
    return tuple(word for word in warning.split() if not any(map(str.isdigit, word)))[:8]
