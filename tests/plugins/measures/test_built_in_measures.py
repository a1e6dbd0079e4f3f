import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import revmort
from helpers import BLACK, CERTAIN, LUMP, MARKET, black_nneg, dies_after, study, survival, value
from revmort.report.measure_tables import measure_tables
from revmort.report.tables import number
from revmort_contracts.measures.put_strip import PutStrip
from revmort_contracts.measures.wang import distorted_mean

REAL = MARKET | {"growth": 0.03}
VASICEK = MARKET | {"rate": {"model": "vasicek", "start": 0.02, "mean": 0.04, "speed": 0.2, "volatility": 0.01}}
EVT = {"model": "effective-value-test", "volatility": 0.13, "deferment_rate": 0.01, "effective_value": 45_000}
STRESSES = {"fall": {"house_price_fall": 0.3}, "long": {"mortality_factor": 0.7}}
SAFE = LUMP | {"ltv": 0.1}


def measured(measure, *models, **changes):
    return value(*models, measure={"m": measure}, **changes)


def warnings_of(measure, *models, **changes):
    results = revmort.run(study(*models, measure={"m": measure}, **changes))
    return " ".join(results.warnings), results.baseline.estimates


def notes(*senior, **terms):
    return {"model": "notes", "senior": list(senior), **terms}


def test_wang_shifts_a_lognormal_by_lambda_deviations():
    costs = np.exp(0.5 * norm.ppf((np.arange(20_000) + 0.5) / 20_000))
    assert distorted_mean(costs, 0.3, revmort.Sample(len(costs))).value == pytest.approx(np.exp(0.15 + 0.125), rel=1e-3)


def test_wangs_error_matches_its_spread_between_runs():
    draws = np.random.default_rng(0).gamma(2, size=(600, 500))
    runs = [distorted_mean(costs, 0.5, revmort.Sample(500)) for costs in draws]
    assert np.mean([run.se for run in runs]) == pytest.approx(np.std([run.value for run in runs]), rel=0.1)


def test_wang_reads_the_cost_that_it_is_told_to():
    plain = measured({"model": "wang", "price_of_risk": 0}, LUMP, REAL)
    assert plain["m.price"] == pytest.approx(plain["nneg"])
    loss = measured({"model": "wang", "price_of_risk": 0.3, "of": "loss"}, LUMP, REAL)
    assert loss["m.mean"] == pytest.approx(-loss["epv"])
    assert loss["m.risk_load"] > 0


@pytest.mark.parametrize(("compounding", "spread"), [("continuous", 0.02), ("annual", 1.05 / 1.03 - 1)])
def test_a_loan_that_is_always_repaid_earns_its_margin(compounding, spread):
    result = measured({"model": "spread", "spread": spread}, SAFE, CERTAIN, dies_after(10), compounding=compounding)
    assert result["m.spread"] == pytest.approx(spread)
    assert result["m.value"] == pytest.approx(10_000)


def test_the_spread_is_net_of_expenses_and_meets_a_price():
    loan = {"model": "lifetime-mortgage", "ltv": 0.1, "rate": 0.05, "annual_expense": 90}
    price = 10_000 * np.exp(0.5 - 0.4) - 90 * np.exp(-0.04 * np.arange(10)).sum()
    assert measured({"model": "spread", "price": price}, loan, CERTAIN, dies_after(10))["m.spread"] == pytest.approx(
        0.01
    )


@pytest.mark.parametrize(
    ("measure", "contract", "economy", "message", "missing"),
    [
        ({"model": "spread", "price": 1e15}, SAFE, CERTAIN, "found no spread", "m.spread"),
        ({"model": "spread"}, {"model": "hecm", "expected_rate": 0.05}, MARKET, "lender's cash flows", "m.spread"),
        ({"model": "wang", "price_of_risk": 0.2}, LUMP, BLACK, "not a distribution", "m.price"),
        (notes({"payments": {10: 100}}), LUMP, BLACK, "not a distribution", "m.senior_chance_of_loss"),
        (EVT | {"effective_value": 0}, LUMP, BLACK, "met at every", "m.just_met_deferment_rate"),
        (EVT | {"effective_value": 1e6}, LUMP, BLACK, "failed at every", "m.just_met_deferment_rate"),
    ],
)
def test_a_figure_that_does_not_exist_is_left_out_with_a_warning(measure, contract, economy, message, missing):
    said, figures = warnings_of(measure, contract, economy, dies_after(10))
    assert message in said
    assert missing not in figures


