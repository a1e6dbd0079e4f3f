"""Ratings and traits, for one loan and on a tape."""

import attrs
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import revmort
from helpers import GOMPERTZ, MARKET, ROOT, starter, study, table, value
from people import BOOK, COMPILED, LOAN, check_against_single_runs

RATED = BOOK.assign(
    mortality_multiple=[2.5, None, 0.8, 1],
    mortality_multiple2=[None, 3, None, None],
    age_rating=[0, 7, -3, 2.6],
    age_rating2=[None, None, 4, None],
)
STRESS = {"both": {"mortality_factor": 0.8, "prepayment_factor": 0.5}}
RATES = MARKET | {"rate": {"model": "vasicek", "start": 0.03, "mean": 0.04, "speed": 0.2, "volatility": 0.01}}
RESPONSIVE = {"model": "behavioural", "prepayment": 0.03, "rate_response": 20}


@given(age=st.floats(60, 85), rating=st.floats(0, 12))
def test_an_age_rating_is_an_older_life(age, rating):
    rated, older = value(borrower__age=age, borrower__age_rating=rating), value(borrower__age=age + rating)
    assert rated["nneg"] == pytest.approx(older["nneg"], rel=1e-7)


def test_a_life_that_is_rated_younger_still_ends_at_the_last_age():
    assert value(borrower__age_rating=-4)["nneg"] == pytest.approx(
        value(borrower__age=66, max_age=116)["nneg"], rel=1e-9
    )


def test_a_multiple_is_a_heavier_table():
    assert value(borrower__mortality_multiple=2.5)["nneg"] == pytest.approx(
        value(mortality=table(2.5 * GOMPERTZ))["nneg"]
    )


def test_each_of_a_couple_has_their_own_rating():
    rated = value(borrower__partner={"age": 65, "sex": "male", "age_rating": 9}, borrower__age_rating=2)
    assert rated["nneg"] == pytest.approx(value(borrower__partner={"age": 74, "sex": "male"}, borrower__age=72)["nneg"])


def test_the_loan_is_sized_on_the_real_age():
    by_age = LOAN | {"ltv": {70: 0.3, 77: 0.5}}
    assert value(by_age, borrower__age_rating=7)["payment"] == pytest.approx(30_000)


@pytest.mark.parametrize(("sex", "care"), [("female", 0.3), ("male", 0.1)])
def test_care_by_sex(sex, care):
    by_sex = {"model": "multi-cause", "care": {"female": {50: 0.3}, "male": 0.1}}
    exits = value(exits=by_sex, borrower__sex=sex).exits
    assert exits["care"].sum() == pytest.approx(care / (1 + care))


def test_a_sex_that_is_left_out_is_refused():
    with pytest.raises(revmort.RevmortError, match="nothing for 'female'"):
        value(exits={"model": "multi-cause", "care": {"male": 0.1}})


@pytest.mark.parametrize("model", ["multi-cause", "dependent-lives"])
def test_a_book_with_care_by_sex(model):
    check_against_single_runs(BOOK, exits={"model": model, "care": {"female": 0.3, "male": 0.05}})


@pytest.mark.parametrize("exits", [{"model": "multi-cause"}, {"model": "dependent-lives", "widow": 1.5}])
def test_a_rated_book_is_its_loans(exits):
    exits = exits | {"care": {60: 0.1, 85: 0.3}, "prepayment": {1: 0.01, 6: 0.03}}
    risky = MARKET | {"house_volatility": 0.08}
    assert check_against_single_runs(RATED, economy=risky, exits=exits, stress=STRESS) == {COMPILED}


def test_a_survivor_keeps_their_own_rating():
    widowed = RATED.assign(death=["no", "yes", "no", "no"], death2="no")
    assert revmort.read_tape(widowed)[["mortality_multiple", "age_rating"]].iloc[1].tolist() == [3, 0]


def test_a_plugin_that_reads_the_house_stays_compiled():
    revmort.load_plugin(ROOT / "examples/plugins/wealth.py")
    assert check_against_single_runs(BOOK, exits={"model": "wealth"}) == {COMPILED}
    by_hand = value(borrower__mortality_multiple=3**0.2)
    assert value(exits={"model": "wealth"})["nneg"] == pytest.approx(by_hand["nneg"])


def test_reading_a_person_needs_the_tag():
    @attrs.frozen(kw_only=True)
    class Untagged(revmort.TerminationModel):
        name = "untagged"

        def decrements(self, hazard, ages):
            return {"death": hazard * self.person.house_value / 1e5}

    with pytest.raises(revmort.RevmortError, match="reads_person"):
        value(exits=Untagged())


