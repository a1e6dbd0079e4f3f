"""The command that writes one loan's workbook."""

from collections.abc import Sequence
from pathlib import Path

import click

import revmort
from revmort.cli import options
from revmort.cli.commands import argument, command
from revmort.cli.console import print_json, print_tables, print_warnings, say, tell, working
from revmort.cli.options import PATH, WHOLE, changes, check_folder, load_plugins, pairs


@command
@options.study
@argument("tape", "The book that holds the loan, if it is not the study's own.", type=PATH, required=False)
@click.option("--loan", metavar="ID", help="The loan's id on the tape.")
@click.option("--path", type=WHOLE, default=1, help="The simulated path to show, from 1.")
@click.option("--pick", multiple=True, metavar="KIND=LABEL", help="A model other than the baseline: economy=var.")
@options.tape_keys
@options.seed
@options.paths
@options.sets()
@options.out
@options.json
@options.plugin
@options.force
def explain(
    study: Path,
    tape: Path | None,
    loan: str | None,
    path: int,
    pick: Sequence[str],
    unit: str | None,
    sheet: str | None,
    decimal: str | None,
    encoding: str | None,
    seed: int | None,
    paths: int | None,
    sets: Sequence[str],
    out: Path | None,
    json: bool,
    plugin: Sequence[Path],
    force: bool,
) -> None:
    """Write one loan's valuation as a workbook of live formulas."""
    import pandas as pd

    from revmort.report.explain_workbook import FILE, subject
    from revmort.report.tables import Shown, heading

    load_plugins(plugin)
    check_folder(out, force, [FILE])
    keys = {"file": tape, "unit": unit, "sheet": sheet, "decimal": decimal, "encoding": encoding}
    with working():
        found = revmort.explain(
            study, tape and keys, loan=loan, path=path, pick=pairs(pick, "--pick"), changes=changes(sets, seed, paths)
        )
    if not json:
        say(subject(found))
        rows = [(heading(name), *(f"{x:,.2f}" for x in amounts)) for name, *amounts in found.figures.to_numpy()]
        print_tables([Shown("Figures", pd.DataFrame(rows, columns=["figure", "on this path", "mean", "error"]))])
    print_warnings(found.warnings)
    tell("Add --out DIR to write the workbook." if out is None else f"The workbook is {found.save(out, force=force)}")
    if json:
        print_json(found.to_dict())
