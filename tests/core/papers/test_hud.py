import pytest
from pytest import approx

import revmort


def test_huds_example_matches_and_boerts_table_is_slightly_higher():
    table = revmort.reproduce("hud")
    handbook, boert = table[:2], table[2:]
    assert (handbook["status"] == "matches").all() and (table["evidence"] == "value").all()
    assert len(boert) == 8 and (boert["status"] == "differs").all()
    assert (boert["computed"] / boert["published"]).between(1.0007, 1.0012).all()


@pytest.mark.parametrize(("timing", "factor"), [("start", 0.41593), ("end", 0.41371)])
def test_the_factor_against_an_independent_calculation(timing, factor):
    found = revmort.run("bundled:hud.toml", changes={"exit_timing": timing}).baseline
    assert found["factor"] == approx(factor, abs=5e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "spoilt", [{"borrower.sex": "male"}, {"economy.hud.house_volatility": 0.11}, {"termination.move-out.multiple": 1.2}]
)
def test_spoilt_inputs_match_nothing(spoilt):
    assert (revmort.reproduce("hud", changes=spoilt)["status"] == "differs").all()
