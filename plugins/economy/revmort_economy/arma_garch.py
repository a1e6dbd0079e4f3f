"""House prices with momentum and clusters of volatility."""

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
from revmort_economy.garch import MOST_PERSISTENCE, Estimate, GarchParameters, Variance, estimate
from revmort_economy.garch_paths import GarchProcess, Walk
from revmort_economy.gbm import GbmFit
from revmort_economy.house_models import BORROWED, HouseModel, log_returns, market_of, shocks_and_carry, with_house
from revmort_economy.index_volatility import measured_volatility

#: The fixed sample on which the risk-neutral variance is measured.
_PROBE_YEARS, _PROBE_PATHS = 40, 2000
#: The variance runs away if it reaches its ceiling on over this share of that sample.
_RUNAWAY = 0.01
#: One volatility is materially off another when it is under this share of it.
_CLOSE = 0.9


@attrs.frozen(kw_only=True)
class Esscher:
    """The pricing measure. `present` is the mean variance of a step under it, and `wanted` what it is brought to."""

    feedback: bool
    present: float
    wanted: float

    def walk(self, process: GarchProcess, normals: Array, carry: Array, rng: np.random.Generator) -> Walk:
        """A shortfall of variance is made up by an independent shock, and an excess is scaled away."""
        if self.wanted > self.present:
            # The two shocks are a rotation of `normals` and new ones, so that their sum keeps its link to the rate.
            kept, own = self.present / self.wanted, rng.standard_normal(normals.shape)
            walk = process.walk(math.sqrt(kept) * normals + math.sqrt(1 - kept) * own, carry, self.feedback)
            extra, shortfall = math.sqrt(1 - kept) * normals - math.sqrt(kept) * own, self.wanted - self.present
            return attrs.evolve(walk, returns=walk.returns + math.sqrt(shortfall) * extra - shortfall / 2)
        walk = process.walk(normals, carry, self.feedback)
        variances = walk.variances * (self.wanted / self.present)
        return attrs.evolve(walk, returns=carry - variances / 2 + np.sqrt(variances) * normals)


@attrs.frozen(kw_only=True, eq=False)
class ArmaGarchFit(EconomyFit):
    process: GarchProcess
    lognormal: GbmFit
    esscher: Esscher | None

    def simulate(self, grid: Grid, paths: int, rng: np.random.Generator) -> Scenarios:
        if grid.steps_per_year != (own := self.process.equations.steps_per_year):
            raise RevmortError(f"its equations are for {own} steps a year, not {grid.steps_per_year}. Fit it again.")
        scenarios = self.lognormal.simulate(grid, paths, rng)
        normals, carry = shocks_and_carry(scenarios)
        if self.esscher is None:
            walk = self.process.walk(normals)
        else:
            walk = self.esscher.walk(self.process, normals, carry, rng.spawn(1)[0])
        house = np.exp(np.vstack([np.zeros(paths), np.cumsum(walk.returns, axis=0)])).T
        held = {"held to a volatility of 0.0001% to 100% a year when their variance ran away": (walk.held, paths)}
        return attrs.evolve(with_house(scenarios, house), shares=scenarios.shares | held)


@attrs.frozen(kw_only=True, eq=False)
class _Learned:
    """A process, the mean variance of its surprises, and what only a sample can tell."""

    process: GarchProcess
    mean_variance: float
    measured_volatility: float | None = None
    as_of: float | None = None
    inference: Any = attrs.field(factory=Inference)
    diagnostics: dict[str, pd.DataFrame] = attrs.field(factory=dict)

    @property
    def implied_volatility(self) -> float:
        """The yearly volatility that the equations give the index in the long run."""
        equations = self.process.equations
        return equations.momentum * math.sqrt(self.mean_variance * equations.steps_per_year)

    @property
    def long_run_volatility(self) -> float:
        return self.implied_volatility if self.measured_volatility is None else self.measured_volatility