def test_a_bullet_note_on_one_house_loses_a_put():
    loan = {"model": "lump-sum", "ltv": 0.9, "rate": 0.05}
    result = measured(notes({"payments": {10: 80_000}}), loan, MARKET, dies_after(10), paths=4000)
    forward, deviation = 100_000 * np.exp(0.1), 0.13 * np.sqrt(10)

    def put(strike):
        return np.exp(-0.2) * revmort.black_put(forward, strike, deviation)

    def chance(strike):
        return norm.cdf(np.log(strike / forward) / deviation + deviation / 2)

    expected = {
        "senior_expected_loss": put(80_000),
        "senior_value": 80_000 * np.exp(-0.2) - put(80_000),
        "senior_chance_of_loss": chance(80_000),
        "senior_late_payment_chance": chance(80_000),
        "junior_chance_of_loss": chance(90_000 * np.exp(0.2)),
        "junior_expected_loss": put(90_000 * np.exp(0.2)) - put(80_000),
    }
    for name, figure in expected.items():
        assert result[f"m.{name}"] == pytest.approx(figure, abs=3.5 * result.estimates[f"m.{name}"].se)


def test_spreads_and_the_juniors_price_are_used():
    terms = notes({"payments": {10: 10_000}, "spread": 0.01}, junior_spread=0.02, junior_price=9000)
    result = measured(terms, SAFE, CERTAIN, dies_after(10))
    left = 10_000 * np.exp(0.5) - 10_000
    assert result["m.senior_value"] == pytest.approx(10_000 * np.exp(-0.4))
    assert result["m.junior_value"] == pytest.approx(left * np.exp(-0.5))
    assert result["m.junior_expected_loss"] == pytest.approx(9000 - left * np.exp(-0.3))


def test_a_junior_note_with_no_stake_brings_a_warning():
    said, figures = warnings_of(notes({"payments": {10: 15_000}}), SAFE, CERTAIN, dies_after(10))
    assert figures["m.junior_stake"].value == pytest.approx(10_000 - 15_000 * np.exp(-0.3))
    assert "no stake" in said


def test_a_books_notes_add_up_to_its_value():
    terms = notes({"payments": dict.fromkeys(range(1, 21), 4e4)}, reserve=5e4, facility=5e4, facility_spread=0.02)
    book = study(LUMP, VASICEK, measure={"m": terms}, steps_per_year=2, exit_timing="middle", paths=100)
    result = revmort.portfolio(book, revmort.synthetic_tape(8)).baseline
    assert sum(result[f"m.{party}_value"] for party in ("senior", "junior", "facility")) == pytest.approx(
        result["value"]
    )


