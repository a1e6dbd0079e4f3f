"""Who bears what in a HECM: the cap on claims, default, and the pool."""

import math

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import revmort
import valuer
from against_valuer import HOUSE, hazard, made_up_paths, valued
from hecm_terms import HOLDING, SIDES
from helpers import CERTAIN, MARKET, ROOT, dies_after, put, study, value

#: The debt grows at exactly 8%.
PLAIN = {"model": "hecm", "rate": 0.08, "annual_premium": 0, "max_claim_amount": 90_000}
RUNNING = {"borrower__balance": 60_000, "borrower__years_in_force": 4}
HOUSE_RISK = MARKET | {"volatility": 0.05, "house_volatility": 0.12}


def in_force(terms, economy=CERTAIN, years=20, **changes):
    return value(PLAIN | terms, economy, dies_after(years), **{"paths": 2} | RUNNING | changes)


def test_a_claim_stops_at_the_maximum_claim_amount():
    debt, discount = 60_000 * math.exp(1.6), math.exp(-0.6)
    insurer, lender = (in_force({"side": side, "cap_claims": True}) for side in ("insurer", "lender"))
    assert insurer["epv"] == approx(-90_000 * discount)
    assert lender["epv"] == approx((100_000 + 90_000) * discount - 60_000)
    assert insurer["nneg"] == lender["nneg"] == approx((debt - 100_000) * discount)
    assert lender["uninsured_value"] == approx((debt - 190_000) * discount)


def test_under_the_houses_own_risk_a_capped_claim_is_a_spread_of_two_puts():
    found = in_force({"cap_claims": True}, HOUSE_RISK | {"volatility": 0.0})
    debt, forward = 60_000 * math.exp(1.6), 100_000 * math.exp(0.2)
    assert found["epv"] == approx(put(forward, debt - 90_000, 0.02, 0.12, 20) - put(forward, debt, 0.02, 0.12, 20))


@pytest.mark.parametrize(
    ("terms", "years", "warned"),
    [({}, 20, True), ({}, 10, False), ({"cap_claims": True}, 20, False), ({"assign_at": 0.98}, 20, False)],
)
def test_the_warning_comes_only_where_the_cap_would_matter(terms, years, warned):
    own = study(PLAIN | terms, CERTAIN, dies_after(years), paths=2, **RUNNING)
    tape = pd.DataFrame({"id": [1, 2], "age": 70, "sex": "f", "house_value": 100_000, "balance": [1000, 60_000]})
    for results in (revmort.run(own), revmort.portfolio(own, tape)):
        assert any("cap_claims" in message for message in results.warnings) == warned


@pytest.mark.parametrize("heading", ["max_claim_amount", "Maximum Claim Amount", "MCA", "max_claim"])
def test_a_tape_gives_each_loans_maximum_claim_amount_whatever_its_house_is_now_worth(heading):
    own = study({"model": "hecm", "rate": 0.08, "cap_claims": True, "assign_at": 0.98, "eligible_share": 0.5}, paths=8)
    tape = pd.DataFrame({"id": [1, 2], "age": 70, "sex": "f", "house_value": [80_000, 200_000], "balance": 60_000})
    expected = revmort.portfolio(own, tape.assign(original_house_value=[120_000, 90_000])).baseline
    found = revmort.portfolio(own, tape.assign(**{heading: [120_000, 90_000]})).baseline
    assert found.loans["epv"].tolist() == approx(expected.loans["epv"].tolist())


def test_default_with_no_terms_of_its_own_is_one_more_way_to_end():
    as_default = value(PLAIN | {"default_rate": 0.04}, **RUNNING)
    as_prepayment = value(PLAIN, exits={"model": "multi-cause", "prepayment": 0.04}, **RUNNING)
    assert as_default["nneg"] == approx(as_prepayment["nneg"])
    assert as_default.exits["default"].tolist() == approx(as_prepayment.exits["prepayment"].tolist())


def test_at_a_funding_cost_equal_to_its_margin_the_fha_gains_nothing_from_an_assigned_loan():
    terms = {"assign_at": 0.7, "sale_delay": 0}
    assert in_force(terms, years=5)["epv"] == approx(60_000 * math.exp(0.05) * (math.exp(0.2) - 1))
    assert in_force(terms | {"assigned_spread": 0.05}, years=5)["epv"] == approx(0, abs=1e-8)


