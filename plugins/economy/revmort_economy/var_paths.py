"""From a VAR's state to named series: undoing transforms, floors, derived series and deflators."""

from typing import TYPE_CHECKING

import attrs
import numpy as np

from revmort import Array, EconomyFit, Grid, RevmortError, Scenarios
from revmort_economy.autoregression import Process
from revmort_economy.deflator import Pricing
from revmort_economy.shocks import Normal, Shocks

if TYPE_CHECKING:
    from revmort_economy.var import Var


@attrs.frozen(kw_only=True)
class Variable:
    """`level` is its value at the start. A `quoted` rate is modelled as an annual effective one."""

    name: str
    transform: str
    real: bool
    is_rate: bool
    level: float = 1.0
    quoted: bool = False


@attrs.frozen(kw_only=True, eq=False)
class VarFit(EconomyFit):
    model: "Var"
    variables: list[Variable]
    process: Process
    shocks: Shocks
    pricing: Pricing | None = None
    residuals: Array | None = None

    def simulate(self, grid: Grid, paths: int, rng: np.random.Generator) -> Scenarios:
        if self.pricing is not None:
            return self._priced(self.pricing, grid, paths, rng)
        floor, shares = self.model.floor, {}
        if floor is not None and self.model.floor_method == "discard":
            y, drawn, low = self._above(floor, grid, paths, rng)
            shares["discarded for a rate below the floor"] = (low, drawn)
        else:
            y = self.process.run(self.shocks.draw(grid.steps, paths, rng))
        series = {v.name: self._series(v, y) for v in self.variables}
        if floor is not None and self.model.floor_method == "clip":
            shares["clipped at the floor on rates"] = (int(self._breaches(floor, y).sum()), paths)
            series |= {v.name: np.maximum(series[v.name], floor) for v in self._floored}
        return Scenarios(grid, self._finish(series), shares=shares)

    @property
    def _floored(self) -> list[Variable]:
        return [v for v in self.variables if v.is_rate and v.name.endswith("rate")]

    def _breaches(self, floor: float, y: Array) -> np.ndarray:
        return np.any([self._series(v, y).min(axis=0) < floor for v in self._floored], axis=0)

    def _above(self, floor: float, grid: Grid, paths: int, rng: np.random.Generator) -> tuple[Array, int, int]:
        """Paths that stay above the floor, with how many were drawn and how many fell below."""
        # Discarding breaks antithetic pairs, so a mirror gets an independent stream and the errors stay honest.
        own = np.random.default_rng(rng.standard_normal(2).view(np.uint64))
        kept, drawn, count = [], 0, 0
        while count < paths:
            y = self.process.run(self.shocks.draw(grid.steps, 500, own))
            kept.append(y[:, :, ~self._breaches(floor, y)])
            drawn, count = drawn + 500, count + kept[-1].shape[2]
            if drawn >= 5000 and count < drawn / 100:
                raise RevmortError('over 99% of paths fall below the floor. Lower it, or use floor_method = "clip".')
        return np.concatenate(kept, axis=2)[:, :, :paths], drawn, drawn - count

    def _series(self, variable: Variable, y: Array) -> Array:
        """(steps + 1, paths)."""
        names = [v.name for v in self.variables]
        values = y[self.process.lags - 1 :, names.index(variable.name)]
        if variable.transform != "level":
            values = values + y[self.process.lags - 1 :, names.index("cpi")] if variable.real else values.copy()
            values[0] = 0
            for t in range(2, len(values)):
                values[t] += values[t - 1]
            values = variable.level + values if variable.transform == "difference" else variable.level * np.exp(values)
        return np.log1p(np.maximum(values, -0.99)) if variable.quoted else values

    def _finish(self, series: dict[str, Array]) -> dict[str, Array]:
        for name, derived in self.model.derived.items():
            series[name] = sum((series[part] for part in derived.parts), np.array(derived.spread))
        return {name: values.T for name, values in series.items()}

    def _priced(self, pricing: Pricing, grid: Grid, paths: int, rng: np.random.Generator) -> Scenarios:
        assert isinstance(self.shocks, Normal) and self.model.deflator is not None
        normals = rng.standard_normal((grid.steps, self.process.size, paths))
        real_world = self.model.deflator.measure == "real-world"
        y = (self.process if real_world else pricing.neutral).run(self.shocks.root @ normals)
        series = {v.name: self._series(v, y) for v in self.variables}
        series.setdefault("rental_yield", np.full((grid.steps + 1, 1), self.model.deflator.rental_yield or 0.0))
        if real_world:
            series["deflator"] = pricing.deflators(self.process.states(y), normals, series["short_rate"])

        def curve(step: int, maturities: Array) -> Array:
            return pricing.bond_prices(self.process.states(y[step : step + self.process.lags])[0], maturities)

        return Scenarios(grid, self._finish(series), curve)
