"""Vector autoregression."""

from typing import Any, ClassVar, Literal

import attrs
import numpy as np
import pandas as pd

from revmort import (
    Array,
    EconomicScenarioGenerator,
    History,
    Inference,
    OptionError,
    RevmortError,
    option,
    rate_option,
    suggest,
    warn,
)
from revmort_economy.autoregression import Process, estimate, inference, lagged
from revmort_economy.deflator import Deflator
from revmort_economy.diagnostics import diagnose
from revmort_economy.posterior import Posterior, Swings, posterior
from revmort_economy.shocks import Bootstrap, Normal, Shocks, StudentT
from revmort_economy.var_deflated import deflated
from revmort_economy.var_paths import VarFit, Variable

Matrix = tuple[tuple[float, ...], ...]


@attrs.frozen(kw_only=True)
class Derived:
    """A rate that is the sum of modelled rates and a spread."""

    of: str | tuple[str, ...] = option(help="A series, or a list of them to add up.")
    spread: float = rate_option(0.0, "Added to them.")

    @property
    def parts(self) -> tuple[str, ...]:
        return (self.of,) if isinstance(self.of, str) else self.of


@attrs.frozen(kw_only=True)
class Given:
    """A VAR's parameters, in the order of `series`. Growth is by step; rates are in the study's compounding."""

    intercept: tuple[float, ...] = option(help="The constant of each equation.")
    coefficients: tuple[Matrix, ...] = option(help="A matrix for each lag, with a row for each equation.")
    deviations: tuple[float, ...] = option(help="The residuals' standard deviations.", at_least=0)
    correlation: Matrix | None = option(None, "Their correlation matrix. Default: none.", at_least=-1, at_most=1)
    start: dict[str, float] = option({}, "The level of each rate now. Everything else starts at its mean.")
    degrees_of_freedom: tuple[float, ...] | None = option(None, "For t residuals: of each margin.", above=2)
    copula_degrees_of_freedom: float = option(8.0, "For correlated t residuals: of the copula.", above=2)
    steps_per_year: int = option(4, "The step that the parameters were estimated at.")
    observations: int | None = option(
        None, "For `parameter_uncertainty`: the number of steps that they were estimated from.", at_least=1
    )


