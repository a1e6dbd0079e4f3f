"""Interest inside the measures, and the errors of the rates that they solve for."""

from types import SimpleNamespace

import numpy as np
import pytest

import revmort
from helpers import CERTAIN, LUMP, MARKET, dies_after, survival, value
from revmort_contracts.measures.lending import is_a_lenders
from revmort_contracts.measures.pool import Pool
from revmort_contracts.measures.put_strip import PutStrip
from revmort_contracts.measures.structure import negligible

SAFE = LUMP | {"ltv": 0.1}


def measured(measure, *models, **changes):
    return value(*models, measure={"m": measure}, **changes)


@pytest.mark.parametrize("compounding", ["continuous", "annual"])
def test_the_just_met_rates_error_is_the_surpluss_over_its_slope(compounding):
    def tested(rate):
        terms = {"model": "effective-value-test", "volatility": 0.13, "deferment_rate": rate}
        terms |= {"notes": {"senior": [{"payments": {10: 1000}}]}, "matching_adjustment_benefit": 0}
        return measured(terms, LUMP, MARKET, dies_after(20), compounding=compounding, paths=200)

    solved = tested(0.01).estimates["m.just_met_deferment_rate"]
    below, above = tested(solved.value - 1e-4), tested(solved.value + 1e-4)
    slope = (above["m.surplus"] - below["m.surplus"]) / 2e-4
    np.testing.assert_allclose(solved.influence, -above.estimates["m.surplus"].influence / slope, rtol=1e-3)


@pytest.mark.parametrize("compounding", ["continuous", "annual"])
def test_the_spreads_error_is_the_values_over_its_slope(compounding):
    def priced(spread):
        terms = {"model": "spread", "spread": spread}
        return measured(terms, LUMP, MARKET, dies_after(20), compounding=compounding, paths=200)

    solved = priced(0.01).estimates["m.spread"]
    below, above = priced(solved.value - 1e-6), priced(solved.value + 1e-6)
    slope = (above["m.value"] - below["m.value"]) / 2e-6
    assert solved.se == pytest.approx(above.estimates["m.value"].se / abs(slope), rel=1e-3)


def test_what_the_junior_holder_pays_in_adds_to_its_loss():
    terms = {"model": "notes", "senior": [{"payments": {10: 10_000}}], "junior_price": 9000}
    loan = SAFE | {"model": "lifetime-mortgage", "annual_expense": 90}
    result = measured(terms, loan, CERTAIN, dies_after(10))
    paid_in = 90 * np.exp(-0.03 * np.arange(10)).sum()
    left = (10_000 * np.exp(0.5) - 10_000) * np.exp(-0.3)
    assert result["m.junior_expected_loss"] == pytest.approx(9000 + paid_in - left)


def test_the_facility_earns_the_short_rate_and_its_spread():
    terms = {"model": "notes", "senior": [{"payments": {2: 1000}}], "facility": 5000, "facility_spread": 0.02}
    result = measured(terms, SAFE, CERTAIN, dies_after(10))
    assert result["m.facility_peak"] == pytest.approx(1000 * np.exp(0.05 * 7))
    assert result["m.facility_value"] == pytest.approx(1000 * (np.exp(0.05 * 8 - 0.3) - np.exp(-0.06)))


def test_the_strips_rates_are_yearly_on_a_quarterly_grid():
    grid = revmort.Grid(2, 4)
    flat = np.ones((2, len(grid.times)))
    with pytest.warns(revmort.RevmortWarning, match="no yield curve"):
        strip = PutStrip(0.13, 0.01)(revmort.Scenarios(grid, {"house_price": flat, "short_rate": 0.04 * flat}))
    np.testing.assert_allclose(strip["short_rate"], 0.04)
    np.testing.assert_allclose(strip.house_index(None), [np.exp(0.03 * grid.times)])


def test_the_just_met_rate_is_found_far_below_the_rate_given():
    terms = {"model": "effective-value-test", "volatility": 0.13, "deferment_rate": -0.04, "effective_value": 0}
    economic = measured(terms, LUMP, MARKET, dies_after(20), paths=2)["m.economic_value"]
    terms |= {"deferment_rate": 0.08, "effective_value": economic}
    assert measured(terms, LUMP, MARKET, dies_after(20), paths=2)["m.just_met_deferment_rate"] == pytest.approx(-0.04)


def test_a_late_note_can_be_sized_to_all_that_the_loan_and_the_reserve_bring():
    senior = {"payments": {14: 1}, "sized_under": []}
    terms = {"model": "notes", "senior": [senior], "reserve": 1e6, "opening_reserve": 1e5}
    result = measured(terms, SAFE, CERTAIN, dies_after(14))
    assert result["m.senior_total_payments"] == pytest.approx(10_000 * np.exp(0.05 * 14) + 1e5 * np.exp(0.03 * 14))


def test_what_counts_as_rounding_scales_with_the_money():
    def pool(amount):
        ones = np.ones((1, 2))
        return Pool(times=np.arange(2.0), cash=amount * ones, discount=ones, cash_discount=ones)

    assert negligible(pool(1e9)) == pytest.approx(1e6 * negligible(pool(1e3)))


def test_a_second_note_is_shaped_by_the_cash_that_the_first_leaves():
    first, second = {"label": "A", "payments": {10: 100}}, {"label": "B", "sized_under": [], "term": 12}
    result = measured({"model": "notes", "senior": [first, second], "show_payments": True}, SAFE, CERTAIN, paths=2)
    cash = -np.diff(survival())[:12] * 10_000 * np.exp(0.05 * np.arange(1, 13))
    payments = [result[f"m.B_year_{year}"] for year in range(1, 13)]
    np.testing.assert_allclose(payments, cash - 100 * np.eye(12)[9], rtol=1e-6)


@pytest.mark.parametrize(("guarantee", "slip"), [(5e6, 0.0), (0.0, 1e-6)])
def test_a_guarantee_or_rounding_in_the_first_cash_does_not_hide_a_lender(guarantee, slip):
    first_cash = {"advance": 1e9, "guarantee": guarantee}
    outcome = SimpleNamespace(
        cash_of=lambda role: np.array([[first_cash.get(role, 0.0)]]), cash=np.array([[-1e9 - guarantee + slip]])
    )
    assert is_a_lenders(outcome, "spread")
