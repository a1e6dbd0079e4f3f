"""The roll-forward: nil where a year goes as expected, and each departure on its own line."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import revmort
from helpers import dies_after, put, table
from uk_books import ECONOMY, FAIR, MORTGAGE, book, uk_study, uk_tape

FLAT = ECONOMY | {"rate": 0.04}
GROWTH = 1.04 / 1.03
EXPERIENCE = ["deaths", "care", "prepayment", "drawdown and balances", "house prices", "other changes to the tape"]
OTHERS = ["assumptions", "markets", "new business"]


def a_year_on(tape):
    older = {name: tape[name] + 1 for name in ("age", "age2", "years_in_force") if name in tape}
    return tape.assign(**older, balance=tape["balance"] * (1 + tape["rate"]), house_value=tape["house_value"] * GROWTH)


def rolled(study, old, new, of="value", **changes):
    later = study.set({"start": 2021} | changes)
    lines = revmort.change(study, later, tapes=(old, new), method="roll-forward", of=of).table.set_index("step")[of]
    assert lines.drop("closing").sum() == approx(lines["closing"], abs=0.005)
    assert lines["closing"] == approx(book(later, new).baseline[of])
    return lines


def as_expected(couples):
    """Half of all lives die in a year, each on its own. So of 16 loans, just so many can end or lose a life."""
    old = pd.DataFrame({"id": range(16), "age": 70, "sex": "female", "house_value": 100_000.0, "balance": 80_000.0})
    old = old.assign(rate=0.06, years_in_force=2, held_spread=0.015, **{"age2": 74, "sex2": "male"} if couples else {})
    new = a_year_on(old).assign(death=np.where(old["id"] % 2, "yes", "no"))
    return old, new.assign(death2=np.where(old["id"] < 8, "yes", "no")) if couples else new


@pytest.mark.slow
@pytest.mark.parametrize("couples", [False, True])
@pytest.mark.parametrize("of", ["value", "nneg", "fair.value"])
def test_a_year_as_expected_has_no_experience(of, couples):
    study = uk_study(MORTGAGE, FLAT, None, measure=FAIR, data__mortality=table(np.log(2)), steps_per_year=2)
    lines = rolled(study, *as_expected(couples), of)
    assert list(lines[EXPERIENCE + OTHERS]) == approx([0] * 9, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("of", "rate"), [("value", 0.04), ("nneg", 0.04), ("fair.value", 1.04 * 1.015 - 1)])
def test_the_discount_unwinds_at_the_rate_and_the_spread(of, rate):
    """In yearly steps, with nothing paid in force, all the year's cash comes at its end."""
    study = uk_study(MORTGAGE | {"annual_expense": 0}, FLAT | {"volatility": 1e-9}, measure=FAIR)
    old = uk_tape(held_spread=0.015).assign(age=[70, 75, 80, 85], age2=[np.nan, 72, np.nan, 88])
    lines = rolled(study, old, a_year_on(old), of)
    assert lines["unwinding of the discount"] == approx(rate * lines["opening"], rel=1e-4)


@pytest.mark.slow
def test_the_unwinding_holds_the_time_value_that_the_guarantee_loses():
    study = uk_study(MORTGAGE | {"sale_cost": 0}, FLAT, None, data__mortality=dies_after(10))
    old = pd.DataFrame({"id": [1], "age": 70, "sex": "F", "house_value": 100.0, "balance": 60.0, "rate": 0.06})
    before, after = (put(100 * GROWTH**10, 60 * 1.06**10, np.log(1.04), 0.13, years) for years in (10, 9))
    lines = rolled(study, old, a_year_on(old.assign(years_in_force=0)), "nneg")
    assert lines["unwinding of the discount"] == approx(after - before)


@pytest.fixture(scope="module")
def uneventful():
    study, old = uk_study(MORTGAGE, FLAT, measure=FAIR), uk_tape(held_spread=0.015)
    return study, old, rolled(study, old, a_year_on(old), "fair.value")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("step", "columns", "changes"),
    [
        ("deaths", {"death": ["yes", "no", "no", "no"]}, {}),
        ("deaths", {"death2": ["", "yes", "", "no"]}, {}),
        ("care", {"care": ["no", "no", "yes", "no"]}, {}),
        ("prepayment", {"status": ["redeemed", "live", "live", "live"]}, {}),
        ("drawdown and balances", {"balance": lambda new: new["balance"] + 5000}, {}),
        ("house prices", {"house_value": lambda new: new["house_value"] * 0.9}, {}),
        ("other changes to the tape", {"rate": 0.045}, {}),
        ("assumptions", {}, {"termination.exits.prepayment": 0.04}),
        ("markets", {}, {"economy.market.rate": 0.03}),
    ],
)
def test_each_departure_falls_on_its_own_line(uneventful, step, columns, changes):
    study, old, plain = uneventful
    moves = rolled(study, old, a_year_on(old).assign(**columns), "fair.value", **changes) - plain
    assert abs(moves[step]) > 100
    assert moves[step] == approx(moves["closing"], abs=0.05)


