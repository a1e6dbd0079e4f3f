import json

import attrs
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import revmort
from helpers import MARKET, starter
from revmort import RevmortError
from revmort_economy import Varx
from revmort_mortality import MultiCause

VASICEK = {"model": "vasicek", "start": 0.02, "mean": 0.04, "speed": 0.2, "volatility": 0.01}
BASE = starter(paths=120, mortality__cbd=None, economy={"m": MARKET | {"rate": VASICEK}}, contract__lump__premium=0.004)
FIGURES = ["value", "nneg", "epv", "cvar_contribution"]
DEFLATED = {"model": "var", "deflator": {"rental_yield": 0.01, "measure": "real-world"}, "lags": 1}


def both_ways(study, tape):
    return [revmort.portfolio(study, tape, loan_by_loan=way).baseline for way in (False, True)]


@pytest.mark.slow
@settings(max_examples=12)
@given(
    seed=st.integers(0, 1000),
    loans=st.integers(1, 8),
    fraction=st.sampled_from([0, 0.3, 0.5]),
    changes=st.fixed_dictionaries(
        {"steps_per_year": st.sampled_from([1, 4])},
        optional={
            "termination": st.just({"t": MultiCause.example()}),
            "economy.m": st.sampled_from([Varx.example(), DEFLATED]),
            "antithetic": st.booleans(),
            "contract.lump.sale_delay": st.just(1),
            "contract.lump.interest_until": st.just("exit"),
            "contract.lump.borrowing_ratio": st.floats(0, 1),
            "contract.lump.funding_spread": st.floats(0, 0.02),
        },
    ),
)
def test_the_fast_way_and_the_loan_by_loan_way_agree(seed, loans, fraction, changes):
    tape = revmort.synthetic_tape(loans, seed=seed, couples=0.4, regions=["north", "south", ""])
    tape = tape.assign(age=tape["age"] + fraction, years_in_force=tape["years_in_force"] + fraction)
    fast, slow = both_ways(BASE.set(changes), tape)
    assert fast.loans[FIGURES].to_numpy() == approx(slow.loans[FIGURES].to_numpy(), rel=1e-9, abs=1e-6)
    for name in ("nneg", "epv", "var", "cvar", "crossover", "capital"):
        assert fast[name] == approx(slow[name], rel=1e-9, abs=1e-6)
    for part in ("cashflows", "exits"):
        ours = getattr(fast, part)
        assert ours.to_numpy() == approx(getattr(slow, part)[ours.columns].to_numpy(), rel=1e-9, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("premium", [0.004, "fair"])
def test_a_tape_of_one_loan_agrees_with_run(premium):
    study = starter(paths=1000, contract__lump__premium=premium, stress={"crash": {"house_price_fall": 0.2}})
    tape = pd.DataFrame({"id": "1", "age": [70], "sex": "F", "house_value": 400_000, "balance": 140_000})
    book, single = revmort.portfolio(study, tape), revmort.run(study)
    columns = ["payment", "nneg", "nneg_se", "premium", "epv", "var", "cvar", "crossover"]
    for part in ("table", "stresses"):
        ours, theirs = (getattr(results, part)[columns].to_numpy() for results in (book, single))
        assert ours == approx(theirs, rel=1e-7, abs=1e-9)


def test_loans_and_groups_add_up_to_the_book():
    results = revmort.portfolio(BASE, revmort.synthetic_tape(300, couples=0.3), changes={"paths": 3000})
    book = results.baseline
    totals = [book["value"], book["nneg"], book["epv"], book["cvar"]]
    assert book.loans[FIGURES].sum().tolist() == approx(totals)
    for column in ("sex", "age", "source"):
        assert results.breakdown(column)[FIGURES].sum().tolist() == approx(totals)
    assert book.exits.loc[1].tolist() == approx([300, results.tape["balance"].sum()])
    assert book["capital"] == approx(book["var"] + book["epv"])


@pytest.mark.slow
@pytest.mark.parametrize("volatility", [0.01, 0.08, 0.25])
def test_house_specific_risk_states_an_error_under_a_thousandth(volatility):
    fast, slow = both_ways(BASE.set({"economy.m.house_volatility": volatility}), revmort.synthetic_tape(40))
    error = np.abs(fast.loans["nneg"] - slow.loans["nneg"]).sum() / slow["nneg"]
    assert error < 1e-3 and error == approx(fast["approximation_error"], rel=0.5, abs=1e-7)


def test_other_contracts_are_valued_loan_by_loan():
    income = {"model": "income-stream", "income": 5000, "margin": 0.02}
    study = BASE.set({"contract.income": income})
    tape = revmort.synthetic_tape(6, products=["lump", "income"]).drop(columns=["rate", "margin"])
    book = revmort.portfolio(study, tape).baseline
    for row, nneg in zip(tape.to_dict("records"), book.loans["nneg"], strict=True):
        borrower = {key: row[key] for key in ("age", "sex", "house_value", "balance", "years_in_force")}
        assert nneg == approx(revmort.run(attrs.evolve(study, borrower=borrower))[row["product"]]["nneg"])


def test_results_do_not_depend_on_the_workers():
    tape = revmort.synthetic_tape(50, couples=0.3)
    one, two = (revmort.portfolio(BASE, tape, changes={"paths": 8000}, workers=n) for n in (1, 2))
    assert one.table.equals(two.table) and one.baseline.loans.equals(two.baseline.loans)


BAD = """id,age,sex,house_value,balance,rate
007,70,F,300000,90000,0.05
008,old,F,300000,90000,0.05
009,70,Q,-5,90000,0.05
010,30,M,300000,90000,0.05
011,70,M,300000,,0.05
0012,75,M,300000,90000,5.5%
"""


def test_bad_rows_are_reported_together(tmp_path):
    (tape := tmp_path / "tape.csv").write_text(BAD)
    with pytest.raises(RevmortError) as error:
        revmort.portfolio(BASE, tape)
    for line in ("4 of 6 rows", "row 3: age 'old'", "row 4: sex 'Q'", "-5 is not above", "row 5: age 30", "row 6: bal"):
        assert line in str(error.value)


def test_rows_are_dropped_only_on_request_and_ids_keep_their_zeros(tmp_path):
    (tape := tmp_path / "tape.csv").write_text(BAD)
    results = revmort.portfolio(BASE, tape, skip_bad_rows=True)
    assert results.baseline.loans["id"].tolist() == ["007", "0012"]
    assert results.tape["rate"].tolist() == approx([0.05, 0.055])
    assert results.skipped["row"].tolist() == [3, 4, 5, 6]


def test_rates_in_percent_are_not_guessed():
    tape = revmort.synthetic_tape(20).assign(rate=5.0, margin=np.nan)
    with pytest.raises(RevmortError, match='unit = "percent"'):
        revmort.read_tape(tape)
    assert revmort.read_tape(tape, unit="percent")["rate"].eq(0.05).all()


@pytest.mark.parametrize("heading", ["Balance (£000)", "Balance (£m)", "Age (at entry)", "Seasoning (months)"])
def test_a_heading_that_changes_a_columns_meaning_is_refused(heading):
    column = {"B": "balance", "A": "age", "S": "years_in_force"}[heading[0]]
    with pytest.raises(RevmortError, match=f"may not be today's {column}"):
        revmort.read_tape(revmort.synthetic_tape(3).rename(columns={column: heading}))


def test_todays_figures_are_taken_and_a_missing_rate_is_warned_of():
    tape = revmort.synthetic_tape(3).rename(columns={"balance": "Current balance (£)"})
    results = revmort.portfolio(BASE, tape.drop(columns=["rate", "margin"]).assign(**{"Balance (original)": 1.0}))
    assert results.tape["balance"].tolist() == tape["Current balance (£)"].tolist()
    assert any("no `rate` or `margin`" in warning for warning in results.warnings)


def test_a_books_results_repeat_as_a_book(tmp_path):
    first = revmort.portfolio(BASE, tape := revmort.synthetic_tape(3))
    (stored := tmp_path / "results.json").write_text(json.dumps(first.to_dict()))
    assert revmort.portfolio(stored, tape).table.equals(first.table)
    assert any("is not the tape" in warning for warning in revmort.portfolio(stored, tape[:2]).warnings)
    with pytest.raises(RevmortError, match="results of a book"):
        revmort.run(stored)
