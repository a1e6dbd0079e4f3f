"""What a tab has changed, in words, and which of its changes did less than the user may think."""

import attrs
import numpy as np

from revmort.analysis.portfolio import given_by_tape
from revmort.analysis.results import Findings
from revmort.explore.controls import Control, every_control, groups_of
from revmort.explore.draft import Draft
from revmort.explore.valuing import Valued
from revmort.report.labels import capitalised, key_words
from revmort.support.options import with_terms

_DATA = ("mortality", "economy")


def changes(first: Draft, last: Valued) -> list[str]:
    """The models that have come and gone, each box that differs, and the files."""
    old, new = _models(first), _models(last.draft)
    said = [f"added {model}" for model in sorted(new - old)]
    said += [f"removed {model}" for model in sorted(old - new)]
    said += [f"{key_words(key, last.study)} is {now}" for key, now in _boxes_changed(first, last.draft).items()]
    said += ["other data are used"] * _has_other_data(first, last.draft)
    return said + ["other loans are valued"] * (last.draft.tape != first.tape)


def idle_changes(first: Draft, earlier: Valued | None, last: Valued) -> list[str]:
    """`earlier` is the valuation that the page showed before this one."""
    said = []
    if last.results.tape is not None:
        own = given_by_tape(_boxes_changed(first, last.draft), last.results.tape)
        said += [f"You changed `{name}`, but loans that have their own on the tape keep it." for name in own]
    if earlier is not None and _has_same_figures(earlier.results, last.results):
        keys = _boxes_changed(earlier.draft, last.draft)
        said += [f"{capitalised(key_words(key, last.study))} was changed, and no figure moved." for key in keys]
        said += ["The data were changed, and no figure moved."] * _has_other_data(earlier.draft, last.draft)
    return said


def with_changes_noted(first: Draft, last: Valued) -> Valued:
    """For a download, whose title and notes would otherwise describe the study as it was given."""
    study, said = last.study, changes(first, last)
    if not said:
        return last
    notes = f"Changed in `revmort explore`: {'; '.join(said)}."
    notes += f" These notes are from before that, and may no longer hold: {study.notes}" * bool(study.notes)
    title = study.title and f"{study.title} (changed)"
    return attrs.evolve(last, study=with_terms(study, title=title, notes=notes))


def _has_same_figures(before: Findings, after: Findings) -> bool:
    old, new = (results.table.select_dtypes("number") for results in (before, after))
    return old.shape == new.shape and np.allclose(old, new, rtol=1e-9, atol=1e-9, equal_nan=True)


def _models(draft: Draft) -> set[str]:
    return {f"{one.model} as {one.kind} '{one.label}'" for one in groups_of(draft) if one.kind}


def _boxes(draft: Draft) -> dict[str, Control]:
    return {one.key: one for group in groups_of(draft) for one in every_control(group.controls)}


def _boxes_changed(before: Draft, after: Draft) -> dict[str, str]:
    """By key, what each now holds."""
    old, changed = _boxes(before), {}
    for key, now in _boxes(after).items():
        was = old.get(key, now)
        if now.shape.name != was.shape.name or (now.shown != was.shown and now.shape.form == "rows"):
            changed[key] = now.shape.name
        elif now.shown != was.shown:
            changed[key] = now.shown or "not set"
    return changed


def _has_other_data(before: Draft, after: Draft) -> bool:
    return any(before.table.get("data", {}).get(name) is not after.table.get("data", {}).get(name) for name in _DATA)
