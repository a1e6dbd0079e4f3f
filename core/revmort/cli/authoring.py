"""Commands that start things off or describe plugins: example-tape, plugins, new-plugin and check."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

import revmort
from revmort.cli import options
from revmort.cli.commands import WHOLE, argument, command
from revmort.cli.console import print_json, print_tables, say, working
from revmort.cli.options import PATH, changes, load_plugins
from revmort.support.errors import RevmortError

if TYPE_CHECKING:
    import pandas as pd


@command
@argument("file", "The CSV file to write.", type=PATH)
@click.option("--loans", type=WHOLE, default=1000, show_default=True, help="How many loans.")
@click.option("--couples", type=float, default=0.0, show_default=True, help="The share with a second life.")
@click.option("--region", multiple=True, help="A region to spread loans over. Repeat it for more.")
@click.option("--seed", type=WHOLE, default=1, show_default=True, help="The seed of its random numbers.")
def example_tape(file: Path, loans: int, couples: float, region: Sequence[str], seed: int) -> None:
    """Write a synthetic loan tape to try `portfolio` on."""
    from revmort.support.storage import staged

    if os.path.lexists(file):
        raise RevmortError(f"{file}: it already exists. Name another file, or remove it first.")
    tape = revmort.synthetic_tape(loans, seed=seed, couples=couples, regions=region)
    with staged(file.parent) as stage:
        tape.to_csv(stage / file.name, index=False)
    print(f"Wrote {loans:,} synthetic loans to {file}.")


@command
@argument("name", "Show this model's formula, options and source.", required=False)
@options.json
@options.plugin
def plugins(name: str | None, json: bool, plugin: Sequence[Path]) -> None:
    """List the installed models, or describe one."""
    import pandas as pd

    from revmort.report.tables import simple
    from revmort.study.catalogue import described
    from revmort.study.study_file import FORMAT
    from revmort.support.plain import plain
    from revmort.support.registry import registry

    load_plugins(plugin)
    with working():
        found = revmort.plugins() if name is None else pd.DataFrame(map(described, registry().find(name)))
    if json:
        return print_json(plain({"format": FORMAT, "plugins": found, "problems": registry().problems}))
    if name is None:
        return print_tables(simple("Plugins", found, "`revmort plugins NAME` shows a model's formula and options."))
    for model in found.itertuples():
        print(f"{model.name} ({model.kind}, from {model.distribution})\n\n{model.formula}")
        if model.source:
            print(f"\nSource: {model.source}")
        options = pd.DataFrame(model.options, columns=["option", "takes", "default", "help", "shared"])
        for title, shared in (("Options", False), (f"Options of every {model.kind} model", True)):
            rows = options[options["shared"] == shared]
            if len(rows):
                print(f"\n{title}")
            for row in rows.itertuples():
                default = f" [{row.default}]" if row.default else ""
                print(f"  {row.option}: {row.takes}{default}")
                say(row.help, indent="      ", first="      ")


@command
@argument("kind", "mortality, termination, economy, contract or measure.")
@argument("name", "The model's name, and the folder's.")
def new_plugin(kind: str, name: str) -> None:
    """Write an installable package with a small working model and its tests."""
    folder = revmort.new_plugin(kind, name)
    print(f"Wrote {folder}/. Next:\n  pip install -e ./{folder}\n  revmort check {name}")


@command
@argument("name", "The model to check; or a study, whose file ends in .toml or .json.")
@argument("tape", "With a study: a book of loans.", type=PATH, required=False)
@options.sets("An option of the model, or a key of the study.")
@options.tape_keys
@options.json
@options.plugin
def check(
    name: str, tape: Path | None, sets: Sequence[str], json: bool, plugin: Sequence[Path], **reading: str | None
) -> None:
    """Check a model, or a study's models together. Exits with 1 if any check fails."""
    from revmort.study.study_file import FORMAT
    from revmort.support.plain import plain

    load_plugins(plugin)
    keys = {key: value for key, value in reading.items() if value is not None}
    if keys and tape is None:
        raise RevmortError(
            f"--{next(iter(keys))} says how to read a tape. Name the tape after the study, or remove it."
        )
    with working():
        table = revmort.check(name, changes(sets), tape=tape and {"file": tape, **keys})
    if json:
        print_json(plain({"format": FORMAT, "checks": table}))
    else:
        _print_checks(name, table)
    if not table["passed"].all():
        sys.exit(1)


def _print_checks(name: str, table: "pd.DataFrame") -> None:
    for subject, rows in table.groupby("name", sort=False):
        if table["name"].nunique() > 1:
            print(f"\n{subject}")
        for row, repeated in zip(rows.itertuples(), rows["problem"].duplicated(), strict=True):
            mark = "FAIL" if not row.passed else "n/a " if row.note else "ok  "
            print(f"{mark}  {row.check}" + " (as above)" * (repeated and not row.passed))
            texts = [row.note] if row.passed else [] if repeated else [row.problem, f"Why it matters: {row.why}"]
            for text in filter(None, texts):
                say(text, indent="        ", first="        ")
    applied = table[table["note"] == ""]
    others = f" {len(table) - len(applied)} more did not apply." if len(applied) < len(table) else ""
    print(f"\n{name} passes {applied['passed'].sum()} of {len(applied)} checks.{others}")
