"""A table for each of a study's measures."""

import pandas as pd

from revmort.analysis.results import Findings
from revmort.report.tables import Shown, explained, heading, measure_names, varying, with_error

#: The most combinations that stand side by side. More are split among tables.
_COLUMNS = 4


def measure_tables(results: Findings) -> list[Shown]:
    """A line for each figure, and a column for each combination."""
    return [shown for label in results.study.measure for shown in _tables(results, label)]


def _tables(results: Findings, label: str) -> list[Shown]:
    table = results.table
    names = measure_names(table, label)
    if not names:
        return []
    model = results.study.measure[label].name
    title = label if label == model else f"{label} ({model})"
    note = results.study.measure[label].table_note
    headers = list(table[varying(results)].agg(" / ".join, axis=1))
    lines = pd.Series([heading(results.figure(name), with_label=False) for name in names], name="figure")
    texts = pd.DataFrame([with_error(results, table, name) for name in names], columns=headers)
    parts = [texts.iloc[:, first : first + _COLUMNS] for first in range(0, len(headers), _COLUMNS)]
    return [
        explained(Shown(title + (", continued" if number else ""), pd.concat([lines, part], axis=1), 1, note))
        for number, part in enumerate(parts)
    ]
