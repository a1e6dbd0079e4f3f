"""Merton's jump diffusion for house prices."""

import functools
import math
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
)
from revmort_economy.gbm import Gbm, GbmFit
from revmort_economy.house_models import HouseModel, log_returns, market_of, with_house
from revmort_economy.index_volatility import measured_volatility

_MOST_JUMPS = 12
#: Jumps in a step are counted up to this. At the highest intensity, more are rarer than a double can tell.
_COUNTS = np.arange(64)
#: A fitted diffusion keeps this share of the series' deviation: the likelihood has no maximum as it shrinks to nothing.
_LEAST_DIFFUSION = 0.1
#: An index has momentum when its long-run volatility is over this multiple of the model's.
_MOMENTUM = 1.3


@attrs.frozen(kw_only=True)
class Merton:
    """The law of the log price about its trend, in yearly terms."""

    volatility: float
    jump_intensity: float
    jump_mean: float
    jump_volatility: float

    @property
    def jump_variance(self) -> float:
        return self.jump_intensity * (self.jump_mean**2 + self.jump_volatility**2)

    @property
    def total_volatility(self) -> float:
        return math.sqrt(self.volatility**2 + self.jump_variance)

    @property
    def compensator(self) -> float:
        """The growth that jumps add to the expected price."""
        return self.jump_intensity * math.expm1(self.jump_mean + self.jump_volatility**2 / 2)

    @property
    def convexity(self) -> float:
        """The growth of the expected price less that of the log price."""
        return self.volatility**2 / 2 + self.compensator - self.jump_intensity * self.jump_mean

    def chances(self, dt: float) -> Array:
        """The chance of each number of jumps in a step."""
        expected = self.jump_intensity * dt
        return math.exp(-expected) * np.cumprod(np.append(1, expected / _COUNTS[1:]))

    def log_likelihood(self, deviations: Array, dt: float) -> float:
        """Of log returns less their expected value: a Poisson mixture of normals."""
        from scipy.special import logsumexp

        chances = self.chances(dt)
        counts = _COUNTS[chances > 1e-14, None]
        means = (counts - self.jump_intensity * dt) * self.jump_mean
        variances = self.volatility**2 * dt + counts * self.jump_volatility**2
        densities = -((deviations - means) ** 2 / variances + np.log(2 * np.pi * variances)) / 2
        return float(logsumexp(densities + np.log(chances[counts]), axis=0).sum())


def estimate(returns: Array, dt: float, given: dict[str, float]) -> tuple[Merton, float]:
    """The most likely law with the `given` parameters held, and its log-likelihood. The mean is the sample's."""
    from scipy.optimize import minimize

    deviations, step = returns - returns.mean(), float(returns.std())
    yearly = step / math.sqrt(dt)
    units = {"volatility": yearly, "jump_intensity": 1 / dt, "jump_mean": step, "jump_volatility": step}
    bounds = {
        "volatility": (_LEAST_DIFFUSION, 2),
        "jump_intensity": (1e-6, 1),
        "jump_mean": (-30, 30),
        "jump_volatility": (0, 30),
    }
    free = [name for name in units if name not in given]

    def law(scaled: Array) -> Merton:
        return Merton(**given, **{name: float(x * units[name]) for name, x in zip(free, scaled, strict=True)})

    def cost(scaled: Array) -> float:
        return -law(scaled).log_likelihood(deviations, dt) / len(returns)

    # The likelihood has several peaks: rare falls, rare rises, and frequent small jumps.
    guesses = [(0.8, 0.03, -2, 2), (0.8, 0.03, 2, 2), (0.5, 0.4, 0, 1.2)]
    starts = [[x for name, x in zip(units, guess, strict=True) if name in free] for guess in guesses]
    fits = [minimize(cost, x, method="SLSQP", bounds=[bounds[name] for name in free], tol=1e-10) for x in starts]
    best = min((fit for fit in fits if fit.success), key=lambda fit: fit.fun, default=None)
    if best is None:
        raise RevmortError('the fit of the jumps did not converge. Give numbers in place of "fitted".')
    return law(best.x), -best.fun * len(returns)


