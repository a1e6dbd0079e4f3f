"""Merton's jump diffusion."""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm, poisson

from helpers import history, put
from revmort import Grid, History, RevmortError, RevmortWarning
from revmort_economy import Gbm, JumpDiffusion
from revmort_economy.jump_diffusion import estimate

pytestmark = pytest.mark.filterwarnings("ignore::revmort.RevmortWarning")

LAW = {"volatility": 0.06, "jump_intensity": 0.5, "jump_mean": -0.1, "jump_volatility": 0.08}


def houses(grid, paths, **options):
    return JumpDiffusion(**options).fit(History()).simulate(grid, paths, np.random.default_rng(0))["house_price"]


def prices(returns):
    return history({"house_price": np.exp(np.append(0, np.cumsum(returns)))})


@pytest.fixture(scope="module")
def sample():
    rng = np.random.default_rng(1)
    jumps = [rng.normal(-0.1, 0.08, count).sum() for count in rng.poisson(0.5 / 4, 2000)]
    return rng.normal(0.015, 0.06 / 2, 2000) + jumps


@pytest.mark.parametrize(("share", "call"), [(0.25, 8.9542), (0.5, 8.7050)])
def test_quantlibs_calls(share, call):
    size = 0.25 * np.sqrt(share)
    law = {"volatility": 0.25 * np.sqrt(1 - share), "jump_mean": -(size**2) / 2, "jump_volatility": size}
    fit = JumpDiffusion(**law, jump_intensity=1, rate=0.08).fit(History())
    parity = 100 - 100 * np.exp(-0.04)
    variances = law["volatility"] ** 2 + np.arange(64) * size**2 / 0.5
    assert fit.law.compensator == approx(0)
    assert fit.law.chances(0.5) @ put(100 * np.exp(0.04), 100, 0.08, np.sqrt(variances), 0.5) + parity == approx(
        call, abs=1e-4
    )
    house = fit.simulate(Grid(1, 2), 1_000_000, np.random.default_rng(0))["house_price"][:, -1]
    puts = np.exp(-0.04) * np.maximum(100 - 100 * house, 0)
    assert puts.mean() + parity == approx(call, abs=3.5 * puts.std() / 1000)


@pytest.mark.parametrize(("per_year", "growth", "drift"), [(1, None, 0.02), (12, None, 0.02), (2, 0.05, 0.05)])
def test_a_put_under_falls_at_any_step(per_year, growth, drift):
    house = houses(Grid(2 * per_year, per_year), 40_000, **LAW, rate=0.03, rental_yield=0.01, growth=growth)[:, -1]
    n, jump = np.arange(30), np.exp(-0.1 + 0.08**2 / 2)
    forwards = np.exp(2 * drift - (jump - 1)) * jump**n
    exact = poisson.pmf(n, 1) @ put(forwards, 0.9, 0, np.sqrt(0.06**2 + n * 0.08**2 / 2), 2)
    assert house.mean() == approx(np.exp(2 * drift), abs=0.003)
    assert np.maximum(0.9 - house, 0).mean() == approx(exact, rel=0.04)


def test_parameters_are_recovered(sample):
    fit = JumpDiffusion(rate=0.03, growth="fitted").fit(prices(sample))
    assert {name: fit.parameters[name] for name in LAW} == approx(LAW, rel=0.2)
    assert fit.parameters["volatility"] == approx(0.06, rel=0.04)
    house = fit.simulate(Grid(4), 100_000, np.random.default_rng(0))["house_price"]
    assert np.log(house[:, -1]).mean() == approx(4 * sample.mean(), abs=0.001)


def test_a_given_parameter_is_held_while_the_rest_are_fitted(sample):
    found = JumpDiffusion(rate=0.03, jump_intensity=0.5).fit(prices(sample)).parameters
    assert found["jump_intensity"] == 0.5 and found["jump_mean"] == approx(-0.1, abs=0.012)


def test_a_smoothed_index_is_warned_of_and_remedied(sample):
    smoothed = prices(np.convolve(sample[:300], np.ones(6) / 6, "valid"))
    with pytest.warns(RevmortWarning, match="volatility_horizon = 5"):
        raw = JumpDiffusion(rate=0.03).fit(smoothed).parameters
    cured = JumpDiffusion(rate=0.03, volatility_horizon=5).fit(smoothed).parameters
    assert cured["total_volatility"] == approx(
        Gbm(volatility="fitted", volatility_horizon=5, rate=0.03).fit(smoothed).volatility
    )
    assert cured["jump_mean"] == raw["jump_mean"]


def test_a_series_without_jumps_is_warned_of():
    with pytest.warns(RevmortWarning, match="no clear jumps"):
        JumpDiffusion(rate=0.03).fit(prices(np.random.default_rng(0).normal(0, 0.02, 200)))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"volatility": 0.1, "volatility_horizon": 5}, "applies only"),
        ({"volatility": 0}, "with none"),
        ({"jump_intensity": 0}, "with no jumps"),
        ({"volatility_horizon": 1, "jump_intensity": 1, "jump_mean": -0.5}, "jumps alone"),
    ],
)
def test_refusals(options, words, sample):
    with pytest.raises(RevmortError, match=words):
        JumpDiffusion(rate=0.03, **options).fit(prices(sample[:100]))


def test_the_likelihood_is_that_of_a_mixture_of_normals(sample):
    law, likelihood = estimate(sample[:200], 0.25, {"jump_intensity": 0.5})
    counts = np.arange(20)[:, None]
    means = sample[:200].mean() + (counts - 0.125) * law.jump_mean
    deviations = np.sqrt(law.volatility**2 / 4 + counts * law.jump_volatility**2)
    densities = (poisson.pmf(counts, 0.125) * norm.pdf(sample[:200], means, deviations)).sum(axis=0)
    assert likelihood == approx(np.log(densities).sum())
