"""The kinds of file that `inspect` knows. A new kind is a module like these, and a line in `kinds_for`."""

from typing import Any, Protocol

from revmort.data.kinds import curve, dated_curves, matrix, mortality, sales, scenarios, series, tape
from revmort.data.table import Table
from revmort.data.tape.reader import Purpose


class Kind(Protocol):
    def recognises(self, table: Table) -> bool: ...

    def advise(self, table: Table, keys: dict[str, Any], facts: dict[str, str]) -> str:
        """The study lines that read the file with these `keys`. Adds what it finds to `facts`, "layout" first.

        A guess goes through `advice.add_caution`. A RevmortError is shown as the thing left to settle.
        """


def kinds_for(purpose: Purpose | None) -> list[Kind]:
    """In order: the first that recognises a table describes it."""
    return [tape.Tapes(purpose), scenarios, sales, dated_curves, matrix, mortality, series, curve]
