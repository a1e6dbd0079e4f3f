"""Li-Lee: both sexes on one trend."""

import functools
from typing import ClassVar, NamedTuple

import attrs
import numpy as np

from revmort import Array, Inference, MortalityModel, Population, RevmortError, Tags, option, warn
from revmort_mortality.gapc import GapcFit
from revmort_mortality.predictor import Coefficients, Family, Fitter, Predictor
from revmort_mortality.surface_errors import surface_inference
from revmort_mortality.threads import one_thread
from revmort_mortality.trend import HORIZON, Trend, random_walk

SEXES = ("female", "male")
#: The years of forecast in which crossing sexes are reported.
_WATCHED = 60


class _Stage(NamedTuple):
    fitter: Fitter
    terms: Coefficients


@attrs.frozen(kw_only=True)
class LiLee(MortalityModel):
    """Both sexes follow one trend, and each one's departure from it fades.

        ln m(x, t) = ax(sex) + Bx Kt + bx(sex) kt(sex)

    Kt is a random walk with drift. Each kt is a stationary AR(1) about its mean over the data. The three have
    correlated shocks, and a path has the same three for both sexes.
    """

    name: ClassVar[str] = "li-lee"
    source: ClassVar[str] = "Li and Lee (2005)"
    tags = Tags(needs_others=True)

    persistence: float | None = option(
        None, "The share of a sex's departure that is left a year later. Default: estimated.", at_least=0, at_most=0.999
    )
    drift_uncertainty: bool = option(False, "Draw the drift from its sampling distribution on each path.")
    trend_years: tuple[int, int] | None = option(None, "The years that Kt's trend is estimated from. Default: all.")
    max_iterations: int = option(2000, "Where the fitter gives up.", at_least=1, at_most=100_000)

    @one_thread()
    def fit(self, population: Population) -> GapcFit:
        families = _families(population)
        stacked, common, count = self._common(families)
        stages = [self._departure(family, common) for family in families]
        own = [stage.terms for stage in stages]
        kt = np.vstack([common.kt, *(terms.kt for terms in own)])
        trend = self._trend(kt, families[0].population.years)
        fits = []
        for i, (family, terms) in enumerate(zip(families, own, strict=True)):
            # Each sex carries all three indices, the other's with no weight, so that both draw the same shocks.
            bx = np.zeros((3, len(terms.ax)))
            bx[0], bx[1 + i] = common.bx[0], terms.bx[0]
            whole = attrs.evolve(terms, bx=bx, kt=kt)
            fits.append(
                GapcFit(
                    population=family.population,
                    parameters={
                        "ax": terms.ax,
                        "common_bx": bx[0],
                        "common_kt": kt[0],
                        "bx": bx[1 + i],
                        "kt": kt[1 + i],
                        "drift": trend.parameters["drift"],
                        "sigma": np.sqrt(trend.covariance[0, 0]),
                        "persistence": trend.parameters["persistence"][i],
                        "own_sigma": np.sqrt(trend.covariance[1 + i, 1 + i]),
                    },
                    inference=functools.partial(_inference, stacked, stages[i], trend, i, self.persistence is None),
                    fitted=family.hazards(whole.eta(), family.floor),
                    likelihood=family.likelihood,
                    free_parameters=count,
                    cells=family.cells,
                    terms=whole,
                    family=family,
                    trend=trend,
                    cohort_trend=None,
                    cohorts_known=0,
                    jump=np.zeros(len(terms.ax)),
                    drift_uncertainty=self.drift_uncertainty,
                )
            )
        _warn_of_crossing(*fits)
        return fits[SEXES.index(population.sex)]

    def _common(self, families: list[Family]) -> tuple[_Stage, Coefficients, int]:
        """Bx and Kt, fitted to one sex's table stacked on the other's; and a sex's parameters, with half of these."""
        tables, first = [family.population for family in families], families[0]
        ages, years = len(tables[0].ages), int(first.cells.any(axis=0).sum())
        held = ("rates", "deaths", "exposures") if first.counted else ("rates",)
        arrays = {name: np.vstack([getattr(table, name) for table in tables]) for name in held}
        stacked = Population(ages=np.tile(tables[0].ages, 2), years=tables[0].years, **arrays)  # type: ignore[arg-type]
        family = Family(stacked, first.likelihood, np.vstack([family.cells for family in families]))
        stage = self._solved(Predictor(period=["free"], basis=np.tile(np.eye(ages), (2, 1))), family)
        terms = stage.terms
        in_a_factor = ages + years - 2
        return stage, attrs.evolve(terms, bx=2 * terms.bx[:, :ages], kt=terms.kt / 2), ages + 3 * in_a_factor // 2

    def _departure(self, family: Family, common: Coefficients) -> _Stage:
        """Lee-Carter on what the common factor leaves of one sex."""
        table, trend = family.population, np.exp(np.nan_to_num(common.bx.T @ common.kt))
        exposures = table.counts()[1] * trend if family.counted else None
        rest = attrs.evolve(table, rates=table.rates / trend, exposures=exposures)
        return self._solved(Predictor(period=["free"]), Family(rest, family.likelihood, family.cells))

    def _solved(self, predictor: Predictor, family: Family) -> _Stage:
        fitter = Fitter(predictor, family)
        return _Stage(fitter, fitter.identified(fitter.solve(fitter.start(), self.max_iterations)))

    def _trend(self, kt: Array, years: np.ndarray) -> Trend:
        first, last = self.trend_years or (years[0], years[-1])
        if not years[0] <= first < min(last, years[-1]):
            raise RevmortError(f"trend_years must start within the fitted years, {years[0]} to {years[-1]}.")
        walk = random_walk(kt[:1], (years >= first) & (years <= last))
        seen = np.flatnonzero(np.isfinite(kt[0]))
        gaps = np.diff(seen)
        phi = np.array([_persistence(k[seen], gaps) if self.persistence is None else self.persistence for k in kt[1:]])
        steps = (np.diff(kt[0, seen]) - walk.parameters["drift"] * gaps) / np.sqrt(gaps)
        shocks = np.array([steps, *(_innovations(k[seen], gaps, p) for k, p in zip(kt[1:], phi, strict=True))])
        covariance = shocks @ shocks.T / (len(gaps) - 1)
        # Kt's volatility is that of `trend_years`; the correlations are those of all years.
        scale = np.array([np.sqrt(walk.covariance[0, 0] / (covariance[0, 0] or 1.0)), 1, 1])
        psi = np.append(1.0, phi)[:, None] ** np.arange(HORIZON)
        return Trend(
            mean=np.vstack([walk.mean, (phi * kt[1:, -1])[:, None] * psi[1:]]),
            covariance=covariance * np.outer(scale, scale),
            drift_covariance=np.diag([walk.drift_covariance[0, 0], 0, 0]),
            psi=psi,
            inference=walk.inference,
            parameters={"drift": walk.parameters["drift"], "persistence": phi},
        )


