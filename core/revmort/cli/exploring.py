"""The command that opens a study as a local page."""

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

import click

from revmort.cli import options
from revmort.cli.commands import WholeRange, argument, command
from revmort.cli.console import tell, working
from revmort.cli.options import PATH, changes, load_plugins
from revmort.support.errors import RevmortError


@command
@argument("study", "A TOML study, or a results.json. Default: the demo's.", type=PATH, required=False)
@argument("tape", "A loan tape, to explore a book.", type=PATH, required=False)
@click.option(
    "--port",
    type=WholeRange(0, 65535),
    default=0,
    show_default=True,
    help="The port on this computer. 0 takes any free one.",
)
@click.option("--no-browser", is_flag=True, help="Print the address, and open no browser.")
@options.sets()
@options.plugin
def explore(
    study: Path | None, tape: Path | None, port: int, no_browser: bool, sets: Sequence[str], plugin: Sequence[Path]
) -> None:
    """Choose and compare models on a local page, for a loan or a book."""
    if not all(map(find_spec, ("starlette", "uvicorn", "tomli_w"))):
        raise RevmortError(
            'the page needs the `explore` extra. Install revmort with it: in its folder, pip install ".[explore]".'
        )
    from revmort.explore import server
    from revmort.explore.valuing import Start

    load_plugins(plugin)
    with server.listening(port) as listener:
        with working():
            start = Start.of(study or "bundled:demo.toml", tape, changes(sets))
        tell(f"The page is at {server.address(listener)} (Ctrl+C stops it).")
        server.serve(start, listener, browser=not no_browser)
