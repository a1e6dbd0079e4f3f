"""A new user's first commands: demo and init."""

import os
import shlex
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

import revmort
from revmort.cli import options
from revmort.cli.commands import argument, command
from revmort.cli.console import print_json, print_tables, say, working
from revmort.cli.options import PATH, changes, load_plugins
from revmort.cli.pricing import check_out, save_report, tell_problems
from revmort.cli.starting import imported

if TYPE_CHECKING:
    from revmort.report.tables import Shown

_TERMS = {"payment": "a payment of {}", "premium": "a premium of {} a year"}
_KEY = (
    "NNEG is today's value of the no-negative-equity guarantee: the lender's loss when the debt outgrows the house. "
    "Crossover is the chance of such a loss, and EPV the lender's expected profit. "
    "± is one standard error. Risk-neutral figures are market prices; real-world ones are forecasts."
)


@command
@options.seed
@options.paths
@options.sets()
@options.json
@options.plugin
@click.option(
    "--out",
    type=PATH,
    default="revmort-demo",
    show_default=True,
    metavar="DIR",
    help="Write the report to this folder.",
)
@options.force
def demo(
    seed: int | None, paths: int | None, sets: Sequence[str], json: bool, plugin: Sequence[Path], out: Path, force: bool
) -> None:
    """Price one loan under several models, on bundled data."""
    load_plugins(plugin)
    check_out(out, force)
    with imported("revmort.api.running"):
        with working():
            results = revmort.demo(changes=changes(sets, seed, paths))
        if not json:
            _print_screen(results)
        tell_problems(results)
        backtested = save_report(results, out, force=force)
    if json:
        print_json(results.to_dict() | backtested)
    else:
        print("Next, write a study of your own: revmort init")


def _print_screen(results: "revmort.Results") -> None:
    from revmort.report import words

    say(words.subject(results))
    print_tables([_prices(results)])
    for paragraph in filter(None, [_ranges(results), results.study.notes]):
        print()
        say(paragraph)
    print(flush=True)


def _prices(results: "revmort.Results") -> "Shown":
    from revmort.report import tables

    table, labels = results.table, [*tables.varying(results), "basis"]
    # A term that every row shares goes in the title.
    terms = {name: {tables.number(value, name) for value in table[name].dropna()} for name in _TERMS}
    shared = [_TERMS[name].format(*texts) for name, texts in terms.items() if len(texts) == 1]
    figures = [*(name for name, texts in terms.items() if len(texts) > 1), "nneg", "crossover", "epv"]
    columns = {tables.heading(name): tables.with_error(results, table, name) for name in figures}
    frame = table[labels].astype(str).assign(**columns)
    title = f"Prices, for {' and '.join(shared)}" if shared else "Prices"
    return tables.explained(tables.Shown(title, frame, len(labels), _KEY))


def _ranges(results: "revmort.Results") -> str:
    """Each basis has its own range, because the gap between a price and a forecast is not model risk."""
    from revmort.report.tables import number

    sentences = []
    for contract, own in results.table.groupby("contract", sort=False):
        spans = []
        for basis, values in own.groupby("basis", sort=False)["nneg"]:
            ends = dict.fromkeys(number(end, scale=values.max()) for end in (values.min(), values.max()))
            spans.append(f"{' to '.join(ends)} on a {basis} basis")
        sentences.append(f"For '{contract}', the guarantee is worth {', and '.join(spans)}.")
    return " ".join(sentences)


@command
@argument(
    "path", "The file to write, or a folder for study.toml. Default: study.toml.", type=PATH, default="study.toml"
)
@click.option(
    "--template",
    default="starter",
    show_default=True,
    metavar="NAME",
    help="The starting point: starter (one loan), uk (a lifetime mortgage), hecm, book (with a made-up tape), "
    "capital (one-year capital) "
    "or mortality (a comparison of models).",
)
def init(path: Path, template: str) -> None:
    """Write a commented study that runs."""
    from revmort.study.scaffold import TEMPLATES, tape_beside

    written = revmort.init(path, template=template)
    chosen = TEMPLATES[template]
    files = [written, tape_beside(written)] if chosen.has_tape else [written]
    command = _typed(["revmort", "portfolio" if chosen.has_tape else "run", *map(str, files)])
    print(f"Wrote {' and '.join(map(str, files))}. Run it with: {command}")
    say(f"To make it real, {chosen.to_make_real} The study's comments say where each goes.")
    if template == "starter":
        say(f"Other starting points: revmort init FOLDER --template {'|'.join(list(TEMPLATES)[1:])}")


def _typed(words: list[str]) -> str:
    """A command as this system's shell takes it."""
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
