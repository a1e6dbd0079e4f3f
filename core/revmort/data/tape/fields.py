"""A tape's columns as values, with what is wrong in each row."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from revmort.data import cells as cell
from revmort.data.amounts import OpenAmount, as_sums, warning_of_first
from revmort.data.regular import plain_numbers
from revmort.data.table import Column, Table
from revmort.data.tape.days import Days, read_days
from revmort.data.tape.headings import OWN_RATES
from revmort.data.tape.keys import DIVISORS, TapeSource
from revmort.data.tape.mapping import Found, heading_of
from revmort.data.tape.statuses import says_gone
from revmort.model.sexes import MIXED
from revmort.support.errors import RevmortError, suggest


class _Range(NamedTuple):
    """The values allowed, and what is said of one below them; and of one above, where that differs."""

    low: float
    high: float
    below: str
    above: str = ""


_RANGES = {
    "age": _Range(0, 129, "is outside 0 to 129"),
    "age2": _Range(0, 129, "is outside 0 to 129"),
    "house_value": _Range(1e-9, 1e15, "is not above zero", "is too large"),
    "original_house_value": _Range(1e-9, 1e15, "is not above zero", "is too large"),
    "balance": _Range(0, 1e15, "is negative", "is too large"),
    **dict.fromkeys(
        ("mortality_multiple", "mortality_multiple2"),
        _Range(1e-9, 20, "is not above zero", "is above 20; write 250% as 2.5, or give its unit"),
    ),
    **dict.fromkeys(("age_rating", "age_rating2"), _Range(-50, 50, "is outside -50 to 50")),
    "rate_at_completion": _Range(-0.1, 0.3, "is outside -0.1 to 0.3; write 5% as 0.05"),
    "held_spread": _Range(-0.1, 0.2, "is outside -0.1 to 0.2; write 3% as 0.03"),
    "female_share": _Range(0, 1, "is outside 0 to 1"),
    "years_since_end": _Range(0, 100, "is outside 0 to 100"),
    "years_in_force": _Range(0, 100, "is outside 0 to 100"),
    "rate": _Range(-0.1, 0.3, "is outside -0.1 to 0.3; write 5% as 0.05"),
    "margin": _Range(-0.15, 0.15, "is outside -0.15 to 0.15; write 5% as 0.05"),
}
_EVENTS = ("death", "death2", "care", "care2", "closed")
_DATES = ("birth", "birth2", "completion", "valuation_date", "original_valuation_date", *_EVENTS)
_NOT_NUMBERS = (*_DATES, "id", "sex", "sex2", "region", "product", "status", "alive", "alive2")
_AMOUNTS = ("house_value", "original_house_value", "balance")


class Fields:
    """`problems` holds the causes by row number. Only rows that are still `open` gather them."""

    def __init__(self, table: Table, found: Found, source: TapeSource) -> None:
        self.table, self.found, self.source = table, found, source
        self.size = len(table.rows)
        self.open = np.ones(self.size, bool)
        self.problems: dict[int, list[str]] = defaultdict(list)
        self.warnings: list[str] = []
        #: The meanings whose columns have been read.
        self.consulted: set[str] = set()
        self._units = self._own_units()
        self._numbers: dict[Column, tuple[np.ndarray, np.ndarray]] = {}
        self._plain: set[Column] = set()
        self.date = None if source.date is None else np.datetime64(source.date, "D")
        self._days = read_days({key: found[key] for key in _DATES if self._is_read(key)}, source.dates)

    def _own_units(self) -> dict[str, str]:
        """By meaning. A column may be named by its heading too."""
        keys = {cell.key_of(name): key for key, column in self.found.items() for name in (column.name, key)}
        units = {}
        for name, unit in self.source.unit.items() if isinstance(self.source.unit, dict) else ():
            key = keys.get(cell.key_of(name))
            if key is None or key in _NOT_NUMBERS:
                numbers = [key for key in self.found if key not in _NOT_NUMBERS]
                raise RevmortError(f"unit: no column of numbers is read as '{name}'. {suggest(name, numbers)}")
            units[key] = str(unit)
        return units

    def unit_of(self, key: str) -> str | None:
        """The unit that was given for this column alone."""
        return self._units.get(key)

    @property
    def unit_of_rates(self) -> str | None:
        return self.source.unit if isinstance(self.source.unit, str) else None

    def _is_read(self, key: str) -> bool:
        """With no valuation date, dates that only repeat an age or a duration are left alone."""
        figure = {"birth": "age", "birth2": "age2", "completion": "years_in_force"}.get(key)
        return key in self.found and not (self.date is None and figure in self.found)

    def flag(self, bad: Any, problem: str, values: Any = None) -> None:
        """Mark rows as bad. `{}` in the problem stands for the row's entry in `values`."""
        for i in np.flatnonzero(bad & self.open):
            shown = "" if values is None else cell.text_of(values[i])[:40]
            self.problems[int(self.table.rows[i])].append(problem.replace("{}", shown))

    def valuation_date(self, key: str) -> np.datetime64:
        if self.date is None:
            raise RevmortError(
                f"the column '{self.found[key].name}' needs the date of the tape's balances. Under [data.tape] write "
                f'date = YYYY-MM-DD; or, to leave the column out, ignore = ["{self.found[key].name}"].'
            )
        return self.date

    def column_texts(self, column: Column) -> np.ndarray:
        return column.cells if pd.api.types.infer_dtype(column.cells) == "string" else self.table.texts(column)

    def texts(self, key: str) -> np.ndarray:
        if key not in self.found:
            return np.full(self.size, "", object)
        return self.column_texts(self.column(key))

    def column(self, key: str) -> Column:
        self.consulted.add(key)
        return self.found[key]

    def column_numbers(self, column: Column) -> tuple[np.ndarray, np.ndarray]:
        """The values, and which cells are not numbers."""
        if column not in self._numbers:
            plain = None if self.table.decimal == "," else plain_numbers(column.cells)
            if plain is None:
                self._numbers[column] = self._interpreted(column)
            else:
                self._plain.add(column)
                self._numbers[column] = plain, np.zeros(self.size, bool)
        return self._numbers[column]

    def _interpreted(self, column: Column) -> tuple[np.ndarray, np.ndarray]:
        table, doubtful = as_sums(self.table, column)
        if doubtful:
            self._warn_of_amounts(column, doubtful)
        return table.try_numbers(column)

    def _warn_of_amounts(self, column: Column, amounts: list[OpenAmount]) -> None:
        """Of amounts that are read as having three decimals. Those with a currency need `decimal` to confirm it."""
        priced = [amount for amount in amounts if amount.currency]
        if self.table.decimal is not None:
            self.warnings += warning_of_first(column, priced)
            return
        problem = "'{}' may have thousands or three decimals. Write it as the rest of its column, or set decimal"
        self.flag(pd.Index(column.cells).isin([amount.text for amount in priced]), problem, column.cells)
        if any(self.found.get(key) is column for key in _AMOUNTS):
            self.warnings += warning_of_first(column, [amount for amount in amounts if not amount.currency])

    def numbers(self, key: str, wanted: Any = True) -> np.ndarray:
        """NaN where empty. Only the `wanted` rows are checked."""
        if key not in self.found:
            return np.full(self.size, np.nan)
        column = self.column(key)
        values, bad = self.column_numbers(column)
        low, high, below, above = _RANGES[key]
        if (unit := self.unit_of(key)) and not self.table.has_percent(column):
            values = values / DIVISORS[unit]
        elif key in ("rate", "margin", *OWN_RATES):
            values = self._as_decimals(column, values, high)
        self.flag(bad & wanted, f"{key} '{{}}' is not a number", column.cells)
        self.flag((values < low) & wanted, f"{key} {{}} {below}", column.cells)
        self.flag((values > high) & wanted, f"{key} {{}} {above or below}", column.cells)
        return values

    def require(self, key: str, values: np.ndarray, wanted: Any = True) -> None:
        """Flag the empty cells. Those that hold something unreadable are flagged already."""
        empty = pd.isna(values) & wanted & self.open
        if key in self.found:
            cells = self.found[key].cells[empty]
            unread = self._days[key].bad[empty] if key in self._days else [not cell.is_missing(c) for c in cells]
            empty[empty] = ~np.array(unread, bool)
        self.flag(empty, f"{key} is missing")

    def _as_decimals(self, column: Column, values: np.ndarray, high: float) -> np.ndarray:
        unit = self.unit_of_rates
        if self.table.has_percent(column):
            return values
        if unit == "percent" or (unit is None and "%" in heading_of(column)):
            if unit is None and self.source.rate_basis != "per-month" and 0 < np.nanmax(values, initial=0) < 0.15:
                problem = 'looks like a decimal, under a heading with %. Set unit = "decimal" or "percent".'
                self.table.refuse(int(np.nanargmax(values)), column, problem)
            return values / 100
        if unit is None and np.sum(np.abs(values) > high) > max(1, 0.25 * np.sum(np.abs(values) > 0)):
            problem = 'looks like percent. Set unit = "percent" (--unit percent), or write decimals.'
            self.table.refuse(int(np.nanargmax(np.abs(values))), column, problem)
        return values

    def sexes(self, key: str, wanted: np.ndarray) -> np.ndarray:
        if key not in self.found:
            return np.full(self.size, "", object)
        column = self.column(key)
        has_mix = self.source.female_share is not None or "female_share" in self.found

        def sex(value: object) -> str:
            unknown = cell.is_missing(value) or (has_mix and cell.key_of(value) in (MIXED, "u", "unknown"))
            return "" if unknown else cell.to_sex(value) or "?"

        sexes = self.table.each(column, sex, "")
        self.flag((sexes == "?") & wanted, f"{key} '{{}}' is not female or male", column.cells)
        return sexes

    def days(self, key: str, wanted: Any = True) -> Days:
        if key not in self._days:
            never = np.zeros(self.size, bool)
            return Days(np.full(self.size, "NaT", "datetime64[D]"), never, never)
        days = self._days[key]
        bad = days.bad if key in _EVENTS else days.bad | days.yes
        self.flag(bad & wanted, f"{key} '{{}}' is not a date", self.column(key).cells)
        return days

    def dates_read(self) -> dict[str, Days]:
        return {key: days for key, days in self._days.items() if key in self.consulted}

    def not_alive(self, key: str) -> np.ndarray:
        """From a column that says whether a life is alive."""
        if key not in self.found:
            return np.zeros(self.size, bool)
        column = self.column(key)
        said = self.table.each(column, lambda value: {True: "gone", False: "", None: "?"}[says_gone(value)], "")
        self.flag(said == "?", f"{key} '{{}}' is not yes or no", column.cells)
        return said == "gone"

    def flag_errors(self) -> None:
        """In a tape, #N/A is a look-up that failed, and not an empty cell."""
        good = ~np.isin(self.table.rows, list(self.problems))
        for key in sorted(self.consulted):
            column = self.found[key]
            if column.cells.dtype == object and column not in self._plain:
                errors = [value for value in column.coded[1] if str(value)[:1] in "#E" and cell.is_failure(value)]
                if errors:
                    bad = pd.Index(column.cells).isin(errors)
                    self.flag(bad & good, f"{key} '{{}}' is a spreadsheet error; mend its formula", column.cells)

    def happened(self, days: Days) -> np.ndarray:
        """Whether an event had come by the valuation date."""
        return days.yes | (~np.isnat(days.dates) if self.date is None else days.dates <= self.date)
