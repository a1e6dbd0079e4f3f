"""Cash flows for matching."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from helpers import survival
from uk_books import ECONOMY, FAIR, MORTGAGE, book, uk_study, uk_tape

FLAT = ECONOMY | {"rate": 0.04}
DRAWING = MORTGAGE | {"drawdown": 0.2, "interest_paid": 0.3}


def test_one_loans_cash_is_its_debt_times_the_chance_of_each_exit():
    contract = {"model": "lifetime-mortgage", "ltv": 0.3, "rate": 0.06, "early_repayment_charge": {1: 0.05}}
    study = uk_study(contract, FLAT, {"model": "multi-cause", "care": 0, "prepayment": 0.02})
    tape = pd.DataFrame({"id": [1], "age": 70, "sex": "F", "house_value": 1e12, "balance": 1000.0})
    flows = book(study, tape, cash_flows="year").cash_flows[:30]
    debt = 1000 * 1.06 ** np.arange(1, 31)
    assert list(flows["in_force"]) == approx(survival()[:30] * 0.98 ** np.arange(30))
    assert list(flows["exits_by_death"] + flows["exits_by_prepayment"])[:-1] == approx(-np.diff(flows["in_force"]))
    assert list(flows["receipts_on_death"]) == approx(list(flows["exits_by_death"] * debt))
    assert list(flows["receipts_on_prepayment"]) == approx(list(flows["exits_by_prepayment"] * debt * 1.05))
    assert not flows["further_advances"].any()


@pytest.mark.parametrize("plain", [False, True])
def test_the_columns_sum_to_net_and_to_the_books_own_cash(plain):
    study = uk_study(DRAWING | {"delays": {"death": 1}}, FLAT, steps_per_year=2)
    tape = uk_tape(undrawn=20_000)
    results = book(study, tape, cash_flows="year", loan_by_loan=plain)
    flows, legs = results.cash_flows, results.baseline.cashflows.sum()
    receipts = flows.filter(like="receipts_").sum(axis=1)
    assert list(flows["net"]) == approx(list(receipts - flows["further_advances"] - flows["expenses"]), abs=1e-6)
    assert flows["further_advances"].sum() == approx(legs["advance"] - tape["balance"].sum())
    assert flows["guarantee"].sum() == approx(legs["shortfall"])
    assert flows.filter(like="exits_by_").sum().sum() == approx(4)


def test_net_cash_is_worth_the_books_value_under_each_stress():
    """With no cash in force, a step's cash is all paid at its end."""
    stress = {"s": {"house_price_fall": 0.2, "prepayment_factor": 2}}
    study = uk_study(MORTGAGE | {"annual_expense": 0}, FLAT, steps_per_year=2, measure=FAIR, stress=stress)
    results = book(study, uk_tape(), cash_flows="step")
    worth = (results.cash_flows["net"] / 1.04 ** (results.cash_flows["step"] / 2)).groupby(results.cash_flows["stress"])
    figure = "fair.value_at_risk_free_rates"
    assert dict(worth.sum()) == approx({"": results.baseline[figure], "s": results.stresses[figure][0]}, rel=1e-6)


@pytest.mark.parametrize("count", [4, 600])
def test_a_groups_rows_are_those_of_its_loans_alone(count):
    study, tape = uk_study(DRAWING), uk_tape(count, undrawn=20_000, channel=["a", "a", "b", "a"] * (count // 4))
    grouped = book(study, tape, cash_flows="year", by=["channel"]).cash_flows.query("channel == 'b'")
    alone = book(study, tape.query("channel == 'b'"), cash_flows="year").cash_flows
    for column in ("net", "in_force", "exits_by_care", "further_advances"):
        assert list(grouped[column][:30]) == approx(list(alone[column][:30]), rel=1e-3)


@pytest.mark.slow
def test_the_command_writes_them_by_loan(cli):
    cli("init", "--template", "capital")
    uk_tape().to_csv("tape.csv", index=False)
    cli(
        "portfolio", "study.toml", "tape.csv", "--set", "measure=", "--cash-flows", "year", "--by", "id", "--out", "out"
    )
    assert set(pd.read_csv("out/matching.csv")["id"]) == {"L0", "L1", "L2", "L3"}


def test_an_insurers_product_beside_a_lenders_adds_only_its_own_cash():
    study = uk_study().set({"contract.hecm": {"model": "hecm"}})
    tape = uk_tape(2, product=["loan", "hecm"], original_house_value=3e5)
    both, *alone = (book(study, own, cash_flows="year").cash_flows["net"][0] for own in (tape, tape[:1], tape[1:]))
    assert both == approx(sum(alone))
