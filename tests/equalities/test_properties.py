"""Things that must be equal, over every registered model and random mixes of their options."""

import pickle

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import revmort
from equalities.mixes import MODELS, SLOW, mixes
from revmort.testing.equalities import EQUALITIES
from revmort.testing.studies import equality_row

pytestmark = pytest.mark.filterwarnings("ignore::revmort.RevmortWarning")


def a_few(examples):
    """A mix comes from one seed, so there is nothing to shrink."""
    return settings(max_examples=examples, phases=[Phase.generate])


def failures(cell, equalities=EQUALITIES):
    rows = (equality_row(equality, cell) for equality in equalities)
    return [f"{row.check}: {row.problem} In {cell.study}" for row in rows if not row.passed]


@pytest.mark.slow
@pytest.mark.parametrize("equality", EQUALITIES, ids=lambda equality: equality.__name__)
@a_few(3)
@given(data=st.data())
def test_an_equality_holds_for_any_mix(equality, data):
    assert not failures(data.draw(mixes(salt=equality.__name__)), [equality])


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "name"), MODELS)
@a_few(1)
@given(data=st.data())
def test_every_equality_holds_for_a_model(kind, name, data):
    assert not failures(data.draw(mixes(kind, name)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "name"), [model for model in MODELS if model[0] in ("mortality", "economy") and model[1] not in SLOW]
)
@a_few(1)
@given(data=st.data())
def test_a_fit_pickles(kind, name, data):
    cell = data.draw(mixes(kind, name, alone=True))
    if kind == "mortality":
        fit, horizon = cell.workspace.projection(cell.study, name, "female").fit, 3
    else:
        fit, horizon = cell.workspace.market(cell.study, name)[0], revmort.Grid(4)
    one, other = (
        each.simulate(horizon, 2, np.random.default_rng(1)) for each in (fit, pickle.loads(pickle.dumps(fit)))
    )
    assert (
        np.array_equal(one, other) if kind == "mortality" else np.array_equal(one["house_price"], other["house_price"])
    )


RATES = {1: 0.02, 2: 0.022, 3: 0.024, 5: 0.027, 10: 0.03, 20: 0.031}


@pytest.mark.parametrize(
    "rate",
    [
        0.03,
        {"model": "table", "rates": RATES},
        {"model": "svensson", "rates": RATES},
        {"model": "smith-wilson", "rates": RATES, "ultimate_forward_rate": 0.035},
        {"model": "hull-white", "curve": {"model": "table", "rates": RATES}, "speed": 0.1, "volatility": 0.01},
    ],
)
def test_a_fit_on_any_curve_pickles(rate):
    fit = revmort.fit(revmort.Study(economy={"e": {"model": "gbm", "volatility": 0.1, "rate": rate}})).economy["e"]
    one, other = (
        each.simulate(revmort.Grid(40), 2, np.random.default_rng(1)) for each in (fit, pickle.loads(pickle.dumps(fit)))
    )
    assert np.array_equal(one["short_rate"], other["short_rate"])
