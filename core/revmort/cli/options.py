"""The options that commands share."""

import contextlib
import sys
import tomllib
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import click

from revmort.cli.commands import WHOLE, argument
from revmort.support.errors import RevmortError
from revmort.support.home import is_writable

PATH = click.Path(path_type=Path)

study = argument("study", "A TOML study, or a results.json to repeat.", type=PATH)
seed = click.option("--seed", type=WHOLE, help="The seed, in place of the study's.")
paths = click.option("--paths", type=WHOLE, help="The number of paths, in place of the study's.")
sweep = click.option("--sweep", multiple=True, metavar="KEY=A,B,C", help="Vary a key over these values.")
out = click.option("--out", type=PATH, metavar="DIR", help="Write the results to this folder.")
force = click.option(
    "--force", is_flag=True, help="Replace files that revmort did not write. Inputs are never replaced."
)
save_paths = click.option("--save-paths", is_flag=True, help="With --out, also write each path's present values.")
json = click.option("--json", is_flag=True, help="Print JSON alone.")
plugin = click.option(
    "--plugin", type=PATH, multiple=True, metavar="FILE.py", help="Run this file and use the models it defines."
)
strict = click.option("--strict", is_flag=True, help="Exit with 2 if any combination could not be valued.")
workers = click.option("--workers", type=WHOLE, help="Threads on this machine. Default: one for each core, up to 8.")


def sets(help: str = "Change a key: borrower.age=75. An empty value removes it.") -> Any:
    return click.option("--set", "sets", multiple=True, metavar="KEY=VALUE", help=help)


def tape_keys(function: Callable[..., Any]) -> Callable[..., Any]:
    """The keys that say how to read a tape. Click lists them from the last to the first."""
    function = click.option("--encoding", help="A tape's text encoding.")(function)
    function = click.option("--decimal", help="A tape's decimal mark, where it is ambiguous.")(function)
    function = click.option("--sheet", help="A tape's sheet, in a workbook.")(function)
    return click.option("--unit", help="How a tape writes rates: percent or decimal.")(function)


def parse_value(text: str) -> Any:
    """A TOML value; or plain text, so that words need no quotes; or None for nothing."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text.strip() or None


def pairs(texts: Sequence[str], flag: str = "--set") -> dict[str, str]:
    for text in texts:
        if "=" not in text.strip("=") + "=" * text.endswith("="):
            raise RevmortError(f"{flag} {text}: write it as KEY=VALUE.")
    return {key.strip(): value for key, _, value in (text.partition("=") for text in texts)}


def lists(texts: Sequence[str], flag: str) -> dict[str, list[Any]]:
    """From KEY=A,B,C."""

    def values(text: str) -> list[Any]:
        parsed = parse_value(f"[{text.strip('[]') if text.count('[') == 1 else text}]")
        return parsed if isinstance(parsed, list) else [parse_value(part) for part in parsed.strip("[]").split(",")]

    return {key: values(text) for key, text in pairs(texts, flag).items()}


def changes(sets: Sequence[str], seed: int | None = None, paths: int | None = None) -> dict[str, Any]:
    given = {key: parse_value(value) for key, value in pairs(sets).items()}
    return given | {key: value for key, value in (("seed", seed), ("paths", paths)) if value is not None}


def load_plugins(files: Iterable[Path]) -> None:
    for file in files:
        from revmort.support.registry import load_plugin

        with contextlib.redirect_stdout(sys.stderr):
            load_plugin(file)


def check_folder(folder: Path | None, force: bool = False, names: Iterable[str] = ()) -> None:
    """Refuse a folder that cannot be written to, or where these files are the user's, before the work."""
    from revmort.support.ownership import check_replaceable

    if folder is not None:
        if not is_writable(folder):
            raise RevmortError(f"{folder}: cannot write there. Give --out a folder that you can write to.")
        check_replaceable([folder / name for name in names], force=force)
