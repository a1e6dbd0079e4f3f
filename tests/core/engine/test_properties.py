"""Financial facts that hold for any borrower and loan."""

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import revmort
from helpers import starter
from revmort.testing import strategies
from revmort_contracts import LumpSum
from revmort_mortality import MortalityMultiple, MultiCause

BASE = starter(paths=100, mortality__cbd=None, economy__var=None, data__mortality__years=[2000, 2015])
LOANS = st.builds(
    LumpSum,
    ltv=st.floats(0.05, 0.7),
    margin=st.floats(0, 0.05),
    premium=st.floats(0, 0.02),
    sale_cost=st.floats(0, 0.2),
    sale_delay=st.sampled_from([0, 1]),
    borrowing_ratio=st.floats(0, 1),
)


def value(borrower, loan, **changes):
    return revmort.run(attrs.evolve(BASE, borrower=borrower, contract=loan, **changes)).baseline


@given(strategies.borrowers(), LOANS)
def test_the_nneg_lies_between_nothing_and_the_balance(borrower, loan):
    found = value(borrower, loan)
    assert 0 <= found["nneg"] <= found["risk_free_value"]
    assert found["loan_value"] <= min(found["risk_free_value"], found["deferred_possession"]) * (1 + 1e-12)
    assert np.isfinite(found.paths.to_numpy()).all()


@given(strategies.borrowers(), LOANS)
def test_repayment_and_shortfall_make_the_balance_on_every_path(borrower, loan):
    found = value(borrower, loan, mortality={"table": {"model": "life-table"}})
    exits = found.exits["death"]
    growth = ((1 + loan.margin) * (1 + loan.premium)) ** (exits.index + loan.sale_delay)
    balance = loan.ltv * borrower.house_value * (exits @ growth)
    assert (found.paths["repayment"] + found.paths["shortfall"]).to_numpy() == approx(balance, rel=1e-10)


@pytest.mark.slow
@given(strategies.borrowers(), LOANS, st.floats(0.1, 10))
def test_amounts_scale_with_the_house(borrower, loan, scale):
    one, other = value(borrower, loan), value(attrs.evolve(borrower, house_value=scale * borrower.house_value), loan)
    for figure in ("payment", "nneg", "epv", "var", "cvar"):
        assert other[figure] == approx(scale * one[figure], rel=1e-9, abs=1e-6)
    assert other["crossover"] == approx(one["crossover"])


@pytest.mark.slow
@given(strategies.borrowers(), LOANS, st.sampled_from(["ltv", "sale_cost"]), st.floats(0, 0.3))
def test_the_nneg_does_not_fall_as_ltv_or_sale_cost_rises(borrower, loan, key, rise):
    higher = attrs.evolve(loan, **{key: getattr(loan, key) + rise})
    assert value(borrower, higher)["nneg"] >= value(borrower, loan)["nneg"]


@pytest.mark.slow
@given(strategies.borrowers(), LOANS, st.floats(0.5, 0.999), st.sampled_from(["pool", "loan"]))
def test_cvar_is_at_least_var(borrower, loan, level, risk):
    found = value(borrower, loan, levels=[level], risk=risk)
    assert found["cvar"] >= found["var"]


@pytest.mark.slow
@given(strategies.borrowers(youngest=70), st.floats(0.05, 0.25), st.floats(0, 0.015))
def test_the_fair_premium_is_worth_the_nneg(borrower, ltv, margin):
    found = value(borrower, LumpSum(ltv=ltv, margin=margin, premium="fair"))
    assert found.paths["premium"].mean() == approx(found["nneg"], rel=1e-8, abs=1e-9)


@given(
    st.data(),
    strategies.borrowers(),
    st.sampled_from([MortalityMultiple(), MortalityMultiple(multiple=1.5, applies_to="q"), MultiCause.example()]),
)
def test_exit_probabilities_sum_to_one(data, borrower, model):
    grid = data.draw(strategies.grids(borrower.youngest))
    hazards = [data.draw(strategies.hazards(grid.max_age - int(life.age))) for life in borrower.lives]
    exits = model.exits(hazards, borrower, grid)
    assert sum(p.sum(axis=1) for p in exits.values()) == approx(1, abs=1e-12)
    assert min(p.min() for p in exits.values()) >= 0
