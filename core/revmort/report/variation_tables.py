"""Sweeps and stresses as tables of text."""

import numpy as np
import pandas as pd

from revmort.analysis.comparison import FACTORS
from revmort.analysis.results import Findings
from revmort.report.labels import key_words, stress_words
from revmort.report.tables import Shown, explained, figure_frame, heading, varying, with_error

_HELD = "Contracts keep the terms that were set before the shock."
_PAIRED = "The errors of changes are paired."


def variation_tables(results: Findings, baseline_only: bool) -> list[Shown]:
    """Sweeps and stresses: for the baseline models alone, or for every combination."""
    shown = []
    for title, table, names, figures, note in (
        ("Sensitivities", results.sweeps, ["key", "setting"], ["payment", "premium", "epv", "cvar"], ""),
        ("Stresses", results.stresses, ["stress"], ["epv", "cvar"], _about_stresses(results)),
    ):
        if table.empty:
            continue
        scope, rows, kinds = _chosen(results, table, baseline_only)
        if "key" in names:
            rows = rows.assign(input=[key_words(key, results.study) for key in rows["key"]])
        labels = ["input" if name == "key" else name for name in (*names, *kinds)]
        frame = figure_frame(results, rows, labels, [])
        for name in ["value", "nneg"] if results.tape is not None else ["nneg"]:
            frame[heading(name)] = with_error(results, rows, name)
            frame[f"{heading(name)} change"] = with_error(results, rows, name, "_change")
        frame = pd.concat([frame, figure_frame(results, rows, [], figures)], axis=1)
        shown.append(Shown(title + scope, frame, len(labels), note))
        for label in results.study.measure:
            frame = _measure_frame(results, rows, labels, label)
            shown += (
                [Shown(f"{title} of {label}{scope}", frame, len(labels) + 1, f"{note} {_PAIRED}".strip())]
                if len(frame)
                else []
            )
    return list(map(explained, shown))


def _about_stresses(results: Findings) -> str:
    meanings = [f"'{label}': {stress_words(label, results.study)}." for label in results.study.stress]
    return " ".join([*meanings, _HELD])


def _chosen(results: Findings, table: pd.DataFrame, baseline_only: bool) -> tuple[str, pd.DataFrame, list[str]]:
    """The end of the title, the rows to show, and the kinds that tell them apart."""
    kinds, baseline = varying(results), results.baseline.labels
    if not baseline_only:
        return ", for every combination", table, kinds
    own = table[np.all([table[factor] == baseline[factor] for factor in FACTORS], axis=0)]
    if kinds == ["contract"] or own.empty or _sweeps_another_model(table, results):
        return "", table, kinds
    models = " / ".join(baseline[kind] for kind in kinds if kind != "contract")
    return f", under {models}", own, [kind for kind in kinds if kind == "contract"]


def _sweeps_another_model(table: pd.DataFrame, results: Findings) -> bool:
    """A key of a model outside the baseline moves nothing in it, so those rows alone would show no change."""
    others = [
        f"{kind}.{label}."
        for kind in FACTORS
        for label in getattr(results.study, kind)
        if label != results.baseline.labels[kind]
    ]
    return any(str(column).startswith(tuple(others)) for column in table.columns)


def _measure_frame(results: Findings, rows: pd.DataFrame, labels: list[str], measure: str) -> pd.DataFrame:
    """A line for each of a measure's figures in each variation."""
    parts = [
        figure_frame(results, rows, labels, []).assign(
            figure=heading(results.figure(name), with_label=False),
            result=with_error(results, rows, name),
            change=with_error(results, rows, name, "_change"),
        )
        for name in map(str, rows)
        if name.startswith(f"{measure}.") and f"{name}_change_se" in rows
    ]
    if not parts:
        return pd.DataFrame()
    frame = pd.concat(parts).sort_index(kind="stable")
    return frame[frame["result"] != ""].reset_index(drop=True)
