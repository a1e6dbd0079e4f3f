"""The command line. Numerical libraries are imported inside the commands, so that help is instant."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from pathlib import Path

import click

from revmort.cli import authoring, changes, console, exploring, modelling, options, pricing, welcome
from revmort.cli.commands import Commands
from revmort.support.errors import RevmortError

_COMMANDS = [
    welcome.demo,
    welcome.init,
    modelling.inspect,
    pricing.run,
    exploring.explore,
    modelling.fit,
    modelling.backtest,
    pricing.quote,
    modelling.reproduce,
    pricing.portfolio,
    changes.change,
    modelling.export,
    authoring.example_tape,
    authoring.plugins,
    authoring.new_plugin,
    authoring.check,
]


@click.group(cls=Commands, commands=_COMMANDS)
@options.plugin
@click.version_option(package_name="revmort", message="revmort %(version)s", help="Show the version.")
def app(plugin: Sequence[Path]) -> None:
    """Price reverse mortgages and other equity release contracts, and measure their risk. Start with `revmort demo`."""
    console.WARNED.clear()
    options.load_plugins(plugin)


def main() -> None:
    # The matrices are small, and extra BLAS threads only slow them down.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Once it has freed a block this large, glibc reuses the memory of smaller arrays and does not ask for more.
    bytes(32_000_000)
    # The process is ending, so Python need not search every library's objects for cycles.
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        app(prog_name="revmort")
    except RevmortError as error:
        if os.environ.get("REVMORT_DEBUG"):
            raise
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        print("Error: the memory ran out. Use fewer paths, models or steps_per_year.", file=sys.stderr)
        sys.exit(2)
