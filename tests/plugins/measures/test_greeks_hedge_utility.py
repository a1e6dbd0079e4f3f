"""Greeks, hedges and utility, against worked figures and cases with a known answer."""

import attrs
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import brentq, minimize

import revmort
from helpers import LUMP, MARKET, dies_after, study, survival, value
from revmort_contracts.measures.hedge import _left
from uk_books import book, uk_study, uk_tape

AGES = np.arange(70, 111)
DEATHS = revmort.read_mortality(pd.DataFrame({"age": AGES, "q": np.minimum(0.015 * 1.1 ** (AGES - 70), 1)}))
GREEKS = {"g": {"model": "greeks"}}
REAL = MARKET | {"growth": 0.02}


def test_the_greeks_of_the_worked_example():
    contract = {"model": "lump-sum", "ltv": 0.3, "rate": float(np.log(1.06))}
    economy = {"model": "black-76", "volatility": 0.13, "deferment_rate": 0.03, "rate": float(np.log(1.04))}
    keys = {"max_age": 110, "paths": 2, "borrower__house_value": 100, "measure": GREEKS}
    found = value(contract, economy, DEATHS, {"model": "multi-cause", "prepayment": 0.02}, **keys)
    assert found["nneg"] == approx(5.068795, abs=1e-6)
    slopes = [found[f"g.nneg_{name}"] for name in ("delta", "vega", "deferment")]
    assert slopes == approx([-0.081483, 0.437502, 1.830149], rel=1e-4)
    assert found["g.value_delta"] == approx(-found["g.nneg_delta"])


def test_a_books_greeks_add_up_and_are_those_of_its_stresses():
    stresses = {
        "up": {"house_price_fall": -0.01},
        "down": {"house_price_fall": 0.01},
        "lives": {"mortality_factor": 0.99},
    }
    stresses["rates"] = {"zero_rate_shift": 1e-5}
    results = book(uk_study(measure=GREEKS, stress=stresses), uk_tape(region=["North", "North", "South", "South"]))
    found, moved = results.baseline, results.stresses.set_index("stress")
    for of in ("nneg", "value"):
        assert sum(found[f"g.{of}_rho_{term}"] for term in (2, 5, 10, 20, 30)) == approx(found[f"g.{of}_rho"], rel=1e-3)
        assert found[f"g.{of}_delta_North"] + found[f"g.{of}_delta_South"] == approx(found[f"g.{of}_delta"])
        change = moved[f"{of}_change"]
        assert found[f"g.{of}_gamma"] == approx(change["up"] + change["down"])
        assert found[f"g.{of}_longevity"] == approx(change["lives"], rel=0.01)
        assert found[f"g.{of}_rho"] == approx(1000 * change["rates"], rel=1e-3)


def test_a_key_rate_moves_only_the_cash_around_its_term():
    keys = {"measure": {"g": {"model": "greeks", "key_rates": [5, 10, 15], "bump": 0.01}}, "paths": 2}
    found = value(LUMP | {"ltv": 0.01}, MARKET | {"volatility": 0}, dies_after(10), **keys)
    repaid = 1000 * np.exp(0.03 * 10)
    assert [found[f"g.value_rho_{term}"] for term in (5, 10, 15)] == approx([0, -0.1 * repaid, 0], abs=1e-3)


def test_a_wider_bump_is_a_wider_difference():
    stress = {"up": {"house_price_fall": -0.05}, "down": {"house_price_fall": 0.05}}
    results = revmort.run(uk_study(measure={"g": {"model": "greeks", "bump": 5, "key_rates": []}}, stress=stress))
    assert results.baseline["g.nneg_delta"] == approx(-results.stresses["nneg"].diff()[1] / 10)


def hedged(economy=REAL, mortality=None, changes=None, **options):
    keys = {"paths": 2000, "measure": {"h": {"model": "hedge"} | options}} | (changes or {})
    return value(LUMP | {"ltv": 0.6}, economy, mortality or dies_after(10), **keys)


def test_one_put_is_hedged_by_the_same_put_and_not_by_another():
    """The index's mean is the sample's, so its strike is too."""
    seen = []

    @attrs.frozen(kw_only=True)
    class Mean(revmort.Measure):
        name = "mean"

        def figures(self, outcome):
            seen.append(outcome.scenarios["house_price"][:, 10].mean())
            return {"paths": outcome.sample.exact(1)}

    hedged(changes={"measure": {"m": Mean()}})
    strike = 0.6 * np.exp(0.5) / 0.95 / seen[0]
    assert hedged(terms=[10], strikes=[strike])["h.removed_by_puts"] == approx(1, abs=1e-9)
    assert hedged(terms=[2], strikes=[strike])["h.removed"] < 0.3
    assert hedged(terms=[10], strikes=[0.3])["h.removed_by_puts"] < 0.5


