"""Two regimes, against Hardy's puts, a fit to a real index, and parameters that are recovered."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import revmort
from helpers import history, shared
from revmort_economy import RegimeSwitching

pytestmark = pytest.mark.filterwarnings("ignore::revmort.RevmortWarning")

TORONTO = {
    "steps_per_year": 12,
    "means": [0.0123, -0.0157],
    "deviations": [0.0347, 0.0778],
    "leaving": [0.0371, 0.2101],
}
YEARLY = {"steps_per_year": 1, "means": [0.05, -0.04], "deviations": [0.04, 0.12], "leaving": [0.1, 0.25]}


def houses(parameters, years, paths, rate=0.06, **options):
    m = parameters["steps_per_year"]
    fit = RegimeSwitching(parameters=parameters, rate=rate, **options).fit(revmort.History({}, m, "continuous"))
    return fit.simulate(revmort.Grid(years * m, m), paths, np.random.default_rng(1))["house_price"]


def test_hardys_puts():
    prices = 100 * houses(TORONTO, 10, 40_000)[:, -1]
    for strike, price in {100: 1.8001, 180: 18.1984, 260: 50.2118}.items():
        paid = np.exp(-0.6) * np.maximum(strike - prices, 0)
        assert paid.mean() == approx(price, abs=3 * paid.std() / 200)


def test_the_fit_to_us_house_prices_finds_the_highest_peak():
    index = revmort.read_series(shared("data/house_prices/USSTHPI.csv"))
    fit = RegimeSwitching(growth="fitted", rate=0.03).fit(revmort.History({"house_price": index}, 4, "continuous"))
    found = fit.summary()["estimate"]
    assert fit.log_likelihood() - 197 * np.log(100) == approx(-279.701, abs=1e-3)
    assert [100 * found["mean_2"], 100 * found["mean_1"]] == approx([1.35166, 1.15826], abs=1e-3)
    assert [(100 * found["deviation_2"]) ** 2, (100 * found["deviation_1"]) ** 2] == approx(
        [4.40572, 0.28602], abs=1e-3
    )
    assert [found["leaving_2"], found["leaving_1"]] == approx([0.04162, 0.02955], abs=1e-4)


def test_parameters_are_recovered_within_their_errors():
    prices = houses(YEARLY | {"steps_per_year": 4}, 125, 1, growth="fitted")[0]
    fit = RegimeSwitching(growth="fitted", rate=0.03).fit(history({"house_price": prices}))
    truth = pd.Series([0.05, -0.04, 0.04, 0.12, 0.1, 0.25], fit.summary().index)
    assert ((fit.summary()["estimate"] - truth).abs() < 3 * fit.summary()["se"]).all()
    assert (fit.summary()["se"] < 0.4 * truth.abs()).all()


def test_growth_is_that_of_the_expected_price_in_the_long_run():
    means = houses(YEARLY, 30, 100_000, growth=0.01).mean(axis=0)
    assert np.log(means[30] / means[10]) / 20 == approx(0.01, abs=3e-4)


@pytest.mark.parametrize(("start", "chance"), [(0, 0), (1, 1), ("stationary", 2 / 7), (None, 2 / 7)])
def test_the_first_step_is_in_the_regime_that_is_asked_for(start, chance):
    first = np.log(houses(YEARLY, 1, 100_000, growth="fitted", second_regime=start)[:, 1])
    assert first.mean() == approx(0.05 - 0.09 * chance, abs=1e-3)


def test_a_price_follows_the_rate_less_the_rent():
    prices = houses(YEARLY, 10, 50_000, rental_yield=0.02)[:, -1]
    assert prices.mean() == approx(np.exp(0.4), abs=3 * prices.std() / 223)


def test_regimes_of_another_step_are_refused():
    with pytest.raises(revmort.RevmortError, match="steps_per_year = 12"):
        RegimeSwitching(parameters=TORONTO, rate=0.03).fit(revmort.History({}, 4, "continuous"))
