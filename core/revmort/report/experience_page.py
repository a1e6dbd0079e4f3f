"""The page and the files of an experience study."""

import base64
from pathlib import Path

import pandas as pd

from revmort.analysis.experience.investigation import Investigation
from revmort.report import experience_tables
from revmort.report.files import _write_workbook, write_csv, write_json
from revmort.report.page import _template
from revmort.report.tables import Shown
from revmort.support.ownership import saving


def notebook_html(found: Investigation) -> str:
    return _template("notebook.html").render(
        subject=experience_tables.subject(found),
        answer=experience_tables.answer(found),
        tables=experience_tables.tables(found, most=60),
        warnings=found.warnings,
    )


def page_html(found: Investigation) -> str:
    from revmort.report.charts import render
    from revmort.report.experience_plots import causes_to_draw, exits_chart

    drawn = {cause: render(exits_chart(found, cause), "svg") for cause in causes_to_draw(found)}
    return _template("experience.html").render(
        subject=experience_tables.subject(found),
        answer=experience_tables.answer(found),
        tables=experience_tables.tables(found, most=500),
        charts={cause: base64.b64encode(svg).decode() for cause, svg in drawn.items()},
        lines=found.lines,
        mapping=Shown("The history's columns", found.mapping, 2),
        warnings=found.warnings,
        hashes=found._hashes,
    )


def save(found: Investigation, folder: Path, force: bool) -> Path:
    sheets = {
        "experience": found.table,
        "totals": found.totals,
        "fit": pd.DataFrame() if found.fitted is None else found.fitted,
        "mapping": found.mapping,
        "skipped": found.skipped,
        "notes": pd.DataFrame({"note": [experience_tables.subject(found), *found.warnings]}),
    }
    page = page_html(found)
    with saving(folder, "experience.json", found._inputs, force) as stage:
        write_json(found.to_dict(), stage / "experience.json")
        write_csv(found.table, stage / "experience.csv")
        _write_workbook({name: table for name, table in sheets.items() if len(table)}, stage / "experience.xlsx")
        (stage / "experience.html").write_text(page, encoding="utf-8")
        if found.lines:
            (stage / "experience.toml").write_text(found.lines, encoding="utf-8")
    return folder / "experience.html"
