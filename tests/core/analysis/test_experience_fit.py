"""From a history to lines of a study."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import revmort
from helpers import study
from histories import simulated
from people import BOOK, COMPILED, check_against_single_runs

ASSUMED = study(exits={"model": "multi-cause", "care": 0.1, "prepayment": 0.01})
TRUE = {"death": {"A": 0.7, "B": 1.2}, "care": {"A": 0.2, "B": 0.2}, "prepayment": {"A": 0.04, "B": 0.02}}
FACTORS = ["band", "sex", "age", "policy_year"]


def fit(loans, by, of=ASSUMED):
    return revmort.experience(of, loans, end="2023-12-31", by=by, fit=True)


def model_in(found):
    return tomllib.loads(found.lines)["termination"]["experience"]


@pytest.fixture(scope="module")
def large():
    return simulated(60_000)


@pytest.mark.slow
def test_it_recovers_the_rates_behind_a_history(large):
    found = fit(large, ["band", "sex"])
    model, rows = model_in(found), found.fitted.set_index(["cause", "factor", "value"])
    model["prepayment"] = -np.log(1 - model["prepayment"])
    for cause, by_band in TRUE.items():
        for band, true in by_band.items():
            error = rows.loc[cause, "band", band]["exits"] ** -0.5
            assert model[cause] * model["multiples"][cause]["band"][band] == pytest.approx(true, rel=3 * error)
    by_sex = rows.xs("sex", level="factor")
    assert (abs(by_sex["estimate"] - 1) < 3 * by_sex["se"]).all()


@pytest.mark.slow
def test_one_factor_has_a_closed_form(large):
    found = fit(large[:2000], "band")
    cells, rows = found.table.query("cause == 'death'"), found.fitted.query("cause == 'death'")
    exits, expected, overall = cells["exits"].to_numpy(), cells["expected"].to_numpy(), found.totals.iloc[0]
    multiples, weights = exits / expected / overall["ratio"], cells["credibility"].to_numpy()
    assert list(rows["estimate"]) == pytest.approx([overall["ratio"], *multiples])
    errors = [overall["ratio"] / exits.sum() ** 0.5, *(multiples * np.sqrt(1 / exits - 1 / exits.sum()))]
    assert list(rows["se"]) == pytest.approx(errors, rel=1e-5)
    used = rows["used"].to_numpy()
    assert used[1:] == pytest.approx(weights * multiples + 1 - weights)
    trust = overall["credibility"]
    assert used[0] * used[1:] @ expected == pytest.approx(trust * exits.sum() + (1 - trust) * expected.sum())


@pytest.mark.slow
def test_the_lines_expect_the_history_that_they_came_from(large):
    lines = model_in(fit(large, FACTORS))
    again = revmort.experience(study(exits=lines, data__tape={"traits": ["band"]}), large[:20_000], end="2023-12-31")
    assert (again.totals["ratio_low"] < 1).all()
    assert (again.totals["ratio_high"] > 1).all()


@pytest.mark.slow
def test_the_lines_value_a_book(large):
    lines = model_in(fit(large[:3000], FACTORS))
    stress = {"s": {"prepayment_factor": 0.5}}
    assert check_against_single_runs(BOOK.assign(band=list("ABBA")), exits=lines, stress=stress) == {COMPILED}


def test_thin_experience_keeps_the_studys_own_shape():
    shaped = study(exits={"model": "multi-cause", "prepayment": {1: 0.01, 3: 0.05}})
    loans = pd.DataFrame({"birth": "1950-01-01", "completion": ["2020-01-01"] * 3, "sex": "F"})
    model = model_in(fit(loans, "policy_year", shaped))
    hazards = -np.log(1 - model["prepayment"]) * np.array(
        list(model["multiples"]["prepayment"]["policy_year"].values())
    )
    assert 1 - np.exp(-hazards) == pytest.approx([0.01, 0.01, 0.05, 0.05], rel=1e-3)
    assert (model["death"], model["care"]) == (1, 0)


def test_a_cause_that_the_study_lacks_rests_on_the_history(large):
    found = fit(large[:500], (), study())
    row = found.totals.iloc[2]
    assert model_in(found)["prepayment"] == pytest.approx(1 - np.exp(-row["exits"] / row["exposure"]), rel=1e-4)
    assert any("expects no prepayment" in warning for warning in found.warnings)


def test_factors_that_say_the_same_are_refused(large):
    with pytest.raises(revmort.RevmortError, match="cannot tell the effects"):
        fit(large[:500].assign(copy=lambda loans: loans["band"]), ["band", "copy"])