@attrs.frozen(kw_only=True, eq=False)
class JumpDiffusionFit(EconomyFit):
    law: Merton
    diffusion: GbmFit

    def simulate(self, grid: Grid, paths: int, rng: np.random.Generator) -> Scenarios:
        law, shape = self.law, (grid.steps, paths)
        scenarios = self.diffusion.simulate(grid, paths, rng)
        for_counts, for_sizes = rng.spawn(2)
        # Counts come from uniforms, which an antithetic partner reflects.
        counts = np.searchsorted(np.cumsum(law.chances(grid.dt)), for_counts.random(shape))
        jumps = counts * law.jump_mean + np.sqrt(counts) * law.jump_volatility * for_sizes.standard_normal(shape)
        total = np.vstack([np.zeros(paths), np.cumsum(jumps, axis=0)]).T
        return with_house(scenarios, scenarios["house_price"] * np.exp(total - law.compensator * grid.times))


@attrs.frozen(kw_only=True)
class JumpDiffusion(HouseModel):
    """House prices as Merton's jump diffusion: `gbm` with lognormal jumps at Poisson times.

        dH / H = (drift - jump_intensity E[J - 1]) dt + volatility dW + (J - 1) dN
        ln J ~ N(jump_mean, jump_volatility^2)

    The drift is r - rental_yield, which is risk-neutral, or else `growth`. Jumps have the same law on both bases.
    """

    name: ClassVar[str] = "jump-diffusion"
    source: ClassVar[str] = "Merton (1976)"

    volatility: float | Literal["fitted"] = option("fitted", "Yearly volatility between jumps.", at_least=0, at_most=1)
    jump_intensity: float | Literal["fitted"] = option(
        "fitted", "The expected number of jumps a year.", at_least=0, at_most=_MOST_JUMPS
    )
    jump_mean: float | Literal["fitted"] = option(
        "fitted", "The mean change in the log price at a jump. A fall is negative.", at_least=-1, at_most=1
    )
    jump_volatility: float | Literal["fitted"] = option(
        "fitted", "The standard deviation of that change.", at_least=0, at_most=1
    )
    growth: float | Literal["fitted"] | None = rate_option(
        None, "Yearly growth of the expected house price, jumps included."
    )
    volatility_horizon: int | None = option(
        None,
        'Sets a "fitted" volatility so that, with the jumps, it matches changes over this span in years.',
        at_least=1,
        at_most=30,
    )

    def __attrs_post_init__(self) -> None:
        if self.volatility_horizon is not None and self.volatility != "fitted":
            raise OptionError("volatility_horizon", 'it applies only to volatility = "fitted". Remove it.')
        jumps = (self.jump_intensity, self.jump_mean, self.jump_volatility)
        if self.volatility == 0 and "fitted" in jumps:
            raise OptionError("volatility", 'jumps cannot be "fitted" with none. Give the jumps numbers, or raise it.')
        if self.jump_intensity == 0 and "fitted" in jumps:
            raise OptionError("jump_intensity", 'with no jumps, their size cannot be "fitted". Use model = "gbm".')

    @classmethod
    def example(cls) -> "JumpDiffusion":
        return cls(volatility=0.1, jump_intensity=0.2, jump_mean=-0.1, jump_volatility=0.1, rate=0.03)

    def fit(self, history: History) -> JumpDiffusionFit:
        terms: dict[str, Any] = {name: getattr(self, name) for name in attrs.fields_dict(Merton)}
        given = {name: value for name, value in terms.items() if value != "fitted"}
        law, diagnostics = (Merton(**given), {}) if given == terms else self._fitted(history, given)
        growth = self.growth
        if isinstance(growth, str):
            growth = float(log_returns(history, 1, "give `growth` a number").mean()) * history.steps_per_year
            growth += law.convexity
        parameters = attrs.asdict(law) | {"total_volatility": law.total_volatility}
        parameters |= {} if growth is None else {"continuous_growth": growth}
        diffusion = self.lognormal(history, law.volatility, growth)
        return JumpDiffusionFit(
            **market_of(diffusion, parameters),
            inference=self._inference(history, law, given),
            basis=diffusion.basis,
            diagnostics=diagnostics,
            law=law,
            diffusion=diffusion,
        )

    def _inference(self, history: History, law: Merton, given: dict[str, float]) -> Any:
        free = [name for name in attrs.fields_dict(Merton) if name not in given]
        if not free and self.growth != "fitted":
            return Inference()
        returns, rescaled = log_returns(history, 1, "").to_numpy(), self.volatility_horizon is not None
        return functools.partial(
            _inference, returns, history.steps_per_year, law, free, self.growth == "fitted", rescaled
        )

    def _fitted(self, history: History, given: dict[str, float]) -> tuple[Merton, dict[str, pd.DataFrame]]:
        m, count = history.steps_per_year, 1 + len(attrs.fields(Merton)) - len(given)
        returns = log_returns(history, count, 'give numbers in place of "fitted"').to_numpy()
        law, likelihood = estimate(returns, 1 / m, given)
        table = _against_no_jumps(returns, likelihood, count)
        if "jump_intensity" not in given and table["bic"].idxmin() == 1:
            warn('The series shows no clear jumps (by BIC), so theirs are loose estimates. Give numbers, or use "gbm".')
        if self.volatility_horizon is not None:
            return _over_horizon(law, history, self.volatility_horizon), {"likelihood": table}
        if self.volatility == "fitted":
            self.warn_of_index()
            _warn_of_momentum(law, measured_volatility(returns, m))
        return law, {"likelihood": table}


