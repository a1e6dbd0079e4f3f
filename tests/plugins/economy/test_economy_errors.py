"""Economic fits' standard errors, against statsmodels and arch, and by their spread over simulated data."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx

import revmort
from helpers import history
from revmort_economy import ArmaGarch, Gbm, GbmOnRates, JumpDiffusion, Var, Varx

pytestmark = pytest.mark.filterwarnings("ignore::revmort.RevmortWarning")


def index(returns):
    return np.exp(np.append(0, np.cumsum(returns)))


def two_series():
    rng, growth = np.random.default_rng(1), np.zeros((200, 2))
    for t in range(1, 200):
        shocks = rng.normal(0, 0.01, 2) + rng.normal(0, 0.005)
        growth[t] = 0.004 + np.array([[0.5, 0.2], [0, 0.3]]) @ growth[t - 1] + shocks
    return growth, history({"house_price": index(growth[:, 0]), "cpi": index(growth[:, 1])})


def test_a_var_has_the_errors_and_likelihood_of_statsmodels():
    growth, series = two_series()
    theirs, fit = sm.tsa.VAR(growth).fit(2), Var(lags=2).fit(series)
    assert list(fit.summary()["estimate"][:10]) == approx(theirs.params.T.ravel())
    assert list(fit.summary()["se"][:10]) == approx(theirs.stderr.T.ravel())
    assert fit.log_likelihood() == approx(theirs.llf)
    assert fit.cov_params().loc["house_price: constant", "cpi: constant"] == approx(
        np.asarray(theirs.cov_params())[0, 1]
    )


def test_a_pruned_var_has_those_of_its_own_regressions():
    growth, series = two_series()
    found = Var(lags=1, prune=2).fit(series).summary().filter(regex="^cpi: c", axis=0)
    theirs = sm.OLS(growth[1:, 1], sm.add_constant(growth[:-1, 1])).fit()
    assert list(found["se"]) == approx(theirs.bse)


def test_regions_have_those_of_their_regressions():
    model = Varx.example()
    growth = np.diff(np.log(model.regions[["north", "all"]].to_numpy()), axis=0)
    theirs = sm.OLS(growth[1:, 0], sm.add_constant(np.column_stack([growth[1:, 1], growth[:-1, 0]]))).fit()
    found = model.fit(revmort.History({}, 4, "continuous")).summary()
    assert list(found.loc[["north: kappa", "north: B", "north: north(-1)"], "se"]) == approx(theirs.bse)


def test_garch_has_those_of_arch():
    from arch import arch_model

    rng, variance, returns = np.random.default_rng(2), 1.0, []
    for _ in range(1500):
        returns.append(0.1 + np.sqrt(variance) * rng.normal())
        variance = 0.1 + 0.15 * (returns[-1] - 0.1) ** 2 + 0.75 * variance
    theirs = arch_model(np.array(returns)).fit(disp="off", cov_type="classic", backcast=np.var(returns))
    fit = ArmaGarch(ar=0, ma=0, growth="fitted", rate=0.03).fit(
        history({"house_price": index(np.array(returns) / 100)}, 12)
    )
    assert list(fit.summary()["se"] * [100, 1e4, 1, 1]) == approx(list(theirs.std_err), rel=0.02)
    assert fit.log_likelihood() - 1500 * np.log(100) == approx(theirs.loglikelihood, abs=0.01)


def spread_over_error(model, draw, count):
    rng = np.random.default_rng(3)
    tables = [model.fit(history({"house_price": index(draw(rng))})).summary() for _ in range(count)]
    spread = np.std([table["estimate"] for table in tables], axis=0, ddof=1)
    return list(spread / np.median([table["se"] for table in tables], axis=0))


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, {"volatility_horizon": 3}, {"volatility": 0.1}])
def test_gbms_estimates_vary_as_their_errors_say(keys):
    model = Gbm(**{"volatility": "fitted", "growth": "fitted", "rate": 0.03} | keys)
    ratios = spread_over_error(model, lambda rng: rng.normal(0.01, 0.05, 240), 100)
    assert ratios == approx([1] * (2 - ("volatility" in keys)), abs=0.2)


@pytest.mark.slow
def test_those_of_jumps_do_too():
    def returns(rng):
        jumps = rng.poisson(0.1, 1000)
        return rng.normal(0.01, 0.02, 1000) - 0.1 * jumps + 0.03 * np.sqrt(jumps) * rng.normal(size=1000)

    assert spread_over_error(JumpDiffusion(growth="fitted", rate=0.03), returns, 60) == approx([1] * 5, abs=0.3)


def test_a_generator_on_another_lists_both_and_given_numbers_are_no_estimates():
    _, series = two_series()
    series = history(pd.DataFrame({"house_price": series.series["house_price"].to_numpy()}))
    base = Gbm(volatility="fitted", growth=0.02, rate=0.03)
    found = GbmOnRates(base=base, volatility=0.1, growth="fitted").fit(series).summary()
    assert list(found.index) == ["continuous_growth", "base: volatility"]
