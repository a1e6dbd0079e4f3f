"""The approximate route for big books, against the same loans valued one by one."""

import attrs
import numpy as np
import pytest

import revmort
from equalities.plugins import Cash
from revmort.engine.book import accuracy, choose
from revmort.engine.book.anchored import blocks, calibration

EXITS = {"model": "multi-cause", "care": {62: 0.05, 80: 0.2}, "prepayment": {1: 0.0, 4: 0.04}}
MARKET = {"model": "gbm", "volatility": 0.11, "growth": 0.01, "house_volatility": 0.08}
MARKET |= {"rate": {"model": "vasicek", "start": 0.03, "mean": 0.035, "speed": 0.15, "volatility": 0.01}}
UK = {
    "model": "lifetime-mortgage",
    "annual_fee": 60,
    "interest_paid": {1: 0.5, 6: 0},
    "voluntary_repayment": {5: 0.15, 7: 0},
    "early_repayment_charge": {1: 0.08, 9: 0.02},
    "delays": {"death": 1},
    "annual_expense": 90,
    "exit_expense": 400,
    "expense_inflation": 0.03,
}
LUMP = {"model": "lump-sum", "premium": 0.005, "sale_cost": 0.05, "sale_delay": 0.5}


@pytest.fixture(autouse=True)
def every_book_is_big(monkeypatch):
    monkeypatch.setattr(choose, "SMALL_BOOK", 0)
    monkeypatch.setattr(choose, "FEW_COHORTS", 0)
    monkeypatch.setattr(accuracy, "SAMPLE", 6)


def book(contract, loans=30, **changes):
    keys = {"paths": 300, "steps_per_year": 2, "max_age": 105, "mortality.cbd": None, "stress": None, "sweep": None}
    keys |= {"economy": {"m": MARKET}, "termination": {"t": EXITS}, "contract": {"c": contract}, "levels": [0.9]}
    study = attrs.evolve(revmort.Study.load("bundled:starter.toml", keys | changes), measure={"cash": Cash()})
    rng = np.random.default_rng(3)
    tape = revmort.synthetic_tape(loans, couples=0.5, ages=(70, 88))
    for column in ("age", "age2", "years_in_force"):
        tape[column] = tape[column].astype(float) + rng.random(loans)
    if contract["model"] == "lifetime-mortgage":
        own = {"undrawn": 2e4 * rng.random(loans), "protected_share": 0.3 * rng.random(loans)}
        tape = tape.drop(columns="margin").assign(rate=rng.uniform(0.05, 0.08, loans), **own)
    return study, tape


@pytest.mark.slow
@pytest.mark.parametrize(
    ("contract", "changes"),
    [
        (UK, {}),
        (UK | {"guarantee_on": ["death", "prepayment"]}, {"economy.m.house_volatility": 0}),
        (UK, {"exit_timing": "middle"}),
        (UK, {"termination.t.model": "dependent-lives", "termination.t.widower": 1.4}),
        (UK | {"drawdown_margin": 0.04}, {"economy.m.rate": 0.03}),
        (LUMP, {}),
    ],
)
def test_it_agrees_with_loan_by_loan(contract, changes):
    study, tape = book(contract, **changes)
    fast, slow = (revmort.portfolio(study, tape, loan_by_loan=way).baseline for way in (False, True))
    assert 0 < fast["approximation_error"] < 1e-3
    assert fast["cvar_approximation_error"] < 5e-3
    for figure in ("nneg", "value", "payment", "premium"):
        assert fast[figure] == pytest.approx(slow[figure], rel=1e-3)
    for figure in ("epv", "cvar", "crossover", "cash.value"):
        assert fast[figure] == pytest.approx(slow[figure], rel=5e-3)
    if "funding" not in fast.roles:
        assert fast["cash.value"] == pytest.approx(fast["epv"], rel=1e-9)
    for column in ("value", "nneg", "epv", "cvar_contribution"):
        assert (fast.loans[column] - slow.loans[column]).abs().sum() < 2e-3 * slow.loans[column].abs().sum()
    for column, figure in (("value", "value"), ("nneg", "nneg"), ("cvar_contribution", "cvar")):
        assert fast.loans[column].sum() == pytest.approx(fast[figure], rel=1e-4)
    for table in ("cashflows", "exits"):
        exact = getattr(slow, table)
        assert ((getattr(fast, table)[exact.columns] - exact).abs().max() <= 5e-3 * exact.abs().max()).all()


