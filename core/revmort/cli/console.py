"""Printing: results go to standard output; progress and warnings to standard error."""

import contextlib
import json
import shutil
import sys
import textwrap
import time
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from revmort.support import progress
from revmort.support.errors import RevmortError, collecting

if TYPE_CHECKING:
    from revmort.report.tables import Shown


def _width() -> int:
    return max(min(shutil.get_terminal_size((110, 24)).columns, 120), 40)


def say(text: str, indent: str = "", first: str = "") -> None:
    print(
        textwrap.fill(
            " ".join(text.split()),
            _width(),
            initial_indent=first,
            subsequent_indent=indent,
            break_long_words=False,
            break_on_hyphens=False,
        )
    )


def tell(text: str) -> None:
    print(text, file=sys.stderr)


#: The warnings that this command has printed.
WARNED: set[str] = set()


def print_warnings(messages: Iterable[str]) -> None:
    for message in messages:
        if message not in WARNED:
            WARNED.add(message)
            tell(f"Warning: {message}")


def print_json(content: Any) -> None:
    print(json.dumps(content, indent=1, allow_nan=False))


def print_tables(tables: Iterable["Shown"]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    for shown in tables:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        widths = [max(map(len, [name, *shown.frame[name]])) for name in shown.frame]
        longest = max(range(len(widths)), key=widths.__getitem__)
        for i, name in enumerate(shown.frame):
            # Only long prose wraps. A figure is never cut, even if the line runs past the window.
            room = max(_width() - sum(widths) + widths[i] - 2 * len(widths), 40) if i == longest else None
            figures = i >= shown.labels and widths[i] <= 40
            table.add_column(Text(name), justify="right" if figures else "left", max_width=room, overflow="fold")
        for row in shown.frame.itertuples(index=False):
            table.add_row(*map(Text, row))
        console = Console(width=10_000, highlight=False)
        console.print(Text(f"\n{shown.title}", style="bold"))
        console.print(table)
        if shown.note:
            say(shown.note)


@contextlib.contextmanager
def _bar() -> Iterator[progress.Listener]:
    """Progress on a terminal."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = (SpinnerColumn(), TextColumn("{task.description}", markup=False), BarColumn(20), TimeElapsedColumn())
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task("Reading", total=None)

    def listener(doing: str, done: int, total: int, alert: bool) -> None:
        if alert:
            bar.console.print(doing, markup=False, highlight=False)
        bar.update(task, description=doing[:70], completed=done, total=total or 1)

    with bar:
        yield listener


@contextlib.contextmanager
def _lines() -> Iterator[progress.Listener]:
    """Progress in a log: a line every ten seconds."""
    last = time.monotonic()

    def listener(doing: str, done: int, total: int, alert: bool) -> None:
        nonlocal last
        if time.monotonic() - last > 10:
            last = time.monotonic()
            tell(doing + (f" ({done + 1} of {total})" if done < total else ""))

    yield listener


@contextlib.contextmanager
def working() -> Iterator[list[str]]:
    """Show progress and then any warnings. Whatever a plugin prints is kept off standard output."""
    shown = _bar() if sys.stderr.isatty() else _lines()
    with collecting() as messages:
        try:
            with contextlib.redirect_stdout(sys.stderr), shown as listener, progress.listening(listener):
                yield messages
        except RevmortError:
            # A warning may explain the error, as when the plugin that should have read a file crashed.
            print_warnings(messages)
            raise
    print_warnings(messages)
