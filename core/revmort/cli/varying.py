"""The commands that vary a study's inputs: solve and sensitivity."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

import revmort
from revmort.cli import options
from revmort.cli.commands import WHOLE, argument, command
from revmort.cli.console import print_json, print_tables, print_warnings, say, tell, working
from revmort.cli.options import PATH, changes, check_folder, load_plugins, pairs, parse_value
from revmort.support.errors import RevmortError

_TAPE = argument("tape", "A book to value, in place of the study's borrower.", type=PATH, required=False)
_PICK = click.option("--pick", multiple=True, metavar="KIND=LABEL", help="Use this model alone: economy=market.")


def _shared(function: Callable[..., Any]) -> Callable[..., Any]:
    """Click lists them from the last to the first."""
    listed = (_PICK, options.workers, options.tape_keys, options.seed, options.paths, options.sets(), options.out)
    for option in reversed((*listed, options.json, options.plugin, options.force)):
        function = option(function)
    return function


def _arguments(given: dict[str, Any], file: str) -> dict[str, Any]:
    """Those of either Python function, from the shared options."""
    load_plugins(given["plugin"])
    check_folder(given["out"], given["force"], [file])
    reading = {key: given[key] for key in ("unit", "sheet", "decimal", "encoding")}
    return {
        "tape": given["tape"] and reading | {"file": given["tape"]},
        "pick": pairs(given["pick"], "--pick"),
        "changes": changes(given["sets"], given["seed"], given["paths"]),
        "workers": given["workers"],
    }


def _finish(found: Any, given: dict[str, Any]) -> None:
    print_warnings(found.warnings)
    if given["out"] is not None:
        found.save(given["out"], force=given["force"])
        tell(f"The tables are in {given['out']}")
    if given["json"]:
        print_json(found.to_dict())


def _numbers(text: str, flag: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise RevmortError(f"{flag} {text}: write plain numbers, such as 0.05, with commas between them.") from None


@command
@options.study
@_TAPE
@click.option("--for", "key", required=True, metavar="KEY", help="The key to solve for: contract.lump.ltv.")
@click.option("--target", required=True, metavar="FIGURE=VALUE", help="What must hold: nneg=5000.")
@click.option("--between", required=True, metavar="LOW,HIGH", help="The range in which to look.")
@click.option("--over", multiple=True, metavar="KEY=A,B", help="Solve at each of these values: borrower.age=65,75.")
@_shared
def solve(study: Path, key: str, target: str, between: str, over: Sequence[str], **given: Any) -> None:
    """Find the value of a key at which a figure meets a target, or a rate card of them."""
    from revmort.report.varying_tables import solution_tables

    arguments = _arguments(given, "solve.json")
    [(figure, text)] = pairs([target], "--target").items()
    [value, *more], ends = _numbers(text, "--target"), _numbers(between, "--between")
    if more:
        raise RevmortError(f"--target {target}: give one number, with no separators.")
    lists = {name: list(map(parse_value, own.split(","))) for name, own in pairs(over, "--over").items()}
    with working():
        found = revmort.solve(study, key=key, target={figure: value}, between=ends, over=lists, **arguments)
    if not given["json"]:
        print_tables(solution_tables(found))
    _finish(found, given)


@command
@options.study
@_TAPE
@click.option("--of", multiple=True, metavar="FIGURE", help="A figure to explain. Default: nneg and epv.")
@click.option("--points", type=WHOLE, help="Joint changes to value. Default: 8 for each input, and at least 32.")
@_shared
def sensitivity(study: Path, of: Sequence[str], points: int | None, **given: Any) -> None:
    """Rank the inputs that move a figure: a tornado, and Sobol indices."""
    from revmort.report.varying_tables import sensitivity_tables

    arguments = _arguments(given, "sensitivity.json")
    with working():
        found = revmort.sensitivity(study, figures=of or ("nneg", "epv"), points=points, **arguments)
    if not given["json"]:
        say(f"From {' / '.join(found.labels.values())}.")
        print_tables(sensitivity_tables(found))
    _finish(found, given)
