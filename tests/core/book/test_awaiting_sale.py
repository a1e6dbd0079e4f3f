"""Loans that have ended are valued to their expected sale."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import revmort
from helpers import put
from uk_books import ECONOMY, FAIR, book, uk_study, uk_tape

MORTGAGE = {"model": "lifetime-mortgage", "ltv": 0.3, "rate": 0.06, "delays": {"death": 1, "care": 0.5}}
KEYS = {"date": "2019-12-31", "awaiting_sale": "value"}
ENDED = pd.DataFrame({"id": ["E"], "age": 85, "sex": "F", "house_value": 100_000, "balance": 95_000})


def study(contract=MORTGAGE, **changes):
    quarterly = {"steps_per_year": 4, "compounding": "continuous", "data__tape": KEYS}
    return uk_study(contract, ECONOMY | {"rate": 0.04}, **quarterly | changes)


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize(
    ("event", "years"),
    [({"death": "2019-09-30"}, 0.75), ({"care": "2019-09-30"}, 0.25), ({"death": "2017-01-01"}, 0.25)],
    ids=["death", "care", "overdue"],
)
def test_it_is_its_debt_at_the_sale_less_one_put(event, years, plain):
    found = book(study(measure=FAIR), ENDED.assign(**event, held_spread=0.02), loan_by_loan=plain).baseline
    debt, grown = 95_000 * np.exp(0.06 * years), np.exp(0.01 * years)
    nneg = put(100_000 * grown, debt, 0.04, 0.13, years)
    assert found["nneg"] == approx(nneg, rel=1e-6)
    assert found["value"] == approx(95_000 * grown**2 - nneg, rel=1e-6)
    assert found["fair.value"] == approx(found["value"] / grown**2, rel=1e-6)


def test_it_draws_nothing_more():
    ended = ENDED.assign(death="2019-09-30")
    with_reserve = book(study(MORTGAGE | {"drawdown": 0.5}), ended.assign(undrawn=50_000)).baseline
    assert with_reserve["epv"] == approx(book(study(), ended).baseline["epv"])


def test_it_adds_to_a_book_only_when_asked():
    running, ended = uk_tape(), ENDED.assign(death="2019-09-30", rate=0.06, years_in_force=9, sex2="")
    both = pd.concat([running, ended])
    parts = [book(study(), tape).baseline["value"] for tape in (running, ended)]
    assert book(study(), both).baseline["value"] == approx(sum(parts))
    assert book(study(data__tape={"date": "2019-12-31"}), both).baseline["value"] == approx(parts[0])


def test_mass_prepayment_passes_it_by():
    stress = {"s": {"mass_prepayment": 0.4}}
    running, ended = uk_tape(), ENDED.assign(death="2019-09-30", rate=0.06, years_in_force=9, sex2="")
    tapes = running, pd.concat([running, ended])
    alone, both = (book(study(stress=stress), tape, cash_flows="year") for tape in tapes)
    assert both.stresses["value_change"][0] == approx(alone.stresses["value_change"][0])
    cash = [results.cash_flows.groupby("stress")["net"].sum().diff()["s"] for results in (alone, both)]
    assert cash[1] == approx(cash[0])


@pytest.mark.slow
@pytest.mark.parametrize("ended_in", [0, 1])
def test_a_change_keeps_every_loan_when_one_tape_alone_has_ended_ones(ended_in):
    tapes = [uk_tape(), uk_tape()]
    tapes[ended_in]["death"] = ["2019-09-30", "", "", ""]
    tapes[1]["house_value"] *= 0.9
    table = revmort.change(study(), study(), tapes=tapes).table.set_index("step")["value"]
    assert table["closing"] == approx(book(study(), tapes[1]).baseline["value"])
    assert table.drop(["opening", "closing"]).abs().max() < 0.1 * table["opening"]


def test_a_hecm_is_paid_no_more_months():
    ended, hecm = ENDED.assign(death="2019-09-30", original_house_value=1e5), {"model": "hecm", "sale_delay": 1}
    tenure = book(study(hecm | {"plan": "tenure"}), ended.assign(monthly_advance=500.0)).baseline
    assert tenure["nneg"] == approx(book(study(hecm), ended).baseline["nneg"])
