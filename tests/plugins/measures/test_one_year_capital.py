"""One-year capital, against a worked example and against losses whose quantile is known."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.interpolate import CubicSpline
from scipy.stats import norm

import revmort
from uk_books import FAIR, book, uk_study, uk_tape

FALL, DEAR = {"house_price_fall": 0.25}, {"expense_factor": 1.1}
TWO_RISKS = {
    "model": "one-year-capital",
    "risks": {"property": "fall", "longevity": "longer"},
    "stresses": {"fall": FALL, "longer": {"death_chance_factor": 0.8}},
    "simulate": False,
}


def capital(study=None, **options):
    results = revmort.run((study or uk_study()).set({"measure.cap": TWO_RISKS | options}))
    assert not results.failures, results.failures
    return results.baseline


def test_the_template_meets_the_worked_example():
    ages = np.arange(70, 111)
    rates = pd.DataFrame({"age": ages, "q": np.minimum(0.015 * 1.1 ** (ages - 70), 1)})
    changes = {
        "data.mortality": revmort.read_mortality(rates),
        "max_age": 110,
        "steps_per_year": 1,
        "borrower.house_value": 100,
        "termination.exits.care": 0,
        "economy.market.deferment_rate": float(np.expm1(0.03)),
        "contract.mortgage.guarantee_on": ["death", "prepayment"],
        "contract.mortgage.annual_expense": 0,
        "measure.cap.simulate": False,
    }
    found = revmort.run("bundled:starter-capital.toml", changes=changes).baseline
    expected = {
        "property": 2.724637,
        "loss_under_rates-up": 4.326538,
        "loss_under_rates-down": -3.978494,
        "loss_under_more-deaths": -0.049245,
        "mortality": 0,
        "longevity": 0.145965,
        "loss_under_more-lapses": 0.151514,
        "loss_under_fewer-lapses": -0.130874,
        "lapse": 2.092343,
        "catastrophe": 0.007087,
        "market": 5.112982,
        "life": 2.135269,
        "diversified": 6.013381,
    }
    assert {name: found[f"cap.{name}"] for name in expected} == approx(expected, abs=1e-6)


@pytest.mark.parametrize("correlation", [-0.5, 0.25])
def test_two_risks_are_totalled_by_their_correlation(correlation):
    found = capital(correlations=[["property", "longevity", correlation]], spread=0.0)
    one, other = found["cap.property"], found["cap.longevity"]
    assert min(one, other) > 0
    assert found["cap.undiversified"] == approx(one + other)
    assert found["cap.diversified"] == approx(np.sqrt(one**2 + other**2 + 2 * correlation * one * other))


def test_a_correlation_that_names_a_stress_counts_only_when_that_stress_is_the_worst():
    stresses = {"fall": FALL, "up": {"zero_rate_shift": 0.01}, "down": {"zero_rate_shift": -0.01}}
    options = {"risks": {"property": "fall", "interest": ["up", "down"]}, "stresses": stresses}
    down, up = (capital(**options, correlations=[["property", label, 1]]) for label in ("down", "up"))
    assert down["cap.diversified"] == approx(np.hypot(down["cap.property"], down["cap.interest"]))
    assert up["cap.diversified"] == approx(up["cap.undiversified"])


def test_the_loss_is_that_of_the_fair_value_at_each_loans_spread():
    study = uk_study(measure=FAIR | {"cap": TWO_RISKS}, stress={"slump": FALL})
    results = book(study, uk_tape(held_spread=[0.01, 0.02, 0.0, 0.03]))
    assert results.baseline["cap.property"] == approx(-results.stresses["fair.value_change"][0], rel=1e-9)


def test_spread_stands_in_for_a_held_one():
    study = uk_study(measure={"fair": {"model": "spread", "spread": 0.02}})
    loss = revmort.run(study).baseline["fair.value"]
    loss -= revmort.run(study.set({"stress.slump": FALL})).stresses["fair.value"][0]
    assert capital(spread=0.02)["cap.property"] == approx(loss, rel=1e-9)


def test_one_risk_alone_is_simulated_at_its_own_stress():
    found = capital(risks={"property": "fall"}, stresses={"fall": FALL}, simulate=True)
    assert found["cap.simulated"] == approx(found["cap.property"], rel=2e-3)
    assert found["cap.simulated_property"] == approx(found["cap.simulated"])


@pytest.mark.parametrize("level", [0.9, 0.995])
def test_the_simulated_loss_is_the_quantile_of_the_true_joint_loss(level):
    """A fall in houses and a rise in expenses do not meet, so each year's loss can be worked out from the two alone."""
    study = uk_study(contract__loan__annual_expense=1500)
    options = {"risks": {"property": "fall", "costs": "dear"}, "stresses": {"fall": FALL, "dear": DEAR}}
    found = capital(study, **options, correlations=[["property", "costs", 0.3]], simulate=True, level=level)
    drivers = np.linspace(-2.4, 3.6, 25)
    falls = {f"s{n}": {"house_price_fall": 1 - 0.75**x} for n, x in enumerate(drivers)}
    by_fall = -revmort.run(study.set({"stress": falls})).stresses["epv_change"].to_numpy()
    years = np.random.default_rng(1).multivariate_normal([0, 0], [[1, 0.3], [0.3, 1]], 2_000_000) / norm.ppf(level)

    losses = CubicSpline(drivers, by_fall)(years[:, 0]) + found["expenses"] * (1.1 ** years[:, 1] - 1)
    assert found["cap.simulated"] == approx(np.quantile(losses, level), rel=0.01)
    assert 0 < found.estimates["cap.simulated"].se < 0.01 * found["cap.simulated"]
    assert found["cap.proxy_error"] <= found["cap.proxy_worst_error"] < 0.02 * found["cap.simulated"]
    assert found["cap.simulated_property"] + found["cap.simulated_costs"] == approx(found["cap.simulated"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"risks": {"property": "fall"}}, "no risk names 'longer'"),
        ({"correlations": [["property", "longevty", 0.5]]}, "Did you mean 'longevity'"),
        ({"correlations": [["property", "longevity", 1.5]]}, "from -1 to 1"),
        ({"modules": {"market": ["property"]}, "correlations": [["property", "longevity", 0.5]]}, "not in one module"),
        ({"risks": {"diversified": "fall", "longevity": "longer"}}, "is taken"),
    ],
)
def test_a_mistake_is_named(options, message):
    with pytest.raises(revmort.RevmortError, match=message):
        capital(**options)


@pytest.mark.slow
def test_a_large_book_on_anchors_has_the_exact_capital():
    exits = {"model": "dependent-lives", "care": 0.1, "prepayment": 0.02, "widow": 1.2, "widower": 1.4}
    study = uk_study(exits=exits, measure={"cap": TWO_RISKS | {"simulate": True}})
    fast, exact = (book(study.set({"exact": way}), uk_tape(520, held_spread=0.01)).baseline for way in (False, True))
    for figure in ("cap.property", "cap.longevity", "cap.simulated"):
        assert fast[figure] == approx(exact[figure], rel=1e-3)
