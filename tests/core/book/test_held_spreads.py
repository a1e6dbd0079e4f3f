"""Each loan at its own spread: against a closed form, loan by loan on every route, and solved at completion."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import revmort
from helpers import CERTAIN, dies_after
from uk_books import ECONOMY, FAIR, MORTGAGE, book, uk_study, uk_tape

SPREADS = [0.01, 0.02, -0.005, 0.03]
HOUSE_RISK = {"model": "gbm", "volatility": 0.1, "house_volatility": 0.08, "rate": 0.04, "rental_yield": 0.03}
LUMP = {"model": "lump-sum", "ltv": 0.3, "rate": 0.06}


def alone(study, tape, row):
    """One loan's value, from its cash by date."""
    own = study.set({"measure.fair.spread": float(tape["held_spread"][row])})
    return book(own, tape.iloc[[row]].drop(columns="held_spread"), loan_by_loan=True).baseline["fair.value"]


def test_a_certain_repayment_is_discounted_at_the_rate_and_the_spread():
    study = uk_study(LUMP, CERTAIN, None, measure=FAIR, data__mortality=dies_after(10))
    tape = pd.DataFrame({"id": [1, 2], "age": 70, "sex": "F", "house_value": 1e6, "balance": 1000.0})
    loans = book(study, tape.assign(held_spread=[0.01, 0.02])).baseline.loans
    assert list(loans["fair.value"]) == approx(1000 * (1.06 / 1.03 / np.array([1.01, 1.02])) ** 10)


@pytest.mark.slow
@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"contract": LUMP, "economy": HOUSE_RISK, "paths": 16},
        {"contract__loan__delays": {"death": 1}, "contract__loan__interest_paid": 0.5, "exit_timing": "middle"},
    ],
    ids=["mortgage", "house-risk", "delays"],
)
def test_each_loan_has_the_value_that_it_has_alone(changes, plain):
    study, tape = uk_study(measure=FAIR, **changes), uk_tape(held_spread=SPREADS)
    found = book(study, tape, loan_by_loan=plain).baseline
    assert list(found.loans["fair.value"]) == approx([alone(study, tape, row) for row in range(4)], rel=2e-6)
    assert found["fair.value"] == approx(found.loans["fair.value"].sum())


@pytest.mark.slow
def test_a_large_book_keeps_its_fast_route():
    study, tape = uk_study(measure=FAIR), uk_tape(600, held_spread=np.linspace(0, 0.03, 600))
    fast, exact = (book(study.set({"exact": exact}), tape).baseline for exact in (False, True))
    assert list(fast.methods["method"]) == ["on anchor paths"]
    assert list(fast.loans["fair.value"]) == approx(list(exact.loans["fair.value"]), rel=2e-4)


def test_the_bridge_leads_to_the_fair_value_by_group_and_under_a_stress():
    study = uk_study(MORTGAGE | {"drawdown": 0.2}, measure=FAIR, stress={"s": {"house_price_fall": 0.2}})
    tape = uk_tape(held_spread=SPREADS, undrawn=20_000)
    results = book(study, tape, by=["sex"])
    found = results.baseline
    deductions = [found[f"fair.{name}"] for name in ("further_advances", "expenses", "guarantee", "spread_deduction")]
    assert min(deductions) > 0
    assert found["fair.gross_receipts"] - sum(deductions) == approx(found["fair.value"])
    assert found["fair.gross_receipts"] - found["nneg"] == approx(found["value"])
    assert results.breakdown("sex")["fair.value"].sum() == approx(found["fair.value"])
    fallen = book(study, tape.assign(house_value=0.8 * tape["house_value"])).baseline
    assert results.stresses["fair.value"][0] == approx(fallen["fair.value"], rel=1e-6)


def test_a_loan_with_no_spread_takes_the_measures_or_stops_the_run():
    tape = uk_tape(held_spread=[0.01, np.nan, 0.02, 0.03])
    filled = book(uk_study(measure=FAIR), tape.fillna({"held_spread": 0.015})).baseline
    given = book(uk_study(measure=FAIR, measure__fair__spread=0.015), tape).baseline
    assert given["fair.value"] == approx(filled["fair.value"])
    with pytest.raises(revmort.RevmortError, match="held_spread"):
        revmort.portfolio(uk_study(measure=FAIR), tape)


def test_a_spread_that_nothing_reads_is_warned_of():
    assert any("held_spread" in text for text in book(uk_study(), uk_tape(held_spread=SPREADS)).warnings)


def test_a_spread_is_solved_as_the_new_loans_own_on_the_curve_of_its_day(tmp_path):
    (tmp_path / "curves.csv").write_text("date,1Y,30Y\n2016-06-30,0.01,0.01\n2018-06-30,0.02,0.02\n")
    keys = {"date": "2019-12-31", "completion_curves": {"file": str(tmp_path / "curves.csv"), "quotes": "spot"}}
    tape = uk_tape(3, years_in_force=[3, 1, 1], held_spread=[np.nan, np.nan, 0.05])
    tape = tape.assign(first_advance=60_000, original_house_value=200_000)
    spreads = book(uk_study(measure=FAIR, data__tape=keys), tape).stacked("loans")["held_spread"]
    for row, rate in enumerate([0.01, 0.02]):
        loan = tape.iloc[row]
        then = {"age": loan["age"] - loan["years_in_force"], "sex": loan["sex"], "house_value": 200_000}
        if loan["sex2"]:
            then["partner"] = {"age": loan["age2"] - loan["years_in_force"], "sex": loan["sex2"]}
        new = uk_study(MORTGAGE | {"rate": loan["rate"]}, ECONOMY | {"rate": rate}, measure=FAIR, borrower=then)
        assert spreads[row] == approx(revmort.run(new).baseline["fair.spread"], abs=1e-7)
    assert spreads[2] == 0.05
    with pytest.raises(revmort.RevmortError, match="no curve in the year up to 2017-12-31"):
        revmort.portfolio(uk_study(measure=FAIR, data__tape=keys), tape.assign(years_in_force=2))


@pytest.mark.slow
@pytest.mark.parametrize("contract", [MORTGAGE | {"initial_expense": 3000}, LUMP], ids=["mortgage", "lump-sum"])
def test_a_solved_spread_allows_for_the_fee_and_the_cost_of_making_the_loan(tmp_path, contract):
    (tmp_path / "curves.csv").write_text("date,1Y,30Y\n2019-12-31,0.04,0.04\n")
    keys = {"date": "2019-12-31", "completion_curves": {"file": str(tmp_path / "curves.csv"), "quotes": "spot"}}
    study = uk_study(contract | {"upfront_fee": 1500}, ECONOMY | {"rate": 0.04}, measure=FAIR)
    loan = {"age": 70, "sex": "F", "house_value": 1e5, "original_house_value": 1e5, "first_advance": 30_000}
    tape = pd.DataFrame(loan | {"id": [1], "balance": 31_500, "years_in_force": 0})
    solved = book(study.set({"data.tape": keys}), tape).tape["held_spread"][0]
    assert solved == approx(revmort.run(study).baseline["fair.spread"], abs=1e-7)
