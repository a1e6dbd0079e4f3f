"""Sun and Sherris (2010): the matches, and that spoiled inputs lose them."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import revmort
from revmort.papers.setting import Setting
from revmort.papers.sun_sherris import percentiles, solvency
from revmort.papers.sun_sherris.simulation import Simulation, percentile

FEW = {"paths": 500}


def lines(figures):
    return pd.DataFrame([figure.to_dict("") for figure in figures]).set_index("figure")


def simulation(changes):
    return Simulation.of(Setting(None, FEW | changes))


@pytest.fixture(scope="module")
def table():
    return revmort.reproduce("sun-sherris", changes={"paths": 2000}).set_index("figure")


@pytest.mark.slow
def test_every_table_of_results_is_compared_whole_or_listed(table):
    counts = table.index.str.extract(r"Table (\d+)", expand=False).dropna().astype(int).value_counts().to_dict()
    lacking = dict.fromkeys(range(2, 11), 1)
    assert counts == lacking | {11: 39, 12: 39, 13: 12, 15: 1, 16: 10, 17: 30, 18: 32, 19: 39}
    assert (table["status"] == "needs data").sum() == 10


@pytest.mark.slow
def test_most_values_match(table):
    values = table[(table["evidence"] == "value") & (table["status"] != "needs data")]
    assert len(values) > 110 and (values["status"] == "matches").mean() > 0.85


def test_the_copula_narrows_house_price_growth_as_printed(table):
    line = table.loc["Table 11: house price growth at 90%, % difference"]
    assert line["status"] == "matches" and line["computed"] < -line["tolerance"]


def test_table_17_fails_when_the_spread_is_ignored(table):
    setting = Setting(None, FEW | {"economy.sydney.derived.short_rate.spread": -0.015})
    ignored = lines(solvency.table_17(setting, Simulation.of(setting)))
    moved = ignored.index[ignored["published"].abs() > 0.05]
    assert len(moved) == 24 and (ignored.loc[moved, "status"] == "differs").all()
    assert (ignored.drop(moved)["evidence"] == "direction").all()
    assert (table.loc[moved, "status"] == "matches").sum() >= 18


def test_growth_fails_with_other_constants():
    spoilt = simulation({"economy.sydney.parameters.intercept": [-0.0012, 0.0, 0.0041, 0.0019]})
    found = lines(percentiles.of_the_economy(spoilt, spoilt)).query("evidence == 'value'")
    assert (found["status"] == "differs").mean() > 0.9


@pytest.mark.parametrize("spoilt", [{"contract.*.ltv": 0.3}, {"termination.base.multiple": 4}])
def test_shortfall_and_solvency_fail_with_another_loan_or_other_lives(spoilt):
    base = simulation(spoilt)
    found = lines([solvency.table_15(base), *percentiles.table_16(base), *solvency.table_18(base)])
    names = [f"Table 16: shortfall at {level}%" for level in (1, 5, 10)]
    names += [f"Table 18: solvency at {premium}bp" for premium in (10, 20, 30)]
    assert (found.loc[[found.index[0], *names], "status"] == "differs").all()


def test_two_contracts_give_the_loss_at_any_premium():
    base = simulation({})
    loss, saving = base.losses_by_premium()
    assert loss - 30 * saving == approx(base.losses("30bp"), abs=1e-6)


@pytest.mark.parametrize("level", [0, 0.01, 0.5, 1])
def test_a_percentile_of_uniform_draws_is_a_beta_variable(level):
    rank = 1 + level * 4999
    exact, found = stats.beta(rank, 5001 - rank), percentile((np.arange(200_000) + 0.5) / 200_000, level)
    assert found.value == approx(exact.mean(), abs=1e-7) and found.their_se == approx(exact.std(), rel=1e-3)


def test_the_inferred_parameters_give_back_what_is_printed():
    given = Setting(None, {}).study("sun-sherris").economy["sydney"].parameters
    assert np.round(given.intercept, 4).tolist() == [-0.0012, -0.0042, 0.0041, 0.0019]
    # The equations share their regressors, so their standard errors keep one ratio throughout.
    errors = np.array(given.intercept[:3]) / [-1.2570, -1.1570, 3.1915]
    of_a_lag = np.array([0.1958 / 1.9363, 1.4206 / 3.7132, 0.5124 / 3.7124])
    assert errors / of_a_lag == approx(errors[0] / of_a_lag[0], rel=1e-3)
    # Over 104 residuals, a t's log-likelihood beats the Normal's by the gap in their entropies.
    freedom = np.delete(given.degrees_of_freedom, 1)
    gains = 104 * (stats.norm.entropy() - stats.t.entropy(freedom, scale=np.sqrt(1 - 2 / freedom)))
    assert gains == approx([418.244 - 411.967, 383.644 - 379.597, 182.133 - 161.530], rel=0.01)


def test_removing_a_contract_that_the_tables_need_is_refused():
    with pytest.raises(revmort.RevmortError, match=r"need contract\.no-premium"):
        revmort.reproduce("sun-sherris", changes={"contract.no-premium": None})
