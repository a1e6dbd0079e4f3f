import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import norm, shapiro
from statsmodels.tsa.api import VAR

from revmort_economy.autoregression import Process, estimate
from revmort_economy.diagnostics import diagnose, li_mcleod, orders, phillips_perron, royston


def second_order(n, seed):
    process = Process(np.zeros(2), np.array([[0.2, 0.1, 0.5, 0], [0, 0.1, 0, -0.5]]), np.zeros(4))
    return process.run(np.random.default_rng(seed).normal(size=(n, 2, 1)))[2:, :, 0]


@pytest.mark.parametrize("walk", [False, True])
def test_phillips_perron_against_arch(walk):
    from arch.unitroot import PhillipsPerron

    series = second_order(150, 1)[:, 0]
    series = series.cumsum() if walk else series
    peer = PhillipsPerron(series)
    assert phillips_perron(series) == approx((peer.stat, peer.pvalue), rel=1e-9)


def test_li_mcleod_against_its_formula():
    results = VAR(second_order(80, 2)).fit(1)
    e = results.resid - results.resid.mean(axis=0)
    inverse = np.linalg.inv(e.T @ e)
    lagged = [e[lag:].T @ e[:-lag] for lag in range(1, 6)]
    by_hand = 79 * sum(np.trace(c.T @ inverse @ c @ inverse) for c in lagged) + 4 * 5 * 6 / (2 * 79)
    assert li_mcleod(results, 5).statistic == approx(by_hand)


def test_royston_of_one_series_twice_is_shapiro_wilk():
    x = np.random.default_rng(1).gamma(9, size=60)
    assert royston(np.column_stack([x, 2 * x])).p_value == approx(shapiro(x).pvalue, rel=1e-5)


def test_royston_has_its_size_and_some_power():
    rng = np.random.default_rng(3)
    covariance = 0.1 * np.eye(3) + 0.9
    p = np.array([royston(rng.multivariate_normal(np.zeros(3), covariance, 100)).p_value for _ in range(400)])
    assert (p < 0.1).mean() == approx(0.1, abs=3 * np.sqrt(0.09 / 400))
    assert royston(rng.standard_t(3, size=(100, 3))).p_value < 0.001


def test_the_table_of_orders_finds_the_true_one():
    table = orders(second_order(300, 4), 4).set_index("lags")
    assert table["bic"].idxmin() == table["hq"].idxmin() == 2
    assert table.loc[1, "li_mcleod_p"] < 0.001 < table.loc[2, "li_mcleod_p"]


def test_a_fit_reports_them_all():
    frame = pd.DataFrame(second_order(100, 5), columns=["a", "b"])
    tables = diagnose(frame, estimate(frame, 2, 3, None), 3)
    named = " ".join(tables["tests"]["null hypothesis"])
    assert "Li-McLeod" in named and "Royston" in named and "Phillips-Perron" in named
    assert tables["orders"]["lags"].tolist() == [1, 2, 3]


def test_phillips_perron_on_a_short_series_takes_the_lags_that_it_has():
    from arch.unitroot import PhillipsPerron

    series = second_order(8, 1)[:7, 0]
    assert phillips_perron(series).statistic == approx(PhillipsPerron(series, lags=5).stat, rel=1e-9)


def test_royston_of_two_related_series_against_its_formula():
    sample = np.random.default_rng(3).multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 50)
    r, log_n = np.corrcoef(sample.T)[0, 1], np.log(50)
    nu = np.polyval([-0.0018034, 0.015124, 0, 0.21364], log_n)
    freedom = 2 / (1 + r**5 - 0.715 * r**5 * (1 - r) ** 0.715 / nu)
    scores = [norm.isf(shapiro(column).pvalue / 2) ** 2 for column in sample.T]
    assert royston(sample).statistic == approx(freedom * np.mean(scores))