@attrs.frozen(kw_only=True)
class ArmaGarch(HouseModel):
    """Log house price returns as an ARMA process whose normal surprises have GARCH, GJR or EGARCH variance h.

    Real-world once `growth` is given. Otherwise risk-neutral by the conditional Esscher transform, under which a
    step's log return is N((r - rental_yield) dt - h / 2, h).
    """

    name: ClassVar[str] = "arma-garch"
    source: ClassVar[str] = "Li, Hardy and Tan (2010); Chen, Cox and Wang (2010)"

    ar: int | None = option(None, "The number of past returns to fit: by default 1.", at_least=0, at_most=12)
    ma: int | None = option(None, "The number of past surprises to fit: by default 1.", at_least=0, at_most=12)
    variance: Variance = option("garch", 'The variance equation. In "gjr" and "egarch", falls and rises differ.')
    parameters: GarchParameters | None = option(None, "Given equations, in place of a fit to the house_price series.")
    growth: float | Literal["fitted"] | None = rate_option(
        None, 'Long-run yearly growth of the expected house price. "fitted" keeps the equations\' own mean.'
    )
    index_volatility: float | Literal["fitted"] | None = option(
        None,
        'The yearly volatility of the risk-neutral index. "fitted" is its long-run one; by default, its surprises\'.',
        at_least=0,
        at_most=1,
    )
    feedback: bool | None = option(
        None,
        "Whether risk-neutral variance responds to returns less their real-world forecast, as the exact transform "
        "has it. By default it does, unless it then runs away.",
    )

    def __attrs_post_init__(self) -> None:
        for key in ("index_volatility", "feedback"):
            if self.growth is not None and getattr(self, key) is not None:
                raise OptionError(key, "it applies only to risk-neutral paths. Remove it, or `growth`.")
        if self.parameters is not None:
            for key in ("ar", "ma"):
                if getattr(self, key) is not None:
                    raise OptionError(key, f"it is the order of a fit. Remove it: parameters.{key} has the weights.")
            self.parameters.check(self.variance)

    @classmethod
    def example(cls) -> "ArmaGarch":
        given = GarchParameters(steps_per_year=4, mean=0.01, ar=(0.6,), ma=(-0.2,), omega=6e-5, alpha=0.15, beta=0.65)
        return cls(parameters=given, index_volatility="fitted", rate=0.03, rental_yield=0.01)

    def fit(self, history: History) -> ArmaGarchFit:
        learned = self._fitted(history) if self.parameters is None else self._given(self.parameters, history)
        process, m = learned.process, history.steps_per_year
        if isinstance(self.growth, float):
            mean = (self.growth - learned.implied_volatility**2 / 2) / m
            # Given equations start at their long-run mean, wherever that is.
            past = process.returns if self.parameters is None else (mean,) * len(process.returns)
            process = attrs.evolve(process, equations=attrs.evolve(process.equations, mean=mean), returns=past)
        lognormal = self.lognormal(history, BORROWED, None)
        esscher = self._esscher(learned, lognormal) if self.growth is None else None
        parameters = _described(process, learned)
        if esscher is not None:
            parameters["index_volatility"] = math.sqrt(esscher.wanted * m)
        return ArmaGarchFit(
            **market_of(lognormal, parameters),
            basis="real-world" if esscher is None else "risk-neutral",
            diagnostics=learned.diagnostics,
            as_of=learned.as_of,
            inference=learned.inference,
            process=process,
            lognormal=lognormal,
            esscher=esscher,
        )

    def _given(self, equations: GarchParameters, history: History) -> _Learned:
        if equations.steps_per_year != history.steps_per_year:
            raise OptionError(
                "parameters.steps_per_year",
                f"the equations hold only at their own step, and the study has {history.steps_per_year} a year. "
                f"Set the study's steps_per_year = {equations.steps_per_year}.",
            )
        mean_variance = equations.mean_variance(self.variance)
        process = GarchProcess(
            equations=equations,
            variance=self.variance,
            returns=(equations.mean,) * len(equations.ar),
            surprises=(0.0,) * len(equations.ma),
            first_variance=equations.first_variance or mean_variance,
        )
        return _Learned(process=process, mean_variance=mean_variance)

    def _fitted(self, history: History) -> _Learned:
        ar, ma = (1 if order is None else order for order in (self.ar, self.ma))
        m, count = history.steps_per_year, ar + ma + (4 if self.variance == "garch" else 5)
        series = log_returns(history, count, "give `parameters`")
        returns = series.to_numpy()
        found = estimate(returns, ar, ma, self.variance, m)
        self.warn_of_index()
        if found.parameters.persistence(self.variance) > MOST_PERSISTENCE - 1e-6:
            warn(
                f"The variance's persistence is at its limit of {MOST_PERSISTENCE}: shocks to it hardly fade, so its "
                "long run is ill-determined. Try another `variance`, or other `years` of the series."
            )
        process = GarchProcess(
            equations=found.parameters,
            variance=self.variance,
            returns=tuple(returns[::-1][:ar]),
            surprises=tuple(found.surprises[::-1][:ma]),
            first_variance=float(found.parameters.next_variance(self.variance, found.variances, found.surprises)[-1]),
        )
        return _Learned(
            process=process,
            mean_variance=float(np.mean(found.surprises**2)),
            measured_volatility=measured_volatility(returns, m),
            as_of=(series.index[-1] + 1) / m,
            diagnostics=_diagnostics(found, count),
            inference=found.inference,
        )

    def _esscher(self, learned: _Learned, lognormal: GbmFit) -> Esscher:
        m = learned.process.equations.steps_per_year
        sample = lognormal.simulate(Grid(_PROBE_YEARS * m, m), _PROBE_PATHS, np.random.default_rng(0))
        normals, carry = shocks_and_carry(sample)
        feedback = self.feedback is not False
        walk = learned.process.walk(normals, carry, feedback)
        if self.feedback is None and walk.held > _RUNAWAY * _PROBE_PATHS:
            warn(
                f"Under the exact Esscher transform its variance runs away on {walk.held / _PROBE_PATHS:.0%} of "
                "paths, so it keeps its real-world law instead. Set feedback = false to accept that, or try another "
                "`variance`."
            )
            feedback, walk = False, learned.process.walk(normals, carry, False)
        if walk.held > _RUNAWAY * _PROBE_PATHS:
            warn(
                f"Its variance runs away on {walk.held / _PROBE_PATHS:.0%} of paths, so its prices cannot be trusted. "
                f"Try {'feedback = false' if feedback else 'another `variance`'}."
            )
        present = float(walk.variances.mean())
        if self.index_volatility is None:
            _warn_of_smoothing(math.sqrt(present * m), learned.long_run_volatility)
            return Esscher(feedback=feedback, present=present, wanted=present)
        volatility = learned.long_run_volatility if self.index_volatility == "fitted" else self.index_volatility
        return Esscher(feedback=feedback, present=present, wanted=volatility**2 / m)


