"""What holds for every contract."""

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import revmort
from helpers import starter
from revmort.testing import strategies

BASE = starter(paths=60, mortality__cbd=None, economy__var=None, data__mortality__years=[2000, 2015])
# The ICO scheme's cap is an amount, so it would not scale.
TERMS = {"ico": {"monthly_limit": 1e9}}


@pytest.mark.slow
@pytest.mark.parametrize("name", revmort.plugins().query("kind == 'contract'")["name"])
@settings(max_examples=8)
@given(strategies.borrowers(70, 90, couples=False), st.floats(0, 0.15), st.integers(0, 1), st.floats(0, 0.1))
def test_the_nneg_is_not_negative_and_amounts_scale(name, borrower, sale_cost, delay, own_risk):
    terms = {"model": name, "sale_cost": sale_cost, "sale_delay": delay, **TERMS.get(name, {})}
    one = BASE.set({"borrower": borrower, "contract": {"c": terms}, "economy.market.house_volatility": own_risk})
    other = attrs.evolve(one, borrower=attrs.evolve(borrower, house_value=3 * borrower.house_value))
    one, other = revmort.run(one).baseline, revmort.run(other).baseline
    assert one["nneg"] >= 0 and one["cvar"] >= one["var"] and -1e-12 <= one["crossover"] <= 1 + 1e-12
    assert np.isfinite(one.paths.to_numpy()).all()
    for figure in ("payment", "nneg", "epv"):
        assert other[figure] == approx(3 * one[figure], rel=1e-7, abs=1e-9 * borrower.house_value)
