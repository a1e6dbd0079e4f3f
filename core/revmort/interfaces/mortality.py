"""Mortality models."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Literal

import attrs
import numpy as np
from numpy.typing import NDArray

from revmort.data import read_mortality
from revmort.interfaces.fitted import Fit
from revmort.interfaces.fitting import on_chosen_data
from revmort.interfaces.likelihood import likelihood_terms
from revmort.interfaces.model import Model
from revmort.model.closure import Closure
from revmort.model.grid import Array
from revmort.model.population import MortalityData, Population
from revmort.support.options import data_option, option

#: What a fit maximised, so that only like fits are ranked against each other.
Likelihood = Literal["poisson", "binomial", "gaussian", "gaussian-logit"]


@attrs.frozen(kw_only=True, eq=False)
class MortalityFit(Fit, ABC):
    """What a mortality model learned. Only `population` and `simulate` are required.

    - `parameters`: numbers or arrays, for output and plots.
    - `fitted`: hazards (ages, years) over the data, which give residuals.
    - `likelihood` and `free_parameters`: what was maximised, which give the deviance, AIC and BIC.
    - `cells`: the cells it was fitted to, if not all that were observed.
    - `diagnostics`: anything else worth reporting, such as R-hat.
    - `inference`: the estimates and their covariance, which give `summary()`.
    - `refits`: the bootstrap's fits, which the framework fills in.
    """

    population: Population
    fitted: Array | None = None
    likelihood: Likelihood | None = None
    free_parameters: int | None = None
    cells: NDArray[np.bool_] | None = None
    diagnostics: dict[str, Any] = attrs.field(factory=dict)
    refits: tuple["MortalityFit", ...] = ()

    def log_likelihood(self) -> float | None:
        """Of the `fitted` rates, if it names a `likelihood`."""
        if self.fitted is None or self.likelihood is None:
            return self.inferred().log_likelihood
        return likelihood_terms(self)[2]

    def _subject(self) -> str:
        ages, years = self.population.ages, self.population.years
        return f"{self.population.sex}, ages {ages[0]} to {ages[-1]}, years {years[0]} to {years[-1]}"

    @property
    def trend_fit(self) -> "MortalityFit":
        """The fit that the warnings judge: this one, or the one within it that learned the trend from other data."""
        return self

    @abstractmethod
    def simulate(self, years: int, paths: int, rng: np.random.Generator) -> Array:
        """Hazards (paths, ages, years) for the population's ages, in the `years` years after its last.

        A model with no randomness may return one path. Draw year by year (`rng.normal(size=(years, paths))`),
        so that a longer horizon extends the same paths.
        """

    def simulate_cells(
        self, rows: NDArray[np.int64], columns: NDArray[np.int64], years: int, paths: int, rng: np.random.Generator
    ) -> Array:
        """`simulate(...)[:, rows, columns]`. Override it if those cells alone can be had faster."""
        return self.simulate(years, paths, rng)[:, rows, columns]


@attrs.frozen(kw_only=True)
class MortalityModel(Model):
    """Projects death rates. The framework applies the options below around any model."""

    kind: ClassVar[str] = "mortality"
    #: See `Tags`.
    needs_counts: ClassVar[bool] = False
    needs_others: ClassVar[bool] = False
    allows_for_shocks: ClassVar[bool] = False

    data: MortalityData | None = data_option(read_mortality, None, "Its own data, with the keys of [data.mortality].")
    ages: tuple[int, int] | None = option(None, "The first and last age to fit.")
    years: tuple[int, int] | None = option(None, "The first and last year to fit.")
    exclude_years: tuple[int, ...] = option((), "Years to leave out, such as [2020, 2021].")
    closure: Closure = option(Closure(), "How the table is carried on to the oldest ages.")
    factor: float = option(1.0, "A stress: every hazard is multiplied by it.", above=0, at_most=10)
    bootstrap: int = option(0, "Refits to resampled data, which add parameter uncertainty.", at_least=0, at_most=5000)
    bootstrap_method: Literal["poisson", "binomial", "residual"] = option(
        "poisson",
        'How the data are resampled. "poisson" and "binomial" redraw deaths, and need counts. "residual" redraws the '
        "fit's residuals in logit q.",
    )

    @classmethod
    def __attrs_init_subclass__(cls) -> None:
        if "fit" in vars(cls):
            cls.fit = on_chosen_data(cls.fit)  # type: ignore[method-assign]

    @abstractmethod
    def fit(self, population: Population) -> MortalityFit:
        """Learn to forecast one sex. It is called once for each.

        Whoever calls it, the population has first been cut to the model's `data`, `ages`, `years` and `exclude_years`.
        """
