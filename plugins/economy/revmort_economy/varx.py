"""Regional and property-type indices, driven by another generator's aggregate index."""

import itertools
from collections.abc import Iterator
from functools import partial
from typing import Any, ClassVar

import attrs
import numpy as np
import pandas as pd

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
    data_option,
    fit_economy,
    option,
    read_indices,
    read_series,
    suggest,
    warn,
)
from revmort_economy.autoregression import Process
from revmort_economy.gbm import Black76, Gbm
from revmort_economy.hybrid import Hybrid
from revmort_economy.loadings import Loadings
from revmort_economy.regressions import regressions
from revmort_economy.shocks import Normal


@attrs.frozen(kw_only=True, eq=False)
class VarxFit(EconomyFit):
    base: EconomyFit
    names: list[str]
    process: Process
    #: Each region's response to aggregate growth; on a market-consistent base, its long-run loading.
    exposure: Array
    shocks: Normal
    #: A single house's log variance about its index: at once, and for each year.
    own_variance: tuple[float, float] | None
    base_model: EconomicScenarioGenerator
    #: How the regions follow a market-consistent base.
    loadings: Loadings | None = None

    def simulate(self, grid: Grid, paths: int, rng: np.random.Generator) -> Scenarios:
        scenarios = self.base.simulate(grid, paths, rng)
        # The base's stress and drag fall on every region alike; they are not growth for a region to respond to.
        alike = _stresses(self.base_model, grid.times)
        growth = np.diff(np.log(scenarios["house_price"] / alike)).T
        driven = self._driven(scenarios, np.ascontiguousarray(growth))
        shocks = self.shocks.draw(grid.steps, paths, rng.spawn(1)[0])
        for shock, drive in zip(shocks, driven, strict=True):
            shock += drive
        logs = self.process.run(shocks)
        logs[0] = 0
        for before, after in itertools.pairwise(logs):
            after += before
        series = dict(scenarios.series)
        for i, name in enumerate(self.names):
            levels = np.exp(logs[:, i].T, order="C")
            levels *= alike
            series[f"house_price:{name}"] = levels
        if self.own_variance is not None:
            series["house_variance"] = (
                series.get("house_variance", 0.0)
                + self.own_variance[0] * (grid.times > 0)
                + self.own_variance[1] * grid.times
            )
        return attrs.evolve(scenarios, series=series)

    def _driven(self, scenarios: Scenarios, growth: Array) -> Iterator[Array]:
        """For each step, the growth (regions, paths) that comes from the aggregate's, which is (steps, paths)."""
        if self.loadings is None:
            return (self.exposure[:, None] * now for now in growth)
        return (now + lead for now, lead in zip(growth, self.loadings.lead(scenarios), strict=True))


