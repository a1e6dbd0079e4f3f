from pathlib import Path

import attrs
import numpy as np
import pytest
from scipy.stats import norm

import revmort
from revmort.data.synthetic import synthetic_tape
from revmort.model.outcome import Outcome
from revmort.support.registry import registry
from revmort.testing.samples import sample_study
from revmort_contracts import LumpSum

EXAMPLES = Path(__file__).parents[2] / "examples" / "plugins"
EXITS = {"model": "multi-cause", "care": 0.2, "prepayment": 0.02}


@pytest.fixture(autouse=True)
def loaded():
    revmort.load_plugin(EXAMPLES / "by_cause.py")
    revmort.load_plugin(EXAMPLES / "measures.py")


def study(**changes):
    return attrs.evolve(sample_study(LumpSum(rate=0.06)), termination={"exits": EXITS}, **changes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "file"), [("by-cause", "by_cause"), ("wang-price", "measures"), ("tranches", "measures")]
)
def test_the_examples_pass_check(cli, name, file):
    cli("check", name, "--plugin", EXAMPLES / f"{file}.py")


def test_with_one_delay_and_no_charge_it_is_a_lump_sum_without_cover_on_prepayment():
    contracts = {
        "own": {"model": "by-cause", "charge": 0, "death_delay": 0},
        "lump": {"model": "lump-sum", "rate": 0.06, "guarantee_on": ["death", "care"]},
        "charged": {"model": "by-cause", "charge": 0.05, "death_delay": 0},
        "slow": {"model": "by-cause", "charge": 0, "death_delay": 1},
    }
    tape = synthetic_tape(4).drop(columns=["rate", "margin"], errors="ignore")
    for results in (revmort.run(study(contract=contracts)), revmort.portfolio(study(contract=contracts), tape)):
        assert results["own"]["nneg"] == pytest.approx(results["lump"]["nneg"], rel=1e-9)
        assert results["own"]["epv"] == pytest.approx(results["lump"]["epv"], rel=1e-9)
        assert results["charged"]["nneg"] == results["own"]["nneg"]
        assert results["charged"]["epv"] > results["own"]["epv"]
        assert results["slow"]["nneg"] > results["own"]["nneg"]


def test_the_wang_price_of_a_normal_cost_is_its_mean_plus_lambda_deviations():
    costs = 100 + 20 * norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    outcome = Outcome(sample=revmort.Sample(len(costs)), values={}, by_role={"guarantee": costs})
    measure = registry().entries["measure", "wang-price"].model(price_of_risk=0.5)
    assert measure.figures(outcome)["price"] == pytest.approx(110, rel=1e-4)


def test_the_tranches_of_a_book_add_up_to_its_value():
    measures = {"t": {"model": "tranches", "senior": 500_000}, "w": {"model": "wang-price"}}
    result = revmort.portfolio(study(measure=measures), synthetic_tape(10)).baseline
    assert result["t.senior"] + result["t.junior"] == pytest.approx(result["value"], rel=1e-9)
    assert 0 < result["t.senior"] < 500_000
    assert result["w.price"] > result["nneg"]
    assert result.estimates["w.price"].se > 0
