"""Regional indices and the single house."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import revmort
from helpers import LUMP, MARKET, ROOT, black_nneg, shared, study, value
from revmort import Grid, History, RevmortError
from revmort_economy import Gbm, Hybrid, Varx

pytestmark = pytest.mark.filterwarnings("ignore::revmort.RevmortWarning")


def regions(steps=2000):
    rng, growth = np.random.default_rng(0), np.zeros((steps, 3))
    growth[:, 0] = rng.normal(0.005, 0.02, steps)
    for t in range(1, steps):
        growth[t, 1:] = np.array([0.001 + 0.3 * growth[t - 1, 1], -0.001])
        growth[t, 1:] += np.multiply([0.8, 1.2], growth[t, 0]) + rng.normal(0, [0.01, 0.02])
    dates = (np.datetime64("1700-01") + 3 * np.arange(steps)).astype(str)
    return pd.DataFrame(np.exp(growth.cumsum(axis=0)), pd.Index(dates, name="date"), ["all", "north", "south"])


REGIONS = revmort.read_indices(regions())


def sales(houses, flat_shocks, own_volatility):
    """Two sales of each house over ten years, with a 5% error in each price."""
    rng = np.random.default_rng(1)
    index = np.append(0, np.cumsum(rng.normal(0.01, 0.02, 39)))
    flat, size = rng.random(houses) < 0.3, rng.lognormal(5, 0.3, houses)
    quarters = np.sort(rng.integers(0, 40, (houses, 2)))
    own = rng.normal(0, 0.1, (houses, 1)) + rng.normal(0, 0.05, (houses, 2))
    own[:, 1] += own_volatility * np.sqrt(np.diff(quarters)[:, 0] / 4) * rng.normal(size=houses)
    price = 8 + 0.7 * np.log(size)[:, None] + index[quarters] + flat[:, None] * flat_shocks[quarters] + own
    table = {
        "id": np.arange(houses).repeat(2),
        "date": (np.datetime64("2000-02") + 3 * quarters.ravel()).astype("datetime64[D]").astype(str),
        "price": np.exp(price).ravel(),
        "size": size.repeat(2),
        "type": np.where(flat, "flat", "house").repeat(2),
    }
    return pd.DataFrame(table), index


def test_varx_recovers_its_parameters():
    p = Varx(base=Gbm(volatility=0.04, rate=0.03, growth=0.02), regions=REGIONS, aggregate="all").fit(History())
    assert p.parameters["B"] == approx([0.8, 1.2], abs=0.05)
    assert np.diag(p.parameters["phi"]) == approx([0.3, 0.0], abs=0.03)
    assert p.parameters["kappa"] == approx([0.001, -0.001], abs=0.001)
    south = np.log(p.simulate(Grid(40), 20_000, np.random.default_rng(0))["house_price:south"][:, -1])
    assert south.var() == approx(40 * (1.2**2 * 0.02**2 + 0.02**2), rel=0.08)


def test_a_region_on_a_market_consistent_base_is_a_black_put_with_its_loading_and_own_variance():
    economy = {"model": "varx", "base": MARKET, "regions": REGIONS, "aggregate": "all"}
    nneg = value(LUMP, economy, steps_per_year=4, paths=5000, borrower__region="south").estimates["nneg"]
    assert nneg.value == approx(black_nneg(4, volatility=np.hypot(1.2 * 0.13, 0.04)), abs=3 * nneg.se)
    with pytest.raises(RevmortError, match="Did you mean 'south'"):
        value(LUMP, economy, borrower__region="suoth")


def test_a_stress_on_the_base_falls_on_each_region_alike():
    base, shock = MARKET | {"growth": 0.02}, {"house_price_fall": 0.2, "maintenance_drag": 0.01}
    economy = {"model": "varx", "base": base, "regions": REGIONS, "aggregate": "all"}
    below, above = economy | {"base": base | shock}, economy | shock
    assert value(LUMP, below, borrower__region="south")["nneg"] == approx(
        value(LUMP, above, borrower__region="south")["nneg"]
    )


def test_the_hybrid_model_recovers_its_parameters():
    gap = np.linspace(0, 0.3, 40)
    table, index = sales(30_000, gap, 0.06)
    fit = Hybrid(sales=table, logs=["size"], by=["type"]).fit(History())
    assert np.log(fit.indices["type=house"]).to_numpy() == approx(index, abs=0.015)
    assert np.log(fit.indices["type=flat"]).to_numpy() == approx(index + gap, abs=0.025)
    assert fit.coefficients["ln size"] == approx(0.7, abs=0.01)
    assert (fit.volatility, fit.noise) == approx((0.06, 2 * 0.05**2), rel=0.1)


def test_sampling_noise_in_an_index_is_not_taken_for_lasting_risk():
    def spread(gap, as_given=False):
        hybrid = Hybrid(sales=sales(3000, gap, 0.0)[0], logs=["size"], by=["type"])
        indices = hybrid.fit(History()).indices.set_axis(pd.date_range("2000", periods=40, freq="QS", name="date"))
        keys = {"regions": indices, "aggregate": "aggregate"} if as_given else {"hybrid": hybrid}
        model = Varx(base=Gbm(volatility=0.0, rate=0.03), **keys)
        scenarios = model.fit(History()).simulate(Grid(100), 2000, np.random.default_rng(0))
        return np.log(scenarios["house_price:type=flat"][:, -1]).std()

    assert spread(np.zeros(40)) < spread(np.zeros(40), as_given=True) / 2
    assert spread(np.cumsum(np.random.default_rng(3).normal(0, 0.03, 40))) == approx(0.7 * 0.03 * 10, rel=0.5)


@pytest.mark.slow
def test_the_national_index_understates_the_guarantee():
    shared("data")
    results = revmort.run(ROOT / "examples/house-risk.toml", changes={"paths": 1000, "contract.ltv-20": None})
    nation, region, house = (results[label, "ltv-40"]["nneg"] for label in ("nation", "region", "house"))
    assert 2 * nation < region < house / 1.05


def test_regions_are_ignored_with_a_warning_where_there_are_none():
    assert any("no regional indices" in w for w in revmort.run(study(borrower__region="north")).warnings)


def test_a_key_set_on_every_economy_reaches_a_region_once():
    varx = {"model": "varx", "base": "market", "regions": REGIONS, "aggregate": "all"}
    variations = {"sweep": {"economy.*.house_price_fall": [0.2]}, "stress": {"crash": {"house_price_fall": 0.2}}}
    results = revmort.run(study(economy__regional=varx, borrower__region="south", **variations))
    assert results.sweeps["nneg"].tolist() == approx(results.stresses["nneg"].tolist())


def test_varx_recovers_a_lag_across_regions():
    frame = regions()
    frame["south"] *= frame["north"].shift(1).bfill() ** 0.4
    model = Varx(base=Gbm(volatility=0.04, rate=0.03), regions=frame, aggregate="all", cross_lags=True)
    assert model.fit(History()).parameters["phi"] == approx(np.array([[0.3, 0.0], [0.4, 0.0]]), abs=0.06)
