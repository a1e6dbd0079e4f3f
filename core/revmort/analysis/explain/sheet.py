"""A sheet with a row for each step: its inputs, its columns of formulas, and what those come to."""

from typing import Any, NamedTuple

import numpy as np

from revmort.model.grid import Array
from revmort.support.symbols import OPERATIONS, Symbol, as_symbol, symbol


class Cell(NamedTuple):
    """The label of a symbol that reads an input; or a column, this many rows on. Before the first row it is `first`."""

    name: str
    later: int = 0
    first: float = 0.0


class Column(NamedTuple):
    """It has a `formula`, or else `values` that are typed in. Those that are only shown are not to be changed."""

    formula: Symbol | None
    values: Array | None
    rows: int
    is_shown_only: bool = False


def cell(name: str, later: int = 0, first: float = 0.0) -> Any:
    return symbol("cell", label=Cell(name, later, first))


class Sheet:
    """`steps` rows are the loan's. The rest of its `rows` serve sales that come after its last step."""

    def __init__(self, steps: int, rows: int) -> None:
        self.steps, self.rows = steps, rows
        self.inputs: dict[str, tuple[float, str]] = {}
        self.columns: dict[str, Column] = {}
        self._known: dict[tuple[str, int], float] = {}

    def number(self, name: str, value: float, note: str = "") -> Any:
        self.inputs.setdefault(name, (float(value), note))
        return cell(name)

    def series(self, name: str, values: Array, note: str = "") -> Any:
        """One input if it never changes, or else a column. Its last value holds to the end of the sheet."""
        if np.ptp(values) <= 1e-13 * np.abs(values).max():
            return self.number(name, values[0], note)
        padded = np.pad(values, (0, max(self.rows - len(values), 0)), "edge")[: self.rows]
        self.columns.setdefault(name, Column(None, padded, self.rows))
        return cell(name)

    def shown(self, name: str, values: Array) -> None:
        self.columns[name] = Column(None, values, len(values), is_shown_only=True)

    def formula(self, name: str, formula: Any, on_all_rows: bool = False) -> Any:
        self.columns[name] = Column(as_symbol(formula), None, self.rows if on_all_rows else self.steps)
        return cell(name)

    def values(self) -> dict[str, Array]:
        """Every column, as a spreadsheet would work it out."""
        with np.errstate(all="ignore"):
            for row in range(self.rows):
                for name in (name for name, column in self.columns.items() if row < column.rows):
                    self._at(name, row)
        return {name: np.array([self._known[name, row] for row in range(c.rows)]) for name, c in self.columns.items()}

    def _at(self, name: str, row: int) -> float:
        if (name, row) not in self._known:
            formula, values, *_ = self.columns[name]
            self._known[name, row] = values[row] if values is not None else self._worked_out(formula, row)
        return self._known[name, row]

    def _worked_out(self, one: Any, row: int) -> Any:
        if one.operation == "number":
            return np.float64(one.label)
        if one.operation != "cell":
            return OPERATIONS[one.operation](*(self._worked_out(operand, row) for operand in one.operands))
        name, later, first = one.label
        if name in self.inputs:
            return np.float64(self.inputs[name][0])
        return np.float64(first) if row + later < 0 else self._at(name, row + later)
