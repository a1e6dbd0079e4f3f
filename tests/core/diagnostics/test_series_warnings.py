"""Seasonality left in a series."""

import tomllib
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest

import revmort
from helpers import MARKET, shared, study

CASES = Path(__file__).parent / "cases"
SEASONAL = "A seasonal pattern"


def seasonal(result):
    return [warning for warning in result.warnings if SEASONAL in warning]


def quarterly(swing, years=30, noise=0.004, seed=0):
    """A smooth index whose summers are `swing` above its winters."""
    steps = np.arange(4 * years)
    walk = np.cumsum(np.random.default_rng(seed).normal(0.007, noise, len(steps)))
    dates = [f"{2020 - years + step // 4}Q{step % 4 + 1}" for step in steps]
    return pd.DataFrame({"date": dates, "index": 100 * np.exp(walk + swing * np.isin(steps % 4, (1, 2)))})


@attrs.frozen(kw_only=True, eq=False)
class FlatFit(revmort.EconomyFit):
    def simulate(self, grid, paths, rng):
        return revmort.Scenarios(grid, {"house_price": np.ones(grid.steps + 1), "short_rate": 0 * grid.times})


@attrs.frozen(kw_only=True)
class Reader(revmort.EconomicScenarioGenerator):
    """An outside generator that looks a series up for itself."""

    name = "reader"

    def fit(self, history):
        return FlatFit(parameters={"last": history.series["house_price"].iloc[-1]})


def fitted(frame, economy=None, steps=4):
    series = {"house_price": revmort.read_series(frame)}
    return revmort.fit(study(economy=economy or Reader(), data__economy=series, steps_per_year=steps))


def test_each_model_of_a_seasonal_index_is_doubted():
    warnings = seasonal(revmort.fit(CASES / "seasonal.toml", changes={"economy.deflator": None}))
    assert [warning.split(":")[0] for warning in warnings] == ["economy.default", "economy.lag1"]
    assert all("data.economy.house_price" in w and "deseasonalise = true" in w for w in warnings)


def test_the_key_gives_the_price_of_the_index_without_its_pattern():
    def run(key, value):
        changes = {"economy.deflator": None, "economy.lag1": None, f"data.economy.house_price.{key}": value}
        return revmort.run(CASES / "seasonal.toml", changes=changes)

    mended, plain = run("deseasonalise", True), run("column", "plain")
    assert mended.baseline["nneg"] == pytest.approx(plain.baseline["nneg"], rel=0.05)
    assert not seasonal(mended) and not seasonal(plain)


def test_an_outside_generator_is_doubted_and_told_the_swing():
    assert "a swing of 3.0%" in seasonal(fitted(quarterly(0.03, noise=0.001)))[0]
    assert seasonal(fitted(quarterly(0.012)))


@pytest.mark.parametrize(
    "frame",
    [quarterly(0.004, noise=0.001), quarterly(0.0, years=8, noise=0.05), quarterly(0.03, years=2)],
    ids=["sure but tiny", "large by chance", "too short to mend"],
)
def test_a_near_miss_is_silent(frame):
    assert not seasonal(fitted(frame))


def test_a_pattern_that_no_model_sees_is_silent():
    assert not seasonal(fitted(quarterly(0.03), MARKET))
    assert not seasonal(fitted(quarterly(0.03), steps=1))


def test_a_generators_own_file_is_doubted(tmp_path):
    regions = quarterly(0.0).rename(columns={"index": "inland"}).assign(coast=quarterly(0.04, seed=1)["index"])
    regions.to_csv(tmp_path / "regions.csv", index=False)

    def warnings(**keys):
        economy = {"model": "varx", "base": MARKET, "regions": {"file": str(tmp_path / "regions.csv"), **keys}}
        return seasonal(fitted(quarterly(0.0, seed=2), economy))

    (warning,) = warnings()
    assert "'coast'" in warning and "inland" not in warning
    assert not warnings(deseasonalise=True)


def test_inspect_says_so_and_suggests_the_key():
    found = revmort.inspect(CASES / "seasonal.csv", column="seasonal")
    keys = tomllib.loads(found.study)["data"]["economy"]["NAME"]
    assert "seasonality" in found.facts and keys["deseasonalise"] is True
    assert "seasonality" not in revmort.inspect(**keys).facts
    assert "deseasonalise" not in revmort.inspect(CASES / "seasonal.csv", column="plain").study


def test_the_uk_index_is_seasonal():
    file = shared("data/house_prices/UK House price index.xlsx")
    assert "deseasonalise = true" in revmort.inspect(file, sheet="Index Price", column="England").study


def test_a_var_with_given_coefficients_does_not_learn_from_an_old_series():
    old = {"file": "bundled:texas_house_prices.csv", "column": "Dallas"}
    results = revmort.demo(changes={"paths": 20, "data.economy.house_price": old, "sweep": None, "stress": None})
    assert not [warning for warning in results.warnings if "house_price" in warning]
