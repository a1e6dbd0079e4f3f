"""The HECM under today's rules: published figures, the reference valuer, and bad terms."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import revmort
import valuer
from against_valuer import valued, worlds
from hecm_terms import HOLDING, SIDES, some
from helpers import CERTAIN, shared, study, value
from revmort_contracts.hecm import loan_cost, rules

HECM = {"model": "hecm", "factor": 0.5}


def closed(age, house, **terms):
    return value(HECM | terms, CERTAIN, paths=2, borrower__age=age, borrower__house_value=house)


def test_a_loan_at_64_on_545000():
    terms = {"expected_rate": 0.0675, "origination_fee": "max", "closing_costs": 2750, "first_year_limit": True}
    found = closed(64, 545_000, factor=0.337, **terms)
    names = ("principal_limit", "financed_costs", "first_year_cash", "payment")
    assert [found[name] for name in names] == approx([183_665, 19_650, 90_549, 90_549])
    assert closed(64, 545_000, factor=None, table=shared("data/hecm/plfTable.json"), **terms)["factor"] == 0.337


def test_a_large_set_aside_leaves_the_first_year_just_the_net_limit():
    found = closed(62, 400_000, property_charges=9000, first_year_limit=True, factor=0.5)
    assert found["set_aside"] > 0.45 * found["principal_limit"]
    assert found["first_year_cash"] == approx(found["net_limit"])


@pytest.mark.parametrize(("claim", "cap"), [(100_000, 2500), (150_000, 3000), (300_000, 5000), (545_000, 6000)])
def test_the_fee_cap(claim, cap):
    assert closed(70, 900_000, max_claim=claim, origination_fee="max", upfront_premium=0)["financed_costs"] == cap


@pytest.mark.parametrize(("age", "charges", "published"), [(78, 1000, 9606), (62, 5200, 83_661)])
def test_set_asides(age, charges, published):
    found = closed(age, 400_000, property_charges=charges, expected_rate=0.0343, annual_premium=0.0125)
    assert found["set_aside"] == approx(published, abs=1)


def test_loan_periods_are_those_of_appendix_l():
    printed = pd.read_csv(shared("data/hecm/regz_appendix_l.csv"), index_col=0).to_numpy().tolist()
    assert [loan_cost.loan_periods(age) for age in range(62, 96)] == printed
    assert loan_cost.loan_periods(103) == printed[-1]


def test_regulation_zs_examples_with_a_given_debt():
    assert loan_cost.cost_rate(np.full(24, 350.0), 14_313.08) == approx(0.4853, abs=5e-5)
    # The lump sum's is met only if both the debt and the cost rate compound yearly.
    nominal = loan_cost.cost_rate(30_000 * np.eye(120)[0], 34_500 * 1.116**10)
    assert (1 + nominal / 12) ** 12 - 1 == approx(0.1317, abs=5e-5)


def regulation_z(age, rate, monthly, costs, drawn=0, line=0, **changes):
    """A quote on a house of 100,000, with the factor that gives this tenure payment."""
    annuity = sum((1 + rate / 12) ** -month for month in range(12 * (100 - age)))
    terms = {"plan": "tenure", "expected_rate": rate, "margin": None, "upfront_premium": 0, "annual_premium": 0}
    terms |= {"closing_costs": costs, "initial_draw": drawn, "undrawn_line": line}
    terms["factor"] = (monthly * annuity + costs + drawn + line) / 100_000
    quoted = revmort.quote(
        age=age, sex="female", house_value=100_000, contract="hecm", terms=terms | changes, changes={"paths": 20}
    )
    return quoted.disclosures["total_annual_loan_cost"].table


def test_regulation_zs_sample_form():
    table = regulation_z(75, 0.09, 301.80, 5000, drawn=1000, line=4000)
    printed = [[39.00, 14.94, 9.86, 3.87], [39.00, 14.94, 11.03, 10.14], [39.00, 14.94, 11.03, 10.20]]
    assert table.index.tolist() == [2, 6, 12, 17]
    assert approx(np.array(printed), abs=0.005) == 100 * table.to_numpy().T


def test_regulation_zs_monthly_examples():
    assert regulation_z(78, 0.09, 492.51, 4500).loc[10, "house_growth_8%"] == approx(0.1087, abs=5e-5)
    # No factor up to 1 gives 725 a month for life, so this is a term plan of the 12 years.
    limit = 14_500 + 725 * sum((1 + 0.085 / 12) ** -month for month in range(144))
    table = regulation_z(75, 0.085, 725, 4500, drawn=10_000, plan="term", term=12, factor=limit / 100_000)
    assert table.loc[12, "house_growth_8%"] == approx(0.0925, abs=5e-5)


def test_with_no_costs_the_loan_cost_is_the_first_rate_whatever_is_drawn():
    terms = {"margin": 0.01, "property_charges": 1500, "obligations": 4000, "factor": 0.4}
    assert regulation_z(75, 0.09, 0, 0, **terms).loc[6].tolist() == approx([12 * ((1.04 * 1.01) ** (1 / 12) - 1)] * 3)


def test_the_command_shows_and_saves_the_loan_cost(cli, tmp_path):
    command = ["quote", "--age", 75, "--sex", "female", "--house-value", 300_000, "--contract", "hecm", "--paths", 20]
    command += ["--set", "factor=0.4"]
    rows = json.loads(cli(*command, "--json").out)["disclosures"]["total_annual_loan_cost"]["table"]
    assert f"{rows[0]['house_growth_4%']:.2%}" in cli(*command, "--out", tmp_path / "q").out
    assert pd.read_csv(tmp_path / "q/total_annual_loan_cost.csv")["years"].tolist() == [2, 6, 12, 17]


ANY_LOAN = some(
    model=["hecm"],
    expected_rate=[0.065, 0.04],
    upfront_premium=[0.02],
    annual_premium=[0.0125, 0.005],
    factor=[0.6, 0.75],
    term=[5, 1, 12],
    drawdowns=[{0: 0.9, 2: 0.5, 6: 0.4}, {4: 0.3, 9: 1.0}],
    yearly_drawdown=[0.1, None, {1: 0.3, 5: 0.05}],
    closing_costs=[1500, None],
    origination_fee=["max", 1000, None],
    obligations=[3000, 28_000, None],
    first_year_limit=[True, None],
    max_claim=[90_000, None],
    assign_at=[0.98, 0.7, None],
    sale_share=[0.95, None],
    sale_cost=[0.06, None],
    sale_delay=[1, None],
    interest_until=[None, "exit"],
    guarantee_on=[None, ["death", "care"]],
    rate_cap=[None, 0.055],
)
RATES = st.sampled_from([{"margin": 0.02}, {"rate": 0.07}, {}])


def plan_terms(plan, in_force):
    monthly = plan in ("tenure", "term")
    if in_force:
        line = [None] if plan == "lump-sum" else [20_000, 0]
        return some(
            undrawn_line=line,
            monthly_advance=[400 if monthly else None],
            months_left=[None, 31 if plan == "term" else None],
            max_claim_amount=[None, 55_000],
        )
    return some(
        undrawn_line=[4000, None] if monthly else [None], initial_draw=[None if plan == "lump-sum" else 3000, 0]
    )


@pytest.mark.slow
@pytest.mark.parametrize("in_force", [False, True])
@pytest.mark.parametrize("plan", ["lump-sum", "tenure", "term", "credit-line"])
@settings(max_examples=15)
@given(st.data())
def test_every_side_matches_the_reference_valuer(plan, in_force, data):
    seed, world = data.draw(worlds(in_force=in_force))
    world = dataclasses.replace(world, first_house=80_000 if in_force else None)
    terms = (
        {"plan": plan}
        | data.draw(ANY_LOAN)
        | data.draw(HOLDING)
        | data.draw(RATES)
        | data.draw(plan_terms(plan, in_force))
    )
    if data.draw(st.sampled_from([True, False])):
        held = [5000, 500] if in_force else [None, 5000, 500]
        terms |= data.draw(some(property_charges=[800], set_aside=held, property_charge_growth=[0.05, None]))
    for side in SIDES:
        found, expected = valued(seed, world, terms | {"side": side}), valuer.value(world, terms | {"side": side})
        assert {name: found[name] for name in expected} == approx(dict(expected), rel=1e-8, abs=1e-6)


def test_a_solved_factor_ignores_the_loans_own_terms():
    own = {"side": "lender", "plan": "tenure", "undrawn_line": 900, "initial_draw": 500, "first_year_limit": True}
    own |= {"origination_fee": "max", "obligations": 900, "property_charges": 100, "assign_at": 0.98}
    own |= {"cap_claims": True, "default_rate": 0.05, "default_delay": 0, "servicing_cost": 300}
    assert value({"model": "hecm"} | own)["factor"] == value({"model": "hecm"})["factor"]


@pytest.mark.slow
@pytest.mark.parametrize("side", ["insurer", "issuer"])
def test_an_assigned_loan_passes_the_checks_of_a_contract(side):
    from revmort.testing import assert_conforms
    from revmort_contracts import Hecm

    terms = {"plan": "tenure", "undrawn_line": 9000, "property_charges": 500, "margin": 0.02, "sale_delay": 1}
    terms |= {"default_rate": 0.02, "default_delay": 2, "cap_claims": True, "eligible_share": 0.8}
    assert_conforms(Hecm(side=side, factor=0.6, assign_at=0.98, **terms))


RUNNING = {"borrower__balance": 50_000, "borrower__years_in_force": 12}


@pytest.mark.parametrize(
    ("terms", "changes", "message"),
    [
        ({"origination_fee": 2600}, {}, "cap on this house is 2,500"),
        ({"obligations": 49_000}, {}, "use up the principal limit, 50,000"),
        ({"plan": "tenure", "undrawn_line": 49_000}, {}, "more than the net limit"),
        ({"plan": "tenure", "initial_draw": 29_000, "first_year_limit": True}, {}, "leaves 28,000"),
        ({"initial_draw": 100}, {}, "all at once"),
        ({"set_aside": 100}, {}, "Give the yearly `property_charges`"),
        ({"monthly_advance": 100}, {}, "no monthly payments"),
        ({"plan": "term", "monthly_advance": 100}, {}, "is worked out"),
        ({"plan": "credit-line", "undrawn_line": 100}, {}, "all that is left"),
        ({"assign_at": 98}, {}, "write 0.98"),
        ({"plan": "tenure"}, RUNNING, "needs its `monthly_advance`"),
        ({"plan": "credit-line"}, RUNNING, "needs its `undrawn_line`"),
        ({"property_charges": 100}, RUNNING, "left of its `set_aside`"),
        ({"assign_at": 0.98}, RUNNING, "needs its `original_house_value`"),
    ],
)
def test_bad_terms(terms, changes, message):
    with pytest.raises(revmort.RevmortError, match=message):
        value(HECM | terms, CERTAIN, paths=2, **changes)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"plan": "credit-line", "undrawn_line": 100}, "never drawn"),
        ({"plan": "term", "monthly_advance": 100}, "past its `term`"),
        ({"assign_at": 0.98}, "assigned at once"),
    ],
)
def test_doubtful_terms_in_force(terms, message):
    results = revmort.run(study(HECM | terms, CERTAIN, paths=2, borrower__original_house_value=50_000, **RUNNING))
    assert message in " ".join(results.warnings)


@pytest.mark.parametrize(("house", "limit", "warnings"), [(1.3e6, None, 1), (1.3e6, 1_249_125, 0), (1.2e6, None, 0)])
def test_a_house_above_the_fhas_limit(house, limit, warnings):
    own = study(HECM | {"max_claim": limit}, CERTAIN, paths=2, borrower__house_value=house)
    tape = pd.DataFrame({"id": [1, 2], "age": 75, "sex": "f", "house_value": [house, house + 1], "balance": 1e5})
    for results in (revmort.run(own), revmort.portfolio(own, tape)):
        assert sum(f"{rules.FHA_LIMITS[2026]:,}" in message for message in results.warnings) == warnings
