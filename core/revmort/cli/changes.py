"""The command that explains a change."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

import revmort
from revmort.cli import options
from revmort.cli.commands import argument, command
from revmort.cli.console import print_json, print_tables, print_warnings, say, tell, working
from revmort.cli.options import PATH, changes, check_folder, load_plugins, pairs


@command
@argument("old", "The opening study: TOML, or a results.json.", type=PATH)
@argument("new", "The closing study.", type=PATH)
@click.option("--tapes", type=PATH, nargs=2, metavar="OLD NEW", help="A book's two tapes.")
@click.option("--stepwise", is_flag=True, help="Change the inputs one after another, not each alone from the opening.")
@click.option("--roll-forward", is_flag=True, help="Follow one figure of a book: the expected, experience, the rest.")
@click.option("--of", metavar="FIGURE", help="That figure, by default value; or a further one, such as fair.value.")
@click.option(
    "--pick",
    multiple=True,
    metavar="KIND=LABEL",
    help="A model other than the baseline: economy=var, or economy=OLD,NEW.",
)
@options.workers
@click.option("--skip-bad-rows", is_flag=True, help="Leave the tapes' bad rows out.")
@options.tape_keys
@options.seed
@options.paths
@options.sets()
@options.out
@options.json
@options.plugin
@options.force
def change(
    old: Path,
    new: Path,
    tapes: tuple[Path, Path] | None,
    stepwise: bool,
    roll_forward: bool,
    of: str | None,
    pick: Sequence[str],
    workers: int | None,
    skip_bad_rows: bool,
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
    """Split the move in value, NNEG and EPV between two studies among the inputs that changed."""
    from revmort.report import change_tables

    load_plugins(plugin)
    check_folder(out, force, ["change.html", "change.json", "change.xlsx", "change.csv"])
    keys: dict[str, Any] = {"unit": unit, "sheet": sheet, "decimal": decimal, "encoding": encoding}
    picked = {kind: text.split(",") if "," in text else text for kind, text in pairs(pick, "--pick").items()}
    with working():
        found = revmort.change(
            old,
            new,
            tapes=[keys | {"file": tape} for tape in tapes] if tapes else None,
            method="roll-forward" if roll_forward else "stepwise" if stepwise else "alone",
            of=of,
            pick=picked,
            changes=changes(sets, seed, paths),
            workers=workers,
            skip_bad_rows=skip_bad_rows,
        )
    if not json:
        say(change_tables.subject(found))
        print_tables([change_tables.details_table(found), change_tables.steps_table(found)])
        print()
        for sentence in change_tables.answer(found):
            say(sentence)
    print_warnings(found.warnings)
    if out is not None:
        with working():
            page = found.save(out, force=force)
        tell(f"The report is {page}")
    if json:
        print_json(found.to_dict())
