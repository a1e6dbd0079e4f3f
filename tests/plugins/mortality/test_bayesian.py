import os
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import revmort
from helpers import reference, shared
from revmort_mortality import BayesianLeeCarter

pytestmark = pytest.mark.slow


@pytest.mark.slow
def test_the_defaults_converge_and_parameter_uncertainty_reaches_the_paths(monkeypatch):
    population = revmort.read_mortality(shared("reference/ew_male.csv"), ages=(55, 89)).population("male")
    fit, peer = BayesianLeeCarter().fit(population), reference("lc_poisson_55_89")
    assert fit.diagnostics["r_hat"] < 1.01 and fit.diagnostics["divergences"] == 0
    assert fit.parameters["bx"] == approx(np.array(peer["bx"]), abs=1e-4)
    assert [fit.parameters[name] for name in ("drift", "drift_sd", "sigma")] == approx([-0.66, 0.13, 0.87], abs=0.015)
    assert fit.to_arviz().posterior["kt"].shape == (4, 2500, 51)

    spread = np.log(fit.simulate(50, 5000, np.random.default_rng(0))[:, 0, -1]).std()
    assert spread == approx(peer["bx"][0] * np.sqrt(50 * 0.87**2 + 50**2 * 0.13**2), rel=0.05)

    monkeypatch.setattr(BayesianLeeCarter, "_sample", lambda *_: pytest.fail("the cache was not used"))
    assert BayesianLeeCarter().fit(population).parameters["drift"] == fit.parameters["drift"]
    for path in Path(os.environ["REVMORT_CACHE"]).iterdir():
        with np.load(path, allow_pickle=False) as stored:
            assert all(stored[name].dtype != object for name in stored)


@pytest.mark.slow
def test_rates_alone_give_back_their_noise_and_a_short_run_is_warned_of():
    rng, ages = np.random.default_rng(0), np.arange(60, 80)
    kt = np.cumsum(rng.normal(-0.4, 0.3, 30))
    rates = np.exp(-4.6 + 0.1 * (ages[:, None] - 60) + kt / 20 + rng.normal(0, 0.02, (20, 30)))
    population = revmort.Population(ages=ages, years=np.arange(1990, 2020), rates=rates)
    with pytest.warns(revmort.RevmortWarning, match="may not have converged"):
        fit = BayesianLeeCarter(draws=60, tune=200, chains=2).fit(population)
    assert fit.parameters["noise"] == approx(0.02, rel=0.1)
    assert fit.parameters["kt"] == approx(kt - kt.mean(), abs=0.3)