@attrs.frozen(kw_only=True)
class Var(EconomicScenarioGenerator):
    """Each series depends on the recent past of them all. Paths go on from the last observations.

    y(t) = c + A1 y(t-1) + ... + Ap y(t-p) + e(t)
    """

    name: ClassVar[str] = "var"
    source: ClassVar[str] = "Sun and Sherris (2010), section 4; the Portuguese study, 4.2; Shao et al. (2013)"

    series: tuple[str, ...] | None = option(None, "The series to model. Default: all of [data.economy] but `yield_N`.")
    transforms: dict[str, Literal["level", "difference", "log-growth"]] = option(
        {}, "By series. Default: the level of a rate, and the log growth of anything else."
    )
    real: tuple[str, ...] = option((), "Series to model net of `cpi`, which simulation adds back.")
    derived: dict[str, Derived] = option({}, 'More rates: `mortgage_rate = { of = "short_rate", spread = 0.02 }`.')
    lags: int | Literal["aic", "bic", "hq"] = option(
        "bic", "The order, or the criterion that picks it.", at_least=1, at_most=36
    )
    max_lags: int = option(4, "The highest order that a criterion may pick.", at_least=1, at_most=36)
    prune: float | None = option(None, "Remove coefficients whose t-ratio is below this, such as 1.645.", at_least=0)
    residuals: Literal["normal", "t", "bootstrap"] = option("normal", "Their distribution.")
    correlated: bool = option(True, "Whether residuals are dependent. For t margins that means a t-copula.")
    means: dict[str, float] = rate_option({}, "Long-run means to pin: a rate's level, or yearly growth or change.")
    floor: float | None = rate_option(None, "The lowest that a modelled `*rate` series may go.")
    floor_method: Literal["clip", "discard"] = option("clip", "Raise rates to the floor, or draw such paths again.")
    years: tuple[int, int] | None = option(None, "The first and last year to fit.")
    parameters: Given | None = option(None, "The parameters, in place of fitting them.")
    deflator: Deflator | None = option(None, "Make it market-consistent.")
    parameter_uncertainty: bool = option(
        False, "Whether each path draws its own stable coefficients and covariance. Real-world only."
    )

    def __attrs_post_init__(self) -> None:
        if self.parameter_uncertainty and self.deflator is not None:
            raise OptionError(
                "parameter_uncertainty", "a deflator prices on one set of coefficients. Remove one or the other."
            )
        if self.parameter_uncertainty and self.parameters is not None and self.parameters.observations is None:
            raise OptionError(
                "parameters.observations",
                "parameter_uncertainty needs the number of steps that the parameters were estimated from, such as 120.",
            )

    @classmethod
    def example(cls) -> "Var":
        return cls(lags=2)

    def fit(self, history: History) -> VarFit:
        variables = self._variables(history)
        names, m = [v.name for v in variables], history.steps_per_year
        extra: dict[str, Any] = {"diagnostics": {}, "inference": Inference()}
        frame = None
        if self.parameters is None:
            levels = self._window(history.frame(names), history)
            frame = _transformed(levels, variables, history)
            variables = [
                attrs.evolve(v, level=levels[v.name].iloc[-1]) if v.is_rate or v.transform == "difference" else v
                for v in variables
            ]
            found = estimate(frame, self.lags, self.max_lags, self.prune)
            process, covariance = _stable(found.process), found.covariance
            extra |= {
                "diagnostics": diagnose(frame, found, max(self.max_lags, process.lags)),
                "as_of": (frame.index[-1] + 1) / m,
                "residuals": found.residuals,
                "inference": inference(frame, process.lags, found.kept),
            }
        else:
            variables, process, covariance = _given(self.parameters, variables, history)
        process = self._pinned(process, variables, history)
        covariance = covariance if self.correlated else np.diag(np.diag(covariance))
        shocks = self._shocks(covariance, extra.get("residuals"))
        parameters = {
            "series": names,
            "lags": process.lags,
            "intercept": process.intercept,
            "coefficients": process.by_lag,
        }
        parameters |= {"covariance": covariance, "largest_root": process.largest_root}
        if frame is not None:
            parameters["sample"] = f"{history.label(frame.index[0])} to {history.label(frame.index[-1])}"
        if isinstance(shocks, StudentT):
            parameters |= {"degrees_of_freedom": shocks.freedom, "copula_degrees_of_freedom": shocks.copula_freedom}
        extra["diagnostics"]["long-run means"] = _means(process, variables, history)
        provides = frozenset([*names, *self.derived])
        fit = VarFit(
            model=self,
            variables=variables,
            process=process,
            shocks=shocks,
            parameters=parameters,
            provides=provides,
            posterior=self._posterior(process, covariance, names, frame, history.steps_per_year)
            if self.parameter_uncertainty
            else None,
            **extra,
        )
        return fit if self.deflator is None else deflated(self.deflator, fit, frame, history)

    def _posterior(
        self, process: Process, covariance: Array, names: list[str], frame: pd.DataFrame | None, steps_per_year: int
    ) -> Posterior:
        pinned = np.array([name in self.means for name in names])
        if frame is None:
            assert self.parameters is not None and self.parameters.observations is not None
            return posterior(process, covariance, self.parameters.observations, pinned, self.correlated)
        states = lagged(frame.to_numpy(), process.lags)[:, 1:]
        residuals = frame.to_numpy()[process.lags :] - states @ process.coefficients.T
        found = posterior(process, covariance, states, pinned, self.correlated)
        return attrs.evolve(found, swings=Swings.of(residuals, steps_per_year))

    def _variables(self, history: History) -> list[Variable]:
        names = self.series or tuple(name for name in history.series if not name.startswith("yield_"))
        if not names:
            raise RevmortError(
                "it has no series. Add house_price and short_rate to [data.economy], or give `series` and `parameters`."
            )
        mentions = {"transforms": self.transforms, "real": self.real, "means": self.means}
        mentions |= {f"derived.{name}": derived.parts for name, derived in self.derived.items()}
        mentions["parameters.start"] = self.parameters.start if self.parameters else ()
        for key, mentioned in mentions.items():
            faulty = [name for name in mentioned if name not in names]
            if faulty:
                name = faulty[0]
                raise OptionError(key, f"'{name}' is not one of its series. {suggest(name, names)}")
        variables = []
        for name in names:
            rate = history.is_rate(name)
            transform = self.transforms.get(name, "level" if rate else "log-growth")
            if name in ("house_price", "cpi") and (rate or transform != "log-growth"):
                raise RevmortError(
                    f"'{name}' must be a price level, modelled as log growth. Remove its `unit` or transform."
                )
            if name in self.real and (transform != "log-growth" or "cpi" not in names or name == "cpi"):
                raise OptionError("real", f"'{name}' can be real only as log growth, with cpi among the series.")
            variables.append(Variable(name=name, transform=transform, real=name in self.real, is_rate=rate))
        indices = {v.name for v in variables if v.transform == "log-growth" and not v.is_rate}
        for name, derived in self.derived.items():
            faulty = sorted(indices.intersection(derived.parts)) if history.is_rate(name) else []
            if faulty:
                part = faulty[0]
                raise OptionError(f"derived.{name}", f"'{part}' is an index, not a rate. Add up rates only.")
        if self.floor is not None and not any(name.endswith("rate") for name in names):
            raise OptionError("floor", "no modelled series is named *rate. Remove it.")
        return variables

    def _window(self, levels: pd.DataFrame, history: History) -> pd.DataFrame:
        if self.years is not None:
            shared = f"{history.label(levels.index[0])} to {history.label(levels.index[-1])}"
            year = levels.index // history.steps_per_year
            levels = levels[(self.years[0] <= year) & (year <= self.years[1])]
            if levels.empty:
                raise OptionError("years", f"the series share {shared}. Choose years among those.")
        for last in levels.index[:-1][np.diff(levels.index) > 1][:1]:
            warn(
                f"Its series have a gap after {history.label(last)}, which is fitted as if it were one step. "
                "Fill it, or set `years` to one side of it."
            )
        return levels

    def _pinned(self, process: Process, variables: list[Variable], history: History) -> Process:
        if not self.means:
            return process
        mean = process.mean
        for i, v in enumerate(variables):
            if v.name in self.means:
                pinned = self.means[v.name]
                if history.compounding == "annual" and not v.is_continuous:
                    pinned = np.expm1(pinned)
                mean[i] = pinned if v.transform == "level" else pinned / history.steps_per_year
        return attrs.evolve(process, intercept=process.pull @ mean)

    def _shocks(self, covariance: Array, residuals: Array | None) -> Shocks:
        if self.residuals == "normal":
            return Normal.of(covariance)
        if self.residuals == "t":
            warn(
                "With t residuals, house prices, balances at a variable rate and discount factors have no mean. "
                "Expected "
                "values (NNEG, premium, EPV, CVaR) and their standard errors may not settle; "
                "rely on VaR and probabilities."
            )
        if residuals is not None:
            return (
                StudentT.fitted(residuals, self.correlated)
                if self.residuals == "t"
                else Bootstrap(residuals, self.correlated)
            )
        given = self.parameters
        if self.residuals == "bootstrap" or given is None or len(given.degrees_of_freedom or ()) != len(covariance):
            raise OptionError(
                "residuals", 'with given parameters use "normal", or "t" with degrees_of_freedom for each series.'
            )
        freedom = np.array(given.degrees_of_freedom)
        scales = np.array(given.deviations) * np.sqrt((freedom - 2) / freedom)
        joined = self.correlated and given.correlation is not None
        correlation = np.array(given.correlation) if joined else np.eye(len(scales))
        return StudentT(scales, freedom, correlation, given.copula_degrees_of_freedom if joined else None)


