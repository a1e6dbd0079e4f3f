"""A fitted generator, with the framework's checks, stresses and house-specific risk on top."""

from typing import Any

import attrs
import numpy as np

from revmort.interfaces.economy import OVERLAYS, EconomicScenarioGenerator, EconomyFit
from revmort.interfaces.fitting import as_fitted, at_work
from revmort.model.grid import Array, Grid
from revmort.model.history import History
from revmort.model.outcome import Reshape
from revmort.model.scenarios import REGION, Scenarios, read_only
from revmort.model.streams import interleave
from revmort.support.errors import PluginError, calling


@attrs.frozen(kw_only=True, eq=False)
class FittedEconomy(EconomyFit):
    """The plugin's fit as the engine uses it."""

    model: EconomicScenarioGenerator
    inner: EconomyFit

    def simulate(self, grid: Grid, paths: int, rng: np.random.Generator) -> Scenarios:
        return self.overlay(self.plain(grid, paths, rng))

    def plain(self, grid: Grid, paths: int, rng: np.random.Generator) -> Scenarios:
        """The plugin's own paths, checked."""
        with calling(self.model, "simulate"), at_work(self.model), np.errstate(all="ignore"):
            scenarios = self.inner.simulate(grid, paths, rng)
        who = f"plugin '{self.model.name}': simulate()"
        if not isinstance(scenarios, Scenarios):
            raise PluginError(f"{who} returned {type(scenarios).__name__}. It must return Scenarios.")
        missing = sorted(self.inner.provides - scenarios.series.keys() - {"yield_curve"})
        if missing:
            name = missing[0]
            raise PluginError(
                f"{who} did not return '{name}', which its fit `provides`. Add the one or drop the other."
            )
        for name, values in scenarios.series.items():
            rows = (1,) if name == "house_variance" else (paths, 1)
            if values.ndim != 2 or len(values) not in rows or values.shape[1] != grid.steps + 1:
                raise PluginError(
                    f"{who} gave '{name}' the shape {values.shape}, not {(rows[0], grid.steps + 1)}: paths, steps + 1."
                )
            low, high = values.min(), values.max()
            if not np.isfinite(low + high):
                raise PluginError(f"{who} returned NaN or infinity in '{name}'. Check its options and its data.")
            is_index = name in ("house_price", "cpi", "deflator") or name.startswith(REGION)
            if is_index and (low < 0 or np.abs(values[:, 0] - 1).max() > 1e-9):
                raise PluginError(f"{who} must return '{name}' as a positive index that starts at 1.")
        return attrs.evolve(scenarios, series={name: read_only(v) for name, v in scenarios.series.items()})

    @property
    def overlaid(self) -> bool:
        return any(getattr(self.model, name) for name in OVERLAYS)

    def overlay(self, scenarios: Scenarios) -> Scenarios:
        model, times = self.model, scenarios.grid.times
        if not self.overlaid:
            return scenarios
        shift = model.rate_shift
        house = model.house_factor(times)
        if self.basis != "real-world":
            # No arbitrage: at an unchanged rent, the house's forward price moves with the rate.
            house = house * np.exp(shift * times)
        series = dict(scenarios.series)
        for name, values in scenarios.series.items():
            if name == "house_price" or name.startswith(REGION):
                series[name] = values * house
            elif shift and (name.endswith("rate") or name.startswith("yield_")):
                series[name] = values + shift
            elif shift and name == "deflator":
                series[name] = values * np.exp(-shift * times)
        if model.house_volatility:
            series["house_variance"] = series.get("house_variance", 0.0) + model.house_volatility**2 * times[None]

        def curve(step: int, maturities: Array) -> Array:
            return scenarios.bond_prices(step, maturities) * np.exp(-shift * maturities)

        series = {name: read_only(values) for name, values in series.items()}
        wear = scenarios.wear * model.house_factor(times)
        return Scenarios(scenarios.grid, series, curve if scenarios.curve else None, scenarios.shares, wear)


def reshaped(scenarios: Scenarios, reshape: Reshape) -> Scenarios:
    """What a measure's function makes of a block's scenarios, checked."""
    who = "the function given to under(scenarios=...)"
    made = reshape(attrs.evolve(scenarios))
    if not isinstance(made, Scenarios):
        raise PluginError(f"{who} returned {type(made).__name__}. It must return Scenarios.")
    missing = sorted({"house_price", "short_rate"} - made.series.keys())
    if missing:
        name = missing[0]
        raise PluginError(f"{who} dropped '{name}', which every price needs.")
    paths, times = max(map(len, scenarios.series.values())), scenarios.grid.steps + 1
    for name, values in made.series.items():
        rows = 1 if name == "house_variance" else paths
        if values.shape not in ((rows, times), (1, times)):
            raise PluginError(f"{who} gave '{name}' the shape {values.shape}, not {(rows, times)}: paths, steps + 1.")
        if not np.isfinite(values).all():
            raise PluginError(f"{who} returned NaN or infinity in '{name}'.")
    return attrs.evolve(made, series={name: read_only(values) for name, values in made.series.items()})


def fit_economy(model: EconomicScenarioGenerator, history: History) -> EconomyFit:
    """Fit a generator as a study does, with its stresses, its house risk, and rates in the history's compounding.

    Within another generator's `fit`, rates are continuous already, and are taken as they are.
    """
    model = as_fitted(model, history.compounding)
    return market_of(model, fit_plain(model, history))


def fit_plain(model: EconomicScenarioGenerator, history: History) -> EconomyFit:
    with calling(model, "fit"), at_work(model), np.errstate(all="ignore"):
        fit = model.fit(history)
    if not isinstance(fit, EconomyFit):
        raise PluginError(f"plugin '{model.name}': fit() returned {type(fit).__name__}. It must return an EconomyFit.")
    if fit.basis not in ("real-world", "risk-neutral", "real-world with a deflator"):
        raise PluginError(f"plugin '{model.name}': '{fit.basis}' is not a basis. See EconomyFit.")
    return fit


def market_of(model: EconomicScenarioGenerator, fit: EconomyFit) -> FittedEconomy:
    shared: dict[str, Any] = {str(field.alias): getattr(fit, field.name) for field in attrs.fields(EconomyFit)}
    shared["made_with"] = {key: value for key, value in fit._keys.items() if key not in OVERLAYS}
    return FittedEconomy(model=model, inner=fit, **shared)


def join(parts: list[Scenarios], paths: int) -> Scenarios:
    """One block from the calls that filled it."""
    first = parts[0]
    if len(parts) == 1:
        return first

    def curve(step: int, maturities: Array) -> Array:
        return interleave([part.bond_prices(step, maturities) for part in parts], paths)

    series = {name: read_only(interleave([part[name] for part in parts], paths)) for name in first.series}
    return Scenarios(
        first.grid, series, curve if first.curve else None, add_shares([part.shares for part in parts]), first.wear
    )


def add_shares(parts: list[dict[str, tuple[int, int]]]) -> dict[str, tuple[int, int]]:
    total: dict[str, tuple[int, int]] = {}
    for part in parts:
        for what, (count, out_of) in part.items():
            before = total.get(what, (0, 0))
            total[what] = (before[0] + count, before[1] + out_of)
    return total
