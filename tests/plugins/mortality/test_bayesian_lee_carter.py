"""The Bayesian model without sampling: its density at a point, and its paths from given draws."""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import halfnorm, norm, poisson

import revmort
from mortality_samples import AX, BX, KT, RATES, YEARS, exact, noisy, rates_only
from revmort_mortality import BayesianLeeCarter, LeeCarter
from revmort_mortality.bayesian_lee_carter import _model

SEEN = ~np.isin(YEARS, [2010, 2011])


def point(seed):
    rng = np.random.default_rng(seed)
    tilt, kt = BX + rng.normal(0, 0.01, 12), KT + rng.normal(0, 0.1, 20)
    scalars = dict(zip(("drift", "sigma", "noise"), rng.uniform(0.2, 0.9, 3), strict=True))
    return {"ax": AX + rng.normal(0, 0.02, 12), "tilt": tilt - tilt.mean(), "kt": kt - kt.mean(), **scalars}


def documented_density(population, ax, tilt, kt, drift, sigma, noise):
    """Up to a constant."""
    eta = (ax[:, None] + np.outer(1 / 12 + tilt, kt))[:, SEEN]
    priors = [
        norm(-4, 10).logpdf(ax),
        norm(0, 2 / 12).logpdf(tilt),
        norm(0, 1200).logpdf(kt),
        norm(0, 1.2).logpdf(drift),
        halfnorm(0, 1.2).logpdf(sigma),
        norm(drift, sigma).logpdf(np.diff(kt)),
    ]
    if population.has_counts:
        data = poisson(population.exposures[:, SEEN] * np.exp(eta)).logpmf(population.deaths[:, SEEN]).sum()
    else:
        data = norm(eta, noise).logpdf(np.log(population.rates[:, SEEN])).sum() + halfnorm.logpdf(noise)
    return data + sum(np.sum(prior) for prior in priors)


@pytest.mark.slow
@pytest.mark.parametrize("population", [noisy(), rates_only(noisy().rates)], ids=["counts", "rates"])
def test_the_density_is_the_documented_one_and_skips_excluded_years(population):
    from pymc.model.transform.conditioning import remove_value_transforms

    population = population.without(YEARS[~SEEN])
    model = remove_value_transforms(_model(LeeCarter().fit(population))[0])
    density = model.compile_logp(mode="FAST_COMPILE")
    found = [density({v.name: point(seed)[v.name] for v in model.value_vars}) for seed in (0, 1)]
    expected = [documented_density(population, **point(seed)) for seed in (0, 1)]
    assert found[1] - found[0] == approx(expected[1] - expected[0], abs=1e-6)


def test_the_poisson_term_is_zero_at_the_crude_rates():
    """Its constant keeps the sampler's numbers small."""
    model, start = _model(LeeCarter().fit(exact()))
    assert model["deaths"].eval({model[n]: start[n] for n in ("ax", "tilt", "kt")}, mode="FAST_COMPILE") == approx(
        -0.5 * RATES.size, rel=0.05
    )


def test_chains_start_at_the_classical_fit_with_gaps_filled_in():
    classical = LeeCarter().fit(rates_only(noisy().rates).without(YEARS[~SEEN]))
    _, start = _model(classical)
    eta = start["ax"][:, None] + np.outer(1 / 12 + start["tilt"], start["kt"])
    assert np.exp(eta[:, SEEN]) == approx(classical.fitted[:, SEEN])
    assert start["kt"].sum() == approx(0, abs=1e-9) and np.diff(start["kt"][9:13], 2) == approx([0, 0], abs=1e-9)
    assert start["noise"] == approx(np.log(noisy().rates / classical.fitted)[:, SEEN].std())


@pytest.fixture
def two_draws(monkeypatch, tmp_path):
    """Two posterior draws, one to a chain, in place of the sampler. Gives the models that asked for them."""
    monkeypatch.setenv("REVMORT_CACHE", str(tmp_path))
    each = {"ax": [AX, AX + 1], "bx": [BX, BX], "kt": [KT, KT], "drift": [-0.2, -0.4], "sigma": [0.1, 0.3]}
    draws = {name: np.array(pair)[:, None] for name, pair in each.items()}
    draws |= {"diverging": np.zeros((2, 1), bool), "r_hat": np.array(1.0), "ess": np.array(500.0)}
    asked = []
    monkeypatch.setattr(BayesianLeeCarter, "_sample", lambda model, _: asked.append(model) or draws)
    return asked


def test_each_path_follows_one_draw(two_draws):
    fit = BayesianLeeCarter().fit(exact())
    assert fit.fitted == approx(RATES * np.exp(0.5)) and fit.parameters["drift_sd"] == approx(0.1)
    paths = np.log(fit.simulate(3, 20, np.random.default_rng(0)))
    shocks = np.random.default_rng(0).standard_normal((4, 20))[1:].T
    second = paths[:, 0, 0] > AX[0] + 0.3
    assert 4 < second.sum() < 16
    for path, shock, is_second in zip(paths, shocks, second, strict=True):
        level, drift, sigma = (1, -0.4, 0.3) if is_second else (0, -0.2, 0.1)
        assert path == approx(AX[:, None] + level + np.outer(BX, KT[-1] + np.cumsum(drift + sigma * shock)))


def test_the_cache_tells_options_and_gaps_apart(two_draws):
    models = [BayesianLeeCarter(**{key: 11}) for key in ("draws", "tune", "chains", "seed")]
    for model in 2 * models:
        model.fit(exact())
    models[0].fit(exact().without([2010]))
    assert two_draws == [*models, models[0]]


def test_the_options_reach_the_sampler(monkeypatch):
    import nutpie

    def stop(compiled, **options):
        raise revmort.RevmortError(str([options[key] for key in ("draws", "tune", "chains", "seed")]))

    monkeypatch.setattr(nutpie, "compile_pymc_model", lambda *_, **__: None)
    monkeypatch.setattr(nutpie, "sample", stop)
    with pytest.raises(revmort.RevmortError, match=r"\[11, 12, 13, 14\]"):
        BayesianLeeCarter(draws=11, tune=12, chains=13, seed=14).fit(exact())
