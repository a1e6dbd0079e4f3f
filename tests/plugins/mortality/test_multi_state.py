"""States of health, against matrix exponentials, a published table and lives drawn apart from the engine."""

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import revmort
from helpers import BLACK, CERTAIN, MARKET, put, shared, study, table, value
from people import BOOK, COMPILED, borrower_in, check_against_single_runs
from revmort_mortality import MultiState, health_parameters

HAZARD = 0.05
LEVEL = table(HAZARD)
MODEL = {"model": "multi-state", "moves": list(MultiState.example().moves)}
#: Healthy, disabled, dead and in care, under MODEL on LEVEL.
Q = np.array([[-0.07, 0.03, 0.04, 0], [0.1, -0.4, 0.1, 0.2], [0, 0, 0, 0], [0, 0, 0, 0]])
STAY = [{"from": "disabled", "to": "care", "rate": 0}]
#: Years of life, and of them disabled: a woman and a man of 65, and of 75.
EXPECTANCIES = {
    "fu_static": [20.4573, 3.1999, 17.8513, 1.8069, 12.9611, 2.4851, 10.8114, 1.3333],
    "fu_trend": [20.8352, 3.2191, 18.1555, 1.8100, 13.0030, 2.5133, 10.8025, 1.3469],
    "sw_static": [18.9253, 2.7806, 16.2294, 1.5320, 12.1119, 2.2662, 9.9804, 1.2034],
    "li_static": [18.9650, 2.7748, 16.2310, 1.5061, 12.0193, 2.2150, 9.8547, 1.1475],
}
CARE_LINKED = {"model": "income-stream", "income": 3000, "rate": 0.05, "sale_cost": 0, "uplift": {"disabled": 2}}
PARTNER = {"age": 70, "sex": "male", "traits": {"state": "disabled"}}


def chances(start, years=30):
    return np.array([expm(Q * year)[start] for year in range(years)])


@pytest.mark.parametrize(("start", "state"), [(0, "healthy"), (1, "disabled")])
@pytest.mark.parametrize(("age", "steps"), [(70, 1), (70.3, 4)])
def test_the_chain_is_the_matrix_exponential(start, state, age, steps):
    who = {"borrower__age": age, "borrower__traits": {"state": state}}
    result, exact = value(mortality=LEVEL, exits=MODEL, steps_per_year=steps, **who), chances(start)
    np.testing.assert_allclose(result.health[:30], exact[:, :2], atol=1e-12)
    np.testing.assert_allclose(result.exits[["death", "care"]][:29], np.diff(exact[:, 2:], axis=0), atol=1e-12)


def test_a_couples_loan_runs_until_the_last_leaves():
    result = value(mortality=LEVEL, exits=MODEL | {"prepayment": 0.02}, borrower__partner=PARTNER)
    one, other, kept = chances(0), chances(1), 0.98 ** np.arange(30)
    gone = one[:, 2:].sum(axis=1) * other[:, 2:].sum(axis=1)
    np.testing.assert_allclose(result.exits["in_force"][:30], kept * (1 - gone), atol=1e-12)
    np.testing.assert_allclose(result.health["disabled"][:30], kept * (1 - (1 - one[:, 1]) * (1 - other[:, 1])))


@pytest.mark.parametrize("name", EXPECTANCIES)
def test_the_published_life_expectancies(name):
    found, model = [], {"model": "multi-state", "parameters": name, "moves": STAY}
    for age, sex in [(65, "female"), (65, "male"), (75, "female"), (75, "male")]:
        health = value(exits=model, start=1998, borrower__age=age, borrower__sex=sex).health[: 111 - age]
        years = health.sum() - health.iloc[0] / 2
        found += [years.sum(), years["disabled"]]
    assert found == pytest.approx(EXPECTANCIES[name], abs=5e-5)


def test_the_parameters_are_the_published_ones():
    published = pd.read_csv(shared("reference/health_3_state.csv")).fillna(0).set_index(["model", "transition"])
    for name, moves in health_parameters._SETS.items():
        for (origin, to), own in zip(health_parameters.MOVES, moves, strict=True):
            assert list(own) == list(published.loc[name, f"{origin}-{to.replace('death', 'dead')}"][:4])


def test_one_state_is_plain_mortality_with_any_rating_or_stress():
    moves = [{"from": "well", "to": "death", "times_mortality": 1}]
    who = {"borrower__age": 71.4, "borrower__age_rating": 3, "borrower__mortality_multiple": 1.5, "steps_per_year": 2}
    one_state = value(exits={"model": "multi-state", "states": ["well"], "moves": moves}, **who)
    assert one_state["nneg"] == pytest.approx(value(**who)["nneg"], rel=1e-9)