def test_a_sized_note_takes_the_least_cash_of_each_year():
    terms = notes({"sized_under": ["long"], "term": 20}, show_payments=True)
    result = measured(terms, SAFE, CERTAIN, stress=STRESSES, paths=20)
    exits = np.minimum(-np.diff(survival()), -np.diff(survival() ** 0.7))[:20]
    payments = [result[f"m.senior_year_{year}"] for year in range(1, 21)]
    np.testing.assert_allclose(payments, exits * 10_000 * np.exp(0.05 * np.arange(1, 21)), rtol=1e-6)
    assert result["m.senior_late_payment_chance"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("book", [False, True])
def test_a_stress_keeps_the_notes_as_issued(book):
    senior = {"payments": {10: 1}, "sized_under": ["fall"]}
    test = EVT | {"effective_value": None, "notes": {"senior": [senior]}, "matching_adjustment_benefit": 0}
    stresses = {"fall": STRESSES["fall"], "worse": {"house_price_fall": 0.5}, "rates": {"rate_shift": 0.01}}
    terms = {"measure": {"m": notes(senior), "evt": test}, "stress": stresses, "paths": 4}
    whole = study(LUMP | {"ltv": 0.9}, CERTAIN, dies_after(10), **terms)
    tape = pd.DataFrame([{"id": "a", "age": whole.borrower.age, "sex": "female", "house_value": 1e5, "balance": 9e4}])
    rows = (revmort.portfolio(whole, tape) if book else revmort.run(whole)).stresses.set_index("stress")
    size = 0.7 * 95_000
    assert list(rows["m.senior_total_payments"]) == pytest.approx([size] * 3)
    assert list(rows["m.junior_stake"]) == pytest.approx([90_000 - size * np.exp(-0.3)] * 3)
    assert rows["m.senior_expected_loss"]["worse"] == pytest.approx(0.2 * 95_000 * np.exp(-0.3))
    assert rows["evt.senior_note"]["fall"] == pytest.approx(size * np.exp(-0.3))


def test_a_held_size_keeps_its_error_and_a_sweep_sizes_afresh():
    terms = {"m": notes({"payments": {10: 1}, "sized_under": ["fall"]})}
    varied = {"stress": {"fall": STRESSES["fall"]}, "sweep": {"contract.loan.ltv": [0.2]}, "paths": 8}
    results = revmort.run(study(LUMP | {"ltv": 0.9}, MARKET, dies_after(10), measure=terms, **varied))
    name, (row,) = "m.senior_total_payments", results.stresses.to_dict("records")
    assert row[f"{name}_se"] == results.baseline.estimates[name].se > 0
    assert row[f"{name}_change"] == row[f"{name}_change_se"] == 0
    assert results.sweeps[f"{name}_change"].item() < 0


def test_a_stress_may_set_a_sized_notes_spread_and_not_its_shape():
    senior = {"payments": {10: 1}, "sized_under": []}
    changes = {"wide": {"spread": 0.01}, "late": {"payments": {11: 1}}}
    stresses = {label: {"set": {"measure.m.senior": [senior | keys]}} for label, keys in changes.items()}
    results = revmort.run(study(SAFE, CERTAIN, dies_after(10), measure={"m": notes(senior)}, stress=stresses, paths=4))
    assert results.stresses["m.senior_value"][0] == pytest.approx(10_000 * np.exp(0.5 - 0.4))
    assert "cannot size 'senior' again" in str(results.to_dict())


def test_notes_are_sized_in_order_of_rank():
    first = {"label": "A", "payments": {10: 1}, "sized_under": ["fall"]}
    terms = notes(first, {"label": "B", "sized_under": []}, facility=5000)
    result = measured(terms, LUMP | {"ltv": 0.9}, CERTAIN, dies_after(10), stress=STRESSES, paths=20)
    assert result["m.A_total_payments"] == pytest.approx(0.7 * 95_000)
    assert result["m.B_total_payments"] == pytest.approx(0.3 * 95_000)


@pytest.mark.parametrize(("deferment", "put"), [(0.005, 3.672271), (0.01, 4.893251), (0.035, 14.396943)])
@pytest.mark.parametrize("economy", [{"growth": 0.07, "house_volatility": 0.1}, {"rental_yield": 0.06}])
@pytest.mark.parametrize("risk", ["pool", "loan"])
def test_the_guarantee_is_quantlibs_put_in_any_economy(deferment, put, economy, risk):
    loan = {"model": "lump-sum", "ltv": 0.3, "rate": np.log(1.06)}
    market = {"model": "gbm", "volatility": 0.3, "rate": 0.04} | economy
    result = measured(EVT | {"deferment_rate": deferment}, loan, market, dies_after(25), risk=risk, paths=20)
    assert result["m.nneg"] / 1000 == pytest.approx(put, abs=5e-7)
    assert result["m.economic_value"] / 1000 == pytest.approx(30 * 1.06**25 / np.e - put, abs=5e-7)


def test_a_fall_in_house_prices_moves_the_puts_and_a_drift_does_not():
    stresses = {"fall": {"house_price_fall": 0.3, "house_growth_shift": -0.01}}
    market = MARKET | {"maintenance_drag": 0.01}
    results = revmort.run(study(LUMP, market, measure={"m": EVT}, stress=stresses, paths=20))
    assert results.baseline["m.nneg"] == pytest.approx(black_nneg())
    smaller = value(LUMP | {"ltv": 0.4 / 0.7}, BLACK, borrower__house_value=70_000)
    assert results.stresses["m.nneg"].item() == pytest.approx(smaller["nneg"])


def test_random_rates_give_way_to_todays_curve():
    result = measured(EVT, LUMP, VASICEK, dies_after(20))
    simulated = result.estimates["risk_free_value"]
    assert result["m.risk_free_value"] == pytest.approx(simulated.value, abs=3 * simulated.se)
    bond = result["m.risk_free_value"] / (40_000 * np.e)
    put = bond * revmort.black_put(95_000 * np.exp(-0.2) / bond, 40_000 * np.e, 0.13 * np.sqrt(20))
    assert result["m.nneg"] == pytest.approx(put)
    assert result.estimates["m.nneg"].se < 1e-6


@pytest.mark.parametrize(("compounding", "effective"), [("annual", 45_000), ("continuous", 56_000)])
def test_the_test_is_just_met_at_the_rate_that_it_gives(compounding, effective):
    terms = EVT | {"effective_value": effective}
    first = measured(terms, LUMP, BLACK, compounding=compounding)
    rate = first["m.just_met_deferment_rate"]
    assert first["m.met"] == (rate > 0.01)
    again = measured(terms | {"deferment_rate": rate}, LUMP, BLACK, compounding=compounding)
    assert again["m.surplus"] == pytest.approx(0, abs=0.01)


def test_the_lines_of_economic_value():
    loan = LUMP | {"model": "lifetime-mortgage", "annual_expense": 90}
    result = measured(EVT | {"other_risks": 500}, loan, BLACK)
    expenses = 90 * survival() @ np.exp(-0.02 * np.arange(51))
    assert (result["m.nneg"], result["m.expenses"]) == pytest.approx((black_nneg(), expenses))
    assert result["m.economic_value"] == pytest.approx(result["m.risk_free_value"] - expenses - black_nneg() - 500)
    gross = measured(EVT | {"deduct_expenses": False}, loan, BLACK)
    assert gross["m.economic_value"] == pytest.approx(result["m.economic_value"] + expenses + 500)


@pytest.mark.parametrize("senior", [{"payments": {10: 1000}}, {"sized_under": ["fall"]}])
def test_effective_value_is_the_notes_and_the_benefit(senior):
    terms = EVT | {"effective_value": None, "notes": {"senior": [senior]}, "matching_adjustment_benefit": 700}
    result = measured(terms, stress={"fall": STRESSES["fall"]}, paths=40)
    assert result["m.effective_value"] == pytest.approx(result["loan_value"] + 700)
    assert result.estimates["m.effective_value"].se > 0


def test_an_insured_lenders_receipts_do_not_count_the_guarantee_twice():
    loan = {"model": "hecm", "side": "lender", "plan": "lump-sum", "factor": 0.6, "expected_rate": 0.06}
    said, figures = warnings_of(EVT, loan, BLACK, dies_after(20), paths=2)
    assert figures["m.risk_free_value"].value == pytest.approx(60_000 * (1 + 0.065 / 12) ** 240 * np.exp(-0.4))
    assert "m.nneg" not in figures
    assert "An insurer meets" in said


@pytest.mark.slow
def test_a_books_strip_is_the_black_76_economy():
    tape = revmort.synthetic_tape(8)
    black = revmort.portfolio(study(LUMP, BLACK), tape).baseline
    result = revmort.portfolio(study(LUMP, REAL, measure={"m": EVT}, paths=20), tape).baseline
    assert result["m.nneg"] == pytest.approx(black["nneg"], rel=1e-5)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (notes(), "at least one senior"),
        (notes({}), "`payments`, or size it"),
        (notes({"payments": {0: 5}}), "the first is 1"),
        (notes({"payments": {2040: 5}}), "pays in year 2040"),
        (notes({"payments": {1: 5}}, {"payments": {1: 5}}), "same `label`"),
        (notes({"payments": {1: 5}, "label": "junior"}), "must be a word"),
        (notes({"payments": {1: 5}}, priority=["senior"]), "once each"),
        (notes({"sized_under": ["crash"]}), "crash"),
        (EVT | {"effective_value": None}, "give this amount"),
        (EVT | {"matching_adjustment_benefit": 5}, "goes with `notes`"),
        ({"model": "effective-value-test", "volatility": 0.13}, "deferment_rate: this key is required"),
    ],
)
def test_bad_terms_get_a_message(terms, message):
    with pytest.raises(revmort.RevmortError, match=message):
        revmort.run(study(measure={"m": terms}, paths=20))