def _inference(stacked: _Stage, own: _Stage, trend: Trend, sex: int, fits_persistence: bool) -> Inference:
    """A sex's own terms take the common factor as known."""
    both = surface_inference(*stacked)
    scales = {"bx": 2.0, "kt": 0.5}

    def halved(values: Array) -> dict[str, float]:
        named = zip(both.estimates, values, strict=True)
        return {name: scales[name[:2]] * value for name, value in named if name[:2] in scales}

    years, phi = int(own.fitter.years_seen.sum()), trend.parameters["persistence"][sex]
    sigma = np.sqrt(trend.covariance[1 + sex, 1 + sex])
    fading = {"persistence": (phi, np.sqrt((1 - phi**2) / years))} if fits_persistence else {}
    fading["own_sigma"] = (sigma, sigma / np.sqrt(2 * (years - 2)))
    trends = trend.inference.beside(Inference.independent(fading))
    return trends.beside(both.through(halved), "common_").beside(surface_inference(*own))


def _families(population: Population) -> list[Family]:
    """Women and men, on the ages and years that both have."""
    if population.sex not in SEXES:
        raise RevmortError(f"it forecasts women and men, not '{population.sex}'. Give the borrower's sex.")
    women, men = (population.of(sex) for sex in SEXES)
    ages = np.intersect1d(women.ages, men.ages)
    years = np.intersect1d(women.years[women.observed.any(axis=0)], men.years[men.observed.any(axis=0)])
    if len(ages) < 2 or len(years) < 3:
        raise RevmortError("it needs at least 3 years and 2 ages that both sexes have. Give more data.")
    if len(ages) < len(population.ages) or len(years) < population.observed.any(axis=0).sum():
        warn(f"It is fitted to what both sexes have: ages {ages[0]} to {ages[-1]} in {years[0]} to {years[-1]}.")
    tables = [table.select((ages[0], ages[-1]), (years[0], years[-1])) for table in (women, men)]
    counted = all(table.has_counts for table in tables)
    return [Family(t, "poisson" if counted else "gaussian", t.observed & np.isin(t.years, years)) for t in tables]


def _widening(gaps: np.ndarray, phi: float) -> Array:
    """The variance of an AR(1) over each gap, in years' worth of shocks."""
    return (1 - phi ** (2 * gaps)) / (1 - phi**2)


def _innovations(kt: Array, gaps: np.ndarray, phi: float) -> Array:
    return (kt[1:] - phi**gaps * kt[:-1]) / np.sqrt(_widening(gaps, phi))


def _persistence(kt: Array, gaps: np.ndarray) -> float:
    """The exact maximum likelihood of an AR(1) about zero, which is stationary even where least squares is not."""
    from scipy.optimize import minimize_scalar

    def cost(phi: float) -> float:
        squares = kt[0] ** 2 * (1 - phi**2) + np.sum(_innovations(kt, gaps, phi) ** 2)
        return len(kt) * np.log(squares) - np.log(1 - phi**2) + np.log(_widening(gaps, phi)).sum()

    return float(minimize_scalar(cost, bounds=(-1, 1), method="bounded").x) if kt.any() else 0.0


def _warn_of_crossing(women: GapcFit, men: GapcFit) -> None:
    """The gap returns to its mean over the data, which thin data can put on the wrong side."""
    crossed = (men.central(_WATCHED) < 0.999 * women.central(_WATCHED)).any(axis=1)
    if crossed.any():
        warn(
            f"Men are forecast to die less than women at {crossed.sum()} age(s), from {men.population.ages[crossed][0]}"
            ", as they do in the fitted years. If the data are thin there, keep `ages` clear of them."
        )
