"""Click's commands, with help for their arguments, and listed by job."""

import itertools
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import click

#: What a shell expects of a program that Ctrl+C stops.
INTERRUPTED = 130


class _Argument(click.Argument):
    def __init__(self, *args: Any, about: str, **keys: Any) -> None:
        super().__init__(*args, **keys)
        self.about = about


class _Whole(click.types.IntParamType):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        """A script may write 10 as 10.0."""
        value = re.sub(r"\.0+$", "", str(value))
        return super().convert(value, param, ctx)


class WholeRange(_Whole, click.IntRange):
    """A whole number between two bounds."""


WHOLE = _Whole()


class _Command(click.Command):
    def format_help_text(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        super().format_help_text(ctx, formatter)
        if rows := [(each.human_readable_name, each.about) for each in self.params if isinstance(each, _Argument)]:
            with formatter.section("Arguments"):
                formatter.write_dl(rows)


class Commands(click.Group):
    """`by_job` has the commands under the headings of the help."""

    def __init__(self, *args: Any, by_job: Mapping[str, Sequence[click.Command]], **keys: Any) -> None:
        super().__init__(*args, **keys)
        for one in itertools.chain(*by_job.values()):
            self.add_command(one)
        self._by_job = by_job

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        widest = max(map(len, self.commands))
        for job, commands in self._by_job.items():
            with formatter.section(job):
                formatter.write_dl([(str(one.name).ljust(widest), one.get_short_help_str(200)) for one in commands])

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            sys.exit(INTERRUPTED)


def argument(name: str, help: str, **keys: Any) -> Any:
    return click.argument(name, cls=_Argument, about=help, **keys)


def command(function: Callable[..., Any]) -> click.Command:
    return click.command(function.__name__.replace("_", "-"), cls=_Command)(function)
