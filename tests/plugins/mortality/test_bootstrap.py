"""The three bootstraps, against analytic standard errors."""

import numpy as np
import pytest
from pytest import approx
from scipy.special import expit, logit

import revmort
from helpers import LUMP, MARKET, study
from mortality_samples import AGES, RATES, YEARS, exact, from_logit, noisy, rates_only
from revmort.engine.bootstrap_data import resampler
from revmort.engine.lives import Projection
from revmort_mortality.cbd import Cbd
from revmort_mortality.lee_carter import LeeCarter
from revmort_mortality.life_table import LifeTable
from revmort_mortality.wills_sherris import WillsSherris

pytestmark = pytest.mark.filterwarnings("ignore::revmort.RevmortWarning")


@pytest.mark.parametrize(("method", "variance"), [("binomial", 2 / 9 / 900), ("poisson", 1.5**-4 / 600)])
def test_a_death_probability_has_the_error_of_its_distribution(method, variance):
    # 600 of 900 lives die. Poisson deaths leave the central exposure at 600, and q = m / (1 + m / 2).
    population = exact(np.full((12, 1), 1.0), years=[2019], exposure=600)
    refits = Projection.of(LifeTable(bootstrap=600, bootstrap_method=method), population, 1).replicates
    m = np.array([refit.population.rates for refit in refits])
    q = m / (1 + m / 2)
    assert q.mean() == approx(2 / 3, abs=0.001) and q.var() == approx(variance, rel=0.05)


def test_binomial_refits_have_the_inverse_of_the_fisher_information():
    population = from_logit(np.zeros((12, 20)))
    refits = Projection.of(Cbd(bootstrap=60, bootstrap_method="binomial"), population, 1).replicates
    levels = np.array([refit.parameters["kt"][0] for refit in refits])
    assert levels.std() == approx((12 * 1e5 * 0.5 * 0.5) ** -0.5, rel=0.06)


@pytest.mark.parametrize("counts", [False, True])
def test_residual_refits_have_the_standard_errors_of_least_squares(counts):
    # Each year is a straight line through 5 logits. The noise is far above what 100,000 lives would give.
    x = np.arange(5) - 2
    logits = -3 + 0.1 * x[:, None] + np.random.default_rng(3).normal(0, 0.1, (5, 20))
    deaths = 1e5 * expit(logits)
    population = (
        revmort.Population.from_counts(AGES[:5], YEARS, deaths, 1e5 - deaths / 2)
        if counts
        else rates_only(revmort.to_hazard(expit(logits)), AGES[:5])
    )
    sigma = np.sqrt(np.polyfit(x, logits, 1, full=True)[1].sum() / (100 - 40))
    projection = Projection.of(Cbd(bootstrap=80, bootstrap_method="residual"), population, 1)
    errors = np.array([refit.parameters["kt"] for refit in projection.replicates]) - projection.fit.parameters["kt"]
    assert errors.std(axis=(0, 2)) == approx([sigma / np.sqrt(5), sigma / np.sqrt(10)], rel=0.06)
    assert errors.mean(axis=(0, 2)) == approx([0, 0], abs=0.004)


def test_lee_carters_residual_refits_spread_as_its_fits_to_fresh_data_do():
    rng = np.random.default_rng(4)
    truth = logit(revmort.to_q(RATES))
    fresh = [rates_only(revmort.to_hazard(expit(truth + rng.normal(0, 0.02, truth.shape)))) for _ in range(60)]
    model = LeeCarter(method="logit-svd", bootstrap=60, bootstrap_method="residual")

    def spread(fits):
        return np.log([fit.fitted for fit in fits]).var(axis=0).mean() ** 0.5

    # One data set knows its noise to about 5%.
    assert spread(Projection.of(model, fresh[0], 1).replicates) == approx(spread(map(model.fit, fresh)), rel=0.15)


@pytest.mark.parametrize("method", ["binomial", "residual"])
def test_excluded_years_stay_empty(method):
    population, model = noisy().without([2010]), LeeCarter(bootstrap_method=method)
    sample = resampler(model, population, model.fit(population))(np.random.default_rng(0))
    assert (sample.observed == population.observed).all()
    assert np.nanmax(np.abs(sample.rates / population.rates - 1)) == approx(0.1, abs=0.09)


@pytest.mark.parametrize(
    ("model", "population", "message"),
    [
        (LifeTable(bootstrap=2, bootstrap_method="residual"), noisy(), "fits a surface"),
        (WillsSherris(bootstrap=2, bootstrap_method="residual"), noisy(), "fits a surface"),
        (LeeCarter(bootstrap=2, bootstrap_method="binomial"), rates_only(), "needs deaths and exposures"),
        (LifeTable(bootstrap=2, bootstrap_method="binomial"), exact(RATES + 2), "age 60 in 2000 has more deaths"),
    ],
)
def test_what_cannot_be_resampled_is_refused(model, population, message):
    with pytest.raises(revmort.RevmortError, match=message):
        Projection.of(model, population, 1)


def test_a_method_without_refits_is_pointed_out():
    data = revmort.MortalityData({"any": noisy()})
    fits = revmort.fit(study(LUMP, MARKET, data, mortality__table={"model": "cbd", "bootstrap_method": "binomial"}))
    assert any("bootstrap_method has no effect" in warning for warning in fits.warnings)