def test_the_pool_earns_the_note_rate_less_the_strip_until_it_is_bought_out():
    terms = {"rate": None, "expected_rate": 0.06, "strip": 0.01, "guaranty_fee": 0, "side": "investor"}
    # 60,000 at 6% charged monthly passes 98% of 90,000 in its seventh year.
    found = in_force(terms)
    assert found.cashflows["pool_buyout"].loc[8] == approx(60_000 * (1 + 0.05 / 12) ** 84)
    assert found["pool_average_life"] == approx(7)
    assert in_force(terms, years=3)["pool_average_life"] == approx(3)
    stressed = revmort.run(
        study(PLAIN | terms, CERTAIN, dies_after(3), paths=2, stress={"s": {"mass_prepayment": 0.5}}, **RUNNING)
    )
    repaid = (1 + 0.05 / 12) ** 36
    assert stressed.stresses["pool_average_life"][0] == approx(3 * repaid / (1 + repaid))


@pytest.mark.parametrize("side", ["issuer", "investor"])
def test_the_pools_parties_under_a_mass_prepayment_and_in_the_cash_flows_for_matching(side):
    terms = PLAIN | {"side": side, "plan": "tenure", "monthly_advance": 100, "draw_premium": 0.02}
    own = study(terms, CERTAIN, paths=2, stress={"s": {"mass_prepayment": 0.4}})
    tape = pd.DataFrame({"id": [1], "age": 70, "sex": "f", "house_value": 100_000, "balance": 40_000})
    results = revmort.portfolio(own, tape, cash_flows="year")
    assert results.stresses["value"][0] == approx(0.6 * results.baseline["value"] + 0.4 * 40_000)
    assert results.stresses["epv"][0] == approx(0.6 * results.baseline["epv"])
    flows = results.cash_flows
    parts = flows.filter(like="receipts").sum(axis=1) - flows["further_advances"] - flows["expenses"]
    assert flows["net"].tolist() == approx(parts.tolist(), abs=1e-6)


def test_an_issuers_loan_is_explained_by_its_own_formulas():
    terms = FULL | {"side": "issuer", "draw_premium": 0.02, "servicing_cost": 100}
    assert not [one for one in revmort.explain(study(terms, CERTAIN, paths=2, **RUNNING)).warnings if "formulas" in one]


FULL = {"model": "hecm", "plan": "tenure", "margin": 0.02, "expected_rate": 0.06, "upfront_premium": 0.02}
FULL |= {"annual_premium": 0.0125, "monthly_advance": 150, "undrawn_line": 15_000, "drawdowns": {}, "sale_delay": 1}
FULL |= {"yearly_drawdown": 0.1, "property_charges": 900, "set_aside": 4000, "assign_at": 0.98, "cap_claims": True}
FULL |= {"default_rate": 0.05, "eligible_share": 0.6, "foreclosure_cost": 4000, "max_claim_amount": 70_000}
MOVES = {
    "cap_claims": False,
    "max_claim_amount": 60_000,
    "eligible_share": 0.3,
    "yearly_drawdown": {1: 0.0, 6: 0.5},
    "default_rate": {5: 0.2},
    "line_response": 3,
    "set_aside_multiple": 0.1,
    "cure_share": 0.4,
    "default_delay": 3,
    "servicer_advances": 2000,
    "foreclosure_cost": 9000,
    "foreclosure_claimed": 0.5,
    "foreclosure_discount": 0.3,
    "strip": 0.012,
    "guaranty_fee": 0.002,
    "draw_premium": 0.05,
    "buyout_at": 0.8,
    "servicing_cost": 300,
    "cost_inflation": 0.04,
    "funding_spread": 0.02,
    "assigned_spread": 0.01,
}
WORLD = valuer.World(made_up_paths(1, 1), hazard, 1, 110, [78], HOUSE, balance=45_000, elapsed=2.5, prepayment=0.02)


@pytest.mark.parametrize("key", MOVES)
def test_each_option_moves_the_result_as_the_valuer_says(key):
    before = FULL | {"side": "insurer" if key in ("assigned_spread", "foreclosure_discount") else "issuer"}
    after = before | {key: MOVES[key]}
    found, expected = valued(1, WORLD, after), valuer.value(WORLD, after)
    assert {name: found[name] for name in expected} == approx(dict(expected), rel=1e-8)
    assert abs(expected["epv"] - valuer.value(WORLD, before)["epv"]) > 1


def test_a_term_plans_payments_may_be_counted_in_months():
    terms = {"model": "hecm", "plan": "term", "monthly_advance": 500, "term": 10}
    by_months = value(terms | {"term": 1, "months_left": 72}, **RUNNING)
    assert by_months["nneg"] == approx(value(terms, **RUNNING)["nneg"])


OUTSIDERS = ("closing_costs", "servicing", "carry", "servicer_advance", "foreclosure_cost", "guaranty_fee")


