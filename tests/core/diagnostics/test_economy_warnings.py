"""Rates and house prices that drift, old series, and coarse steps."""

import re
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest

import revmort
from helpers import BLACK, LUMP, MARKET, study

CASES = Path(__file__).parent / "cases"


def said(result, words):
    return [warning for warning in result.warnings if words in warning]


@attrs.frozen(kw_only=True, eq=False)
class DriftFit(revmort.EconomyFit):
    model: "Drift"

    def simulate(self, grid, paths, rng):
        model, times = self.model, grid.times
        if model.only_paths not in (None, paths):
            revmort.warn("an odd number of paths")
            raise ZeroDivisionError
        series = {
            "short_rate": model.rate + (0.03 - model.rate) * np.exp(-0.2 * times),
            "house_price": np.exp(model.houses * times),
            "cpi": np.exp(model.inflation * times),
        }
        if model.forward is None:
            return revmort.Scenarios(grid, series)
        series["deflator"] = np.exp(-model.forward * times)
        return revmort.Scenarios(grid, series, lambda step, maturities: np.exp(-model.forward * maturities))


@attrs.frozen(kw_only=True)
class Drift(revmort.EconomicScenarioGenerator):
    """An outside generator, whose rate starts at 3% and reverts to `rate`."""

    name = "drift"
    rate: float = 0.03
    houses: float = 0.03
    inflation: float = 0.03
    forward: float | None = None
    basis: str = "real-world"
    as_of: float | None = None
    only_paths: int | None = None

    def fit(self, history):
        return DriftFit(model=self, basis=self.basis, as_of=self.as_of)


DEFLATED = "real-world with a deflator"


@pytest.mark.parametrize("command", [revmort.run, revmort.fit])
@pytest.mark.parametrize(
    ("doubtful", "near_miss", "words"),
    [
        (Drift(rate=0.216), Drift(rate=0.09), "short_rate runs to 21.6%"),
        (Drift(rate=-0.0155, houses=0), Drift(rate=-0.005, houses=0), "short_rate runs to -1.5%"),
        (Drift(forward=0.15, basis=DEFLATED), Drift(forward=0.08, basis=DEFLATED), "forward rate of 15.0%"),
        (Drift(houses=0.06, inflation=0.02), Drift(houses=0.05, inflation=0.02), "above inflation of 2.0%"),
        (Drift(houses=0.06, rate=0.01), Drift(houses=0.045, rate=0.01), "above the short rate of 1.0%"),
        (Drift(houses=-0.04), Drift(houses=-0.02), "a fall without end"),
        (Drift(houses=0.05, basis="risk-neutral"), Drift(basis="risk-neutral"), "cannot outgrow"),
        (Drift(as_of=2015.0), Drift(as_of=2019.25), "economy of 2014"),
    ],
)
def test_an_outside_generator_is_doubted(command, doubtful, near_miss, words):
    (warning,) = said(command(study(economy=doubtful)), "economy.market")
    assert words in warning
    assert not said(command(study(economy=near_miss)), "economy.market")


def test_the_warning_names_the_models_own_key():
    falling = {"model": "svensson", "beta": [-0.03, 0.06, 0.0, 0.0], "tau": [5.0, 9.0]}
    assert "`rate`" in said(revmort.fit(study(economy=BLACK | {"rate": falling})), "runs to")[0]
    assert "`growth`" in said(revmort.fit(study(economy=MARKET | {"growth": 0.08})), "still grow")[0]


def test_pinning_a_mean_mends_a_var():
    def doubts(mean):
        changes = {"economy.var.means": {"house_price": mean}, "mortality": {}}
        return said(revmort.fit("bundled:starter.toml", changes=changes), "means = { house_price")

    assert doubts(0.08) and not doubts(0.03)


def test_a_stress_is_not_a_drift():
    assert not said(revmort.run(study(stress={"up": {"rate_shift": 0.15}})), "economy.")


@pytest.mark.parametrize(("last", "doubted"), [(2009, True), (2010, False)])
def test_parameters_from_an_old_series(last, doubted):
    frame = pd.DataFrame({"year": range(last - 19, last + 1), "index": 100 + np.arange(20) ** 1.2})
    old = study(economy=MARKET | {"volatility": "fitted"}, data__economy={"house_price": revmort.read_series(frame)})
    assert bool(said(revmort.fit(old), "years before the loan")) == doubted


def test_a_plugin_that_fails_on_the_checks_paths_still_runs():
    results = revmort.run(study(economy=Drift(only_paths=500)))
    assert not results.failures and not said(results, "odd number")


def added(results):
    (warning,) = said(results, "Set steps_per_year = 4")
    return int(re.search(r"raises .* about (\d+)%", warning)[1]) / 100


@pytest.mark.slow
@pytest.mark.parametrize(
    ("steps", "changes"),
    [(1, {}), (2, {}), (1, {"borrower.age": 85}), (1, {"contract.c.sale_delay": 1, "contract.c.ltv": 0.5})],
)
def test_the_effect_of_a_step_is_that_seen_on_finer_ones(steps, changes):
    def run(steps):
        return revmort.run(CASES / "plain.toml", changes=changes | {"steps_per_year": steps, "paths": 2})

    coarse, quarterly, monthly = run(steps), run(4), run(12)
    with_no_step = 1.5 * monthly.baseline["nneg"] - 0.5 * quarterly.baseline["nneg"]
    effect = coarse.baseline["nneg"] / with_no_step - 1
    assert added(coarse) == pytest.approx(effect, abs=0.005 + 0.1 * effect)
    assert not said(quarterly, "steps_per_year")


def test_a_step_that_moves_little_is_silent():
    under_water = LUMP | {"ltv": 1.0, "rate": 0.02}
    assert not said(revmort.run(study(under_water, BLACK)), "steps_per_year")
    assert not said(revmort.run(study(LUMP | {"ltv": 0.02}, BLACK)), "steps_per_year")


def test_a_books_step_is_doubted():
    tape = pd.DataFrame({"id": [1, 2, 3], "age": [65, 70, 80], "sex": "female", "house_value": 1e5, "balance": 4e4})
    yearly, monthly = (
        revmort.portfolio(study(LUMP, BLACK, paths=2, steps_per_year=m), tape, loan_by_loan=True) for m in (1, 12)
    )
    assert added(yearly) == pytest.approx((yearly.baseline["nneg"] / monthly.baseline["nneg"] - 1) * 12 / 11, abs=0.015)


def test_a_path_that_carries_the_guarantee_away_is_named_for_a_loan_and_a_book():
    few = {"paths": 512, "sweep": None, "stress": None, "economy.market": None, "economy.growth": None}
    floating = revmort.Study.load("bundled:demo.toml", few | {"mortality": {"table": {"model": "life-table"}}})
    fixed = floating.set({"contract.loan.margin": None, "contract.loan.rate": 0.06})
    tape = pd.DataFrame({"id": ["A"], "age": 70, "sex": "female", "house_value": 4e5, "balance": 1.6e5})
    for strayed in (revmort.run(fixed), revmort.portfolio(fixed, tape)):
        assert strayed.baseline["nneg"] > 4e5 and "Set a `floor`" in said(strayed, "On one path")[0]
    floored = revmort.run(fixed.set({"economy.history.floor": 0.0}))
    assert floored.baseline["nneg"] < 6e4
    assert not said(floored, "On one path") and not said(revmort.run(floating), "On one path")
