"""Economic scenario generators."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import ClassVar, Literal

import attrs
import numpy as np
import pandas as pd

from revmort.interfaces.fitted import Fit
from revmort.interfaces.fitting import with_notice
from revmort.interfaces.model import Model
from revmort.model.grid import Array, Grid
from revmort.model.history import History
from revmort.model.scenarios import Scenarios
from revmort.support.options import option, rate_option

Basis = Literal["real-world", "risk-neutral", "real-world with a deflator"]
#: The options that the framework applies on top of any generator.
OVERLAYS = ("house_volatility", "maintenance_drag", "house_price_fall", "rate_shift")


def _names(names: Iterable[str]) -> frozenset[str]:
    return frozenset(names)


@attrs.frozen(kw_only=True, eq=False)
class EconomyFit(Fit, ABC):
    """What a generator learned.

    - `provides`: the series that `simulate` returns. Pricing needs `house_price` and `short_rate`.
    - `basis`: what its expectations mean.
    - `parameters` and `diagnostics`: numbers, arrays or DataFrames, for output.
    - `inference`: the estimates and their covariance, which give `summary()`.
    - `as_of`: the date, in years, of the observations that its paths start from.
    - `max_paths`: how many paths it holds, if it replays stored ones.
    - `has_tails`: False if its paths do not carry the market's risk, so that VaR would mislead.
    - `market_yields`: the continuous zero-coupon yields that it was given to reprice, by years to maturity. The
      martingale test holds it to them.
    """

    provides: frozenset[str] = attrs.field(default=frozenset({"house_price", "short_rate"}), converter=_names)
    basis: Basis = "real-world"
    diagnostics: dict[str, pd.DataFrame] = attrs.field(factory=dict)
    as_of: float | None = None
    max_paths: int | None = None
    has_tails: bool = True
    market_yields: dict[float, float] = attrs.field(factory=dict)

    def _subject(self) -> str:
        return f"{self.basis}, with {', '.join(sorted(self.provides)[:8])}"

    @abstractmethod
    def simulate(self, grid: Grid, paths: int, rng: np.random.Generator) -> Scenarios:
        """Paths from the valuation date. Draw step by step, so that a longer grid extends the same paths."""


@attrs.frozen(kw_only=True)
class EconomicScenarioGenerator(Model):
    """Simulates house prices and rates. The framework applies the options below on top of any generator."""

    kind: ClassVar[str] = "economy"

    house_volatility: float = option(0.0, "Yearly volatility of a single house about its index.", at_least=0, at_most=1)
    maintenance_drag: float = option(
        0.0, "The share of its value that the house loses on the index each year.", at_least=0, at_most=0.2
    )
    house_price_fall: float = option(
        0.0, "A stress: the share that house prices fall just after the start.", at_least=-1, at_most=0.99
    )
    rate_shift: float = rate_option(0.0, "A stress: added to every interest rate.")

    @classmethod
    def __attrs_init_subclass__(cls) -> None:
        if "fit" in vars(cls):
            cls.fit = with_notice(cls.fit, OVERLAYS)  # type: ignore[method-assign]

    @abstractmethod
    def fit(self, history: History) -> EconomyFit:
        """Learn from the study's series, or from the options alone.

        It takes the model's rates as continuous. To fit a generator as a study does, use `fit_economy`.
        """

    def house_factor(self, times: Array) -> Array:
        """What `house_price_fall` and `maintenance_drag` multiply house prices by at these times."""
        return np.where(times > 0, 1 - self.house_price_fall, 1.0) * (1 - self.maintenance_drag) ** times
