"""What `arma-garch` and `jump-diffusion` share with `gbm`, and their example."""

import typing

import numpy as np
import pytest
from pytest import approx

import revmort
from helpers import ROOT, shared, study
from revmort import Grid, History
from revmort_economy import ArmaGarch, Gbm, JumpDiffusion

pytestmark = pytest.mark.filterwarnings("ignore::revmort.RevmortWarning")

VASICEK = {"model": "vasicek", "start": 0.02, "mean": 0.03, "speed": 0.2, "volatility": 0.01, "correlation": -0.6}
HULL_WHITE = {"model": "hull-white", "curve": 0.04, "speed": 0.1, "volatility": 0.01, "correlation": 0.3}
MARKET = {"rate": VASICEK, "rental_yield": 0.01, "inflation": 0.02}
YEARLY = {"steps_per_year": 1, "omega": 0.002, "alpha": 0.1, "beta": 0.5}
MODELS = {
    ArmaGarch: {"parameters": YEARLY | {"ar": [0.4]}, "index_volatility": 0.1},
    JumpDiffusion: {"volatility": 0.1, "jump_intensity": 0.1, "jump_mean": -0.05, "jump_volatility": 0.02},
}


def simulate(model):
    return model.fit(History(steps_per_year=1)).simulate(Grid(3, 1), 2000, np.random.default_rng(0))


@pytest.mark.parametrize("kind", MODELS)
def test_the_market_is_gbms(kind):
    assert typing.get_type_hints(kind)["rate"] == typing.get_type_hints(Gbm)["rate"]
    own, plain = simulate(kind(**MODELS[kind], **MARKET)), simulate(Gbm(volatility=0.1, **MARKET))
    for name in ("short_rate", "rental_yield", "cpi"):
        assert own[name] == approx(plain[name])
    assert own.bond_prices(1, np.array([5.0])) == approx(plain.bond_prices(1, np.array([5.0])))
    assert np.corrcoef(own["short_rate"][:, 1], np.log(own["house_price"][:, 1]))[0, 1] == approx(-0.6, abs=0.05)


@pytest.mark.parametrize("sampling", [{"sampling": "sobol"}, {"antithetic": True}])
@pytest.mark.parametrize("kind", MODELS)
def test_the_martingale_test(kind, sampling):
    economy = {"model": kind.name, **MODELS[kind], **MARKET, "rate": HULL_WHITE}
    table = revmort.martingale_test(study(economy=economy, paths=4096, **sampling))
    assert len(table) == 12 and table["z"].abs().max() < 4


@pytest.mark.slow
def test_the_example():
    shared("data")
    results = revmort.run(ROOT / "examples/house-models.toml", changes={"paths": 500, "steps_per_year": 2})
    nneg = results.table.set_index("economy")["nneg"]
    raw = nneg.index.str.endswith("-raw")
    assert len(nneg) == 7 and nneg[raw].max() < nneg[~raw].min() / 2


@pytest.mark.parametrize("kind", MODELS)
def test_a_whole_number_is_a_growth(kind):
    options = {key: value for key, value in MODELS[kind].items() if key != "index_volatility"}
    flat, growing = (simulate(kind(**options, rate=0.03, growth=growth))["house_price"] for growth in (0, 0.05))
    assert np.log(growing / flat)[:, -1] == approx(0.15)
    assert flat[:, -1].mean() == approx(1, abs=0.02)
