"""The Effective Value Test under stresses, and its matching adjustment from liabilities."""

import pytest
from pytest import approx

import revmort
from uk_books import ECONOMY, book, uk_study, uk_tape

NOTES = {"junior_spread": 0.02, "senior": [{"label": "A", "payments": {10: 1000, 15: 1000}, "spread": 0.012}]}
TEST = {"model": "effective-value-test", "volatility": 0.13, "deferment_rate": 0.01, "notes": NOTES}
TYPED = TEST | {"matching_adjustment_benefit": 500, "turning_point_in_stress": False}
SHIFTS = [
    ({"volatility_shift": 0.02}, {"volatility": 0.15}),
    ({"deferment_shift": 0.01}, {"deferment_rate": 1.01 * 1.01 - 1}),
]


def one_sided(results):
    return [text for text in results.warnings if "one side" in text]


@pytest.mark.slow
@pytest.mark.parametrize(("stress", "inputs"), SHIFTS)
def test_a_stress_moves_the_tests_own_inputs_if_it_follows(stress, inputs):
    results = book(uk_study(measure={"evt": TYPED | {"follows_stresses": True}}, stress={"s": stress}), uk_tape())
    typed = book(uk_study(measure={"evt": TYPED | inputs}), uk_tape()).baseline
    assert results.stresses["evt.nneg"][0] == approx(typed["evt.nneg"])
    assert not one_sided(results)


@pytest.mark.parametrize(
    "stress",
    [
        {"volatility_shift": 0.02},
        {"deferment_shift": 0.01},
        {"house_growth_shift": -0.01},
        {"set": {"economy.market.volatility": 0.15}},
        {"set": {"measure.evt.volatility": 0.15}},
    ],
)
def test_a_stress_of_one_side_is_warned_of(stress):
    assert one_sided(revmort.run(uk_study(measure={"evt": TYPED}, stress={"s": stress})))


@pytest.mark.parametrize("wanted", [False, True])
def test_the_turning_point_in_a_stress_can_be_left_out(wanted):
    test = TYPED | {"turning_point_in_stress": wanted}
    results = revmort.run(uk_study(measure={"evt": test}, stress={"s": {"house_price_fall": 0.1}}))
    assert "evt.just_met_deferment_rate" in results.baseline.estimates
    assert results.stresses.filter(like="just_met").notna().any().any() == wanted


@pytest.mark.slow
@pytest.mark.parametrize(("fundamental", "adjustment"), [(0, 1.012), (0.005, 1.012 / 1.005), (0.02, 1)])
def test_the_benefit_is_the_liabilities_discount_at_a_safe_notes_spread_less_the_fundamental(fundamental, adjustment):
    test = TEST | {"liabilities": {5: 300, 12: 900}, "fundamental_spread": fundamental}
    found = book(uk_study(economy=ECONOMY | {"rate": 0.04}, measure={"evt": test}), uk_tape()).baseline
    benefit = 300 / 1.04**5 * (1 - adjustment**-5) + 900 / 1.04**12 * (1 - adjustment**-12)
    assert found["evt.matching_adjustment_benefit"] == approx(benefit, abs=1e-6)
    assert found["evt.effective_value"] == approx(found["evt.A_note"] + found["evt.junior_note"] + benefit)
