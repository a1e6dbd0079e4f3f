"""One path of the economy, the house and the discount factors, as columns of a sheet."""

from typing import Any

import numpy as np

from revmort.analysis.explain.sheet import Sheet, cell
from revmort.model.case import Case, variance_in_step
from revmort.model.grid import Array
from revmort.support.symbols import Symbol, rewritten

_RATE = "a continuous rate"


def later(formula: Any, steps: int) -> Any:
    """The same formula, so many rows on."""

    def moved(one: Symbol) -> Any:
        return cell(one.label.name, one.label.later + steps, one.label.first) if one.operation == "cell" else None

    return rewritten([formula], moved)[formula] if steps else formula


class Economy:
    """Each method gives a formula for a step's start, or for a sale that is `delay` steps after an exit in it."""

    def __init__(self, sheet: Sheet, case: Case, path: int) -> None:
        self._sheet, self._case, self._path, self._grid = sheet, case, path, case.grid
        sheet.shown("time", np.arange(sheet.rows) / case.grid.steps_per_year)
        self.time = cell("time")
        self.house_value = sheet.number("house value", case.borrower.house_value)
        self.discount = self._discount()

    def on_path(self, values: Array) -> Array:
        return values[self._path if len(values) > 1 else 0]

    def series(self, name: str) -> Any:
        note = _RATE if name.endswith("rate") or name.startswith("yield_") else ""
        return self._sheet.series(name.replace("_", " "), self.on_path(self._case.scenarios[name]), note)

    def _grown(self, name: str, rate: Any) -> Any:
        """What is 1 today, and grows at this continuous rate in each step."""
        step = np.where(self.time == 0, 1.0, cell(name, -1) * np.exp(later(rate, -1) * self._grid.dt))
        return self._sheet.formula(name, step, on_all_rows=True)

    def _discount(self) -> Any:
        if "deflator" in self._case.scenarios:
            return self.series("deflator")
        return self._grown("discount factor", -self.series("short_rate"))

    @property
    def house_index(self) -> Any:
        """A price that is certain is the forward one, and so follows the short rate."""
        scenarios = self._case.scenarios
        index = scenarios.house_index(self._case.borrower.region)
        if len(index) > 1 or self._case.basis == "real-world":
            return self._sheet.series("house index", self.on_path(index))
        yields = self.on_path(scenarios["short_rate"])[:-1] - np.diff(np.log(index[0])) / self._grid.dt
        deferment = self._sheet.series("deferment rate", np.round(yields, 12), _RATE)
        return self._grown("house index", self.series("short_rate") - deferment)

    def at_sale(self, formula: Any, delay: int, is_positive: bool = True) -> Any:
        """As `Grid.at_exit`."""
        before, after, part = later(formula, delay), later(formula, delay + 1), self._grid.exit_at
        if part in (0, 1):
            return after if part else before
        return before * (after / before) ** part if is_positive else before + (after - before) * part

    def sold(self, name: str, delay: int) -> Any:
        return self.at_sale(self.series(name), delay, bool(self._case.scenarios[name].min() > 0))

    def index_at_sale(self, delay: int, drawn: bool) -> Any:
        index = self.at_sale(self.house_index, delay) * np.exp(self._variance_in_step(delay, drawn) / 2)
        fall = self._case.scenarios.rest_of_fall(self._case.borrower.region, self._grid, delay)
        return (
            index if np.allclose(fall, 1, 0, 1e-13) else index * self._sheet.series("rest of the fall", np.ravel(fall))
        )

    def deviation(self, delay: int, drawn: bool) -> Any:
        """Of the log of the house's price at the sale, given the path."""
        variance = self._variance_in_step(delay, drawn)
        if not drawn and "house_variance" in self._case.scenarios:
            variance = variance + self._own_variance(delay)
        return np.sqrt(np.maximum(variance, 1e-24))

    def _own_variance(self, delay: int) -> Any:
        variance, times = self._case.scenarios["house_variance"][0], self._case.scenarios.grid.times
        if not np.allclose(variance, variance[-1] * times / times[-1], rtol=1e-12, atol=0):
            return self.sold("house_variance", delay)
        volatility = self._sheet.number("volatility", np.sqrt(variance[-1] / times[-1]), "of the house about its index")
        return volatility**2 * (self.time + (self._grid.exit_at + delay) * self._grid.dt)

    def _variance_in_step(self, delay: int, drawn: bool) -> Any:
        case = self._case
        prices = case.house if drawn else case.scenarios.house_index(case.borrower.region)
        variance = variance_in_step(prices, self._grid, delay)
        name = f"variance within the step{_suffix(delay)}{', drawn' * drawn}"
        return 0.0 if variance is None else self._sheet.series(name, variance[0])

    @property
    def own_index(self) -> Any:
        case = self._case
        own = self.on_path(case.house) / self.on_path(case.scenarios.house_index(case.borrower.region))
        return self._sheet.series("this house over its index", own / case.borrower.house_value)


def _suffix(delay: int) -> str:
    return f", {delay} steps on" if delay else ""