@attrs.frozen(kw_only=True)
class Varx(EconomicScenarioGenerator):
    """Adds an index for each region or type of house to another generator. The borrower names a `region`.

        g(t) = kappa + Phi g(t-1) + B G(t) + e(t),   g regional and G aggregate log growth

    On a market-consistent base, each region is instead a martingale. It takes the aggregate's surprises times its
    long-run loading, (I - Phi)^-1 B, and has shocks of its own with the long-run covariance of e.
    """

    name: ClassVar[str] = "varx"
    source: ClassVar[str] = "Shao, Hanewald and Sherris (2013)"

    base: EconomicScenarioGenerator = option(
        help="The label of the generator that drives it, or that generator's table."
    )
    regions: pd.DataFrame | None = data_option(read_indices, None, "A file of regional indices, wide or long.")
    aggregate: str | None = option(None, "Which of them is the aggregate. Default: the study's house_price.")
    only: tuple[str, ...] = option((), "The regions to model. Default: all.")
    hybrid: Hybrid | None = option(None, "Or build the indices, and the risk of a single house, from sales.")
    single_house: bool = option(True, "With `hybrid`: whether to add the variance of a house about its index.")
    cross_lags: bool = option(False, "Whether a region also depends on the others' last growth.")
    martingale: bool = option(
        True, "On a market-consistent base: whether each region is one. If not, it keeps its fitted equation and trend."
    )

    def __attrs_post_init__(self) -> None:
        if (self.regions is None) == (self.hybrid is None):
            raise OptionError("", "give either `regions` or `hybrid`.")

    @classmethod
    def example(cls) -> "Varx":
        growth = np.random.default_rng(0).normal(0.01, 0.02, (80, 3))
        growth[:, 1:] += growth[:, :1]
        dates = pd.date_range("1990", periods=80, freq="QS", name="date")
        regions = pd.DataFrame(np.exp(growth.cumsum(axis=0)), dates, ["all", "north", "south"])
        return cls(base=Gbm(volatility=0.1, rate=0.03, growth=0.03), regions=regions, aggregate="all")

    def fit(self, history: History) -> VarxFit:
        levels, aggregate, parameters = self._indices(history)
        if "house_price" not in history.series:
            m, steps = history.steps_per_year, aggregate.index.to_numpy()
            dates = pd.to_datetime({"year": steps // m, "month": steps % m * 12 // m + 1, "day": 1})
            own = read_series(pd.DataFrame({"date": dates, "house_price": aggregate.to_numpy()}))
            history = attrs.evolve(history, series={**history.series, "house_price": own})
        base = _fit_base(self.base, history)
        unknown = [name for name in self.only if name not in levels]
        if unknown:
            name = unknown[0]
            raise OptionError("only", f"there is no region '{name}'. {suggest(name, levels)}")
        levels = levels[list(self.only)] if self.only else levels
        both = pd.concat([levels, aggregate], axis=1, join="inner").to_numpy()
        if levels.shape[1] == 0 or both.min(initial=1) <= 0:
            raise RevmortError(
                "it needs at least one regional index, with values above zero. "
                "Check `regions`, or add `by` to `hybrid`."
            )
        growth = np.diff(np.log(both), axis=0)
        process, exposure, covariance = self._estimate(growth, list(levels))
        long_run = np.linalg.solve(process.pull, exposure)
        martingales = self.martingale and base.basis != "real-world"
        if self.hybrid is None:
            _report_noise(process, list(levels))
        elif martingales:
            long_run = np.array([_loading_through_noise(own, growth[:, -1]) for own in growth[:, :-1].T])
        table = pd.DataFrame(
            {"region": list(levels), "kappa": process.intercept, "phi": np.diag(process.coefficients), "B": exposure}
        )
        table["residual sd"] = np.sqrt(np.diag(covariance))
        table["long-run loading"] = long_run
        parameters |= {
            "regions": list(levels),
            "kappa": process.intercept,
            "phi": process.coefficients,
            "B": exposure,
            "covariance": covariance,
            "long_run_loading": long_run,
        }
        loadings = None
        if base.basis != "real-world" and not martingales:
            warn("With martingale = false the regions keep their trends, so their prices are not market-consistent.")
        if martingales:
            warn(
                "Its base is market-consistent, so the regions keep their fitted long-run loading and variance "
                "but not their fitted drift."
            )
            exposure = long_run
            loadings = Loadings.on(base, partial(_stresses, self.base), long_run, history.steps_per_year)
            inverse = np.linalg.inv(process.pull)
            covariance = inverse @ covariance @ inverse.T
            process = Process(-np.diag(covariance) / 2, np.zeros_like(process.coefficients), process.state)
        elif (years := len(both) / history.steps_per_year) < 20:
            warn(f"Each region's drift is fitted to {years:.0f} years of data, and projected for the life of the loan.")
        single = self.hybrid is not None and self.single_house
        return VarxFit(
            provides=base.provides | {f"house_price:{name}" for name in levels},
            basis=base.basis,
            as_of=base.as_of,
            max_paths=base.max_paths,
            has_tails=base.has_tails,
            market_yields=base.market_yields,
            parameters=parameters,
            diagnostics={"regions": table},
            inference=self._inference(growth, list(levels)).beside(base.inferred(), "base: "),
            base=base,
            base_model=self.base,
            names=list(levels),
            process=process,
            exposure=exposure,
            loadings=loadings,
            shocks=Normal.of(covariance),
            own_variance=(parameters["house_noise_variance"], parameters["house_volatility"] ** 2) if single else None,
        )

    def _indices(self, history: History) -> tuple[pd.DataFrame, pd.Series, dict[str, Any]]:
        """Regional and aggregate levels by step, and what the hybrid model learned."""
        if self.hybrid is not None:
            fit = self.hybrid.fit(history)
            found = {
                "house_noise_variance": fit.noise,
                "house_volatility": fit.volatility,
                "house_effect_sd": fit.house_effect_sd,
            }
            found |= {
                "sale_error_sd": fit.sale_error_sd,
                "aggregate_index": fit.indices["aggregate"].to_numpy(),
                **fit.coefficients,
            }
            return fit.indices.drop(columns="aggregate"), fit.indices["aggregate"], found
        assert self.regions is not None
        levels = pd.DataFrame({name: history.at_step(self.regions[name]) for name in self.regions})
        if self.aggregate is None:
            aggregate = history.frame(["house_price"])["house_price"]
            same = [name for name in levels if (levels[name] / aggregate).std() < 1e-9]
            return levels.drop(columns=same), aggregate, {}
        if self.aggregate not in levels:
            raise OptionError("aggregate", f"there is no index '{self.aggregate}'. {suggest(self.aggregate, levels)}")
        return levels.drop(columns=self.aggregate), levels[self.aggregate], {}

    def _inference(self, growth: Array, names: list[str]) -> Inference:
        """The log-likelihood is that of the regions, given the aggregate."""
        lags = pd.DataFrame(growth[:-1, :-1], columns=[f"{name}(-1)" for name in names])
        shared = pd.DataFrame({"kappa": 1.0, "B": growth[1:, -1]})
        designs = {name: shared.join(lags if self.cross_lags else lags[f"{name}(-1)"]) for name in names}
        return regressions(designs, growth[1:, :-1])

    def _estimate(self, growth: Array, names: list[str]) -> tuple[Process, Array, Array]:
        """Least squares on growth (steps, regions + the aggregate)."""
        k = len(names)
        size = 2 + (k if self.cross_lags else 1)
        if len(growth) < size + 6:
            raise RevmortError(f"the indices share only {len(growth) + 1} dates with the aggregate. Use longer ones.")
        beta, residuals = np.zeros((k, 2 + k)), np.empty((len(growth) - 1, k))
        design = np.column_stack([np.ones(len(growth) - 1), growth[1:, -1], growth[:-1, :k]])
        for i in range(k):
            used = np.arange(2 + k) if self.cross_lags else np.array([0, 1, 2 + i])
            beta[i, used] = np.linalg.lstsq(design[:, used], growth[1:, i], rcond=None)[0]
            residuals[:, i] = growth[1:, i] - design @ beta[i]
        process = Process(beta[:, 0], beta[:, 2:], growth[-1, :k])
        if process.largest_root >= 1:
            raise RevmortError(
                f"the regional model is explosive (root {process.largest_root:.3f}). "
                "Turn cross_lags off, or use `only`."
            )
        if self.hybrid is not None:
            residuals *= np.sqrt([_lasting_share(column) for column in residuals.T])
        return process, beta[:, 1], residuals.T @ residuals / (len(residuals) - size)


def _fit_base(model: EconomicScenarioGenerator, history: History) -> EconomyFit:
    """Black-76 has one variance for all houses, so its index is simulated for each region to take its own share."""
    if not isinstance(model, Black76):
        return fit_economy(model, history)
    shared = {field.name: getattr(model, field.name) for field in attrs.fields(EconomicScenarioGenerator)}
    simulated = Gbm(
        volatility=model.volatility,
        rate=model.rate,
        rental_yield=model.deferment_rate,
        inflation=model.inflation,
        **shared,
    )
    return attrs.evolve(fit_economy(simulated, history), has_tails=False)


def _stresses(model: EconomicScenarioGenerator, times: Array) -> Array:
    """What the falls and drags of a generator, and of those beneath it, multiply house prices by."""
    beneath = _stresses(model.base, times) if isinstance(model, Varx) else 1.0
    return model.house_factor(times) * beneath


def _report_noise(process: Process, names: list[str]) -> None:
    noisy = [name for name, phi in zip(names, np.diag(process.coefficients), strict=True) if phi < -0.25]
    if noisy:
        others = f" and {len(noisy) - 1} more" if len(noisy) > 1 else ""
        warn(
            f"In '{noisy[0]}'{others}, growth tends to reverse in the next step, as noise or seasonality does. "
            "That shrinks the fitted loading and can understate the guarantee. "
            "Give `regions` smoother indices, or lower steps_per_year."
        )


def _loading_through_noise(growth: Array, aggregate: Array) -> float:
    """The long-run loading of an index made from a sample of sales.

    Sampling noise makes phi negative, which would shrink B / (1 - phi). The aggregate's last growth makes up for it.
    """
    design = np.column_stack([np.ones(len(growth) - 1), aggregate[1:], aggregate[:-1], growth[:-1]])
    _, now, last, phi = np.linalg.lstsq(design, growth[1:], rcond=None)[0]
    return float((now + last) / (1 - phi))


def _lasting_share(shocks: Array) -> float:
    """The share of the shocks' variance that builds up over time.

    An index made from a sample of sales also has noise, which is gone by the next step. Noise sets the level of
    the squared change over h steps, and lasting shocks its slope in h.
    """
    from scipy.optimize import nnls

    n, level = len(shocks), np.append(0, np.cumsum(shocks))
    spans = np.arange(1, max(n // 4, 4) + 1)
    squares = np.array([np.mean((level[h:] - level[:-h]) ** 2) for h in spans])
    # The fitted drift has taken up a share h / n of the lasting change.
    slope = nnls(np.column_stack([np.ones(len(spans)), spans * (1 - spans / n)]), squares)[0][1]
    return float(min(slope / max(squares[0], 1e-300), 1.0))
