"""Studies that once gave a plausible wrong number, with the right one, which was worked out apart from revmort."""

from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import revmort
from equalities.plugins import DrawIfPoor, SharedAppreciation
from helpers import BLACK, LUMP, MARKET, put, study, survival, value
from revmort_economy import Gbm
from revmort_mortality import LeeCarter

CASES = Path(__file__).parent / "cases"
US = revmort.read_mortality("bundled:us_mortality.csv", ages=[55, 95])


def run(name, **changes):
    results = revmort.run(CASES / f"{name}.toml", changes={k.replace("__", "."): v for k, v in changes.items()})
    assert not results.failures
    return results


# The single house


def split_house(contract, **changes):
    economy = {"model": "gbm", "rate": 0.03, "rental_yield": 0.01, "volatility": 0.08, "house_volatility": 0.1}
    keys = {"paths": 2048, "sampling": "sobol", "compounding": "annual", "borrower__house_value": 4e5, "start": None}
    return revmort.run(study(contract, economy, US, **keys | changes))


def test_a_debt_that_follows_the_house_is_set_against_that_house():
    term = {"model": "term-reverse-mortgage", "term": 20, "share": 0.4, "rate": 0.05, "recalculate": ["house"]}
    results = split_house(term, steps_per_year=4)
    assert results.baseline["nneg"] == approx(19_900, rel=0.02)
    assert ["draws one house" in warning for warning in results.warnings] == [True]


def test_so_is_a_plugins_and_its_funding_is_not_taken_for_a_guarantee():
    results = split_house(DrawIfPoor(rate=0.06))
    assert results.baseline["nneg"] == approx(6000, rel=0.04)
    assert not [warning for warning in results.warnings if "funding" in warning]


def test_a_share_of_the_rise_is_a_strip_of_calls():
    found = value(SharedAppreciation(), BLACK, paths=4096, sampling="sobol").estimates["epv"]
    years = np.arange(1, 51)
    forward = 100_000 * np.exp(0.01 * years)
    calls = put(forward, 100_000, 0.02, 0.13, years) + np.exp(-0.02 * years) * (forward - 100_000)
    assert found.value == approx(-np.diff(survival()) @ calls / 2, abs=4 * found.se) and found.se < 0.01 * found.value


def test_a_leg_that_only_adds_up_means_stays_exact():
    found = value({"model": "crossover-insurance", "ltv": 0.4, "rate": 0.05, "sale_cost": 0.05}, BLACK)
    assert (found["nneg"], found.estimates["nneg"].se) == approx((value(LUMP, BLACK)["nneg"], 0), abs=1e-6)
    assert found.estimates["claims"].se > 1


def test_a_plugin_with_no_crossover_of_its_own_is_not_always_under_water():
    @attrs.frozen(kw_only=True)
    class Plain(revmort.Contract):
        name = "plain"

        def cashflows(self, case):
            shortfall = case.shortfall(case.at_exit(40_000 * np.exp(0.05 * case.times)), 0.05)
            return revmort.Cashflows(on_exit={"shortfall": shortfall}, net={"shortfall": -1})

    found = value(Plain(), BLACK, paths=2000).estimates["crossover"]
    assert found.value == approx(value(LUMP, BLACK)["crossover"], abs=4 * found.se)


# Exact ages


def test_calendar_years_turn_on_the_anniversary():
    assert run("exact_age").sweeps["nneg"].tolist() == approx([31_051, 29_514, 29_511], abs=0.6)


@pytest.mark.slow
@pytest.mark.parametrize("age", [70.5, 70.999])
@pytest.mark.parametrize("contract", [{}, {"contract__c__annual_fee": 0.01}], ids=["sorted", "compiled"])
def test_and_on_a_tape(age, contract):
    tape = pd.DataFrame({"id": ["a"], "age": age, "sex": "female", "house_value": 300_000, "balance": 105_000})
    changes = {key.replace("__", "."): value for key, value in contract.items()} | {"sweep": None}
    book = revmort.portfolio(CASES / "exact_age.toml", tape, changes=changes).baseline
    assert book["nneg"] == approx({70.5: 31_051, 70.999: 29_514}[age], rel=1e-4)
    assert book.methods["method"].tolist() == ["in compiled loops" if contract else "sorted"]


# Stresses


def test_a_table_under_set_replaces_the_old_one():
    assert run("stress_table").stresses["nneg"].tolist() == approx([1588, 1588, 4977, 4977], abs=0.6)


