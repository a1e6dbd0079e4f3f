"""The UK year-end runs as its guide says, and its figures hang together."""

import tomllib

import pandas as pd
import pytest
from pytest import approx

import revmort
from helpers import ROOT

FOLDER = ROOT / "examples/uk-year-end"
QUICK = {"steps_per_year": 1, "contract.mortgage.delays": {"death": 1}, "measure.cap.simulate": False}


def tape(name):
    """A loan that left, one that stayed and one that is new."""
    return pd.read_csv(FOLDER / name).query("id in ['LM004', 'LM007', 'LM018']")


@pytest.fixture(scope="module")
def year_end():
    results = revmort.portfolio(FOLDER / "study.toml", tape("tape.csv"), changes=QUICK)
    assert not results.failures
    return results


@pytest.mark.slow
def test_each_stress_moves_the_book_the_right_way(year_end):
    stresses, base = year_end.stresses.set_index("stress"), year_end.baseline
    assert (stresses["nneg"].drop("expenses-up") > base["nneg"]).all()
    assert stresses["expenses"]["expenses-up"] == approx(1.1 * base["expenses"])


def test_every_stress_keeps_the_senior_note(year_end):
    assert not year_end.stresses["deal.A_total_payments_change"].any()


def test_the_measures_agree_with_the_book(year_end):
    book = year_end.baseline
    assert book["fair.advance"] == approx(tape("tape.csv")["balance"].sum())
    assert book["fair.gross_receipts"] == approx(book["risk_free_value"])
    assert book["deal.pool_value"] == approx(book["value"] - book["expenses"])
    assert book["evt.risk_free_value"] == approx(book["risk_free_value"])
    notes = book["deal.A_value"] + book["deal.junior_value"]
    assert book["evt.effective_value"] == approx(notes + book["evt.matching_adjustment_benefit"])
    assert not [text for text in year_end.warnings if "one side" in text]


def test_the_roll_forward_closes_on_the_year_end(year_end):
    tapes, studies = (tape("last-tape.csv"), tape("tape.csv")), (FOLDER / "last-study.toml", FOLDER / "study.toml")
    quick = {key: value for key, value in QUICK.items() if not key.startswith("measure")}
    found = revmort.change(*studies, tapes=tapes, changes=quick, method="roll-forward", of="fair.value")
    lines = found.table.set_index("step")["fair.value"]
    assert lines["expected cash"] < 0 < lines["new business"]
    assert lines["closing"] == approx(year_end.baseline["fair.value"])


def test_the_lines_from_its_history_value_the_book(year_end):
    found = revmort.experience(FOLDER / "study.toml", FOLDER / "history.csv", end="2025-12-31", by="sex", fit=True)
    changes = QUICK | tomllib.loads(found.lines) | {"stress": {}, "measure": {}}
    priced = revmort.portfolio(FOLDER / "study.toml", tape("tape.csv"), changes=changes)
    assert priced.baseline.labels["termination"] == "experience"
    assert priced.baseline["nneg"] > year_end.baseline["nneg"]