def test_forwards_remove_the_square_of_the_correlation():
    found = hedged(terms=[10], strikes=[], changes={"paths": 20_000})
    index = np.exp(0.2 - 0.13**2 * 5 + 0.13 * 10**0.5 * np.random.default_rng(1).standard_normal(1_000_000))
    cost = np.exp(-0.2) * np.maximum(60_000 * np.exp(0.5) - 95_000 * index, 0)
    assert found["h.removed_by_forwards"] == approx(np.corrcoef(cost, index)[0, 1] ** 2, abs=0.015)
    assert found["h.deviation"] == approx(cost.std(), rel=0.02)
    assert 0 < found.estimates["h.removed"].se < 0.01


def test_each_path_is_judged_under_the_hedge_of_the_others():
    rng = np.random.default_rng(1)
    instruments, cost = rng.normal(size=(40, 3)), rng.normal(size=40)
    design = np.column_stack([np.ones(40), instruments])
    others = (np.linalg.lstsq(np.delete(design, i, 0), np.delete(cost, i), rcond=None)[0] for i in range(40))
    left = [cost[i] - design[i] @ amounts for i, amounts in enumerate(others)]
    assert _left(cost, instruments) * 40 / 39 == approx(left)


def test_the_whole_loss_can_be_hedged_in_place_of_the_guarantee():
    floating = {"contract.loan": {"model": "lump-sum", "ltv": 0.4, "rate": 0.05}}
    rates = REAL | {"rate": {"model": "vasicek", "start": 0.02, "mean": 0.02, "speed": 0.1, "volatility": 0.01}}
    found = hedged(rates, of="loss", terms=[10], changes=floating)
    assert found["h.deviation"] == approx(found.paths["loss"].std(ddof=0))


def test_the_single_houses_own_risk_cannot_be_hedged():
    found = hedged(REAL | {"house_volatility": 0.13}, terms=[10])
    assert found["h.removed"] > 0.99
    assert 0.3 < found["h.basis_risk"] == approx(1 - found["h.single_house_removed"], abs=0.04)


def test_a_longevity_swap_hedges_where_only_lives_are_random():
    changes = {"economy": {"e": {"model": "gbm", "volatility": 0, "rate": 0.02, "growth": 0}}, "mortality.cbd": None}
    changes |= {"contract.lump": LUMP, "paths": 1000, "steps_per_year": 1}
    own, other = (
        revmort.run("bundled:starter.toml", changes=changes | {"measure": {"h": {"model": "hedge"} | keys}}).baseline
        for keys in ({}, {"age": 98})
    )
    assert own["h.removed_by_longevity_swaps"] > 0.97 > other["h.removed_by_longevity_swaps"]
    assert own["h.removed_by_forwards"] == approx(0, abs=1e-9)


def test_a_region_is_hedged_best_by_its_own_index():
    from revmort_economy import Varx

    changes = {"borrower.region": "north", "steps_per_year": 4, "paths": 500}
    own, whole = (hedged(Varx.example(), terms=[10], region=name, changes=changes) for name in ("north", None))
    assert own["h.removed"] > whole["h.removed"] + 0.1


@attrs.frozen(kw_only=True)
class Gift(revmort.Contract):
    name = "gift"
    now: float = revmort.option(0.0, "Paid at once.")
    yearly: float = revmort.option(0.0, "Paid each year.")

    def cashflows(self, case):
        paid = self.now * (case.at_start(case.times) == 0) + self.yearly * case.grid.dt
        return revmort.Cashflows(in_force={"advance": paid}, on_exit={}, net={"advance": -1})


def liked(contract, mortality=DEATHS, economy=None, **options):
    market = {"model": "gbm", "volatility": 0, "rate": 0.03, "growth": 0} | (economy or {})
    keys = {"max_age": 110, "paths": 2, "compounding": "annual", "measure": {"u": {"model": "utility"} | options}}
    return value(contract, market, mortality, borrower__house_value=100, **keys)


def test_an_income_is_worth_itself_and_a_lump_sum_less():
    assert liked(Gift(yearly=7.375958))["u.certainty_equivalent"] == approx(7.375958, abs=1e-6)
    assert liked(Gift(now=100))["u.certainty_equivalent"] == approx(4.799326, abs=1e-6)


def test_with_other_income_a_lump_sum_is_spent_until_it_runs_out():
    """Until then spending falls with the cube root of survival, and afterwards it is the income."""
    alive = np.cumprod(np.append(1, 1 - 0.015 * 1.1 ** np.arange(39)))
    discount = 1.03 ** -np.arange(40.0)
    first = brentq(lambda c: discount @ np.maximum(c * alive ** (1 / 3) - 10, 0) - 100, 10, 100)
    best = np.average(np.maximum(first * alive ** (1 / 3), 10) ** -2.0, weights=alive * discount) ** -0.5
    assert liked(Gift(now=100), other_income=10)["u.certainty_equivalent"] == approx(best, rel=1e-6)