@pytest.mark.slow
def test_expected_draws_are_no_experience():
    study, old = uk_study(MORTGAGE | {"drawdown": 0.2}, FLAT), uk_tape(undrawn=10_000.0)
    new = a_year_on(old)
    lines = rolled(study, old, new.assign(balance=new["balance"] + 2000, undrawn=8000.0))
    assert list(lines[EXPERIENCE[3:] + OTHERS]) == approx([0] * 6, abs=0.05)


@pytest.mark.slow
def test_new_loans_and_those_that_await_a_sale_have_their_own_lines():
    keys = {"date": "2019-12-31", "awaiting_sale": "value"}
    study, whole = uk_study(MORTGAGE | {"delays": {"death": 1}}, FLAT, data__tape=keys), uk_tape(6)
    new, later = a_year_on(whole).assign(death=["2020-12-01", *[""] * 5]), {"data.tape.date": "2020-12-31"}
    lines = rolled(study, whole[:5], new, **later)
    values = book(study.set(later | {"start": 2021}), new).baseline.loans["value"]
    assert lines["new business"] == approx(values[5])
    assert lines["loans that await a sale"] == approx(values[0])
    assert list(lines[EXPERIENCE[3:] + OTHERS[:2]]) == approx([0] * 5, abs=0.05)


@pytest.mark.slow
def test_a_loan_that_vanishes_is_not_given_a_cause():
    study, old = uk_study(MORTGAGE, FLAT), uk_tape()
    found = revmort.change(study, study.set({"start": 2021}), tapes=(old, a_year_on(old)[1:]), method="roll-forward")
    assert "exits of unknown cause" in list(found.table["step"])
    assert "does not say why" in found.warnings[0]


@pytest.mark.parametrize(
    ("start", "keys", "message"),
    [(2020, {}, "0 years apart"), (2021, {"tapes": None}, "Give both tapes"), (2021, {"of": "epv"}, "Choose from")],
)
def test_what_cannot_be_rolled_is_refused(start, keys, message):
    keys = {"tapes": (uk_tape(), uk_tape()), "method": "roll-forward"} | keys
    with pytest.raises(revmort.RevmortError, match=message):
        revmort.change(uk_study(), uk_study(start=start), **keys)


@pytest.mark.slow
def test_an_ordinary_change_takes_the_fair_value_too():
    study, old = uk_study(measure=FAIR), uk_tape(held_spread=0.015)
    new = old.assign(held_spread=0.02)
    lines = revmort.change(study, study, tapes=(old, new), of="fair.value").table.set_index("step")["fair.value"]
    before, after = (book(study, tape).baseline["fair.value"] for tape in (old, new))
    assert lines["tape.held_spread"] == approx(after - before)


@pytest.mark.slow
def test_expenses_that_rise_as_assumed_are_no_change_of_assumptions():
    study, old = uk_study(MORTGAGE | {"expense_inflation": 0.05}, FLAT, measure=FAIR), uk_tape(2, held_spread=0.01)
    old, later = old.assign(exit_expense=1000.0), {"contract.loan.annual_expense": 94.5}
    lines = rolled(study, old, a_year_on(old).assign(exit_expense=1050.0), "fair.value", **later)
    assert list(lines[EXPERIENCE[3:] + OTHERS]) == approx([0] * 6, abs=0.05)


@pytest.mark.slow
def test_a_hecms_line_is_expected_to_grow_and_to_be_drawn():
    line = {"model": "hecm", "plan": "credit-line", "annual_premium": 0, "yearly_drawdown": 0.2}
    old = uk_tape(1, balance=120_000.0, rate=0.06, undrawn_line=100_000.0, original_house_value=3e5)
    new = a_year_on(old).assign(balance=148_400.0, undrawn_line=84_800.0)
    lines = rolled(uk_study(line, FLAT), old, new, "nneg")
    assert list(lines[EXPERIENCE[3:] + OTHERS]) == approx([0] * 6, abs=0.05)


@pytest.mark.slow
def test_a_contract_with_no_debt_has_the_cash_of_its_cash_flows():
    study = uk_study({"model": "home-reversion", "share": 0.5}, FLAT, measure=FAIR)
    old = uk_tape(2, held_spread=0.01).drop(columns="rate")
    lines = rolled(study, old, a_year_on(old.assign(rate=0.0)).drop(columns="rate"), "fair.value")
    assert lines["expected cash"] == approx(-book(study, old, cash_flows="year").cash_flows["net"][0])
