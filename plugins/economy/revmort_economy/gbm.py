"""Lognormal house prices: simulated, and in closed form."""

from typing import ClassVar, Literal

import attrs
import numpy as np

from revmort import (
    Array,
    EconomicScenarioGenerator,
    EconomyFit,
    Grid,
    History,
    Inference,
    OptionError,
    RevmortError,
    Scenarios,
    accumulate,
    option,
    rate_option,
    warn,
)
from revmort_economy.curves import Curve, Integral, Vasicek, forward_rates, integral_of
from revmort_economy.hull_white import FittedRate, HullWhiteRate, Rate, fitted_rate
from revmort_economy.posterior import LongRun
from revmort_economy.smith_wilson import WilsonCurve

_CURVE = 'A flat rate, or a table with `model = "table"`'
#: The years over which a change in an index shows its long-run volatility.
_LONG_RUN = 5


def _on_curve(integral: Integral, grid: Grid, series: dict[str, Array]) -> Scenarios:
    def curve(step: int, maturities: Array) -> Array:
        now = np.array([step * grid.dt])
        return np.exp(integral(now) - integral(now + maturities))

    return Scenarios(grid, series, curve)


def _steady(grid: Grid, rental_yield: float, inflation: float | None) -> dict[str, Array]:
    series = {"rental_yield": np.full(grid.steps + 1, rental_yield)}
    return series if inflation is None else series | {"cpi": np.exp(inflation * grid.times)}


def _curve_parameters(rates: FittedRate) -> dict[str, float]:
    rates = rates.integral if isinstance(rates, HullWhiteRate) else rates
    return {"smith_wilson_alpha": rates.alpha} if isinstance(rates, WilsonCurve) else {}


def _provided(inflation: float | None) -> frozenset[str]:
    return frozenset(
        {"house_price", "short_rate", "rental_yield", "yield_curve", *(() if inflation is None else ("cpi",))}
    )


@attrs.frozen(kw_only=True, eq=False)
class GbmFit(EconomyFit):
    model: "Gbm"
    volatility: float
    growth: float | None
    rates: FittedRate
    long_run: LongRun | None = None

    def simulate(self, grid: Grid, paths: int, rng: np.random.Generator) -> Scenarios:
        rates, dt = self.rates, grid.dt
        normals = rng.standard_normal((grid.steps, paths)).T
        if isinstance(rates, Vasicek | HullWhiteRate):
            shocks = rng.spawn(1)[0].standard_normal((grid.steps, paths)).T
            if rates.correlation:
                shocks = rates.correlation * normals + np.sqrt(1 - rates.correlation**2) * shocks
            short_rate = np.ascontiguousarray(rates.rates(shocks, dt))
        else:
            short_rate = forward_rates(rates, grid.times, dt)[None]
        drift = short_rate[:, :-1] - self.model.rental_yield if self.growth is None else self.growth
        volatility, log_drift = self._by_path(drift, paths, rng)
        growth = volatility / np.sqrt(dt) * normals
        growth += log_drift
        house = accumulate(growth, dt)
        np.exp(house, out=house)
        series = {
            "house_price": house,
            "short_rate": short_rate,
            **_steady(grid, self.model.rental_yield, self.model.inflation),
        }
        if isinstance(rates, Vasicek):
            return Scenarios(
                grid, series, lambda step, maturities: rates.bond_prices(short_rate[:, step], maturities, dt)
            )
        if isinstance(rates, HullWhiteRate):
            return Scenarios(
                grid, series, lambda step, maturities: rates.bond_prices(short_rate[:, step], maturities, dt, step)
            )
        return _on_curve(rates, grid, series)

    def _by_path(
        self, drift: Array | float, paths: int, rng: np.random.Generator
    ) -> tuple[Array | float, Array | float]:
        """The volatility and the drift of the log price. With parameter uncertainty, each path draws what is fitted."""
        if self.long_run is None:
            return self.volatility, drift - self.volatility**2 / 2
        drawn, error = self.long_run.draw(paths, rng)
        volatility = drawn if self.model.volatility == "fitted" else self.volatility
        if self.model.growth == "fitted":
            return volatility, drift - self.volatility**2 / 2 + error
        return volatility, drift - volatility**2 / 2


