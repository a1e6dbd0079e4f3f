"""Each path draws its own parameters."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import signal, stats
from scipy.signal import lfilter

from helpers import LUMP, history, value
from revmort import Grid, History, RevmortError
from revmort_economy import Gbm, GbmOnRates, Var, Varx
from revmort_economy.posterior import Swings

pytestmark = pytest.mark.filterwarnings("ignore::revmort.RevmortWarning")

ON = {"parameter_uncertainty": True}
FITTED = {"volatility": "fitted", "growth": "fitted", "rate": 0.03}
GIVEN = {
    "intercept": [0.02, 0.01],
    "coefficients": [[[0.5, 0.0], [0.02, 0.6]]],
    "deviations": [0.04, 0.01],
    "correlation": [[1, 0.5], [0.5, 1]],
    "steps_per_year": 1,
    "observations": 40,
}
YEARLY = History({}, 1, "continuous")


def sample(n=40, seed=0, momentum=0.5):
    noise = np.random.default_rng(seed).standard_normal((2, n + 50))
    growth, rate = signal.lfilter([1], [1, -momentum], noise)[:, 50:]
    return {"house_price": np.exp(np.cumsum(0.03 + 0.04 * growth)), "short_rate": 0.04 + 0.005 * rate}


def given(options=None, **changes):
    return Var(series=["house_price", "short_rate"], parameters=GIVEN | changes, **ON | (options or {}))


def logs(fit, steps=10, paths=20_000):
    return np.log(fit.simulate(Grid(steps, 1), paths, np.random.default_rng(1))["house_price"])


def drawn(model, data=YEARLY):
    return model.fit(data).posterior.draw(20_000, np.random.default_rng(1))


def test_one_step_of_a_var_is_the_regressions_student_t():
    data = sample(16, momentum=0.0)
    data["house_price"][-1] *= 1.1
    y = np.diff(np.log(data["house_price"]))
    design, last = np.column_stack([np.ones(14), y[:-1]]), np.array([1, y[-1]])
    beta, (squares,), *_ = np.linalg.lstsq(design, y[1:], rcond=None)
    centre = last @ beta + (1 + 3 * beta[1]) / 14 * (y[-1] - y[:-1].mean())
    scale = np.sqrt(squares / 12 * (1 + last @ np.linalg.solve(design.T @ design, last)))
    found = logs(Var(series=["house_price"], lags=1, **ON).fit(history(data, 1)), 1)[:, 1]
    assert stats.kstest(found, stats.t(12, centre, scale).cdf).statistic < 0.015


def test_given_coefficients_vary_as_their_estimates_would():
    own = drawn(given(observations=400, coefficients=[[[0.5, 0.0], [0.0, 0.6]]], correlation=None))
    assert own.coefficients[0, 0].std() == approx(np.sqrt((1 - 0.5**2) / 400), rel=0.03)
    assert own.coefficients[0, 0].mean() == approx(0.5 + (1 + 3 * 0.5) / 400, abs=0.002)
    assert not own.coefficients[0, 1].any()


def test_the_correction_removes_the_bias_of_least_squares():
    a, rng = np.array([[0.6, 0.9], [-0.05, 0.5]]), np.random.default_rng(0)
    root = np.linalg.cholesky(np.array(GIVEN["correlation"]) * np.outer([0.04, 0.01], [0.04, 0.01]))
    y = rng.standard_normal((131, 8000, 2)) @ root.T
    for t in range(1, len(y)):
        y[t] += y[t - 1] @ a.T
    x, y = y[30:-1] - y[30:-1].mean(axis=0), y[31:]
    fitted = np.einsum("tni,tnj->nij", y, x) @ np.linalg.inv(np.einsum("tni,tnj->nij", x, x))
    centre = given(coefficients=[a], observations=100).fit(YEARLY).posterior.centre
    assert np.diag(centre - a) == approx(np.diag(a - fitted.mean(axis=0)), abs=0.004)


@pytest.mark.parametrize("correlated", [True, False])
def test_covariances_are_inverse_wishart(correlated):
    model = given({"correlated": correlated}, observations=13, coefficients=[np.zeros((2, 2))])
    fitted, rescale = model.fit(YEARLY).parameters["covariance"], drawn(model).rescale
    mean = np.einsum("ijn,jk,lkn->il", rescale, fitted, rescale) / 20_000
    assert mean == approx(fitted * 12 / (9 if correlated else 10), rel=0.03)


def test_every_draw_is_stable_and_keeps_a_pinned_mean():
    own = drawn(given({"means": {"short_rate": 0.03}}, coefficients=[[[0.5, 0.1], [0.01, 0.97]]]))
    a = np.moveaxis(own.coefficients, -1, 0)
    assert np.abs(np.linalg.eigvals(a)).max() < 1
    means = np.linalg.solve(np.eye(2) - a, own.intercept.T[..., None])[..., 0]
    assert means[:, 1] == approx(0.03, abs=1e-6)
    assert means[:, 0].std() > 0.005


def test_gbm_is_student_t_at_every_horizon():
    fit = Gbm(**FITTED, **ON).fit(history(sample(28), 1))
    volatility, growth = fit.parameters["volatility"], fit.parameters["continuous_growth"]
    law = stats.t(5, 20 * (growth - volatility**2 / 2), volatility * np.sqrt(20 + 20**2 / 27))
    assert stats.kstest(logs(fit, 20)[:, -1], law.cdf).statistic < 0.012


def test_gbm_covers_an_index_with_momentum():
    covered = []
    for seed in range(120):
        prices = sample(60, seed)["house_price"]
        fit = Gbm(**FITTED, **ON).fit(history({"house_price": prices[:40]}, 1))
        low, high = np.quantile(logs(fit, 20, 500)[:, -1], [0.05, 0.95])
        covered.append(low < np.log(prices[-1] / prices[39]) < high)
    assert 0.82 < np.mean(covered) < 0.96


def test_gbm_keeps_what_is_given():
    data = history(sample(), 1)
    fit = Gbm(**FITTED | {"growth": 0.02}, **ON).fit(data)
    assert np.exp(logs(fit)[:, -1]).mean() == approx(np.exp(0.2), rel=0.006)
    fit = Gbm(**FITTED | {"volatility": 0.0}, **ON).fit(data)
    assert np.diff(logs(fit), 2) == approx(0, abs=1e-12)
    assert logs(fit)[:, 1].std() == approx(fit.parameters["growth_standard_error"] * np.sqrt(7 / 5), rel=0.03)
    assert Gbm(**FITTED, **ON, volatility_horizon=8).fit(data).parameters["degrees_of_freedom"] == 4


@pytest.mark.parametrize(
    "build",
    [
        lambda **on: Gbm(**FITTED, **on),
        lambda **on: GbmOnRates(base=Var(lags=1), volatility="fitted", growth="fitted", **on),
        lambda **on: Var(lags=2, **on),
        lambda **on: Var(lags=1, residuals="bootstrap", prune=1.645, floor=0.0, **on),
    ],
)
def test_it_widens_ranges_and_a_longer_grid_extends_the_same_paths(build):
    data = history(sample(), 1)
    fit = build(**ON).fit(data)
    long = logs(fit, 40, 1000)
    assert long[:, :19] == approx(logs(fit, 18, 1000))
    assert long[:, -1].std() > 1.25 * logs(build().fit(data), 40, 1000)[:, -1].std()


def test_regions_inherit_it():
    data = sample()
    regions = pd.DataFrame(
        {"all": data["house_price"], "north": data["house_price"] * sample(seed=1)["house_price"] ** 0.1}
    )
    regions.index = pd.date_range("1980", periods=40, freq="YS", name="date")
    fit = Varx(base=given(), regions=regions, aggregate="all").fit(YEARLY)
    paths = fit.simulate(Grid(30, 1), 500, np.random.default_rng(0))
    assert np.corrcoef(np.log([paths[name][:, -1] for name in ("house_price", "house_price:north")]))[0, 1] > 0.9


def test_each_way_of_sampling_gives_one_price():
    economy = {"model": "var", "series": ["house_price", "short_rate"], "parameters": GIVEN | {"observations": 100}}
    plain, *others = (
        value(LUMP, economy | ON, paths=2048, **way).estimates["nneg"]
        for way in ({"antithetic": False}, {"antithetic": True}, {"sampling": "sobol"})
    )
    for other in others:
        assert abs(other.value - plain.value) < 4 * np.hypot(other.se, plain.se)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Gbm(volatility="fitted", rate=0.03, **ON), "real-world"),
        (lambda: Gbm(volatility=0.1, growth=0.02, rate=0.03, **ON), "to be .fitted"),
        (lambda: Gbm(**FITTED, **ON).fit(history(sample(8), 1)), "10 years"),
        (lambda: Var(deflator={"rental_yield": 0.01}, **ON), "deflator"),
        (lambda: given(observations=None), "number of steps"),
        (lambda: given(observations=5).fit(YEARLY), "needs 9 observations"),
        (lambda: given(deviations=[0.04, 0]).fit(YEARLY), "risk of its own"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(RevmortError, match=message):
        build()


def test_slow_swings_in_the_residuals_reach_the_long_run_and_spare_the_next_step():
    rng = np.random.default_rng(5)
    white = rng.standard_normal((40_000, 2))
    # An AR(1) with coefficient a has a long-run variance of (1 + a) / (1 - a) times its variance: here 3.
    residuals = np.column_stack([lfilter([1], [1, -0.5], white[:, 0]), white[:, 1]])
    swings = Swings.of(residuals, steps_per_year=4)
    impulse = np.zeros((400, 2, 1))
    impulse[0] = 1
    echo = np.zeros((2, 1))
    swings.add_echoes(impulse[:16], echo)
    swings.add_echoes(impulse[16:], echo)
    assert impulse[0].ravel().tolist() == [1, 1]
    assert impulse.sum(axis=0).ravel() ** 2 == pytest.approx([3, 1], rel=0.1)


def test_a_fitted_var_gains_the_slow_swings_that_its_lags_miss():
    """Growth is white noise and a slow AR(1). One lag finds about half the variance of a 40-year sum."""
    noise = np.random.default_rng(2).standard_normal((2, 1600))
    growth = 0.01 * (noise[0] + 0.3 * lfilter([1], [1, -0.85], noise[1]))
    past = history({"house_price": np.exp(np.cumsum(growth)), "short_rate": sample(1600)["short_rate"]})

    def variance(**options):
        paths = Var(lags=1, **options).fit(past).simulate(Grid(160, 4), 2000, np.random.default_rng(1))
        return np.log(paths["house_price"][:, -1]).var()

    lags = np.abs(np.subtract.outer(range(160), range(160)))
    true = 0.01**2 * (160 + 0.3**2 / (1 - 0.85**2) * (0.85**lags).sum())
    assert variance() < 0.6 * true
    assert variance(**ON) == approx(true, rel=0.25)