@pytest.mark.parametrize("name", ["stress_half_year", "stress_curve_file"])
def test_any_table_that_set_takes_a_stress_takes(name):
    flat = run(name, stress=None, economy__e__rate=0.05).baseline["nneg"]
    assert run(name).stresses["nneg"].tolist() == approx([flat])


@pytest.mark.parametrize(
    ("settings", "change"),
    [
        ({"termination": {"t": {"prepayment": {"1": 0.1}}}}, {"termination__t__prepayment": 0.1}),
        ({"termination.t.prepayment.6": 0.1}, {"termination__t__prepayment": {1: 0.01, 6: 0.1}}),
        ({"economy.e": {"volatility": 0.15}}, {"economy__e__volatility": 0.15}),
        ({"economy": {"e": {"volatility": 0.15}}}, {"economy__e__volatility": 0.15}),
    ],
)
def test_other_ways_to_write_a_stress(settings, change):
    by_stress = run("stress_table", stress={"s": {"set": settings}}).stresses["nneg"].tolist()
    assert by_stress == approx([run("stress_table", stress=None, **change).baseline["nneg"]])


@pytest.mark.parametrize(("region", "nneg"), [("city", 19_099), ("town", 3007)])
def test_a_shift_in_volatility_is_the_same_in_every_region(region, nneg):
    assert run("regional_volatility", borrower__region=region).stresses["nneg"][0] == approx(nneg, rel=0.005)


@pytest.mark.parametrize("terms", [{}, {"contract__c__side": "insurer", "contract__c__assign_at": 0.98}])
def test_what_a_hecms_borrower_finances_is_no_expense_to_stress(terms):
    results = run("hecm_expense", **terms)
    assert results.stresses["epv_change"].tolist() == [0] and "changes no figure" in " ".join(results.warnings)


def test_nor_is_it_on_a_tape():
    tape = pd.DataFrame({"id": ["a"], "age": 72, "sex": "female", "house_value": 400_000, "balance": 180_000})
    results = revmort.portfolio(CASES / "hecm_expense.toml", tape)
    assert results.stresses["epv_change"].tolist() == [0]
    assert results.baseline.methods["method"].tolist() == ["in compiled loops"]


# Today's instalment


@pytest.mark.parametrize(("steps", "economic_value"), [(1, 65_654), (4, 65_671), (12, 65_662)])
def test_todays_instalment_is_a_further_advance(steps, economic_value):
    found = run("instalment_in_force", steps_per_year=steps).baseline
    assert [found["evt.economic_value"], found["n.pool_value"]] == approx([economic_value] * 2, abs=0.6)
    assert (found["evt.met"], found["s.advance"]) == (0, 60_000)
    assert steps > 1 or found["s.spread"] == approx(0.00336, abs=5e-6)


@pytest.mark.parametrize(
    "contract",
    [
        {"model": "income-stream", "income": 12_000, "rate": 0.05},
        {"model": "hecm", "side": "lender", "plan": "tenure", "monthly_advance": 1000},
    ],
)
def test_and_on_a_tape_of_any_loans_that_pay_one(contract):
    loan = {"age": 80, "sex": "male", "house_value": 300_000, "balance": 60_000, "years_in_force": 5}
    changes = {"contract.c": contract, "measure.evt": None}
    book = revmort.portfolio(
        CASES / "instalment_in_force.toml", pd.DataFrame([loan] * 2).assign(id=[1, 2]), changes=changes
    )
    assert book.baseline["s.advance"] == approx(120_000)
    assert book.baseline["s.value_at_risk_free_rates"] == approx(book.baseline["epv"] + 120_000, rel=1e-6)


def test_an_annuity_in_payment_has_no_opening_advance():
    found = run(
        "instalment_in_force", contract__c={"model": "reverse-annuity", "income": 12_000}, borrower__balance=None
    )
    assert found.baseline["s.value_at_risk_free_rates"] == approx(found.baseline["epv"])


# Models used directly


def test_a_direct_fit_honours_its_keys():
    population = revmort.read_mortality("bundled:us_mortality.csv").population("female")
    fit = LeeCarter(ages=(60, 89), years=(1990, 2015)).fit(population)
    assert fit.parameters["drift"] == approx(-0.262, abs=5e-4)
    assert 2000 not in LeeCarter(exclude_years=[2000], years=(2000, 2015)).fit(population).population.years
    with pytest.warns(revmort.RevmortWarning, match="leaves out the factor"):
        LeeCarter(factor=0.9).fit(population)


