"""The best time to repay, against Longstaff and Schwartz's puts and a worked loan."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import revmort
from helpers import ROOT, TABLE, dies_after, shared, study, value
from revmort_mortality.stopping import StoppingRule
from uk_books import book, uk_study, uk_tape

pytestmark = pytest.mark.filterwarnings("ignore::revmort.RevmortWarning")

LOAN = {"model": "lifetime-mortgage", "ltv": 0.3, "rate": float(np.log(1.06))}
MARKET = {"model": "gbm", "volatility": 0.13, "rate": 0.04, "rental_yield": 0.03}
OPTIMAL = {"model": "optimal-prepayment", "refits": 0}


@pytest.mark.parametrize("row", [0, 3, 9, 18])
def test_longstaff_and_schwartzs_puts(row):
    case = pd.read_csv(shared("reference/longstaff_schwartz.csv")).iloc[row]
    times = np.arange(1, 50 * int(case.years) + 1) / 50

    def drawn(seed):
        normals = np.random.default_rng(seed).standard_normal((10_000, len(times)))
        walk = np.cumsum(np.vstack([normals, -normals]), axis=1) / 50**0.5
        prices = case.spot * np.exp((0.06 - case.volatility**2 / 2) * times + case.volatility * walk)
        return [np.log(prices)], prices < 40, np.exp(-0.06 * times) * (prices - 40)

    signals, allowed, costs = drawn(1)
    rule = StoppingRule.fitted(signals, allowed, costs, 0 * costs, np.ones(costs.shape))
    signals, allowed, costs = drawn(2)
    paid = -(rule.stops(signals, allowed) * costs).sum(axis=1).reshape(2, -1).mean(axis=0)
    assert paid.mean() == approx(case.bermudan_50_a_year, abs=3 * paid.std() / 100)


def worth(exits, contract=LOAN, economy=MARKET, **changes):
    keys = {"paths": 32_768, "sampling": "sobol", "borrower__house_value": 100, "max_age": 96} | changes
    return value(contract, economy, dies_after(25), exits, **keys).estimates["loan_value"]


@pytest.mark.parametrize(("charge", "best"), [(0, 30.312330), (0.25, 34.870548)])
def test_the_best_repayment_of_the_worked_loan(charge, best):
    found = worth(OPTIMAL, LOAN | {"early_repayment_charge": {1: charge}})
    assert found.value == approx(best, abs=0.02 + 3 * found.se)
    assert found.se < 0.02


def test_the_single_house_serves_as_well_as_an_index():
    found = worth(OPTIMAL, economy={"model": "black-76", "volatility": 0.13, "rate": 0.04, "deferment_rate": 0.03})
    assert found.value == approx(30.312330, abs=0.02 + 3 * found.se)


def test_a_share_of_borrowers_gets_that_share_of_the_saving():
    none, some, every = (worth(OPTIMAL | {"share": share}, paths=2048).value for share in (0, 0.3, 1))
    assert none == approx(35.248222, abs=0.1)
    assert some == approx(0.7 * none + 0.3 * every, abs=1e-6)


def test_a_rule_from_few_paths_does_worse_on_the_valuations_own():
    charged = LOAN | {"early_repayment_charge": {1: 0.25}}
    few, many = (worth(OPTIMAL | {"training_paths": count}, charged, paths=4096) for count in (100, 10_000))
    assert (few - many).value > 3 * (few - many).se


def test_borrowers_choose_afresh_under_a_stress_and_a_fall_in_rates_makes_them_repay():
    exits, cheap = OPTIMAL | {"training_paths": 500}, LOAN | {"rate": 0.035}
    results = revmort.run(study(cheap, MARKET, TABLE, exits, paths=200, stress={"down": {"rate_shift": -0.03}}))
    assert results.baseline.exits["prepayment"].sum() < 0.05
    assert results.stresses["loan_value"][0] == approx(30_000 * np.exp(0.025), rel=0.01)


def test_a_book_of_couples_in_force_is_worth_less_for_it():
    keys = {"economy": MARKET | {"house_volatility": 0.05}, "paths": 100}
    tape, plain = uk_tape(2, balance=50_000, years_in_force=10), {"model": "multi-cause"}
    held, chosen = (
        book(uk_study(exits=own, **keys), tape).baseline for own in (plain, OPTIMAL | {"training_paths": 300})
    )
    assert (chosen.loans["value"] < held.loans["value"]).all()
    assert list(chosen.loans["value"]) == approx(list(50_000 * (1 + tape["rate"]) / 1.04), rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("as_book", [False, True])
def test_the_error_of_the_nneg_takes_in_the_rules_own_noise(as_book):
    def nneg(seed, refits):
        exits = OPTIMAL | {"training_paths": 300, "refits": refits}
        keys = {"paths": 1024, "sampling": "sobol", "max_age": 86, "seed": seed}
        own = study(LOAN | {"rate": 0.052, "ltv": 0.45}, MARKET, dies_after(15), exits, **keys)
        tape = pd.DataFrame({"id": [1], "age": 70, "sex": "F", "house_value": 1e5, "balance": 45_000})
        return (book(own, tape) if as_book else revmort.run(own)).baseline.estimates["nneg"]

    runs = [nneg(seed, 4) for seed in range(16)]
    assert np.std([run.value for run in runs], ddof=1) == approx(np.mean([run.se for run in runs]), rel=0.4)
    assert nneg(0, 0).se < 0.7 * runs[0].se


def test_a_contract_with_no_debt_is_refused():
    with pytest.raises(revmort.RevmortError, match="borrower alone repays"):
        value({"model": "home-reversion"}, MARKET, TABLE, OPTIMAL | {"training_paths": 100}, paths=10)


def test_a_ruthless_line_is_drawn_when_it_passes_the_house():
    revmort.load_plugin(ROOT / "examples/plugins/ruthless_line.py")
    flat = {"model": "gbm", "volatility": 0, "rate": 0.03, "growth": 0}
    found = value({"model": "ruthless-line", "limit": 0.5, "rate": 0.06}, flat, dies_after(20), paths=2)
    assert found.cashflows["advance"][13] == approx(50_000 * np.exp(0.06 * 12)) == found.cashflows["advance"].sum()
    assert found["nneg"] == approx((50_000 * np.exp(1.2) - 100_000) * np.exp(-0.6))
