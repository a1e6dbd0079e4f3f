"""Commands that start things off or describe plugins: example-tape, plugins, new-plugin and check."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path

import click

import revmort
from revmort.cli import options
from revmort.cli.commands import WHOLE, argument, command
from revmort.cli.console import print_json, print_tables, say, working
from revmort.cli.options import PATH, changes, load_plugins
from revmort.support.errors import RevmortError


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
@argument("name", "The model to check.")
@options.sets("An option of the model.")
@options.json
@options.plugin
def check(name: str, sets: Sequence[str], json: bool, plugin: Sequence[Path]) -> None:
    """Run the conformance checks on a model. Exits with 1 if any fails."""
    from revmort.study.study_file import FORMAT
    from revmort.support.plain import plain

    load_plugins(plugin)
    with working():
        table = revmort.check(name, changes(sets))
    if json:
        print_json(plain({"format": FORMAT, "checks": table}))
    else:
        for row, repeated in zip(table.itertuples(), table["problem"].duplicated(), strict=True):
            print(f"{'ok  ' if row.passed else 'FAIL'}  {row.check}" + " (as above)" * (repeated and not row.passed))
            for text in () if row.passed or repeated else (row.problem, f"Why it matters: {row.why}"):
                say(text, indent="        ", first="        ")
        print(f"\n{name} passes {table['passed'].sum()} of {len(table)} checks.")
    if not table["passed"].all():
        sys.exit(1)