def test_so_does_a_model_that_another_fits():
    @attrs.frozen(kw_only=True)
    class Wrapper(revmort.MortalityModel):
        name = "wrapper"

        def fit(self, population):
            return LeeCarter(ages=(60, 89)).fit(population)

    fit = revmort.fit(study(mortality=US, mortality__table=Wrapper())).mortality["table"]["female"]
    assert fit.population.ages[[0, -1]].tolist() == [60, 89]


@pytest.mark.parametrize(("compounding", "rate"), [("annual", np.log(1.05)), ("continuous", 0.05)])
def test_fit_economy_reads_rates_as_the_history_has_them_and_only_once(compounding, rate):
    from revmort_economy import GbmOnRates

    base = Gbm(volatility=0.1, rate=0.05, growth=0.0)
    for model in (base, GbmOnRates(base=base, volatility=0.1, growth=0.0)):
        fit = revmort.fit_economy(model, revmort.History(compounding=compounding))
        assert fit.simulate(revmort.Grid(1), 1, np.random.default_rng(1))["short_rate"][0, 0] == approx(rate)


# Lapses that read the path


@pytest.mark.parametrize("afresh", ["rates", "mortality"])
@pytest.mark.parametrize("response", [{"rate_response": 20}, {"ltv_response": {0: 1, 5: 1}}])
def test_terms_are_sized_on_lapses_that_read_the_path(afresh, response):
    """On a flat curve, and with a flat response to the debt, they are ordinary lapses."""
    term = {"model": "term-reverse-mortgage", "rate": 0.05, "recalculate": [afresh]}
    plain, behavioural = (
        value(term, MARKET, paths=20, termination={"t": {"prepayment": 0.05} | model})
        for model in ({"model": "multi-cause"}, {"model": "behavioural"} | response)
    )
    assert [behavioural["payment"], behavioural["nneg"]] == approx([plain["payment"], plain["nneg"]])


def test_terms_that_move_the_lapses_are_settled_until_the_two_agree():
    term = {"model": "term-reverse-mortgage", "rate": 0.05, "recalculate": ["rates"]}
    lapses = {"model": "behavioural", "prepayment": 0.1, "ltv_response": {0.1: 1, 0.6: 0}}
    found = value(term, MARKET, paths=20, termination={"t": lapses})
    assert found.contract.expected_in_force[0] == approx(found.exits["in_force"].to_numpy(), abs=1e-6)


# Implausible inputs


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ({"contract__lump__sale_delay": 9}, "If sale_delay is meant as months, write 0.75"),
        ({"contract__lump": {"model": "lifetime-mortgage", "delays": {"death": 6}}}, "meant as months, write 0.5"),
        ({"contract__lump": {"model": "income-stream", "term": 120}}, "meant as months, write 10"),
        ({"contract__lump__rate": 0.35}, "for 0.35% write 0.0035"),
        ({"contract__lump__sale_cost": 0.5}, "Selling costs 50%"),
        ({"max_age": 90}, "36% of those aged 70 (female) live to max_age = 90"),
        ({"data__mortality__file": "life-cut-at-80.csv"}, "ends at age 80"),
        ({"data__mortality__file": "life-px-as-qx.csv"}, "implausibly high"),
        ({"data__mortality__unit": "percent"}, "implausibly low"),
        ({"mortality__base__improvement": 0.15}, "for 1.5% write 0.015"),
        ({"economy__market__rate": {"model": "table", "rates": {12: 0.03, 120: 0.04, 360: 0.04}}}, "they are months"),
        ({"economy__market__volatility": 0.9}, "volatility of 90%"),
        ({"borrower__balance": 1e5, "borrower__years_in_force": 48}, "meant as months, write 4"),
        ({"borrower__balance": 1e5, "borrower__house_value": 400}, "250 times the house"),
    ],
)
def test_an_implausible_input_brings_one_warning(change, warning):
    assert [warning in text for text in run("loan", steps_per_year=4, **change).warnings] == [True]


@pytest.mark.parametrize("change", [{}, {"data__mortality__file": "life-clean.csv"}, {"contract__lump__sale_delay": 1}])
def test_a_plausible_one_brings_none(change):
    assert run("loan", steps_per_year=4, **change).warnings == []


@pytest.mark.parametrize(("steps", "timing", "warned"), [(1, "end", True), (1, "middle", True), (4, "end", False)])
def test_random_rates_in_coarse_steps_are_warned_of(steps, timing, warned):
    results = run("yearly_rates", paths=256, steps_per_year=steps, exit_timing=timing)
    assert ("interest rate is held still" in " ".join(results.warnings)) == warned
