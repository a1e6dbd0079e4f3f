"""Scenario files."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import revmort
from helpers import LUMP, MARKET, starter, study, value
from revmort import Grid, History, RevmortError, RevmortWarning
from revmort_economy import ScenarioFile

VASICEK = {"model": "vasicek", "start": 0.02, "mean": 0.04, "speed": 0.2, "volatility": 0.015, "correlation": 0.4}
GIVEN = {
    "model": "var",
    "series": ["house_price", "short_rate"],
    "parameters": {
        "intercept": [0.012, 0.008],
        "coefficients": [[[0.05, 0.5], [0.01, 0.75]]],
        "deviations": [0.12, 0.008],
        "correlation": [[1, 0.3], [0.3, 1]],
        "steps_per_year": 1,
    },
}

pytestmark = pytest.mark.filterwarnings("ignore::revmort.RevmortWarning")

TABLE = pd.DataFrame(
    {
        "path": 1,
        "time": [0, 0.5, 1, 1.5, 2],
        "house_price": [200, 210, 220, 230, 260],
        "short_rate": [0.01, 0.03, 0.02, 0.06, 0.05],
        "yield_10": [0.02, 0.03, 0.04, 0.05, 0.06],
    }
)


def replay(table, per_year=1, steps=2, compounding="continuous", **keys):
    fit = ScenarioFile(file=table, **keys).fit(History(steps_per_year=per_year, compounding=compounding))
    return fit, fit.simulate(Grid(steps, per_year), 1, np.random.default_rng(0))


def test_a_finer_file_comes_to_the_studys_step():
    fit, scenarios = replay(TABLE)
    assert scenarios["house_price"][0] == approx([1, 1.1, 1.3])
    assert scenarios["short_rate"][0] == approx([0.02, 0.04, 0.05])
    assert scenarios["yield_10"][0] == approx([0.02, 0.04, 0.06])
    assert (fit.basis, fit.has_tails, fit.max_paths) == ("real-world", False, None)


def test_annual_rates_are_made_continuous():
    assert replay(TABLE, compounding="annual")[1]["short_rate"][0, 0] == approx(np.log(1.01 * 1.03) / 2)


def test_the_example_has_three_monthly_paths_long_enough_for_any_loan():
    fit = ScenarioFile.example().fit(History(steps_per_year=12))
    prices = fit.simulate(Grid(960, 12), 3, np.random.default_rng(0))["house_price"]
    assert prices[:, 12] == approx([1, 1.001**12, 1.001**24])


def test_a_deflator_sets_the_basis():
    assert replay(TABLE.assign(deflator=1.0))[0].basis == "real-world with a deflator"


def test_time_in_months_is_reported():
    months = pd.DataFrame({"path": 1, "time": np.arange(601), "house_price": 1.0, "short_rate": 0.02})
    with pytest.warns(RevmortWarning, match="600 years"):
        replay(months, basis="real-world")


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        (TABLE, {"per_year": 2, "steps": 5}, "runs for 2 years, and the loan may need 2.5"),
        (TABLE, {"per_year": 4}, "steps_per_year = 2"),
        (TABLE.drop(index=1), {}, "equal steps"),
        (TABLE.drop(columns="short_rate"), {}, "no column 'short_rate'"),
        (TABLE.assign(house_price=-0.1), {}, "as levels"),
        (TABLE.assign(deflator=1.0), {"basis": "risk-neutral"}, "does not fit"),
    ],
)
def test_a_bad_file_is_refused(table, keys, message):
    with pytest.raises(RevmortError, match=message):
        replay(table, **keys)


def test_a_generator_that_is_not_market_consistent_fails_the_test():
    paths = revmort.export_scenarios(study(LUMP, MARKET | {"growth": 0.06})).drop(columns="basis")
    with pytest.warns(revmort.RevmortWarning, match="fails the martingale test"):
        revmort.martingale_test(study(LUMP, {"model": "scenario-file", "file": paths, "basis": "risk-neutral"}))


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["csv", "csv.gz", "parquet"])
def test_exported_scenarios_read_back_to_the_same_price(tmp_path, suffix):
    original, file = starter(economy__market=None, paths=600, antithetic=True), tmp_path / f"paths.{suffix}"
    revmort.export_scenarios(original, file=file)
    again = original.set({"economy.var": {"model": "scenario-file", "file": str(file)}})
    pd.testing.assert_frame_equal(revmort.run(again).table, revmort.run(original).table, rtol=1e-7)


@pytest.mark.parametrize(
    "economy",
    [
        MARKET | {"rate": VASICEK, "house_volatility": 0.1, "rate_shift": 0.01},
        GIVEN | {"deflator": {"rental_yield": 0.02, "measure": "real-world"}},
        {"model": "black-76", "volatility": 0.1, "rate": 0.02},
    ],
    ids=["vasicek", "deflator", "black-76"],
)
@pytest.mark.parametrize("contract", [LUMP, {"model": "reverse-annuity", "recalculate": ["rates"]}], ids=["a", "b"])
def test_any_generator_can_be_replayed(economy, contract):
    original = study(contract, economy, paths=50)
    replay = {"model": "scenario-file", "file": revmort.export_scenarios(original)}
    pd.testing.assert_frame_equal(revmort.run(study(contract, replay, paths=50)).table, revmort.run(original).table)


def test_scenarios_that_are_too_few_or_too_short_are_refused():
    replay = {"model": "scenario-file", "file": revmort.export_scenarios(study(paths=10))}
    with pytest.raises(RevmortError, match="Set paths = 10"):
        value(LUMP, replay)
    with pytest.raises(RevmortError, match="runs for 50 years"):
        value(LUMP, replay, paths=10, borrower__age=60)
