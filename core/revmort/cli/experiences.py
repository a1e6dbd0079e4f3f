"""The command that compares a lender's exits with a study's assumptions."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

import revmort
from revmort.cli import options
from revmort.cli.commands import argument, command
from revmort.cli.console import print_json, print_tables, print_warnings, say, tell, working
from revmort.cli.options import PATH, changes, check_folder, load_plugins


@command
@options.study
@argument("history", "A tape with `birth`, `completion`, and the dates `death`, `care` and `closed`.", type=PATH)
@click.option("--from", "start", metavar="DATE", help="The first day. Default: the first completion.")
@click.option("--to", "end", metavar="DATE", required=True, help="The last day.")
@click.option("--by", multiple=True, metavar="NAME", help="age, sex, policy_year, calendar_year, life, or a column.")
@click.option("--method", default="days", help="How exposure is counted: days, annual or annual-calendar.")
@click.option("--fit", is_flag=True, help="Fit rates on the factors of --by, and write lines for a study.")
@click.option("--skip-bad-rows", is_flag=True, help="Leave the history's bad rows out.")
@options.tape_keys
@options.sets()
@options.out
@options.json
@options.plugin
@options.force
def experience(
    study: Path,
    history: Path,
    start: str | None,
    end: str,
    by: Sequence[str],
    method: Any,
    fit: bool,
    skip_bad_rows: bool,
    unit: str | None,
    sheet: str | None,
    decimal: str | None,
    encoding: str | None,
    sets: Sequence[str],
    out: Path | None,
    json: bool,
    plugin: Sequence[Path],
    force: bool,
) -> None:
    """Compare the deaths, moves into care and prepayments in a loan history with those that a study expects."""
    from revmort.report import experience_tables

    load_plugins(plugin)
    check_folder(out, force, [f"experience.{kind}" for kind in ("html", "json", "xlsx", "csv")])
    with working():
        found = revmort.experience(
            study,
            {"file": history, "unit": unit, "sheet": sheet, "decimal": decimal, "encoding": encoding},
            start=start,
            end=end,
            by=[name.strip() for names in by for name in names.split(",")],
            method=method,
            fit=fit,
            changes=changes(sets),
            skip_bad_rows=skip_bad_rows,
        )
    if not json:
        say(experience_tables.subject(found))
        print_tables(experience_tables.tables(found, most=80))
        if found.lines:
            print(f"\n{found.lines}", end="")
    print_warnings(found.warnings)
    if out is not None:
        with working():
            page = found.save(out, force=force)
        tell(f"The report is {page}")
    if json:
        print_json(found.to_dict())
