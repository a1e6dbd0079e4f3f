"""Stresses by term, by region, of chances, of care and of mass repayment: each against the changed study itself."""

import numpy as np
import pytest
from pytest import approx

import revmort
from helpers import AGES, GOMPERTZ, table
from uk_books import CURVE, ECONOMY, EXITS, book, uk_study, uk_tape

FLAT = ECONOMY | {"rate": 0.04}
HOUSE_RISK = {"model": "gbm", "volatility": 0.1, "house_volatility": 0.08, "rate": 0.04, "rental_yield": 0.03}
FIGURES = ["value", "nneg", "epv"]
PAIRS = {
    "zero_rates": ({"zero_rates": 0.02}, {"economy__market__rate": 0.02}),
    "zero_rate_shift": ({"zero_rate_shift": -0.01}, {"economy__market__rate": 0.03}),
    "zero_rate_factor": ({"zero_rate_factor": 1.5}, {"economy__market__rate": 0.06}),
    "least_zero_rate_rise": ({"zero_rate_factor": 1.1, "least_zero_rate_rise": 0.01}, {"economy__market__rate": 0.05}),
    "death_chance_factor": (
        {"death_chance_factor": 0.8},
        {"data__mortality": table(-np.log1p(0.8 * np.expm1(-GOMPERTZ)))},
    ),
    "care_factor": ({"care_factor": 2}, {"termination__exits__care": 0.2}),
    "prepayment_chance_factor": ({"prepayment_chance_factor": 1.5}, {"termination__exits__prepayment": 0.03}),
}


def under(study, tape, stress):
    return book(study.set({"stress.s": stress}), tape).stresses.iloc[0]


@pytest.mark.slow
@pytest.mark.parametrize("economy", [FLAT, HOUSE_RISK], ids=["black-76", "house-risk"])
@pytest.mark.parametrize("key", PAIRS)
def test_a_stress_gives_the_figures_of_the_changed_study(key, economy):
    stress, changes = PAIRS[key]
    stressed = under(uk_study(economy=economy, paths=16), uk_tape(), stress)
    changed = book(uk_study(economy=economy, paths=16, **changes), uk_tape()).baseline
    assert abs(stressed["nneg_change"]) > 100
    assert [stressed[name] for name in FIGURES] == approx([changed[name] for name in FIGURES], rel=1e-6)


def test_a_table_moves_each_term_by_its_own_amount():
    shifts = {1: 0.02, 10: 0.0, 30: -0.01}
    terms = np.arange(1, 61)
    today = np.interp(terms, [1, 10, 30], list(CURVE["rates"].values()))
    moved = today + np.interp(terms, list(shifts), list(shifts.values()))
    before, after = (dict(zip(terms.tolist(), rates.tolist(), strict=True)) for rates in (today, moved))
    stressed = under(uk_study(economy__market__rate__rates=before), uk_tape(), {"zero_rate_shift": shifts})
    changed = book(uk_study(economy__market__rate__rates=after), uk_tape()).baseline
    assert [stressed[name] for name in FIGURES] == approx([changed[name] for name in FIGURES], rel=1e-6)


def test_a_catastrophe_adds_to_the_first_years_chance_of_death_alone():
    hazards = np.where(AGES == 70, -np.log(np.exp(-GOMPERTZ) - 0.05), GOMPERTZ)
    exits = EXITS | {"care": 0}
    stressed = revmort.run(uk_study(exits=exits, stress={"s": {"catastrophe": 0.05}})).stresses
    changed = revmort.run(uk_study(exits=exits, data__mortality=table(hazards))).baseline
    assert stressed["epv"][0] == approx(changed["epv"], rel=1e-9)


@pytest.mark.parametrize("economy", [FLAT, HOUSE_RISK], ids=["black-76", "house-risk"])
def test_a_regions_fall_strikes_its_own_loans(economy):
    study, tape = uk_study(economy=economy, paths=16), uk_tape(region=["North", "North", "South", "South"])
    stressed = under(study, tape, {"house_price_fall_by_region": {"North": 0.2}})
    changed = book(study, tape.assign(house_value=tape["house_value"] * [0.8, 0.8, 1, 1])).baseline
    assert stressed["nneg"] == approx(changed["nneg"], rel=1e-6)


def test_a_region_that_no_loan_has_is_not_passed_over():
    study = uk_study(stress={"s": {"house_price_fall_by_region": {"North": 0.2, "Suoth": 0.1}}})
    results = revmort.portfolio(study, uk_tape(region=["North", "North", "South", "South"]))
    assert "Suoth" in str([results.warnings, results.failures])


def test_mass_prepayment_moves_a_single_loan():
    results = revmort.run(uk_study(stress={"s": {"mass_prepayment": 0.4}}))
    assert results.stresses["nneg"][0] == approx(0.6 * results.baseline["nneg"])
    assert "costs at closing are left out" in str(results.warnings)


def test_mass_prepayment_brings_that_share_of_each_debt_and_its_charge():
    tape = uk_tape(years_in_force=[1, 2, 6, 12])
    stressed = under(uk_study(), tape, {"mass_prepayment": 0.4})
    base, repaid = book(uk_study(), tape).baseline, tape["balance"] @ [1.08, 1.08, 1.04, 1]
    assert stressed["value"] == approx(0.6 * base["value"] + 0.4 * repaid)
    assert stressed["nneg"] == approx(0.6 * base["nneg"])


@pytest.mark.slow
@pytest.mark.parametrize("count", [2, 520])
@pytest.mark.parametrize("timing", ["middle", "start"])
def test_a_sale_in_the_first_step_bears_the_whole_fall(timing, count):
    study, tape = uk_study(exit_timing=timing), uk_tape(count, region="North", balance=lambda own: own["house_value"])
    stressed = under(study, tape, {"house_price_fall": 0.3, "house_price_fall_by_region": {"North": 0.2}})
    changed = book(study, tape.assign(house_value=0.56 * tape["house_value"])).baseline
    assert stressed["nneg"] == approx(changed["nneg"], rel=1e-4)