@settings(max_examples=8)
@given(HOLDING, st.booleans(), st.sampled_from(["end", "middle"]))
def test_the_parties_cash_flows_sum_to_the_whole_loans(holding, is_new, timing):
    terms = FULL | holding | ({"monthly_advance": None, "factor": 0.6, "closing_costs": 900} if is_new else {})
    changes = {"paths": 4, "exit_timing": timing} | ({} if is_new else RUNNING)
    insurer, issuer, investor = (
        value(terms | {"side": side}, HOUSE_RISK, **changes) for side in ("insurer", *SIDES[2:])
    )

    def cash(party, legs):
        return sum(sign * party.cashflows[leg] for leg, sign in legs.items())

    def with_outsiders_costs(party):
        net = party._combination.legs(party.contract, 0, round(party.contract.delay)).flows.net
        return cash(party, {leg: sign for leg, sign in net.items() if not leg.startswith(OUTSIDERS)})

    whole_loan = cash(insurer, {"repayment": 1, "advance": -1})
    parties = sum(map(with_outsiders_costs, (insurer, issuer, investor)))
    assert parties.tolist() == approx(whole_loan.tolist(), abs=1e-6)


def test_a_loan_that_is_due_and_payable_is_valued_to_its_sale_and_is_not_assigned():
    terms = PLAIN | {"side": "lender", "cap_claims": True, "assign_at": 0.98, "sale_delay": 1, "default_delay": 3}
    terms |= {"servicer_advances": 1000, "foreclosure_cost": 5000, "foreclosure_claimed": 0.0}
    tape = pd.DataFrame({"id": [1, 2], "age": 80, "sex": "f", "age2": 80, "sex2": "m", "house_value": 20_000})
    tape = tape.assign(balance=100_000, status=["Due and payable", "Foreclosure"])
    for loan_by_loan in (False, True):
        own = study(terms, CERTAIN, paths=2, data__tape={"awaiting_sale": "value"})
        found = revmort.portfolio(own, tape, loan_by_loan=loan_by_loan).baseline
        advances = 1000 * (math.exp(-0.03) + math.exp(-0.06))
        died = 100_000 * math.exp(0.08 - 0.03) - 100_000
        defaulted = (20_000 + 90_000 - 5000) * math.exp(-0.09) - advances - 100_000
        assert found.loans["epv"].tolist() == approx([died, defaulted])
        assert found["assignment_value"] == 0
        assert loan_by_loan or set(found.methods["method"]) == {"in compiled loops"}


@pytest.mark.parametrize(
    ("terms", "message"),
    [({"cure_share": 0.5}, "no `default_rate`"), ({"eligible_share": 0.5}, "no `assign_at`")],
)
def test_an_option_that_can_do_nothing_is_named(terms, message):
    assert message in " ".join(revmort.run(study(PLAIN | terms, CERTAIN, paths=2, **RUNNING)).warnings)


@pytest.mark.parametrize(
    ("terms", "changes", "message"),
    [
        ({"cap_claims": True, "max_claim_amount": None}, RUNNING, "its own `max_claim_amount`"),
        ({"side": "issuer", "max_claim_amount": None}, RUNNING, "its own `max_claim_amount`"),
        ({"max_claim_amount": 150_000, "factor": 0.5}, {}, "above the house"),
        ({"default_rate": {0: 0.1}}, RUNNING, "the first is 1"),
        ({"default_delay": 0.5}, RUNNING, "its longest delay = 0.5 years is not a whole number of steps"),
        ({"default_delay": 0.5, "sale_delay": 1}, RUNNING, "default_delay = 0.5 years"),
    ],
)
def test_bad_terms(terms, changes, message):
    with pytest.raises(revmort.RevmortError, match=message):
        value(PLAIN | terms, CERTAIN, paths=2, **changes)


def example(side, **keys):
    folder = ROOT / "examples/hecm-book"
    changes = {"paths": 32, "sampling": "plain", "stress": None, "contract.*.side": side}
    return revmort.portfolio(folder / "study.toml", folder / "tape.csv", changes=changes, **keys).baseline


@pytest.mark.parametrize("side", ["issuer", pytest.param("insurer", marks=pytest.mark.slow)])
def test_the_example_book_stays_on_the_fast_route_and_equals_its_single_loans(side):
    fast, plain = example(side), example(side, loan_by_loan=True)
    assert set(fast.methods["method"]) == {"in compiled loops"}
    assert {name: fast[name] for name in plain.estimates} == approx({name: plain[name] for name in plain.estimates})