def test_the_loans_errors_are_those_of_their_own_runs():
    study, tape = book(UK, loans=12, paths=5000, steps_per_year=1)
    fast = revmort.portfolio(study, tape).baseline.loans
    alone = revmort.portfolio(study, tape[:1], loan_by_loan=True).baseline.estimates
    for figure in ("nneg", "value", "epv"):
        # Eight batches give an error to about a quarter of itself.
        assert fast[f"{figure}_se"][0] == pytest.approx(alone[figure].se, rel=0.5)


def test_a_last_block_of_one_path_does_not_stand_for_the_run():
    study, tape = book(UK, loans=12, steps_per_year=1, sampling="plain", antithetic=False)
    whole, over = (revmort.portfolio(study, tape, changes={"paths": paths}).baseline for paths in (500, 501))
    assert over["cvar_approximation_error"] == whole["cvar_approximation_error"]


def test_results_do_not_depend_on_the_workers():
    study, tape = book(UK, paths=1100, steps_per_year=1)
    one, three = (revmort.portfolio(study, tape, workers=n).baseline for n in (1, 3))
    assert one.loans.equals(three.loans)
    assert one.paths.equals(three.paths)


def test_cvar_is_shared_out_on_kept_paths_as_on_paths_simulated_again(monkeypatch):
    study, tape = book(UK, loans=12, paths=2000, steps_per_year=1, levels=[0.98])
    simulated, mixes = [], blocks.Anchors.mixes
    monkeypatch.setattr(blocks.Anchors, "mixes", lambda *given: simulated.append(given[2]) or mixes(*given))
    kept = revmort.portfolio(study, tape).baseline
    assert sorted(simulated) == [0, 1, 2, 3]
    monkeypatch.setattr(blocks, "WORST", 1 / 400)
    assert revmort.portfolio(study, tape).baseline.loans.equals(kept.loans)
    assert len(simulated) == 4 + 4 + 2


@pytest.mark.slow
def test_a_premium_is_solved_and_stresses_hold_it():
    stress = {"fall": {"house_price_fall": 0.2, "mortality_factor": 0.8}}
    changes = {"economy.m.growth": 0.04, "stress": stress, "steps_per_year": 1}
    study, tape = book(LUMP | {"premium": "fair", "sale_delay": 0}, loans=12, **changes)
    fast, exact = (revmort.portfolio(study, tape, changes={"exact": way}) for way in (False, True))
    assert "cvar_approximation_error" not in exact.baseline.estimates
    assert fast.baseline["premium"] == pytest.approx(exact.baseline["premium"], rel=2e-3)
    assert fast.stresses["nneg"][0] == pytest.approx(exact.stresses["nneg"][0], rel=2e-3)


@pytest.mark.slow
def test_a_setting_that_is_too_rough_is_refined_or_given_up(monkeypatch):
    study, tape = book(UK, loans=12, steps_per_year=1)
    monkeypatch.setattr(calibration, "LEVELS", ((1, 12), (12, 96)))
    assert revmort.portfolio(study, tape).baseline["approximation_error"] < 1e-3
    monkeypatch.setattr(calibration, "LEVELS", ((1, 12),))
    results = revmort.portfolio(study, tape)
    assert any("takes a slower method" in warning for warning in results.warnings)
    exact = revmort.portfolio(study, tape, loan_by_loan=True).baseline
    assert results.baseline["nneg"] == pytest.approx(exact["nneg"], rel=1e-5)


@pytest.mark.slow
def test_a_cluster_does_the_same_work():
    from distributed import LocalCluster

    study, tape = book(UK, loans=12, paths=1100, steps_per_year=1)
    study = attrs.evolve(study, measure={})
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    options |= {"protocol": "tcp://", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **options) as local:
        there = revmort.portfolio(study, tape, scheduler=local.scheduler_address).baseline
    here = revmort.portfolio(study, tape).baseline
    assert "cvar_approximation_error" in there.estimates
    assert there.loans.equals(here.loans)
    assert there.paths.equals(here.paths)
