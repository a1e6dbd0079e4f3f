"""Measures: figures worked out from a valuation's paths."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import attrs

from revmort.interfaces.model import Model
from revmort.model.estimates import Estimate
from revmort.model.grid import Array
from revmort.model.outcome import Outcome


@attrs.frozen(kw_only=True)
class Measure(Model):
    """Turns values by path, or cash flows by path and date, into named figures, for a loan and for a book."""

    kind: ClassVar[str] = "measure"
    #: See `Tags`.
    needs_dates: ClassVar[bool] = False
    base_only: ClassVar[bool] = False
    #: A note to stand under the table of its figures.
    table_note: ClassVar[str] = ""

    def settle(self, outcome: Outcome) -> Any:
        """Terms that are found once, with no stress, such as the size of a note. `figures` reads them by `settled`."""
        return None

    def settled(self, outcome: Outcome) -> Any:
        """What `settle` gave on these same paths before any stress. Call it, and do not override it."""
        terms = None if outcome._terms is None else outcome._terms(outcome._chosen)
        return self.settle(outcome) if terms is None else terms

    def by_loan(self, outcome: Outcome) -> Mapping[str, Array]:
        """For a book: those of its figures that are sums over loans, each with an entry for every loan."""
        return {}

    @abstractmethod
    def figures(self, outcome: Outcome) -> Mapping[str, Estimate | float]:
        """Figures by name. A plain float gets its standard error by leaving out groups of paths in turn."""
