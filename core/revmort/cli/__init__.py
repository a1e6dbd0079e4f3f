"""The command line. Numerical libraries are imported inside the commands, so that help is instant."""

import atexit
import errno
import gc
import os
import sys
import threading
from collections.abc import Sequence
from pathlib import Path

import click

from revmort.cli import (
    authoring,
    changes,
    console,
    experiences,
    explanations,
    exploring,
    modelling,
    options,
    pricing,
    quoting,
    varying,
    welcome,
)
from revmort.cli.commands import INTERRUPTED, Commands
from revmort.support.errors import RevmortError

_CANNOT_WRITE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EPIPE)
_BY_JOB = {
    "Get started": [welcome.demo, welcome.init, exploring.explore],
    "Price a loan": [pricing.run, quoting.quote, varying.solve, varying.sensitivity, explanations.explain],
    "Value a book": [pricing.portfolio, changes.change, experiences.experience, authoring.example_tape],
    "Work with data and models": [
        modelling.inspect,
        modelling.fit,
        modelling.backtest,
        modelling.export,
        modelling.reproduce,
    ],
    "Add and check models": [authoring.plugins, authoring.new_plugin, authoring.check],
}


@click.group(cls=Commands, by_job=_BY_JOB)
@options.plugin
@click.version_option(package_name="revmort", message="revmort %(version)s", help="Show the version.")
def app(plugin: Sequence[Path]) -> None:
    """Price reverse mortgages and other equity release contracts, and measure their risk. Start with `revmort demo`."""
    console.WARNED.clear()
    options.load_plugins(plugin)


def program() -> None:
    """`main`, as a whole process. After Ctrl-C it does not wait for a thread that is still at work."""
    try:
        main()
    except SystemExit as leaving:
        if leaving.code == INTERRUPTED and threading.active_count() > 1:
            sys.stderr.flush()
            os._exit(INTERRUPTED)
        raise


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
        try:
            app(prog_name="revmort")
        finally:
            sys.stdout.flush()
    except OSError as error:
        if error.errno not in _CANNOT_WRITE:
            raise
        # What is left in the buffer would fail again as Python ends.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if error.errno != errno.EPIPE:
            print(f"Error: the output cannot be written ({error.strerror}). Send it elsewhere.", file=sys.stderr)
        sys.exit(1 if error.errno == errno.EPIPE else 2)
    except RevmortError as error:
        if os.environ.get("REVMORT_DEBUG"):
            raise
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        print("Error: the memory ran out. Use fewer paths, models or steps_per_year.", file=sys.stderr)
        sys.exit(2)