@pytest.mark.parametrize(("aversion", "impatience"), [(1, 0.03), (2, 0.06), (0.5, 0.01)])
def test_the_plan_is_the_best_that_a_general_search_finds(aversion, impatience):
    """Five years at most, with inflation, other income and a bequest."""
    q = np.array([0.1, 0.2, 0.3, 0.4, 1.0])
    table = revmort.read_mortality(pd.DataFrame({"age": AGES, "q": np.pad(q, (0, 36), "edge")}))
    alive, patience = np.cumprod(np.append(1, 1 - q)), (1 + impatience) ** -np.arange(6.0)
    weights = np.append(alive[:5] * patience[:5], -np.diff(alive) * patience[1:] * 4)

    def equivalent(savings):
        grown = savings * 1.03 / 1.02
        spent = np.append(60, grown[:-1]) + 10 - savings
        incomes = np.maximum(np.append(spent, 10 + (grown + 100 / 1.02 ** np.arange(5)) / 4), 1e-9)
        if aversion == 1:
            return np.exp(np.average(np.log(incomes), weights=weights))
        return np.average(incomes ** (1 - aversion), weights=weights) ** (1 / (1 - aversion))

    best = minimize(lambda x: -equivalent(x), [40, 30, 20, 10, 5], bounds=[(0, 99)] * 5, method="SLSQP", tol=1e-13)
    options = {"risk_aversion": aversion, "impatience": impatience, "other_income": 10, "bequest": 4}
    found = liked(Gift(now=60), table, {"inflation": 0.02}, **options)
    assert found["u.certainty_equivalent"] == approx(-best.fun, rel=1e-6)
    assert found["u.gain"] == approx(found["u.certainty_equivalent"] - found["u.without_contract"])


def test_a_bequest_motive_makes_a_loan_worth_less_and_a_loan_in_force_pays_nothing():
    def gain(bequest, **changes):
        measure = {"u": {"model": "utility", "other_income": 10_000, "bequest": bequest}}
        return value(LUMP, REAL | {"house_volatility": 0.1}, paths=200, measure=measure, **changes)["u.gain"]

    assert gain(0) > gain(10)
    assert gain(0, borrower__balance=40_000, borrower__years_in_force=3) == approx(0, abs=1e-6)


def test_a_measure_sees_the_paths_under_a_stress_and_on_some_of_them():
    seen = []

    @attrs.frozen(kw_only=True)
    class Looks(revmort.Measure):
        name = "looks"

        def figures(self, outcome):
            seen.extend([outcome, outcome.under(stress={"house_price_fall": 0.5}).on(np.array([3, 7]))])
            return {"paths": outcome.sample.exact(1)}

    revmort.run(study(paths=20, measure={"m": Looks()}))
    whole, fallen = seen
    assert whole.survival()[0, :40] == approx(survival()[:40]) == whole.loan["in_force"][0, :40]
    assert whole.loan["income"][0, :2] == approx([40_000, 0])
    assert fallen.loan["house"][:, 1:] == approx(50_000 * whole.scenarios["house_price"][[3, 7], 1:-1])
    assert whole.loan["equity"] == approx(
        np.maximum(0.95 * whole.loan["house"] - 40_000 * np.exp(0.05 * np.arange(50)), 0)
    )


def test_a_point_of_deferment_is_a_point_on_the_typed_rate():
    found = revmort.run(uk_study(measure={"g": {"model": "greeks", "key_rates": []}})).baseline
    up, down = (revmort.run(uk_study(economy__market__deferment_rate=q)).baseline["nneg"] for q in (0.031, 0.029))
    assert found["g.nneg_deferment"] == approx(5 * (up - down), rel=1e-4)


def test_the_swaps_age_leaves_the_other_instruments_alone():
    assert hedged(age=115, terms=[10])["h.removed_by_puts"] == hedged(terms=[10])["h.removed_by_puts"]


def test_what_lapses_spoil_is_warned_of():
    exits = {"model": "behavioural", "prepayment": 0.05, "ltv_response": {0.5: 1, 1: 0}}
    measures = {"h": {"model": "hedge", "terms": [20]}, "u": {"model": "utility"}}
    results = revmort.run(study(LUMP, REAL | {"house_volatility": 0.1}, exits=exits, paths=100, measure=measures))
    assert "h.basis_risk" not in results.baseline.estimates
    assert "is of one house" in str(results.warnings) and "flatters a loan" in str(results.warnings)
