"""Every contract against the reference valuer: over all its options, new and in force, single and joint."""

import dataclasses
import inspect

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx

import revmort
import valuer
from against_valuer import HOUSE, valued, worlds


def one_of(*values):
    return st.sampled_from(values)


def table_of(**keys):
    """Each key takes one of its values. None leaves it out."""
    tables = st.fixed_dictionaries({key: one_of(*values) for key, values in keys.items()})
    return tables.map(lambda table: {key: value for key, value in table.items() if value is not None})


def merged(*parts):
    return st.tuples(*parts).map(lambda tables: {key: value for table in tables for key, value in table.items()})


SALE = table_of(sale_cost=[0.06, None], sale_delay=[1, None, 2])
GUARANTEE = merged(SALE, table_of(guarantee_on=[["death", "care"], None, ["death"], []]))
INTEREST = merged(
    GUARANTEE,
    one_of({"margin": 0.02}, {"rate": 0.07}, {"margin": 0.01, "reference": "mortgage_rate"}, {}),
    table_of(rate_cap=[0.055, None], interest_until=[None, "exit"]),
)
LOAN = merged(
    INTEREST,
    table_of(
        premium=[0.01, None],
        upfront_fee=[1500, None],
        annual_fee=[200, None],
        borrowing_ratio=[0.8, None],
        funding_spread=[0.005, None],
    ),
)
LTV = [0.45, {65: 0.3, 84: 0.6}]
INDEXATION = one_of({"indexation": 0.03}, {"indexation": "cpi", "past_inflation": 0.04}, {}, {"indexation": "cpi"})
ANNUITY = merged(INDEXATION, table_of(income=[9000], payments_per_year=[12, None, 3]))

TERMS = {
    "lump-sum": merged(LOAN, table_of(ltv=LTV)),
    "income-stream": merged(
        LOAN, INDEXATION, table_of(income=[8000], term=[6.5, None, 4], initial_advance=[0.1, None])
    ),
    "line-of-credit": merged(
        LOAN,
        table_of(
            limit=LTV,
            limit_growth=[0.04, None],
            drawdowns=[{0: 0.2, 3: 0.1, 5: 0.1, 9: 0.3}, {8: 0.4}],
            yearly_drawdown=[0.02, None],
        ),
    ),
    "term-reverse-mortgage": merged(LOAN, ANNUITY, table_of(term=[9, 4])),
    "reverse-annuity": merged(SALE, ANNUITY, table_of(share_sold=[0.7, None])),
    "home-reversion": merged(SALE, table_of(share=[0.4, 1], rental_yield=[None, 0.04], lump_sum=[None, 20_000])),
    "crossover-insurance": merged(
        INTEREST,
        table_of(ltv=LTV, upfront_premium=[0.02, None]),
        one_of({"premium": 0.01}, {"quarterly_premium": 0.002}, {}),
    ),
    "hecm": merged(
        INTEREST,
        table_of(
            plan=["credit-line", "tenure", "term", "lump-sum"],
            term=[5, 12],
            drawdowns=[{0: 0.3, 2: 0.5, 6: 1.0}],
            expected_rate=[0.065, 0.04],
            upfront_premium=[0.02, 0.005],
            annual_premium=[0.0125, 0.005],
            closing_costs=[2500, None],
            max_claim=[90_000, None, 200_000],
            factor=[0.6, 0.45],
        ),
    ),
    "ico": merged(
        GUARANTEE,
        table_of(
            rate=[0.05, 0.03],
            actuarial_rate=[0.025, 0.01],
            growth=[0.03, 0.01],
            expenses=[0.02, 0.0],
            principal_limit=[0.9, 0.3],
            monthly_limit=[2000, 150],
            formula=["printed", "consistent"],
        ),
    ),
}
LOANS = ["lump-sum", "income-stream", "line-of-credit", "term-reverse-mortgage"]
#: The valuer's working, which no result shows.
WORKING = {"premiums", "funding", "proceeds", "worth", "assigned", "paid_out", "advance"}


def assert_agree(found, expected):
    compared = (expected.keys() - WORKING | {"nneg", "epv", "crossover"}) & found.estimates.keys()
    assert expected.keys() - compared <= WORKING | {"loan_value"}
    assert {name: found[name] for name in compared} == approx(
        {name: expected[name] for name in compared}, rel=1e-8, abs=1e-7
    )
    if "advance" in expected:
        assert found.paths["advance"].mean() == approx(expected["advance"], rel=1e-8, abs=1e-7)


def test_the_valuer_covers_every_contract():
    built_in = revmort.plugins().query("kind == 'contract' and distribution == 'revmort'")["name"]
    assert {*TERMS, "lifetime-mortgage"} == set(built_in)  # That one has valuer_uk.