def _inference(returns: Array, per_year: int, law: Merton, free: list[str], growth: bool, rescaled: bool) -> Inference:
    """A volatility that was `rescaled` to a horizon keeps the relative error of the most likely one."""
    deviations, given = returns - returns.mean(), {k: v for k, v in attrs.asdict(law).items() if k not in free}
    likeliest = estimate(returns, 1 / per_year, given)[0] if rescaled else law

    def times(start: Merton, multiples: Array) -> Merton:
        return attrs.evolve(start, **{name: getattr(start, name) * x for name, x in zip(free, multiples, strict=False)})

    def likelihood(values: Array) -> float:
        """The last value moves the mean, in standard deviations."""
        return times(likeliest, values).log_likelihood(deviations - values[-1] * returns.std(), 1 / per_year)

    def reported(values: Array) -> dict[str, float]:
        moved = times(law, values)
        found = {name: getattr(moved, name) for name in free}
        mean = returns.mean() + values[-1] * returns.std()
        return found | ({"continuous_growth": mean * per_year + moved.convexity} if growth else {})

    return Inference.at_maximum(likelihood, dict.fromkeys(free, 1.0) | {"mean": 0.0}).through(reported)


def _against_no_jumps(returns: Array, likelihood: float, count: int) -> pd.DataFrame:
    n = len(returns)
    normal = -n * (1 + np.log(2 * np.pi * returns.var())) / 2
    table = pd.DataFrame(
        {"model": ["jumps", "no jumps"], "parameters": [count, 2], "log_likelihood": [likelihood, normal]}
    )
    return table.assign(bic=table["parameters"] * np.log(n) - 2 * table["log_likelihood"])


def _over_horizon(law: Merton, history: History, years: int) -> Merton:
    """The same jumps, with the diffusion that gives the total volatility that `gbm` fits over this span."""
    total = Gbm(volatility="fitted", volatility_horizon=years, rate=0.0).fit(history).volatility
    if total**2 < law.jump_variance:
        raise OptionError(
            "volatility_horizon",
            f"changes over that span show a volatility of {total:.1%}, less than the "
            f"{math.sqrt(law.jump_variance):.1%} of the jumps alone. Remove it, or give smaller jumps.",
        )
    return attrs.evolve(law, volatility=math.sqrt(total**2 - law.jump_variance))


def _warn_of_momentum(law: Merton, long_run: float | None) -> None:
    if long_run is not None and long_run > _MOMENTUM * law.total_volatility:
        warn(
            f"The index has momentum: its changes over one to five years show a volatility of {long_run:.1%} a year, "
            f"so {law.total_volatility:.1%}, jumps included, understates a long guarantee. Set volatility_horizon = 5."
        )
