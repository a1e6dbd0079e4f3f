"""Two lognormal regimes: their law, and its fit by maximum likelihood."""

import itertools
import warnings
from typing import Any

import attrs
import numpy as np

from revmort import Array, Inference, OptionError, RevmortError, option, with_terms

#: Of the series' deviation. The likelihood has no maximum as a regime's shrinks to nothing.
_LEAST_DEVIATION = 0.05


@attrs.frozen(kw_only=True)
class Regimes:
    """One step's log return, as a decimal, in each of two regimes."""

    steps_per_year: int = option(help="The step that these are for. It must be the study's.", at_least=1, at_most=12)
    means: tuple[float, float] = option(help="The mean log return in each regime.", at_least=-0.4, at_most=0.4)
    deviations: tuple[float, float] = option(help="Its standard deviation in each.", at_least=0, at_most=1)
    leaving: tuple[float, float] = option(help="The chance of leaving each in a step.", at_least=0, at_most=1)

    def __attrs_post_init__(self) -> None:
        if not any(self.leaving):
            raise OptionError("leaving", 'with no switches there is one regime. Raise one, or use model = "gbm".')

    @property
    def moves(self) -> Array:
        """The chance of going from a row's regime to a column's."""
        first, second = self.leaving
        return np.array([[1 - first, first], [second, 1 - second]])

    @property
    def long_run_share(self) -> float:
        """Of the time that is spent in the second regime."""
        return self.leaving[0] / sum(self.leaving)

    @property
    def growth(self) -> float:
        """The continuous yearly growth of the expected price, in the long run."""
        in_a_step = np.exp(np.array(self.means) + np.array(self.deviations) ** 2 / 2)
        return float(np.log(np.linalg.eigvals(self.moves * in_a_step).real.max()) * self.steps_per_year)

    @property
    def volatility(self) -> float:
        """Yearly, of the surprises alone."""
        shares = np.array([1 - self.long_run_share, self.long_run_share])
        return float(np.sqrt(shares @ np.square(self.deviations) * self.steps_per_year))

    def named(self) -> dict[str, float]:
        pairs = {"mean": self.means, "deviation": self.deviations, "leaving": self.leaving}
        return {f"{name}_{regime}": x for name, pair in pairs.items() for regime, x in enumerate(pair, 1)}


@attrs.frozen(eq=False)
class FittedRegimes:
    """The calmer regime is the first."""

    regimes: Regimes
    #: The chance that the next step is in the second regime.
    chance_now: float
    inference: Inference
    #: The log-likelihood that each start reached.
    peaks: list[float]


def estimate(returns: Array, steps_per_year: int) -> FittedRegimes:
    """The best of several starts, since the likelihood has several peaks. The series starts in its long-run mix."""
    from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

    centre, scale = float(returns.mean()), float(returns.std())
    model = MarkovRegression((returns - centre) / scale, 2, switching_variance=True)
    peaks = [peak for start in _starts() if (peak := _peak(model, start)) is not None]
    if not peaks:
        raise RevmortError('no start gave two regimes. Use a longer series, give `parameters`, or use model = "gbm".')
    best = max(peaks, key=model.loglike)
    order = np.argsort(best[4:])

    def in_decimals(point: Array) -> dict[str, tuple[Any, ...]]:
        leaving, means, variances = np.array([1 - point[0], point[1]]), point[2:4], point[4:]
        pairs = {"means": centre + scale * means, "deviations": scale * np.sqrt(variances), "leaving": leaving}
        return {name: tuple(pair[order].tolist()) for name, pair in pairs.items()}

    def log_likelihood(point: Array) -> float:
        return float(model.loglike(point) - len(returns) * np.log(scale))

    regimes = Regimes(steps_per_year=steps_per_year, **in_decimals(best))
    at_peak = Inference.at_maximum(log_likelihood, dict(zip(model.param_names, best, strict=True)))
    inference = at_peak.through(lambda point: with_terms(regimes, **in_decimals(point)).named())
    last = model.filter(best).filtered_marginal_probabilities[-1][order]
    return FittedRegimes(regimes, float((last @ regimes.moves)[1]), inference, list(map(log_likelihood, peaks)))


def _starts() -> list[Array]:
    """Regimes that differ in their variance, their mean or both; and that are long or short."""
    shapes = [(0, 0, 0.2, 2), (0.3, -1, 0.4, 1.5), (-0.3, 1, 0.4, 1.5), (0.7, -0.7, 0.5, 0.5)]
    return [
        np.array([*switching, *shape]) for switching, shape in itertools.product([(0.95, 0.05), (0.9, 0.3)], shapes)
    ]


def _peak(model: Any, start: Array) -> Array | None:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            point = np.asarray(model.fit(start, em_iter=10, maxiter=200, return_params=True))
        except (np.linalg.LinAlgError, RuntimeError, ValueError):
            return None
    return point if np.isfinite(point).all() and point[4:].min() > _LEAST_DEVIATION**2 else None
