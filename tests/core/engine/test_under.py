"""A measure can value its loan or book again, under a stress or on other scenarios."""

from typing import Any, ClassVar

import attrs
import numpy as np
import pandas as pd
import pytest

import revmort
from revmort import Measure, RevmortError
from revmort.engine.stress import revaluation
from revmort.testing.sample_outcome import _Loan, sample_outcome
from revmort.testing.samples import sample_study

TAPE = pd.DataFrame({"id": [1, 2], "age": [70, 80], "sex": "female", "house_value": 100.0, "balance": [40.0, 60.0]})


@attrs.frozen(kw_only=True, eq=False)
class Asking(Measure):
    name: ClassVar[str] = "asking"
    needs_dates: ClassVar[bool] = True
    ask: Any = None

    def figures(self, outcome):
        other = self.ask(outcome)
        nneg = other.value_of("guarantee")
        dated = (other.cash_of("guarantee") * other.discount).sum(axis=1)
        return {"nneg": other.sample.mean(nneg), "plain": float(dated.mean())}


def study(ask, **changes):
    keys = {"paths": 600, "steps_per_year": 1, "stress.fall.house_price_fall": 0.1, "measure": {"m": Asking(ask=ask)}}
    keys["contract"] = {"c": {"model": "lump-sum", "ltv": 0.4, "rate": 0.05, "premium": "fair"}}
    keys["economy"] = {"e": {"model": "gbm", "volatility": 0.1, "rate": 0.03, "house_volatility": 0.05}}
    return sample_study(_Loan()).set(keys).set(changes)


ROUTES = {
    "loan": revmort.run,
    "sorted": lambda study: revmort.portfolio(study, TAPE),
    "loan by loan": lambda study: revmort.portfolio(study, TAPE, loan_by_loan=True),
}
each_route = pytest.mark.parametrize("value", ROUTES.values(), ids=ROUTES)


def fall(outcome):
    return outcome.under(stress="fall")


def forward(outcome, volatility=0.13, deferment=0.01):
    def reshape(scenarios):
        times = scenarios.grid.times
        house = scenarios.growth("short_rate") * np.exp(-np.log1p(deferment) * times)
        series = scenarios.series | {"house_price": house, "house_variance": volatility**2 * times}
        return attrs.evolve(scenarios, series=series)

    return outcome.under(scenarios=reshape)


@pytest.mark.slow
@each_route
def test_a_named_stress_is_the_reported_one_and_stacks_on_it(value):
    results = value(study(fall, **{"stress.twice.house_price_fall": 0.19}))
    base, (once, twice) = results.table.iloc[0], results.stresses.to_dict("records")
    assert base["m.nneg"] == pytest.approx(once["nneg"]) == base["m.plain"]
    assert base["m.nneg_se"] == pytest.approx(once["nneg_se"])
    assert base["m.plain_se"] == pytest.approx(once["nneg_se"], rel=0.6)
    assert once["m.nneg"] == pytest.approx(twice["nneg"])


@each_route
def test_other_scenarios_give_black_76_whatever_the_risk(value):
    keys = {"contract.c.premium": 0.0, "stress": {}}
    black = {"e": {"model": "black-76", "volatility": 0.13, "rate": 0.03, "deferment_rate": 0.01}}
    expected = value(study(fall, **keys, measure={}, economy=black)).baseline["nneg"]
    assert value(study(forward, **keys, risk="loan")).baseline["m.nneg"] == pytest.approx(expected, rel=1e-6)


def test_subsets_are_not_valued_again_and_memory_is_bounded(monkeypatch):
    outcome, calls, under = sample_outcome(), [], revaluation.Setting.under
    monkeypatch.setattr(revaluation.Setting, "under", lambda self, step: calls.append(step) or under(self, step))
    whole = forward(outcome).values["net"]
    part = outcome.on(np.arange(10, 20)).on(np.array([1, 3]))
    assert forward(part).values["net"].tolist() == whole[[11, 13]].tolist()
    assert len(calls) == 1
    monkeypatch.setattr(revaluation, "KEPT_BYTES", 0)
    assert (forward(part, deferment=0.02).values["net"] < whole[[11, 13]]).all()
    forward(part)
    assert len(calls) == 3
    assert (outcome.under(stress="whatever").values["net"] <= outcome.values["net"]).all()


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"stress": "fal"}, r"measure.m: .*no \[stress.fal\].*fall"),
        ({}, "takes stress="),
        ({"scenarios": lambda s: None}, "must return Scenarios"),
    ],
)
def test_a_bad_request_gets_one_clear_error(asked, message):
    with pytest.raises(RevmortError, match=message):
        revmort.run(study(lambda outcome: outcome.under(**asked)))