@pytest.mark.slow
@pytest.mark.parametrize("name", TERMS)
@given(st.data())
def test_a_new_contract(name, data):
    seed, world = data.draw(worlds(couples=False, max_age=105) if name == "ico" else worlds())
    terms = {"model": name} | data.draw(TERMS[name])
    assert_agree(valued(seed, world, terms), valuer.value(world, terms))


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in TERMS if name != "ico"])
@given(st.data())
def test_a_contract_in_force(name, data):
    seed, world = data.draw(worlds(in_force=True))
    terms = {"model": name} | data.draw(TERMS[name]) | ({"plan": "lump-sum"} if name == "hecm" else {})
    assert_agree(valued(seed, world, terms), valuer.value(world, terms))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["reverse-annuity", "term-reverse-mortgage"])
@pytest.mark.parametrize("afresh", ["rates", "house", "mortality", "rates house mortality"])
@settings(max_examples=8)
@given(st.data())
def test_a_recalculated_annuity(name, afresh, data):
    seed, world = data.draw(worlds())
    world = dataclasses.replace(world, improvement=data.draw(one_of(0.03, 0)))
    indexation = one_of({"indexation": "cpi", "assumed_inflation": 0.015}, {"indexation": 0.02}, {})
    options = table_of(
        share=[0.6],
        roll_up_house=[False, None] if "house" in afresh else [None],
        payments_per_year=[12, None],
        term=[7 if name == "term-reverse-mortgage" else None],
    )
    terms = {"model": name, "recalculate": afresh.split()} | data.draw(merged(options, indexation))
    assert_agree(valued(seed, world, terms), valuer.value(world, terms))


@pytest.mark.slow
@pytest.mark.parametrize("name", LOANS)
@settings(max_examples=6)
@given(st.data())
def test_solved_premiums_meet_their_definitions(name, data):
    seed, world = data.draw(worlds())
    small = {"ltv": 0.2, "limit": 0.2, "income": 2500}
    terms = {"model": name} | data.draw(TERMS[name])
    terms |= {key: amount for key, amount in small.items() if key in terms}
    plain = valuer.value(world, terms | {"premium": 0})
    assume(plain["nneg"] > 1)
    fair, even = (
        valuer.value(world, terms | {"premium": valued(seed, world, terms | {"premium": kind})["premium"]})
        for kind in ("fair", "break-even")
    )
    assert fair["premiums"] == approx(fair["nneg"], rel=1e-7)
    assert even["loan_value"] == approx(plain["risk_free_value"], rel=1e-9)


@pytest.mark.parametrize("name", ["income-stream", "reverse-annuity", "term-reverse-mortgage"])
@settings(max_examples=8)
@given(st.data())
def test_a_sized_income_is_worth_its_share_of_the_house(name, data):
    seed, world = data.draw(worlds())
    terms = {"model": name} | data.draw(TERMS[name]) | {"income": None}
    terms["ltv" if name == "income-stream" else "share"] = 0.35
    income = valued(seed, world, terms).contract.income
    assert valuer.value(world, terms | {"income": income})["advance"] == approx(0.35 * HOUSE, rel=1e-9)


@settings(max_examples=5)
@given(worlds())
def test_an_annuity_is_sized_on_assumed_inflation_and_paid_on_the_index(made):
    seed, world = made
    terms = {"model": "reverse-annuity", "share": 0.4, "indexation": "cpi", "assumed_inflation": 0.06}
    found = valued(seed, world, terms)
    terms["income"] = found["payment"]
    assert valuer.value(world, terms | {"indexation": 0.06})["advance"] == approx(0.4 * HOUSE)
    assert_agree(found, valuer.value(world, terms))


@settings(max_examples=6)
@given(worlds(), INTEREST)
def test_the_highest_ltv_and_the_hecm_factor_are_paid_for_by_their_premiums(made, interest):
    seed, world = made
    assume(interest.get("guarantee_on") != [])
    lump = {"model": "lump-sum", "premium": 0.004} | interest
    at_most = valuer.value(world, lump | {"ltv": valued(seed, world, lump | {"ltv": "max"})["payment"] / HOUSE})
    assert at_most["premiums"] == approx(at_most["nneg"], rel=1e-7)

    hecm = {"model": "hecm", "expected_rate": 0.06, "upfront_premium": 0.02, "annual_premium": 0.005} | interest
    factor = valued(seed, world, hecm | {"plan": "tenure", "closing_costs": 900})["factor"]
    at_expected_rate = {key: term for key, term in hecm.items() if key not in ("rate", "margin", "rate_cap")}
    assert valuer.value(world, at_expected_rate | {"factor": factor})["epv"] == approx(0, abs=1e-5)


@pytest.mark.parametrize("name", TERMS)
def test_no_option_is_left_out(name):
    """Each is either read by the valuer, or is named here and tested apart."""
    apart = {"min_age", "disabled", "years_resident", "home_insurance", "table", "target_solvency", "uplift"}
    options = revmort.plugins(name)["option"]
    source = inspect.getsource(valuer) + inspect.getsource(valuer.valuer_hecm)
    assert {option for option in options if f'"{option}"' not in source} <= apart