def _transformed(levels: pd.DataFrame, variables: list[Variable], history: History) -> pd.DataFrame:
    columns = {}
    for v in variables:
        values = levels[v.name]
        if v.transform == "log-growth":
            if (values <= 0).any():
                raise RevmortError(
                    f"'{v.name}' is {values[values <= 0].iloc[0]:g} in {history.label(values.index[values <= 0][0])}, "
                    "so it has no log growth. "
                    f'Correct the data; or if it is not a price, set transforms = {{ {v.name} = "level" }}.'
                )
            values = np.log(values)
        columns[v.name] = values if v.transform == "level" else values.diff()
    frame = pd.DataFrame(columns).dropna()
    return frame.assign(**{v.name: frame[v.name] - frame["cpi"] for v in variables if v.real})


def _stable(process: Process) -> Process:
    root = process.largest_root
    if root >= 1:
        raise RevmortError(
            f"the VAR is explosive: its largest root is {root:.4f}, and must be below 1. Model trending series as "
            '"difference" or "log-growth", or change `lags` or `years`.'
        )
    if root > 0.995:
        warn(f"Its largest root is {root:.4f}, so its long-run means are barely known. Consider pinning `means`.")
    return process


def _given(given: Given, variables: list[Variable], history: History) -> tuple[list[Variable], Process, Array]:
    k = len(variables)
    if given.steps_per_year != history.steps_per_year:
        raise OptionError(
            "parameters.steps_per_year", f"they are for {given.steps_per_year} steps a year. Give the study the same."
        )
    matrices = [*given.coefficients, *([given.correlation] if given.correlation else [])]
    lengths = {
        len(given.intercept),
        len(given.deviations),
        *map(len, matrices),
        *(len(row) for m in matrices for row in m),
    }
    if lengths != {k} or not given.coefficients:
        raise OptionError(
            "parameters", f"with {k} series, each list needs {k} entries and each matrix must be {k} by {k}."
        )
    correlation = np.array(given.correlation) if given.correlation else np.eye(k)
    if (
        not np.allclose(correlation, correlation.T)
        or np.linalg.eigvalsh(correlation)[0] < -1e-12
        or np.ptp([1, *np.diag(correlation)])
    ):
        raise OptionError(
            "parameters.correlation", "it must be symmetric and positive semi-definite, with ones on the diagonal."
        )
    process = _stable(
        Process(np.array(given.intercept), np.hstack(given.coefficients), np.zeros(k * len(given.coefficients)))
    )
    state, started = process.mean, []
    for i, v in enumerate(variables):
        level = given.start.get(v.name)
        if v.is_rate and ((level is None and v.transform != "level") or abs(level or 0) > 0.4):
            raise OptionError(
                "parameters.start", f"give the level of {v.name} now, as a decimal: {{ {v.name} = 0.05 }}."
            )
        if level is not None and v.transform == "level":
            state[i] = level
        level = level if level is not None and (v.is_rate or v.transform == "difference") else 1.0
        started.append(attrs.evolve(v, level=level, quoted=v.is_rate and history.compounding == "annual"))
    process = attrs.evolve(process, state=np.tile(state, process.lags))
    return started, process, correlation * np.outer(given.deviations, given.deviations)


def _means(process: Process, variables: list[Variable], history: History) -> pd.DataFrame:
    """Long-run means a year, as `means` would take them."""
    rows = []
    for v, mean in zip(variables, process.mean, strict=True):
        mean *= 1 if v.transform == "level" else history.steps_per_year
        convert = history.compounding == "annual" and v.is_continuous
        rows.append((v.name, ("real " if v.real else "") + v.transform, np.expm1(mean) if convert else mean))
    return pd.DataFrame(rows, columns=["series", "modelled as", "mean a year"])