def test_traits_reach_the_model_for_each_life():
    multiples = {"death": {"band": {"A": 0.7, "B": 1.6}}, "prepayment": {"band": {"A": 2, "B": 0.5}}}
    exits = {"model": "rated-exits", "prepayment": 0.02, "multiples": multiples}
    banded = BOOK.assign(band=list("ABAB"), band2=[None, "A", "B", None])
    assert check_against_single_runs(banded, exits=exits, stress=STRESS) == {COMPILED}
    plain = {"model": "multi-cause", "at_home": 1.6, "prepayment": 1 - 0.98**0.5}
    banded = value(exits=exits, borrower__traits={"Band": "B"})
    assert banded["nneg"] == pytest.approx(value(exits=plain)["nneg"])


def test_rated_exits_by_age_sex_and_policy_year():
    multiples = {
        "death": {"age": {60: 0.9, 80: 1.2}, "sex": {"female": 0.5, "male": 2}},
        "prepayment": {"policy_year": {1: 1, 4: 3}},
    }
    rated = {"model": "rated-exits", "death": 2, "care": 0.2, "prepayment": 0.01, "multiples": multiples}
    plain = {
        "model": "multi-cause",
        "at_home": {60: 0.9, 80: 1.2},
        "care": 0.2,
        "prepayment": {1: 0.01, 4: 1 - 0.99**3},
    }
    pd.testing.assert_frame_equal(value(exits=rated).exits, value(exits=plain).exits.drop(columns="refinancing"))


@pytest.mark.parametrize("compounding", ["continuous", "annual"])
def test_loans_have_their_own_rate_at_completion(compounding):
    changes = {"economy": RATES, "compounding": compounding}
    own = value(exits=RESPONSIVE, borrower__rate_at_completion=0.07, **changes)
    shared = value(exits=RESPONSIVE | {"rate_at_completion": 0.07}, **changes)
    assert own["nneg"] == pytest.approx(shared["nneg"])
    assert own["nneg"] < 0.9 * value(exits=RESPONSIVE, **changes)["nneg"]
    loans = BOOK.assign(rate_at_completion=[0.07, np.nan, 0.01, 0.04])
    assert check_against_single_runs(loans, exits=RESPONSIVE, **changes) == {COMPILED}


def test_a_rate_at_completion_that_does_nothing_is_named():
    warnings = revmort.run(study(borrower__rate_at_completion=0.05)).warnings
    assert any("rate_at_completion has no effect" in warning for warning in warnings)


def test_a_multiple_in_percent_is_a_bad_row():
    with pytest.raises(revmort.RevmortError, match="write 250% as 2"):
        revmort.read_tape(BOOK.assign(mortality_multiple=[250, 1, 1, 1]))


@pytest.mark.slow
def test_ratings_and_traits_are_stored_with_the_results(tmp_path):
    borrower = {"borrower__age_rating": 3, "borrower__traits": {"band": "B"}, "borrower__mortality_multiple": 1.5}
    results = revmort.run(starter(**borrower))
    results.save(tmp_path)
    again = revmort.Study.load(tmp_path / "results.json")
    assert again.borrower == results.study.borrower


def test_a_change_of_ratings_is_explained():
    found = revmort.change(study(LOAN), study(LOAN), tapes=[BOOK, RATED])
    ends = [revmort.portfolio(study(LOAN), loans).baseline["nneg"] for loans in (BOOK, RATED)]
    assert list(found.table["nneg"].iloc[[0, -1]]) == pytest.approx(ends)
    assert set(found.table["step"]) >= {"tape.mortality_multiple", "tape.age_rating2"}


@pytest.mark.parametrize("column", ["age_rating", "mortality_multiple2", "rate_at_completion", "held_spread"])
def test_a_column_that_is_empty_or_ignored_rates_nobody(column):
    plain = revmort.portfolio(study(LOAN), BOOK).baseline["nneg"]
    for tape in ({"file": BOOK.assign(**{column: ""})}, {"file": BOOK.assign(**{column: 0.1}), "ignore": [column]}):
        assert revmort.portfolio(study(LOAN), tape).baseline["nneg"] == pytest.approx(plain)


def test_a_survivor_does_not_take_the_partners_state():
    widowed = BOOK.assign(death=["no", "yes", "no", "no"], death2="no", state="disabled")
    assert list(revmort.read_tape(widowed, traits=["state"])["traits.state"][:2]) == ["disabled", ""]
