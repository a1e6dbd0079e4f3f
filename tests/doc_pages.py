"""The examples in a page of the manual: finding them, running them, and holding them to their printed output."""

import contextlib
import io
import re
import shlex
import tomllib
from pathlib import Path
from typing import NamedTuple

import revmort
from helpers import starter

SIMULATING = ("run", "fit", "backtest", "quote", "portfolio")
_NUMBER = re.compile(r"[-+]?\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?")


class Example(NamedTuple):
    """`output` is the block of that language that comes next, if one does."""

    language: str
    code: str
    output: str | None


def examples(page):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)
    following = [text if language == "output" else None for language, text in found[1:]] + [None]
    return [
        Example(language, code, output)
        for (language, code), output in zip(found, following, strict=False)
        if language in ("python", "sh", "toml")
    ]


def run(example, scope, cli):
    """What it prints. A command whose output the page does not show is run on few paths."""
    language, code, output = example
    printed = io.StringIO()
    if named := re.match(r"# (Add to )?([\w-]+\.(toml|py))\n", code):
        with Path(named[2]).open("a" if named[1] else "w", encoding="utf-8") as file:
            file.write(code)
    elif language == "python":
        with contextlib.redirect_stdout(printed):
            exec(code, scope)
    elif language == "toml":
        assert not revmort.run(starter(**tomllib.loads(code))).failures
    else:
        for _, command, *arguments in map(shlex.split, code.replace("\\\n", "").splitlines()):
            said = cli(command, *arguments, *["--paths", 200] * (command in SIMULATING and output is None))
            assert "Not valued" not in said.err
            printed.write(said.err + said.out)
    return printed.getvalue()


def missing_lines(shown, printed):
    """The page's lines that were not printed. `...` stands for what is left out, and last digits may differ."""
    lines = printed.splitlines()
    return [line for line in shown.splitlines() if line.strip(" .─") and not any(_alike(line, own) for own in lines)]


def _alike(shown, printed):
    if _NUMBER.sub("#", shown).split() != _NUMBER.sub("#", printed).split():
        return False
    for one, other in zip(_NUMBER.findall(shown), _NUMBER.findall(printed), strict=True):
        last_digit = 10.0 ** -len(one.partition(".")[2])
        one, other = (float(text.replace(",", "")) for text in (one, other))
        if abs(one - other) > max(1.01 * last_digit, 1e-4 * abs(one)):
            return False
    return True