def test_the_strip_replaces_every_region_and_the_deflator_and_keeps_margins_over_cash():
    grid = revmort.Grid(3, 1)
    wild = np.array([[1, 2, 3, 4], [1, 0.5, 0.2, 0.1]])
    series = dict.fromkeys(("house_price", "house_price:north", "deflator"), wild)
    series |= {"short_rate": 0.04 * wild, "mortgage_rate": 0.04 * wild + 0.02, "yield_10": 0.04 * wild}
    with pytest.warns(revmort.RevmortWarning, match="no yield curve"):
        strip = PutStrip(0.13, 0.01)(revmort.Scenarios(grid, series))
    np.testing.assert_allclose(strip.house_index("north"), [np.exp(0.03 * grid.times)])
    np.testing.assert_allclose(strip.discount, [np.exp(-0.04 * grid.times)])
    np.testing.assert_allclose(strip["mortgage_rate"], 0.06)
    np.testing.assert_allclose(strip["yield_10"], 0.04)


def test_drawdowns_are_met_by_the_junior_holder_and_come_off_economic_value():
    loan = {"model": "income-stream", "ltv": 0.3, "rate": 0.05}
    both = {"m": notes({"payments": {30: 1}}), "evt": EVT}
    result = value(loan, BLACK, measure=both)
    assert result["m.junior_top_ups"] > 0
    assert result["m.junior_value"] + result["m.senior_value"] == pytest.approx(result["evt.economic_value"])
    assert result["evt.risk_free_value"] == pytest.approx(result["risk_free_value"])
    assert result["evt.further_advances"] > 0


def test_every_figure_is_in_the_tables():
    results = revmort.run(study(LUMP, BLACK, measure={"m": EVT}))
    (plain,) = measure_tables(results)
    lines = dict(plain.frame.to_numpy())
    assert len(lines) == sum(name.startswith("m.") for name in results.baseline.estimates)
    assert lines["Effective Value Test met"] == "yes"
    assert [number(change, "m.met", signed=True) for change in (-1, 0, 1)] == ["no longer met", "none", "now met"]
    assert lines["just met deferment rate"].endswith("%")
