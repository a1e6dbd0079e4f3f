"""The page and the files of an analysis of change."""

import base64
from pathlib import Path

import pandas as pd

from revmort.analysis.change import Movement
from revmort.report import change_tables
from revmort.report.files import _write_workbook, write_csv, write_json
from revmort.report.page import _template
from revmort.report.tables import heading
from revmort.support.ownership import saving
from revmort.support.plain import plain


def notebook_html(movement: Movement) -> str:
    return _template("notebook.html").render(
        subject=change_tables.subject(movement),
        answer=change_tables.answer(movement),
        tables=[change_tables.steps_table(movement), change_tables.details_table(movement)],
        warnings=movement.warnings,
    )


def page_html(movement: Movement) -> str:
    from revmort.report.change_plots import waterfall
    from revmort.report.charts import render

    charts = {
        heading(name): base64.b64encode(render(waterfall(movement, name), "svg")).decode() for name in movement.figures
    }
    return _template("change.html").render(
        subject=change_tables.subject(movement),
        answer=change_tables.answer(movement),
        steps=change_tables.steps_table(movement),
        details=change_tables.details_table(movement),
        charts=charts,
        warnings=movement.warnings,
        records={"Opening": movement._opening.record(), "Closing": movement._closing.record()},
    )


def save(movement: Movement, folder: Path, force: bool) -> Path:
    notes = [change_tables.subject(movement), change_tables.steps_table(movement).note]
    sheets = {
        "change": movement.table,
        "notes": pd.DataFrame({"note": notes}),
        "warnings": pd.DataFrame({"warning": movement.warnings}),
    }
    page = page_html(movement)
    stored = movement.to_dict()
    for name, end in (("opening", movement._opening), ("closing", movement._closing)):
        stored[name]["record"] = plain(end.record(folder))
    with saving(folder, "change.json", movement._opening._inputs() + movement._closing._inputs(), force) as stage:
        write_json(stored, stage / "change.json")
        write_csv(movement.table, stage / "change.csv")
        _write_workbook({name: table for name, table in sheets.items() if len(table)}, stage / "change.xlsx")
        (stage / "change.html").write_text(page, encoding="utf-8")
    return folder / "change.html"
