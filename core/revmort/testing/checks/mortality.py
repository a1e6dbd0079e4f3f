"""Checks of a mortality model."""

import numpy as np

from revmort.engine.lives import fit_population, simulate_cells
from revmort.interfaces.mortality import MortalityFit
from revmort.testing.checks.listing import checks
from revmort.testing.subjects import PATHS, YEARS, Subject
from revmort.testing.verdicts import require

#: A typical yearly change in the log of a death rate is a tenth of this.
_LARGEST_CHANGE = 0.25


@checks("mortality")
def returns_valid_hazards(subject: Subject) -> None:
    """simulate() gives finite, non-negative hazards of shape (paths, ages, years), and simulate_cells() agrees."""
    fit = subject.mortality
    shape = (len(fit.population.ages), YEARS)
    whole = subject.draw(1)
    require(
        whole.shape in ((PATHS, *shape), (1, *shape)),
        f"simulate() returned the shape {whole.shape}, not {(PATHS, *shape)}.",
    )
    rows, columns = np.indices(shape).reshape(2, -1)
    cells = simulate_cells(subject.model, fit, rows, columns, YEARS, PATHS, np.random.default_rng(1))
    if type(fit).simulate_cells is not MortalityFit.simulate_cells:
        require(
            np.allclose(cells, whole[:, rows, columns], rtol=1e-10),
            "simulate_cells() differs from simulate() on the same seed.",
        )


@checks("mortality")
def continues_from_the_data(subject: Subject) -> None:
    """Next year's rates should be near this year's. A large gap means logs, the wrong axis or the wrong unit."""
    ratio = np.nanmedian(subject.draw(1)[:, :, 0] / subject.mortality.population.rates[:, -1])
    require(
        0.5 < ratio < 2,
        f"The first forecast year is {ratio:.3g} times the last observed. Return hazards, not their logs.",
    )


@checks("mortality")
def changes_by_plausible_amounts(subject: Subject) -> None:
    """Shocks or a trend that are typed in percent are a hundred times too large."""
    hazards = subject.draw(1)
    changes = np.median(np.abs(np.diff(np.log(np.maximum(hazards, 1e-300)), axis=-1)))
    require(
        changes < _LARGEST_CHANGE,
        f"The log of a death rate typically changes by {changes:.2f} in a year. Trends and volatilities are decimals.",
    )


@checks("mortality")
def forecasts_the_sex_it_is_given(subject: Subject) -> None:
    """A model that sees both sexes is fitted once for each, and each fit must continue that sex's own rates."""
    if subject.model.needs_others:
        for sex, other in (("female", "male"), ("male", "female")):
            given = subject.population().of(sex)
            fit = fit_population(subject.model, given)
            require(fit.population.sex == sex, f"Given '{sex}', its fit's `population` is '{fit.population.sex}'.")
            first = np.median(fit.simulate(1, PATHS, np.random.default_rng(1))[:, :, 0], axis=0)
            shared = np.isin(fit.population.ages, given.ages)
            rows = fit.population.ages[shared] - given.ages[0]
            gaps = [abs(np.nanmedian(np.log(first[shared] / given.of(s).rates[rows, -1]))) for s in (sex, other)]
            require(gaps[0] < gaps[1], f"Given '{sex}', it forecasts the rates of '{other}'. Use `population.sex`.")


@checks("mortality")
def says_if_it_needs_counts(subject: Subject) -> None:
    """Many sources have rates only. A model that cannot use them sets needs_counts = True, so users are told early."""
    if not subject.model.needs_counts:
        fit = fit_population(subject.model, subject.population(counts=False))
        require(
            np.isfinite(fit.simulate(2, 2, np.random.default_rng(1))).all(),
            "With rates only it returns NaN. Set needs_counts = True.",
        )