@attrs.frozen(kw_only=True)
class Gbm(EconomicScenarioGenerator):
    """House prices as geometric Brownian motion.

    dH / H = (r - rental_yield) dt + volatility dW        risk-neutral
    dH / H = growth dt + volatility dW                    real-world, once `growth` is given
    """

    name: ClassVar[str] = "gbm"
    source: ClassVar[str] = "The Portuguese study, section 3.2.3"

    volatility: float | Literal["fitted"] = option(
        help='Yearly volatility of house prices. "fitted" takes it from the house_price series.',
        at_least=0,
        at_most=1,
    )
    rate: Rate = rate_option(
        help=f'The risk-free rate. {_CURVE}, `"svensson"`, `"smith-wilson"`, `"vasicek"` or `"hull-white"`.'
    )
    rental_yield: float = rate_option(0.0, "The net rental yield, or deferment rate.")
    growth: float | Literal["fitted"] | None = rate_option(None, "Yearly growth of the expected house price.")
    inflation: float | None = rate_option(None, "Steady inflation, which provides `cpi`.")
    volatility_horizon: int = option(
        1, 'The span in years of the changes that a "fitted" volatility is taken from.', at_least=1, at_most=30
    )
    parameter_uncertainty: bool = option(
        False, 'Whether each path draws its own "fitted" growth and long-run volatility. Real-world only.'
    )

    def __attrs_post_init__(self) -> None:
        if self.volatility_horizon != 1 and self.volatility != "fitted":
            raise OptionError("volatility_horizon", 'it applies only to volatility = "fitted". Remove it.')
        if self.parameter_uncertainty and self.growth is None:
            raise OptionError(
                "parameter_uncertainty", 'it is for real-world forecasts. Remove it, or set growth = "fitted".'
            )
        if self.parameter_uncertainty and "fitted" not in (self.volatility, self.growth):
            raise OptionError("parameter_uncertainty", 'it needs `growth` or `volatility` to be "fitted".')

    @classmethod
    def example(cls) -> "Gbm":
        return cls(volatility=0.13, rate=Vasicek(start=0.02, mean=0.04, speed=0.2, volatility=0.01), rental_yield=0.01)

    def fit(self, history: History) -> GbmFit:
        volatility, growth = self.volatility, self.growth
        long_run = _long_run(history, self.volatility_horizon) if self.parameter_uncertainty else None
        if isinstance(volatility, str):
            volatility = _fitted_volatility(history, self.volatility_horizon, long_run)
        if isinstance(growth, str):
            growth = _fitted_growth(history, volatility, long_run)
        rates = fitted_rate(self.rate, history.compounding)
        parameters = {"volatility": volatility} | ({} if growth is None else {"continuous_growth": growth})
        if long_run is not None:
            parameters["degrees_of_freedom"] = long_run.freedom
        if long_run is not None and self.growth == "fitted":
            parameters["growth_standard_error"] = float(np.sqrt(long_run.variance / long_run.years))
        return GbmFit(
            provides=_provided(self.inflation),
            basis="risk-neutral" if growth is None else "real-world",
            parameters=parameters | _curve_parameters(rates),
            inference=self._inference(history, volatility, growth, long_run),
            model=self,
            volatility=volatility,
            growth=growth,
            rates=rates,
            long_run=long_run,
        )

    def _inference(
        self, history: History, volatility: float, growth: float | None, long_run: LongRun | None
    ) -> Inference:
        """The errors that a random walk would give. Overlapping changes count for fewer than they are."""
        if "fitted" not in (self.volatility, self.growth):
            return Inference()
        span, steps = _span(history), self.volatility_horizon * history.steps_per_year
        freedom = (
            3 * steps * span * history.steps_per_year / (2 * steps**2 + 1) if long_run is None else long_run.freedom
        )
        is_fitted = self.volatility == "fitted"
        seen = volatility if is_fitted else _volatility_over(history, 1) if long_run is None else long_run.variance**0.5
        mean = (growth or 0.0) - volatility**2 / 2
        parts = {
            "volatility": (volatility, is_fitted * volatility / np.sqrt(2 * freedom)),
            "mean": (mean, seen / span**0.5),
        }

        def reported(values: Array) -> dict[str, float]:
            found = {"volatility": values[0]} if is_fitted else {}
            return found | ({"continuous_growth": values[1] + values[0] ** 2 / 2} if self.growth == "fitted" else {})

        return Inference.independent(parts).through(reported)


