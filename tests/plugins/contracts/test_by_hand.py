"""Each contract against a hand calculation or a closed form."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import revmort
from helpers import BLACK, CERTAIN, LUMP, MARKET, dies_after, put, shared, study, survival, table, value
from revmort import RevmortError

ALIVE, T = survival()[:-1], np.arange(50)


def balances(found):
    return found.trajectories()["balance", 0.5]


def test_lump_sum_with_fees_a_cap_and_an_ltv_schedule():
    loan = {"model": "lump-sum", "ltv": {60: 0.4, 80: 0.8}, "margin": 0.05, "rate_cap": 0.06}
    found = value(loan | {"upfront_fee": 1000, "annual_fee": 100}, CERTAIN, dies_after(10))
    debt = 61_000 * np.exp(0.6) + 100 * np.exp(0.06 * np.arange(1, 11)).sum()
    assert (found["payment"], found["nneg"]) == approx((60_000, np.exp(-0.3) * (debt - 100_000)))


@pytest.mark.parametrize(("until", "years"), [("sale", 22), ("exit", 20)])
def test_interest_during_a_sale_delay(until, years):
    found = value(LUMP | {"sale_delay": 2, "interest_until": until}, CERTAIN, dies_after(20))
    assert found["nneg"] == approx(np.exp(-0.03 * 22) * (40_000 * np.exp(0.05 * years) - 95_000))


def test_the_highest_ltv_has_the_given_premium_as_its_fair_one():
    highest = value(LUMP | {"ltv": "max", "premium": 0.005}, BLACK)["payment"] / 100_000
    assert value(LUMP | {"ltv": highest, "premium": "fair"}, BLACK)["premium"] == approx(0.005, rel=1e-8)


@pytest.mark.parametrize(("terms", "growth", "years"), [({}, 0, 50), ({"indexation": 0.02, "term": 10}, 0.02, 10)])
def test_an_income_is_worth_the_lump_sum(terms, growth, years):
    found = value({"model": "income-stream", "ltv": 0.4, "initial_advance": 0.1, **terms}, CERTAIN)
    assert found["payment"] == approx(30_000 / (ALIVE * np.exp((growth - 0.03) * T))[:years].sum())


def test_each_instalment_accrues_from_its_own_date():
    loan = {"model": "income-stream", "income": 10_000, "rate": 0.05, "indexation": "cpi"}
    found = value(loan, CERTAIN | {"inflation": 0.02}, dies_after(10))
    debt = 10_000 * np.exp(0.02 * T + 0.05 * (10 - T))[:10].sum()
    assert found["nneg"] == approx(np.exp(-0.3) * (debt - 100_000))


def test_a_line_of_credit_stops_at_its_growing_limit():
    loan = {"model": "line-of-credit", "limit": 0.3, "limit_growth": 0.04, "drawdowns": {0: 0.2, 5: 0.2}, "rate": 0.1}
    found = value(loan, CERTAIN, dies_after(15))
    second = 10_000 * np.exp(0.2)
    assert found.cashflows["advance"][[1, 6]].tolist() == approx([20_000, second])
    assert found["nneg"] == approx(np.exp(-0.45) * (20_000 * np.exp(1.5) + second * np.exp(1.0) - 100_000))


def test_a_home_reversion_pays_the_price_of_deferred_possession():
    found = value({"model": "home-reversion", "share": 0.5}, BLACK)
    deferred = 50_000 * -np.diff(survival()) @ np.exp(-0.01 * (T + 1))
    assert (found["payment"], found["lease_for_life"]) == approx((deferred, 50_000 - deferred))
    assert (found["nneg"], found["epv"]) == approx((0, 0), abs=1e-6)


def test_a_lease_worth_nothing_is_warned_of():
    assert any("valued at nothing" in w for w in revmort.run(study({"model": "home-reversion"}, CERTAIN)).warnings)


@pytest.mark.parametrize("steps", [1, 4, 12])
def test_a_monthly_indexed_reverse_annuity(steps):
    months = np.arange(12 * 40)
    annuity = np.exp(0.02 * (months // 12) - 0.33 * months / 12).sum() / 12
    terms = {"model": "reverse-annuity", "share": 0.5, "indexation": 0.02, "payments_per_year": 12}
    assert value(terms, CERTAIN, table(0.3), steps_per_year=steps)["payment"] == approx(50_000 / annuity, rel=1e-5)


def test_recalculation_by_hand():
    terms = {"model": "term-reverse-mortgage", "share": 0.5, "term": 3, "recalculate": ["rates", "house"]}
    economy = {"model": "given-history", "curves": [0.02, 0.04, 0.01], "house_prices": [100, 110, 90]}
    income = value(terms, economy, table(0.1)).trajectories()["income", 0.5]
    first = 50_000 / (1 + np.exp(-0.12) + np.exp(-0.24))
    second = (55_000 - first) * np.exp(0.02) / (1 + np.exp(-0.14))
    third = ((45_000 - first) * np.exp(0.02) - second) * np.exp(0.04)
    assert income[:4].tolist() == approx([first, second, third, 0])


def test_with_no_deaths_and_no_news_recalculation_leaves_a_cpi_income_alone():
    terms = {"model": "term-reverse-mortgage", "term": 3, "indexation": "cpi", "assumed_inflation": 0.02}
    economy = {"model": "given-history", "curves": [0.03], "inflation": [0.1, -0.04]}
    found = value(terms | {"recalculate": ["rates"]}, economy, dies_after(20))
    first = 50_000 / (1 + np.exp(-0.01) + np.exp(-0.02))
    assert found.trajectories()["income", 0.5][:3].tolist() == approx(first * np.exp([0, 0.1, 0.06]))


def test_recalculation_for_new_life_tables():
    terms = {"model": "term-reverse-mortgage", "share": 0.5, "term": 3, "recalculate": ["mortality"]}
    found = value(terms, CERTAIN, table(-np.log(0.9)), mortality__table__improvement=0.1)
    first = 50_000 / (1 + 0.9 * np.exp(-0.03) + 0.81 * np.exp(-0.06))
    second = (50_000 - first) * np.exp(0.03) / (1 + 0.91 * np.exp(-0.03))
    assert found.trajectories()["income", 0.5][:2].tolist() == approx([first, second])


def test_a_recalculated_income_is_uncertain_on_simulated_paths():
    income = value({"model": "reverse-annuity", "recalculate": ["house"]}).trajectories()["income"]
    assert income.loc[1].nunique() == 1 and income.loc[5, 0.95] > 2 * income.loc[5, 0.05]


def test_monthly_instalments_of_a_term_mortgage_roll_up_in_full():
    terms = {"model": "term-reverse-mortgage", "income": 12_000, "payments_per_year": 12, "rate": np.log(1.06)}
    yearly, monthly = (value(terms, CERTAIN, borrower__age=85, steps_per_year=m) for m in (1, 12))
    assert balances(yearly)[11] == approx(1000 * (1.06 ** (np.arange(1, 121) / 12)).sum())
    at_market = value(terms | {"rate": 0.03}, CERTAIN, borrower__age=85)
    assert at_market["risk_free_value"] == approx(monthly.paths["advance"].mean())


@pytest.mark.parametrize("steps", [1, 4])
@pytest.mark.parametrize(("elapsed", "per_year", "left"), [(9.5, 1, 0), (3.5, 1, 6), (3, 1, 7), (9.45, 12, 0.5)])
def test_a_term_already_running_pays_the_instalments_that_are_left(steps, elapsed, per_year, left):
    terms = {"model": "term-reverse-mortgage", "income": 1000, "payments_per_year": per_year}
    found = value(terms, CERTAIN | {"rate": 0}, dies_after(20), steps_per_year=steps, borrower__years_in_force=elapsed)
    assert found.cashflows["advance"].sum() == approx(1000 * left)


@pytest.mark.parametrize(("elapsed", "left"), [(4.9, 20_000), (5, 10_000), (5.1, 10_000)])
def test_a_credit_line_keeps_a_drawdown_until_its_date(elapsed, left):
    found = value(
        {"model": "line-of-credit"}, CERTAIN, dies_after(20), borrower__years_in_force=elapsed, borrower__balance=0
    )
    assert found.cashflows["advance"].sum() == approx(left)


ICO = {"model": "ico", "formula": "consistent", "rate": np.log(1.06), "actuarial_rate": np.log(1.025)}
ICO |= {"growth": np.log(1.03)}


def test_ico_by_the_papers_formula():
    found = value(ICO | {"home_insurance": 120}, CERTAIN, max_age=130)
    alive = survival(max_age=130)[:-1]
    n = int(np.ceil(alive[1:].sum() + 5.5))

    def deferred(v):
        d = alive * v ** np.arange(60)
        return d[n + 1 :].sum() + 11 / 24 * d[n]

    months = np.arange(12 * n)
    certain = (1.03 ** (months // 12) * 1.06 ** (-(months + 1) / 12)).sum()
    cover = 12 * 100_000 * (1.06 ** (1 / 12) - 1) * deferred(1 / 1.025)
    monthly = (101_060 / 1.06**n - 1060 - cover) / (certain + 12 * deferred(1.03 / 1.025))
    assert (found["term"], found["monthly_income"]) == approx((n, monthly))
    assert balances(found)[n + 3] == approx(101_060)
    assert found.contract.schedule().loc[3].tolist() == approx(np.array([monthly, 10, monthly - 10]) * 1.03**2)


def test_ico_insures_only_the_debt_that_a_limit_leaves():
    small, large = (value(ICO | {"expenses": 0, "monthly_limit": m}, CERTAIN) for m in (20, 40))
    assert large["monthly_income"] == 40 and large["single_premium"] == approx(2 * small["single_premium"])


def test_crossover_insurance_by_assignment():
    terms = {"model": "crossover-insurance", "ltv": 0.5, "rate": 0.1, "premium": 0.01, "upfront_premium": 0.02}
    premiums = 1000 + 500 * np.exp(0.07 * T[:7]).sum()
    claims = 50_000 * np.exp(0.07 * 7) - 100_000 * np.exp(-0.03 * 12)
    found = value(terms, CERTAIN, dies_after(12))
    assert (found["epv"], found["claims"]) == approx((premiums - claims, claims))
    assert (found["solvency"], found["capital"]) == approx((0, claims - premiums))


def test_the_solvent_premium_reaches_its_target():
    terms = {"model": "crossover-insurance", "ltv": 0.2, "rate": 0.05, "premium": "solvent", "target_solvency": 0.98}
    found = value(terms, MARKET | {"growth": 0.05})
    assert (found["solvency"], found["capital"]) == (0.98, 0)
    assert value(terms | {"premium": "fair"})["epv"] == approx(0, abs=1e-6)


def test_solvency_under_a_deflator_uses_real_odds():
    parameters = {"intercept": [0.03, 0.03], "coefficients": [np.zeros((2, 2))], "deviations": [0.1, 0.005]}
    var = {"model": "var", "series": ["house_price", "short_rate"], "parameters": parameters | {"steps_per_year": 1}}
    terms = {"model": "crossover-insurance", "ltv": 0.2, "rate": 0.05, "premium": "solvent", "target_solvency": 0.9}
    plain, deflated = (value(terms, var | d) for d in ({}, {"deflator": {"rental_yield": 0, "measure": "real-world"}}))
    assert (deflated["premium"], deflated["solvency"]) == approx((plain["premium"], plain["solvency"]))


HECM = {"model": "hecm", "expected_rate": 0.0675, "factor": 0.6, "closing_costs": 1985}
OWNER = {"borrower__age": 64, "borrower__house_value": 200_000}


def test_hecm_tenure_and_credit_line():
    tenure, line = (value(HECM | {"plan": plan}, **OWNER) for plan in ("tenure", "credit-line"))
    assert (tenure["net_limit"], tenure["monthly_payment"]) == approx((114_015, 739.51), abs=0.005)
    schedule = line.contract.schedule()
    assert schedule["line_if_never_drawn"][11] == approx(234_897.37, abs=0.005)
    # Half is drawn at once, and the rest as year 11 begins.
    assert schedule["undrawn_line"][[1, 11, 12]].tolist() == approx([114_015, 234_897.37 / 2, 0], abs=0.005)


def test_a_hecm_term_plan_ends_at_the_grown_principal_limit():
    found = value(HECM | {"plan": "term", "term": 10}, **OWNER)
    assert balances(found)[11] == approx(120_000 * (1 + 0.0725 / 12) ** 120)


def test_the_hecm_factor_equates_claims_and_premiums_whatever_the_house():
    factor = value({"model": "hecm"}, BLACK)["factor"]
    balance = 100_000 * factor * (1 + 0.065 / 12) ** (12 * np.arange(51))
    claims = -np.diff(survival()) @ put(100_000 * np.exp(0.01 * (T + 1)), balance[1:], 0.02, 0.13, T + 1)
    assert claims == approx(2000 + 0.005 * (ALIVE * balance[:-1]) @ np.exp(-0.02 * T))
    assert value({"model": "hecm", "max_claim": 30_000}, BLACK)["factor"] == approx(factor)


def test_the_hecm_factor_from_a_table():
    factors = pd.DataFrame({"age": [70, 70, 71, 71], "rate": [5, 6, 5, 6], "plf": [0.5, 0.4, 0.52, 0.42]})
    assert value({"model": "hecm", "table": factors})["net_limit"] == approx(38_000)
    assert 0.3 < value({"model": "hecm", "table": shared("data/hecm/plfTable.json")})["factor"] < 0.5


@pytest.mark.parametrize(
    ("terms", "changes", "message"),
    [
        ({"model": "ico"}, {"borrower__age": 65}, "too young"),
        ({"model": "ico", "years_resident": 2}, {}, "5 years' residence"),
        ({"model": "hecm"}, {"borrower__age": 60}, "too young"),
        (LUMP | {"ltv": {75: 0.3}}, {}, "too young for the `ltv` schedule"),
        (LUMP | {"ltv": "max"}, {}, "Give `premium` as a number"),
        ({"model": "reverse-annuity", "roll_up_house": False}, {}, 'Add "house"'),
        ({"model": "income-stream"}, {"borrower__balance": 1000}, "Give its `income`"),
        ({"model": "income-stream", "initial_advance": 0.5}, {}, "more than `ltv`"),
        (
            {"model": "reverse-annuity", "indexation": "cpi", "recalculate": ["house"]},
            {"economy__market__inflation": 0.02},
            "Give `assumed_inflation`",
        ),
    ],
)
def test_bad_terms_say_what_to_change(terms, changes, message):
    with pytest.raises(RevmortError, match=message):
        value(terms, **changes)


def test_a_running_income_rises_on_the_loans_own_anniversary():
    loan = {"model": "income-stream", "income": 4000, "indexation": np.log(1.1)}
    found = value(loan, CERTAIN, dies_after(20), steps_per_year=4, borrower__years_in_force=2.75)
    assert found.cashflows["advance"][:2].tolist() == approx([1210 + 3 * 1331, 1331 + 3 * 1464.1])


@pytest.mark.parametrize("timing", ["end", "middle"])
def test_the_lease_and_the_reversion_make_up_the_house(timing):
    market = {"model": "gbm", "volatility": 0, "rate": 0.03, "rental_yield": 0.04}
    result = value({"model": "home-reversion", "share": 1, "lump_sum": 1}, market, exit_timing=timing, paths=2)
    assert result["lease_for_life"] + result["epv"] + 1 == pytest.approx(100_000)
