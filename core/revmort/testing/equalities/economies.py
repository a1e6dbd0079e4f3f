"""The same house, written in different ways."""

import math
from typing import ClassVar

import attrs
import numpy as np

from revmort.interfaces.economy import EconomicScenarioGenerator, EconomyFit
from revmort.model.grid import Grid, accumulate
from revmort.model.history import History, is_rate
from revmort.model.scenarios import Scenarios
from revmort.testing.equalities.cell import Cell, require_equal, terms_of

_RATE, _GROWTH = 0.03, 0.005
#: The volatility of the index and of the single house, where they are split.
_INDEX, _HOUSE = 0.08, 0.1
_PATHS = 1024
#: Of a figure, beyond its simulation error.
_SHARE = 0.003


@attrs.frozen(kw_only=True, eq=False)
class _LognormalFit(EconomyFit):
    model: "Lognormal"

    def simulate(self, grid: Grid, paths: int, rng: np.random.Generator) -> Scenarios:
        volatility, times = self.model.volatility, grid.times
        house = np.exp((self.model.growth - volatility**2 / 2) * times)
        if volatility:
            house = house * np.exp(volatility * accumulate(rng.standard_normal((grid.steps, paths)).T, grid.dt**0.5))
        steady = {name: np.full(len(times), _RATE) if is_rate(name) else np.exp(0.02 * times) for name in self.provides}
        return Scenarios(grid, steady | {"house_price": house})


@attrs.frozen(kw_only=True)
class Lognormal(EconomicScenarioGenerator):
    """Lognormal house prices. Every rate is flat, and any other series in `needs` grows steadily."""

    name: ClassVar[str] = "sample"
    needs: tuple[str, ...]
    volatility: float = 0.0
    growth: float = _GROWTH

    @classmethod
    def for_cell(cls, cell: Cell, **keys: float) -> "Lognormal":
        """With every series that the cell's own generator has, but for those of the house."""
        market, _ = cell.workspace.market(cell.study, cell.labels["economy"])
        others = [name for name in market.provides if not name.startswith(("house_", "deflator", "yield_curve"))]
        return cls(needs=tuple(sorted(others)), **keys)

    def fit(self, history: History) -> EconomyFit:
        return _LognormalFit(provides=frozenset({"house_price", *self.needs}), model=self)


def volatility_may_be_split(cell: Cell) -> None:
    """Volatility in the index gives the figures of the same total split between the index and the single house."""
    in_index = Lognormal.for_cell(cell, volatility=math.hypot(_INDEX, _HOUSE))
    split = Lognormal.for_cell(cell, volatility=_INDEX, house_volatility=_HOUSE)
    finer = {"paths": _PATHS, "sampling": "sobol"}
    whole = cell.in_economy(in_index).changed(**finer, risk="pool").value()
    for risk in ("pool", "loan"):
        ways = ("with all the volatility in the index", f'with part of it in house_volatility, under risk = "{risk}"')
        parts = cell.in_economy(split).changed(**finer, risk=risk).value(held=terms_of(whole))
        require_equal(whole, parts, ways, share=_SHARE, same_paths=False)