def _log_changes(history: History, years: int) -> Array:
    """The overlapping changes in the log of the house_price series over a span of years."""
    prices, steps = history.frame(["house_price"])["house_price"].to_numpy(), years * history.steps_per_year
    if len(prices) <= 3 * steps or prices.min() <= 0:
        needed, fix = ("three", "") if years == 1 else (3 * years, ", or lower volatility_horizon")
        raise RevmortError(f'"fitted" needs over {needed} years of positive house prices. Give numbers instead{fix}.')
    return np.log(prices[steps:] / prices[:-steps])


def _span(history: History) -> float:
    """The years that the house_price series covers."""
    return (len(history.frame(["house_price"])) - 1) / history.steps_per_year


def _volatility_over(history: History, years: int) -> float:
    """The yearly volatility that changes over a span of years imply."""
    variance, span = _log_changes(history, years).var(ddof=1) / years, _span(history)
    # The sample's own mean takes up more of a long change than of a yearly one.
    return float(np.sqrt(variance * ((span - 1) / (span - years))))


def _long_run(history: History, years: int) -> LongRun:
    _log_changes(history, years)  # It refuses an index that is too short, or not positive.
    prices = history.frame(["house_price"])["house_price"].to_numpy()
    return LongRun.of(np.diff(np.log(prices)), history.steps_per_year, years)


def _fitted_volatility(history: History, years: int, uncertain: LongRun | None = None) -> float:
    volatility = _volatility_over(history, years) if uncertain is None else float(np.sqrt(uncertain.variance))
    warn(
        f"The fitted volatility, {volatility:.1%}, is that of an index. "
        "The risk of a single house comes only from house_volatility."
    )
    if uncertain is None and years < _LONG_RUN and _span(history) >= 3 * _LONG_RUN:
        long_run = _volatility_over(history, _LONG_RUN)
        if long_run > 1.3 * volatility:
            warn(
                f"The index has momentum: its {_LONG_RUN}-year changes show a volatility of {long_run:.1%} a year, so "
                f"{volatility:.1%} understates a long guarantee. Set volatility_horizon = {_LONG_RUN}."
            )
    return volatility


def _fitted_growth(history: History, volatility: float, uncertain: LongRun | None = None) -> float:
    """The growth of the expected price at which the log price grows as the index's did."""
    yearly = _log_changes(history, 1)
    variance = yearly.var(ddof=1) if uncertain is None else uncertain.variance
    if (excess := (volatility**2 - variance) / 2) > 0.005:
        warn(
            f"With a volatility of {volatility:.1%}, the fitted growth makes the expected house price outgrow the "
            f"index by {excess:.1%} a year. Put a single house's risk in house_volatility, or give `growth` a number."
        )
    return float(yearly.mean()) + volatility**2 / 2


@attrs.frozen(kw_only=True, eq=False)
class Black76Fit(EconomyFit):
    model: "Black76"
    integral: Integral

    def simulate(self, grid: Grid, paths: int, rng: np.random.Generator) -> Scenarios:
        series = {
            "house_price": np.exp(self.integral(grid.times) - self.model.deferment_rate * grid.times),
            "house_variance": self.model.volatility**2 * grid.times,
            "short_rate": forward_rates(self.integral, grid.times, grid.dt),
        }
        return _on_curve(self.integral, grid, series | _steady(grid, self.model.deferment_rate, self.model.inflation))


@attrs.frozen(kw_only=True)
class Black76(EconomicScenarioGenerator):
    """The guarantee as a sum of Black-76 puts, with no economic simulation: the UK's deferment-rate basis.

        put(T) = exp(-r T) [K N(-d2) - F N(-d1)],   F = (1 - sale_cost) H exp((r - deferment_rate) T)

    K is the balance at settlement. It gives prices, and no VaR.
    """

    name: ClassVar[str] = "black-76"
    source: ClassVar[str] = "The Portuguese study, section 3.2.3"

    volatility: float = option(help="Yearly volatility of the house.", at_least=0, at_most=1)
    rate: Curve = rate_option(help=f'The risk-free rate. {_CURVE}, `"svensson"` or `"smith-wilson"`.')
    deferment_rate: float = rate_option(0.0, "The net rental yield.")
    inflation: float | None = rate_option(None, "Steady inflation, which provides `cpi`.")

    @classmethod
    def example(cls) -> "Black76":
        return cls(volatility=0.13, rate=0.015, deferment_rate=0.01)

    def fit(self, history: History) -> Black76Fit:
        integral = integral_of(self.rate, history.compounding)
        return Black76Fit(
            provides=_provided(self.inflation),
            basis="risk-neutral",
            has_tails=False,
            parameters=_curve_parameters(integral),
            model=self,
            integral=integral,
        )
