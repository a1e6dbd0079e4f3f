"""Mortality fits' standard errors, against statsmodels and by their spread over simulated data."""

import attrs
import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx

import revmort
from mortality_samples import AGES, AX, BX, RATES, YEARS, noisy, rates_only
from revmort.support.registry import registry
from revmort.testing import sample_population

pytestmark = pytest.mark.filterwarnings("ignore::revmort.RevmortWarning")


def model(name, **keys):
    return registry().model("mortality", name)(**keys)


def spread_over_error(fits, names):
    tables = [fit.summary().loc[names] for fit in fits]
    spread = np.std([table["estimate"] for table in tables], axis=0, ddof=1)
    return list(spread / np.sqrt(np.mean([table["se"] ** 2 for table in tables], axis=0)))


def test_cbd_has_the_errors_of_a_binomial_regression():
    population = noisy()
    deaths, exposures = (counts[:, 3] for counts in population.counts())
    outcomes = np.column_stack([deaths, exposures - deaths / 2])
    theirs = sm.GLM(outcomes, sm.add_constant(AGES - AGES.mean()), sm.families.Binomial()).fit()
    fit, names = model("cbd").fit(population), ["kt_1[2003]", "kt_2[2003]"]
    assert list(fit.summary().loc[names, "estimate"]) == approx(theirs.params)
    assert fit.cov_params().loc[names, names].to_numpy() == approx(theirs.cov_params(), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "keys", "names"),
    [
        ("lee-carter", {}, ["ax[60]", "bx[65]", "kt[2019]"]),
        ("lee-carter", {"method": "svd"}, ["ax[65]", "bx[65]", "kt[2010]"]),
        ("apc", {}, ["ax[60]", "kt[2010]", "gc[1945]"]),
    ],
)
def test_the_terms_vary_as_their_errors_say(name, keys, names):
    rng, exposures = np.random.default_rng(3), 2000 / RATES
    draws = (rng.poisson(RATES * exposures) for _ in range(150))
    fits = [model(name, **keys).fit(revmort.Population.from_counts(AGES, YEARS, d, exposures)) for d in draws]
    # The errors hardly vary, and cost more than the fits.
    errors = fits[0].summary().loc[names, "se"]
    labels = {"ax": AGES, "bx": AGES, "kt": YEARS, "gc": np.arange(1929, 1960)}
    for label in names:
        term, place = label[:2], list(labels[label[:2]]).index(int(label[3:-1]))
        assert np.std([fit.parameters[term][place] for fit in fits]) == approx(errors[label], rel=0.17), label


def test_a_random_walk_has_the_errors_of_a_mean():
    fit = model("lee-carter").fit(noisy())
    theirs = sm.OLS(np.diff(fit.parameters["kt"]), np.ones(19)).fit()
    assert list(fit.summary().loc["drift"]) == approx([theirs.params[0], theirs.bse[0]])
    assert fit.summary().loc["sigma", "se"] == approx(fit.parameters["sigma"] / 6)


def test_an_arima_trend_has_those_of_statsmodels():
    fit = model("lee-carter", forecast="arima", order=(1, 1, 0)).fit(noisy())
    theirs = sm.tsa.ARIMA(fit.parameters["kt"], order=(1, 1, 0), trend="t").fit()
    assert list(fit.summary().loc[["drift", "ar1"], "se"]) == approx(theirs.bse[:2], rel=0.02)


def test_wills_sherris_allows_for_shocks_that_ages_share():
    rng, fits = np.random.default_rng(4), []
    for _ in range(120):
        logs = np.tile(AX[:, None], len(YEARS))
        for year in range(1, len(YEARS)):
            shocks = 0.02 * rng.normal() + 0.02 * rng.normal(size=len(AGES))
            logs[:, year] = np.append(logs[0, year - 1], logs[:-1, year - 1] + 0.08) + shocks
        fits.append(model("wills-sherris").fit(rates_only(np.exp(logs))))
    assert spread_over_error(fits, ["a", "b", "sigma"]) == approx([1, 1, 1], abs=0.2)


@pytest.mark.slow
def test_li_lees_common_terms_vary_as_their_errors_say():
    rng, exposures, fits = np.random.default_rng(5), 2000 / RATES, []
    for _ in range(40):
        women, men = (
            revmort.Population.from_counts(AGES, YEARS, rng.poisson(level * RATES * exposures), exposures, sex)
            for sex, level in (("female", 1), ("male", 1.4))
        )
        fits.append(model("li-lee").fit(women.beside(women, men)))
    assert fits[0].summary().loc["common_bx[65]", "estimate"] == approx(BX[5], abs=0.02)
    assert spread_over_error(fits, ["common_bx[65]", "common_kt[2010]"]) == approx([1, 1], abs=0.3)


@pytest.mark.parametrize("name", sorted(registry().models("mortality").keys() - {"bayesian-lee-carter", "life-table"}))
def test_every_fit_has_errors_and_prints_briefly(name):
    fit = registry().model("mortality", name).example().fit(sample_population().of("female"))
    table = fit.summary()
    assert len(table) and table.index.is_unique and (table["se"] > 0).all()
    assert len(repr(fit).splitlines()) <= 5
    for parameter in set(table.index) & set(fit.parameters):
        assert table.loc[parameter, "estimate"] == approx(fit.parameters[parameter])


def test_a_fit_that_writes_its_own_repr_keeps_it():
    @attrs.frozen(kw_only=True, eq=False)
    class OwnFit(revmort.MortalityFit):
        def simulate(self, years, paths, rng):
            return self.population.rates[None, :, -1:].repeat(years, axis=2)

        def __repr__(self):
            return "my fit"

    assert repr(OwnFit(population=sample_population().of("female"))) == "my fit"


@pytest.mark.slow
def test_the_bayesian_fit_serves_arviz():
    import arviz

    fit, classical = model("bayesian-lee-carter", draws=300, tune=300, chains=2).fit(noisy()), model("lee-carter")
    posterior, errors = fit.to_arviz(), classical.fit(noisy()).summary()["se"]
    assert fit.summary().loc["ax[65]", "se"] == approx(errors["ax[65]"], rel=0.2)
    assert arviz.loo(posterior).p_loo == approx(42, abs=10)
    assert (np.asarray(arviz.bfmi(posterior)) > 0.3).all()
    predicted, observed = posterior.posterior_predictive["deaths"], posterior.observed_data["deaths"]
    assert float((predicted > observed).mean()) == approx(0.5, abs=0.05)
    assert fit.to_arviz(draws=100).log_likelihood["deaths"].shape == (2, 100, 240)
