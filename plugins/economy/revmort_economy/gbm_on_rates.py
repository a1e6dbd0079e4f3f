"""Lognormal house prices beside the interest rates of another generator."""

from typing import ClassVar, Literal

import attrs
import numpy as np

from revmort import (
    EconomicScenarioGenerator,
    EconomyFit,
    Grid,
    History,
    OptionError,
    Scenarios,
    fit_economy,
    option,
    rate_option,
)
from revmort_economy.curves import Vasicek
from revmort_economy.gbm import Gbm

_HOUSE_OPTIONS = ("house_volatility", "maintenance_drag", "house_price_fall")


@attrs.frozen(kw_only=True, eq=False)
class GbmOnRatesFit(EconomyFit):
    base: EconomyFit
    house: EconomyFit

    def simulate(self, grid: Grid, paths: int, rng: np.random.Generator) -> Scenarios:
        house = self.house.simulate(grid, paths, rng.spawn(1)[0])["house_price"]
        scenarios = self.base.simulate(grid, paths, rng)
        return attrs.evolve(scenarios, series=scenarios.series | {"house_price": house})


@attrs.frozen(kw_only=True)
class GbmOnRates(EconomicScenarioGenerator):
    """Real-world lognormal house prices, with every other series from another generator and independent of them.

    dH / H = growth dt + volatility dW
    """

    name: ClassVar[str] = "gbm-on-rates"
    source: ClassVar[str] = "The Portuguese study, section 5"

    base: EconomicScenarioGenerator = option(
        help="The label of the real-world generator that gives the rates, or its table. Its house prices are replaced."
    )
    volatility: float | Literal["fitted"] = option(
        help='Yearly volatility of house prices. "fitted" takes it from the house_price series.', at_least=0, at_most=1
    )
    growth: float | Literal["fitted"] = rate_option(help="Yearly growth of the expected house price.")
    parameter_uncertainty: bool = option(False, 'Whether each path draws its own "fitted" growth and volatility.')

    def __attrs_post_init__(self) -> None:
        given = [key for key in _HOUSE_OPTIONS if getattr(self.base, key)]
        if given:
            key = given[0]
            raise OptionError(f"base.{key}", "the base's house prices are replaced. Set it on this model instead.")

    @classmethod
    def example(cls) -> "GbmOnRates":
        rates = Vasicek(start=0.02, mean=0.04, speed=0.2, volatility=0.01)
        return cls(base=Gbm(volatility=0.0, rate=rates, growth=0.0), volatility=0.1, growth=0.02)

    def fit(self, history: History) -> GbmOnRatesFit:
        base = fit_economy(self.base, history)
        if base.basis != "real-world":
            raise OptionError("base", f"it is {base.basis}, and these house prices are not. Give a real-world one.")
        if any(name.startswith(("house_price:", "house_variance")) for name in base.provides):
            raise OptionError("base", "its regions or single houses would not follow the new index. Give its own base.")
        house = Gbm(
            volatility=self.volatility, growth=self.growth, rate=0.0, parameter_uncertainty=self.parameter_uncertainty
        ).fit(history)
        return GbmOnRatesFit(
            provides=base.provides | {"house_price"},
            as_of=base.as_of,
            max_paths=base.max_paths,
            has_tails=base.has_tails,
            parameters=base.parameters | house.parameters,
            inference=house.inferred().beside(base.inferred(), "base: "),
            diagnostics=base.diagnostics,
            base=base,
            house=house,
        )
