"""House prices that switch between a calm regime and a turbulent one."""

from typing import Any, ClassVar, Literal

import attrs
import numpy as np
import pandas as pd

from revmort import (
    Array,
    EconomyFit,
    Grid,
    History,
    Inference,
    OptionError,
    RevmortError,
    Scenarios,
    option,
    rate_option,
    warn,
    with_terms,
)
from revmort_economy.gbm import GbmFit
from revmort_economy.house_models import BORROWED, HouseModel, log_returns, market_of, shocks_and_carry, with_house
from revmort_economy.index_volatility import measured_volatility
from revmort_economy.regimes import Regimes, estimate

#: An index has momentum when its long-run volatility is over this multiple of the surprises'.
_MOMENTUM = 1.3


@attrs.frozen(kw_only=True, eq=False)
class RegimeSwitchingFit(EconomyFit):
    regimes: Regimes
    #: Of the second regime, in the first step.
    first_chance: float
    lognormal: GbmFit

    def simulate(self, grid: Grid, paths: int, rng: np.random.Generator) -> Scenarios:
        if grid.steps_per_year != (own := self.regimes.steps_per_year):
            raise RevmortError(f"its regimes are for {own} steps a year, not {grid.steps_per_year}. Fit it again.")
        scenarios = self.lognormal.simulate(grid, paths, rng)
        normals, carry = shocks_and_carry(scenarios)
        regime = self._regimes(rng.spawn(1)[0].random((grid.steps, paths)))
        deviation = np.array(self.regimes.deviations)[regime]
        mean = np.array(self.regimes.means)[regime] if self.basis == "real-world" else carry - deviation**2 / 2
        logs = np.vstack([np.zeros(paths), np.cumsum(mean + deviation * normals, axis=0)])
        return with_house(scenarios, np.exp(logs).T)

    def _regimes(self, uniforms: Array) -> np.ndarray:
        """0 or 1, by step and path."""
        regime, chance = np.empty(uniforms.shape, int), np.array(self.first_chance)
        for step, own in enumerate(uniforms):
            regime[step] = own < chance
            chance = self.regimes.moves[regime[step], 1]
        return regime


@attrs.frozen(kw_only=True)
class RegimeSwitching(HouseModel):
    """Each step's log return is normal, with the mean and deviation of one of two regimes that follow a Markov chain.

    Real-world once `growth` is given. Otherwise risk-neutral: the chain and the deviations s stay, and the mean is
    (r - rental_yield) dt - s^2 / 2.
    """

    name: ClassVar[str] = "regime-switching"
    source: ClassVar[str] = "Hardy (2001)"

    parameters: Regimes | None = option(None, "Given regimes, in place of a fit to the house_price series.")
    growth: float | Literal["fitted"] | None = rate_option(
        None, 'Long-run yearly growth of the expected house price. "fitted" keeps the regimes\' own means.'
    )
    second_regime: float | Literal["stationary"] | None = option(
        None,
        'The chance that the first step is in the second regime. Default: as the data end, or else "stationary".',
        at_least=0,
        at_most=1,
    )

    @classmethod
    def example(cls) -> "RegimeSwitching":
        given = Regimes(steps_per_year=4, means=(0.012, -0.005), deviations=(0.03, 0.08), leaving=(0.05, 0.15))
        return cls(parameters=given, rate=0.03, rental_yield=0.01)

    def fit(self, history: History) -> RegimeSwitchingFit:
        regimes, chance, learned = self._fitted(history) if self.parameters is None else self._given(history)
        if self.second_regime is not None:
            chance = regimes.long_run_share if self.second_regime == "stationary" else self.second_regime
        if isinstance(self.growth, float):
            shift = (self.growth - regimes.growth) / history.steps_per_year
            regimes = with_terms(regimes, means=tuple(mean + shift for mean in regimes.means))
        parameters = regimes.named() | {"second_regime": chance, "surprise_volatility": regimes.volatility}
        parameters |= {} if self.growth is None else {"continuous_growth": regimes.growth}
        lognormal = self.lognormal(history, BORROWED, None)
        return RegimeSwitchingFit(
            **market_of(lognormal, parameters),
            **learned,
            basis="risk-neutral" if self.growth is None else "real-world",
            regimes=regimes,
            first_chance=chance,
            lognormal=lognormal,
        )

    def _given(self, history: History) -> tuple[Regimes, float, dict[str, Any]]:
        assert self.parameters is not None
        if (own := self.parameters.steps_per_year) != history.steps_per_year:
            raise OptionError(
                "parameters.steps_per_year",
                f"the regimes hold only at their own step. Set the study's steps_per_year = {own}.",
            )
        return self.parameters, self.parameters.long_run_share, {"inference": Inference()}

    def _fitted(self, history: History) -> tuple[Regimes, float, dict[str, Any]]:
        series, per_year = log_returns(history, 6, "give `parameters`"), history.steps_per_year
        found = estimate(series.to_numpy(), per_year)
        self.warn_of_index()
        long_run = measured_volatility(series.to_numpy(), per_year)
        if self.growth is None and long_run is not None and long_run > _MOMENTUM * found.regimes.volatility:
            warn(
                f"The index has momentum: its changes over one to five years show a volatility of {long_run:.1%} a "
                f"year, so the regimes' {found.regimes.volatility:.1%} understates a long guarantee. Give `parameters` "
                "with larger deviations, or add house_volatility."
            )
        starts = pd.DataFrame({"log_likelihood": sorted(found.peaks, reverse=True)})
        learned = {"inference": found.inference, "diagnostics": {"starts": starts}}
        return found.regimes, found.chance_now, learned | {"as_of": (series.index[-1] + 1) / per_year}