def test_rates_by_age_sex_and_calendar_year():
    move = {"from": "well", "to": "death", "rate": {"female": {70: 0.1, 72: 0.2}, "male": 9}, "by_year": {2023: 2}}
    exits = value(exits={"model": "multi-state", "states": ["well"], "moves": [move]}).exits
    assert list(-np.diff(np.log(exits["in_force"][:6]))) == pytest.approx([0.1, 0.1, 0.2, 0.4, 0.4])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"parameters": "fu_static"}, "when the disabled leave home"),
        ({"moves": [{"from": "healthy", "to": "death", "rate": 0.1}]}, "nobody in 'disabled' can ever leave"),
        ({"moves": [{"from": "healthy", "to": "disabeld", "rate": 0.1}]}, "Did you mean"),
        ({"moves": [{"from": "healthy", "to": "death"}]}, "one of `rate` and `times_mortality`"),
        ({"moves": [{"from": "healthy", "to": "death", "rate": -1}]}, "move 1"),
        ({"moves": STAY * 2}, "given twice"),
    ],
)
def test_bad_moves(keys, message):
    with pytest.raises(revmort.RevmortError, match=message):
        MultiState(**keys)


def test_a_book_is_its_loans():
    loans = BOOK.assign(state=["disabled", "healthy", "healthy", None], state2=[None, "disabled", None, None])
    changes = {"exits": MODEL | {"prepayment": 0.01}, "stress": {"s": {"mortality_factor": 0.8}}}
    assert check_against_single_runs(loans, economy=MARKET | {"house_volatility": 0.08}, **changes) == {COMPILED}


def drawn_lives(starts, count=200_000, years=50):
    """The guarantee and advances of CARE_LINKED under BLACK, with every move and every exit drawn."""
    rng, thresholds = np.random.default_rng(5), expm(Q).cumsum(axis=1)
    lives, debt = [np.full(count, start) for start in starts], np.zeros(count)
    guarantee, advances = np.zeros(count), np.zeros(count)
    for year in range(years):
        running = np.min(lives, axis=0) < 2
        income = 3000 * (1 + 2 * np.any(np.equal(lives, 1), axis=0)) * running
        advances += income * np.exp(-0.02 * year)
        debt = (debt + income) * np.exp(0.05)
        lives = [(rng.random(count)[:, None] > thresholds[life, :3]).sum(axis=1) for life in lives]
        ends = running & ((np.min(lives, axis=0) >= 2) | (year == years - 1))
        guarantee[ends] = put(100_000 * np.exp(0.01 * (year + 1)), debt[ends], 0.02, 0.13, year + 1)
    return guarantee, advances


@pytest.mark.parametrize("starts", [(0,), (0, 1)])
def test_an_uplift_agrees_with_lives_drawn_apart(starts):
    who = {"borrower__partner": PARTNER} if len(starts) == 2 else {}
    result = value(CARE_LINKED, BLACK, LEVEL, exits=MODEL, paths=8000, **who)
    guarantee, advances = drawn_lives(starts)
    error = np.hypot(result.estimates["nneg"].se, guarantee.std() / len(guarantee) ** 0.5)
    assert error < 0.01 * guarantee.mean()
    assert result["nneg"] == pytest.approx(guarantee.mean(), abs=3 * error)
    assert result.paths["advance"].mean() == pytest.approx(advances.mean(), rel=0.01)


def test_an_uplift_is_paid_for_out_of_the_same_loan():
    sized = {"model": "income-stream", "ltv": 0.3, "rate": 0.05, "uplift": {"disabled": 1}}
    result = value(sized, CERTAIN, LEVEL, exits=MODEL, paths=4000)
    annuity = np.exp(-0.03 * np.arange(50)) @ chances(0, 50) @ [1, 2, 0, 0]
    assert result["payment"] == pytest.approx(30_000 / annuity, rel=0.01)


def test_an_uplift_on_a_tape_under_a_stress_with_house_risk():
    changes = {"economy": BLACK | {"house_volatility": 0.08}, "exits": MODEL, "paths": 2000}
    changes["stress"] = {"s": {"mortality_factor": 0.7}}
    book = revmort.portfolio(study(CARE_LINKED, **changes), BOOK)
    singles = [revmort.run(study(CARE_LINKED, borrower=borrower_in(row), **changes)) for _, row in BOOK.iterrows()]
    assert list(book.baseline.loans["nneg"]) == pytest.approx([one.baseline["nneg"] for one in singles], rel=0.03)
    stressed = sum(one.stresses["nneg"].iloc[-1] for one in singles)
    assert book.stresses["nneg"].iloc[-1] == pytest.approx(stressed, rel=0.01)


@pytest.mark.parametrize(("changes", "message"), [({}, "has no states"), ({"exits": MODEL}, "no state 'ill'")])
def test_an_uplift_needs_its_state(changes, message):
    with pytest.raises(revmort.RevmortError, match=message):
        value(CARE_LINKED | {"uplift": {"ill": 1}}, **changes)


@attrs.frozen(kw_only=True)
class YearsDisabled(revmort.Measure):
    name = "years-disabled"
    tags = revmort.Tags(needs_dates=True)

    def figures(self, outcome):
        return {"years": float(outcome.health["disabled"].sum(axis=1).mean())}


def test_a_measure_reads_health_for_a_loan_and_a_book():
    changes = {"mortality": LEVEL, "exits": MODEL, "measure__m": YearsDisabled()}
    years = chances(0, 50)[:, 1].sum()
    assert value(**changes)["m.years"] == pytest.approx(years)
    assert revmort.portfolio(study(**changes), BOOK.iloc[[0, 3]]).baseline["m.years"] == pytest.approx(2 * years)