def _warn_of_smoothing(one_step: float, long_run: float) -> None:
    if min(one_step, long_run) < _CLOSE * max(one_step, long_run):
        warn(
            f"The Esscher transform strips the index of its momentum and seasons, leaving a volatility of "
            f"{one_step:.1%} a year against {long_run:.1%} in the long run. That "
            f"{'understates' if one_step < long_run else 'overstates'} the guarantee: set "
            'index_volatility = "fitted", or a number.'
        )


def _described(process: GarchProcess, learned: _Learned) -> dict[str, Any]:
    equations = process.equations
    weights = {f"{key}_{lag}": w for key in ("ar", "ma") for lag, w in enumerate(getattr(equations, key), 1)}
    return {
        "mean": equations.mean,
        **weights,
        **{key: getattr(equations, key) for key in ("omega", "alpha", "gamma", "beta")},
        "first_variance": process.first_variance,
        "persistence": equations.persistence(process.variance),
        "surprise_volatility": math.sqrt(learned.mean_variance * equations.steps_per_year),
        "long_run_volatility": learned.long_run_volatility,
    }


def _diagnostics(found: Estimate, count: int) -> dict[str, pd.DataFrame]:
    """The likelihood, and tests that the standardised surprises are independent normals."""
    from scipy.stats import jarque_bera
    from statsmodels.stats.diagnostic import acorr_ljungbox

    shocks, fit = found.surprises / np.sqrt(found.variances), found.log_likelihood
    n, weights = len(shocks), len(found.parameters.ar + found.parameters.ma)
    tests = {
        "Ljung-Box": acorr_ljungbox(shocks, [weights + 8], model_df=weights).iloc[0],
        "Ljung-Box, squares": acorr_ljungbox(shocks**2, [10], model_df=2).iloc[0],
        "Jarque-Bera": jarque_bera(shocks),
    }
    likelihood = {"changes": n, "log_likelihood": fit, "aic": 2 * (count - fit), "bic": count * np.log(n) - 2 * fit}
    return {
        "likelihood": pd.DataFrame([likelihood]),
        "residual_tests": pd.DataFrame([(k, *v) for k, v in tests.items()], columns=["test", "statistic", "p_value"]),
    }
