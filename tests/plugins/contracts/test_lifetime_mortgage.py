"""The lifetime mortgage against its reference valuer and closed forms, and its refusals."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import revmort
import valuer
import valuer_uk
from against_valuer import HOUSE, hazard, made_up_paths, valued, worlds
from helpers import BLACK, dies_after, put, study, survival, value

MODEL = {"model": "lifetime-mortgage"}
CHOICES = {
    "ltv": [0.45, {65: 0.3, 84: 0.6}],
    "rate": [0.08, 0.0],
    "sale_cost": [0.06],
    "sale_delay": [1, 2],
    "delays": [{"death": 2, "prepayment": 0}, {"care": 1, "prepayment": 3}],
    "interest_until": ["exit"],
    "guarantee_on": [["death"], ["death", "care", "prepayment"], []],
    "protected_share": [0.3],
    "upfront_fee": [1500],
    "fee_paid": [700],
    "annual_fee": [200],
    "interest_paid": [0.5, {2: 1.0, 6: 0.25}],
    "voluntary_repayment": [0.15, {3: 0.3, 5: 0.05, 9: 0}],
    "free_repayment": [0.02],
    "initial_expense": [900],
    "annual_expense": [90],
    "exit_expense": [400],
    "expense_inflation": [0.03, "cpi"],
}
DRAWS = [
    {"drawdown": {3: 0.3, 9: 1.0}, "drawdown_margin": 0.03},
    {"drawdown_margin": 0.0, "reference": "mortgage_rate"},
    {"drawdown": 0.25},
]
CHARGES = [
    {"early_repayment_charge": {1: 0.08, 5: 0.04, 9: 0}},
    {"early_repayment_charge": 0.05, "charge_on": "advance"},
    {"gilt_term": 14.5, "gilt_yield": 0.045, "charge_cap": 0.15},
    {"gilt_term": 30},
    {},
]


@st.composite
def terms_of(draw, in_force):
    terms = {key: draw(st.sampled_from([*values, None])) for key, values in CHOICES.items()}
    terms = MODEL | {key: term for key, term in terms.items() if term is not None} | draw(st.sampled_from(CHARGES))
    if draw(st.sampled_from([True, True, False])):
        reserves = [{"undrawn": 25_000}] + [{"reserve": 0.2}] * (not in_force)
        terms |= draw(st.sampled_from(DRAWS)) | draw(st.sampled_from(reserves))
    if in_force:
        terms |= {"first_advance": 30_000} | ({"gilt_yield": 0.045} if "gilt_term" in terms else {})
    return terms


def figures(seed, world, terms):
    found = valued(seed, world, terms)
    return {name: found[name] for name in valuer_uk.FIGURES}


@pytest.mark.slow
@pytest.mark.parametrize("in_force", [False, True])
@settings(max_examples=25)
@given(st.data())
def test_it_matches_the_valuer(in_force, data):
    seed, world = data.draw(worlds(in_force=in_force))
    terms = data.draw(terms_of(in_force))
    assert figures(seed, world, terms) == approx(valuer_uk.value(world, terms), rel=1e-8, abs=1e-7)


RICH = MODEL | {
    "ltv": 0.45,
    "reserve": 0.2,
    "drawdown_margin": 0.02,
    "sale_delay": 1,
    "voluntary_repayment": 0.12,
    "early_repayment_charge": 0.05,
    "annual_expense": 90,
}
GILT = {"early_repayment_charge": 0, "gilt_term": 20, "gilt_yield": 0.05}
#: For each option: a value, and the other terms that it needs in order to matter.
MOVES = {key: (values[0], {}) for key, values in CHOICES.items()} | {
    "ltv": (0.5, {}),
    "sale_delay": (2, {}),
    "sale_cost": (0.06, {"voluntary_repayment": 0}),
    "annual_expense": (150, {}),
    "reserve": (0.1, {}),
    "undrawn": (5000, {"reserve": 0}),
    "drawdown": (0.3, {}),
    "drawdown_margin": (0.04, {}),
    "reference": ("mortgage_rate", {}),
    "guarantee_on": (["death"], {"ltv": 0.8}),
    "early_repayment_charge": (0.02, {}),
    "charge_on": ("advance", {}),
    "gilt_term": (8, GILT),
    "gilt_yield": (0.04, GILT),
    "charge_cap": (0.05, GILT),
    "first_advance": (20_000, {"charge_on": "advance", "first_advance": 30_000, "reserve": 0}),
}


def test_no_option_is_left_out():
    assert set(revmort.plugins("lifetime-mortgage")["option"]) == {*MOVES, "min_age"}


@pytest.mark.slow
@pytest.mark.parametrize("key", MOVES)
def test_each_option_moves_the_result_as_the_valuer_says(key):
    loan = {"balance": 45_000, "elapsed": 2.5} if key == "first_advance" else {}
    world = valuer.World(made_up_paths(1, 1), hazard, 1, 96, [78], HOUSE, care=0.3, prepayment=0.04, **loan)
    changed, others = MOVES[key]
    terms = RICH | others | {key: changed}
    found = figures(1, world, terms)
    assert found == approx(valuer_uk.value(world, terms), rel=1e-8, abs=1e-7)
    assert abs(found["epv"] - valuer_uk.value(world, RICH | others)["epv"]) > 1


@pytest.mark.parametrize(("deferment", "expected"), [(0.005, 3.672271), (0.01, 4.893251), (0.035, 14.396943)])
def test_the_guarantee_is_quantlibs_put(deferment, expected):
    economy = BLACK | {"rate": 0.04, "deferment_rate": deferment}
    found = value(MODEL | {"rate": np.log(1.06)}, economy, dies_after(25), borrower__house_value=100)
    assert found["nneg"] == approx(expected, abs=1e-6)


def test_protected_equity_with_a_delay_is_a_strip_of_puts():
    exits = -np.diff(survival())
    t = np.arange(1, len(exits) + 1) + 2
    puts = put(0.8 * 0.95 * HOUSE * np.exp(0.01 * t), 30_000 * np.exp(0.06 * t), 0.02, 0.13, t)
    terms = MODEL | {"protected_share": 0.2, "sale_cost": 0.05, "delays": {"death": 2, "care": 3}}
    assert value(terms, BLACK)["nneg"] == approx(exits @ puts)


def test_a_fall_in_rates_brings_a_new_loans_gilt_linked_charge():
    lapsing = {"t": {"model": "multi-cause", "prepayment": 0.05}}
    terms = MODEL | {"gilt_term": 20}
    results = revmort.run(study(terms, BLACK, termination=lapsing, stress={"down": {"rate_shift": -0.01}}))
    alive, year = survival(), np.arange(20)
    prepaying = 0.05 * 0.95**year * (alive[:20] + alive[1:21]) / 2
    expected = prepaying @ (30_000 * 0.01 * (20 - year) * np.exp(-0.01 * (year + 1)))
    assert results.baseline["charges"] == approx(0, abs=1e-6)
    assert results.stresses["charges"].item() == approx(expected)


IN_FORCE = {"borrower__balance": 40_000}


@pytest.mark.parametrize(
    ("terms", "changes", "message"),
    [
        ({"drawdown": {0: 0.1}}, {}, "the first is 1"),
        ({"early_repayment_charge": 8}, {}, "for 8% write 0.08"),
        ({"gilt_term": 15, "early_repayment_charge": 0.05}, {}, "gilt-linked or fixed"),
        ({"gilt_yield": 0.04}, {}, "Give `gilt_term` too"),
        ({"reserve": 0.1, "undrawn": 5000}, {}, "not both"),
        ({"reserve": 0.8}, {}, "reserve.*more than the house"),
        ({"undrawn": 80_000}, {}, "undrawn.*more than the house"),
        ({"reference": "house_price"}, {}, "is not a rate"),
        ({"first_advance": 5000}, {}, "for a loan in force"),
        ({"delays": {"death": 0.75}}, {}, "0.75 years is not a whole number of steps"),
        ({"delays": {"death": 1}, "sale_delay": 0.3}, {}, "sale_delay.*whole number of steps"),
        ({"delays": {"death": 0.75}, "sale_delay": 1}, {}, "delays.death.*whole number of steps"),
        ({"delays": {"deth": 1}}, {}, "no loan ends by 'deth'"),
        ({"guarantee_on": ["cares"]}, {}, "no loan ends by 'cares'"),
        ({"expense_inflation": "cpi"}, {}, "needs the series 'cpi'"),
        ({"min_age": 75}, {}, "75"),
        ({"early_repayment_charge": 0.05, "charge_on": "advance"}, IN_FORCE, "first_advance"),
        ({"gilt_term": 15, "first_advance": 5000}, IN_FORCE, "gilt_yield"),
    ],
)
def test_bad_terms_are_refused(terms, changes, message):
    with pytest.raises(revmort.RevmortError, match=message):
        revmort.run(study(MODEL | terms, BLACK, **changes))


def test_a_reserve_on_a_loan_in_force_warns():
    assert "draw nothing more" in str(revmort.run(study(MODEL | {"reserve": 0.1}, BLACK, **IN_FORCE)).warnings)
