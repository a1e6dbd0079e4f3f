"""Writing results: JSON, CSV, a workbook and the page. Users' text stays text in all of them."""

import codecs
import io
import json
import math
import tempfile
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from revmort.report.once import once, remembering
from revmort.support import progress
from revmort.support.errors import collecting
from revmort.support.ownership import saving
from revmort.support.plain import plain

if TYPE_CHECKING:
    from revmort.analysis.results import Findings

_SHEET_ROWS = 200_000


def _inert(value: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    return (
        f"'{value}" if isinstance(value, str) and value.lstrip(" ")[:1] in ("=", "+", "-", "@", "\t", "\r") else value
    )


def _csv(table: pd.DataFrame, header: bool = True) -> bytes:
    table = table.reset_index() if any(table.index.names) else table.copy()
    for name in table.columns[[kind.kind not in "ifbM" for kind in table.dtypes]]:
        table[name] = table[name].astype(object).map(_inert, na_action="ignore")
    return table.rename(columns=_inert).to_csv(index=False, header=header).encode()


def _mark(content: bytes) -> bytes:
    """Excel reads a CSV file as UTF-8 only if it starts with this mark. Plain ASCII needs none."""
    return b"" if content.isascii() else codecs.BOM_UTF8


def write_csv(table: pd.DataFrame, path: Path) -> None:
    content = _csv(table)
    path.write_bytes(_mark(content) + content)


def _write_path_values(results: "Findings", path: Path) -> None:
    """A row for each combination and path, numbered from 1 as in an export. It is written a piece at a time."""
    legs = list(dict.fromkeys(leg for valuation in results for leg in valuation.paths))
    labels = [label for valuation in results for label in valuation.key]
    with path.open("wb") as file:
        file.write(_mark("".join(legs + labels).encode()))
        for i, valuation in enumerate(results):
            for first in range(0, len(valuation.paths), _SHEET_ROWS):
                values = valuation.paths.iloc[first : first + _SHEET_ROWS].reindex(columns=legs).rename_axis(None)
                keys = pd.DataFrame(
                    {**valuation.labels, "basis": valuation.basis, "path": values.index + 1}, values.index
                )
                file.write(_csv(pd.concat([keys, values], axis=1), header=i == first == 0))


def write_json(content: Any, path: Path) -> None:
    path.write_text(json.dumps(content, indent=1, allow_nan=False) + "\n", encoding="utf-8")


def write_tables(
    folder: str | Path,
    name: str,
    content: Any,
    tables: Mapping[str, pd.DataFrame],
    inputs: Collection[Path],
    force: bool,
    others: Mapping[str, bytes] | None = None,
) -> None:
    """NAME.json, a CSV for each table, and any other files."""
    with saving(Path(folder), f"{name}.json", inputs, force) as stage:
        write_json(content, stage / f"{name}.json")
        for title, table in tables.items():
            if len(table):
                write_csv(table, stage / f"{title}.csv")
        for file, held in (others or {}).items():
            (stage / file).write_bytes(held)


def _write_workbook(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    from xlsxwriter.exceptions import FileCreateError

    content = io.BytesIO()
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        try:
            _fill_workbook(tables, content, scratch)
        except FileCreateError as error:
            raise error.args[0] from None
    path.write_bytes(content.getbuffer())


def _cell(value: Any) -> Any:
    """As `plain`, but quick for text and ordinary numbers."""
    is_plain = type(value) in (str, int) or (type(value) is float and math.isfinite(value))
    return value if is_plain else plain(value)


def _fill_workbook(tables: Mapping[str, pd.DataFrame], file: io.BytesIO, scratch: str) -> None:
    import xlsxwriter

    with xlsxwriter.Workbook(file, {"constant_memory": True, "tmpdir": scratch}) as book:
        bold, amount, fine = (
            book.add_format(f) for f in ({"bold": True}, {"num_format": "#,##0.00"}, {"num_format": "0.000000"})
        )
        for name, table in tables.items():
            sheet = book.add_worksheet(name)
            if len(table) > _SHEET_ROWS:
                sheet.write_string(0, 0, f"{len(table):,} rows are too many for a sheet. They are in {name}.csv.")
                continue
            sheet.freeze_panes(1, 0)
            for j, (title, values) in enumerate(table.items()):
                sheet.write_string(0, j, str(title), bold)
                longest = values.head(200).astype(str).str.len().max() if values.dtype.kind not in "if" else 14
                style = None if values.dtype.kind != "f" else amount if values.abs().max() >= 100 else fine
                sheet.set_column(j, j, min(max(len(str(title)), longest) + 2, 100), style)
            for i, row in enumerate(table.itertuples(index=False), 1):
                for j, value in enumerate(map(_cell, row)):
                    if isinstance(value, int | float):
                        sheet.write_number(i, j, value)
                    elif value is not None:
                        sheet.write_string(i, j, str(value))


@remembering()
def save(results: "Findings", folder: Path, by: Sequence[str], paths: bool, force: bool) -> Path:
    from revmort.analysis.backtests import backtest_scores, ranked
    from revmort.analysis.fits import Fits
    from revmort.analysis.narrow_ranges import failures
    from revmort.report.page import report_html
    from revmort.report.tables import usual_breakdowns

    by = by or usual_breakdowns(results)
    stored = results.to_dict(by) | {"record": plain(results.record(folder))}
    with collecting() as notes:
        scores = backtest_scores(results.study)
    failed = list(failures(results.study, scores).values())
    if failed:
        stored["backtest_warnings"] = failed
    tables = {
        "results": results.table,
        "differences": once(results.differences),
        "model_risk": once(results.model_risk),
        "model_risk_by_basis": once(results.model_risk_by_basis),
        "sweeps": results.sweeps,
        "stresses": results.stresses,
        "cashflows": results.stacked("cashflows"),
        "exits": results.stacked("exits"),
        "health": results.stacked("health"),
        "matching": pd.DataFrame() if results.cash_flows is None else results.cash_flows,
        "schedules": results.stacked("schedule"),
        "backtests": ranked(scores) if len(scores) else scores,
        "breakdowns": pd.DataFrame(stored.get("breakdowns", [])),
        "loans": results.stacked("loans"),
        "reconciliation": pd.DataFrame(stored.get("reconciliation", [])),
        "mapping": pd.DataFrame(stored.get("mapping", [])),
        "methods": results.stacked("methods"),
        "skipped_rows": pd.DataFrame(stored.get("skipped_rows", [])),
        "failures": pd.DataFrame(stored["failures"]),
        "warnings": pd.DataFrame({"warning": [*results.warnings, *failed]}),
    }
    tables = {name: table for name, table in tables.items() if len(table)}
    page = report_html(results, Fits.of(results.study, results._workspace, every_sex=False), scores, notes, by)
    results._workspace.store.clear()
    progress.report("Writing files")
    with saving(folder, "results.json", results._inputs(), force) as stage:
        write_json(stored | {"files": [f"{name}.csv" for name in tables]}, stage / "results.json")
        for name, table in tables.items():
            write_csv(table, stage / f"{name}.csv")
        _write_workbook(tables, stage / "results.xlsx")
        (stage / "report.html").write_text(page, encoding="utf-8")
        if paths:
            _write_path_values(results, stage / "path_values.csv")
    return folder / "report.html"
