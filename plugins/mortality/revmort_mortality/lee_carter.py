"""Lee-Carter."""

from typing import ClassVar

import attrs
import numpy as np

from revmort import Array, OptionError, Population, RevmortError, option
from revmort_mortality.completion import Completion
from revmort_mortality.gapc import Gapc, GapcFit
from revmort_mortality.predictor import Coefficients, Family, Predictor


@attrs.frozen(kw_only=True)
class LeeCarter(Gapc):
    """An age pattern that shifts with an index of time.

        ln m(x, t) = ax + sum over i of bx_i kt_i        (logit q under the binomial and logit-svd methods)

    Each bx sums to 1 and each kt to 0.
    """

    name: ClassVar[str] = "lee-carter"
    source: ClassVar[str] = "Lee and Carter (1992) and Brouhns et al. (2002), as given in Debon, Montes and Sala (2013)"

    terms: int = option(1, "How many bx kt terms.", at_least=1, at_most=10)
    smooth: int | None = option(None, "Make each bx a cubic spline with this many degrees of freedom.", at_least=4)
    match_deaths: bool = option(False, "After SVD, move kt until each year's fitted deaths equal those observed.")
    completion: Completion | None = option(
        None,
        "Before the fit, replace each year's crude rates at the oldest ages with a curve. `{}` takes the defaults.",
    )

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.match_deaths and self.method not in ("svd", "least-squares"):
            raise OptionError("match_deaths", 'it is a second stage of SVD. Add method = "svd", or remove it.')
        if self.completion is not None and (self.match_deaths or self.method in ("poisson", "binomial")):
            raise OptionError(
                "completion", 'it gives rates and no deaths. Use method = "svd" or "logit-svd", without match_deaths.'
            )

    def predictor(self, ages: Array) -> Predictor:
        return Predictor(
            period=["free"] * self.terms, basis=None if self.smooth is None else _splines(ages, self.smooth)
        )

    def adjusted(self, terms: Coefficients, family: Family) -> Coefficients:
        if not self.match_deaths:
            return terms
        deaths, exposures = family.population.counts()
        terms = attrs.evolve(terms, kt=terms.kt.copy())
        for _ in range(100):
            expected = exposures * np.exp(terms.eta())
            step = np.log(deaths.sum(axis=0) / expected.sum(axis=0)) * expected.sum(axis=0) / (terms.bx[0] @ expected)
            terms.kt[0] += step
            if np.nanmax(np.abs(step)) < 1e-10:
                return terms
        raise RevmortError("no kt matches the deaths of some year. Remove match_deaths.")

    def fit(self, population: Population) -> GapcFit:
        fit = super().fit(population if self.completion is None else self.completion.completed(population))
        # Matching deaths leaves the least-squares optimum, so no likelihood was maximised.
        return attrs.evolve(fit, free_parameters=None) if self.match_deaths else fit


def _splines(ages: Array, count: int) -> Array:
    from scipy.interpolate import BSpline

    if count > len(ages):
        raise RevmortError(f"smooth = {count} is more than the {len(ages)} ages. Lower it.")
    knots = np.pad(np.linspace(ages[0], ages[-1], count - 2), 3, mode="edge")
    return BSpline.design_matrix(ages, knots, 3).toarray()
