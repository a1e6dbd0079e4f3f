"""Large books from pilot loans and representative paths, against the same loans valued on every path."""

from typing import ClassVar

import attrs
import numpy as np
import pandas as pd
import pytest

import revmort
from equalities.plugins import ByWealth, Cash, DrawIfPoor, SharedAppreciation
from revmort.engine.book import choose
from revmort.engine.book.reduction import few_paths, plan, spreading
from revmort.engine.book.reduction.errors import TOLERANCE
from revmort.engine.book.reduction.plan import SIZES
from revmort.engine.book.totals import Job
from revmort.engine.workspace import Workspace
from revmort_contracts import LumpSum

MARKET = {"model": "gbm", "volatility": 0.11, "growth": 0.01, "house_volatility": 0.08}
MARKET |= {"rate": {"model": "vasicek", "start": 0.03, "mean": 0.035, "speed": 0.15, "volatility": 0.01}}
DEFLATED = {
    "model": "var",
    "series": ["house_price", "short_rate"],
    "parameters": {
        "intercept": [0.012, 0.008],
        "coefficients": [[[0.05, 0.5], [0.01, 0.75]]],
        "deviations": [0.12, 0.008],
        "steps_per_year": 1,
    },
    "deflator": {"rental_yield": 0.02},
    "house_volatility": 0.08,
}
EXITS = {"model": "multi-cause", "care": {62: 0.05, 80: 0.2}, "prepayment": {1: 0.0, 4: 0.04}}
FEE = {"model": "lump-sum", "annual_fee": 300, "premium": 0.005, "rate_cap": 0.08, "sale_cost": 0.05, "sale_delay": 1}
ASSIGNED = {"model": "hecm", "plan": "credit-line", "undrawn_line": 30_000, "yearly_drawdown": 0.1, "assign_at": 0.98}
BEHAVIOURAL = {"model": "behavioural", "prepayment": 0.02, "rate_response": 20}


@pytest.fixture
def small(monkeypatch):
    """A small book uses pilots too, of the first size alone."""
    monkeypatch.setattr(choose, "SMALL_BOOK", 0)
    monkeypatch.setattr(plan, "SIZES", SIZES[:1])
    monkeypatch.setattr(plan, "_saves_time", lambda *_: True)


def book(contract=FEE, loans=300, regions=(), **changes):
    keys = {"paths": 600, "steps_per_year": 1, "max_age": 105, "mortality.cbd": None, "stress": None, "sweep": None}
    keys |= {"economy": {"m": MARKET}, "termination": {"t": EXITS}, "levels": [0.9]}
    study = revmort.Study.load("bundled:starter.toml", keys | changes)
    rng = np.random.default_rng(3)
    tape = revmort.synthetic_tape(loans, couples=0.5, ages=(70, 85), regions=list(regions))
    for column in ("age", "age2", "years_in_force"):
        tape[column] = tape[column].astype(float) + rng.random(loans)
    return attrs.evolve(study, contract={"c": contract}), tape.assign(original_house_value=0.9 * tape["house_value"])


def both_ways(study, tape):
    return [revmort.portfolio(study, tape, changes={"exact": exact}) for exact in (False, True)]


def unsigned(rough, exact):
    return np.abs(rough - exact).sum() / (np.abs(exact).sum() + 1e-9)


def assert_close(fast, exact, yearly=0.02):
    assert set(fast.methods["method"]) == {"from pilot loans"}
    assert "from pilot loans" not in set(exact.methods["method"])
    assert fast["nneg"] == pytest.approx(exact["nneg"], rel=5e-4)
    assert fast["cvar"] == pytest.approx(
        exact["cvar"], abs=1.5e-3 * max(abs(exact["cvar"]), exact["cvar"] + exact["epv"])
    )
    for figure in ("value", "payment", "premium"):
        assert fast[figure] == pytest.approx(exact[figure], rel=5e-4)
    assert fast["crossover"] == pytest.approx(exact["crossover"], abs=1e-3)
    assert fast.estimates["nneg"].se == pytest.approx(exact.estimates["nneg"].se, rel=0.01)
    for column in ("nneg", "value"):
        assert unsigned(fast.loans[column], exact.loans[column]) < 5e-3
    assert unsigned(fast.loans["cvar_contribution"], exact.loans["cvar_contribution"]) < 0.02
    assert unsigned(fast.loans["nneg_se"], exact.loans["nneg_se"]) < 0.1
    for leg, cash in exact.cashflows.items():
        size = max(cash.abs().sum(), 0.05 * exact["payment"])
        assert (fast.cashflows[leg] - cash).abs().sum() <= yearly * size
    assert (unsigned(fast.exits, exact.exits) < 5e-3).all()


def assert_adds_up(fast):
    for column, figure in {"nneg": "nneg", "value": "value", "epv": "epv", "cvar_contribution": "cvar"}.items():
        assert fast.loans[column].sum() == pytest.approx(fast[figure], rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"termination": {"t": BEHAVIOURAL}},
        {"termination.t.model": "dependent-lives", "termination.t.widower": 1.4},
        {"mortality": {"ws": {"model": "wills-sherris"}}},
        {"sampling": "plain", "antithetic": True},
        {"economy": {"m": DEFLATED}, "compounding": "continuous"},
    ],
    ids=["behavioural", "dependent", "wills-sherris", "antithetic", "deflator"],
)
def test_a_compiled_book_agrees_with_its_exact_value(small, monkeypatch, changes):
    monkeypatch.setattr(plan, "SIZES", SIZES[:2])
    fast, exact = (results.baseline for results in both_ways(*book(loans=450, **changes)))
    assert_close(fast, exact)
    assert_adds_up(fast)
    assert 0 < fast["approximation_error"] < 5e-4
    assert "approximation_error" not in exact.estimates


@pytest.mark.slow
@pytest.mark.parametrize(
    ("contract", "changes"),
    [
        (SharedAppreciation(), {"economy.m.house_volatility": 0}),
        (ASSIGNED, {}),
        (FEE, {"exit_timing": "middle"}),
        (FEE, {"termination": {"t": ByWealth()}}),
    ],
    ids=["outside contract", "assignment", "middle", "own exits"],
)
def test_a_book_with_no_fast_form_agrees_with_its_exact_value(small, contract, changes):
    study, tape = book(contract, **changes)
    tape = tape.drop(columns=["rate", "margin"]) if isinstance(contract, SharedAppreciation) else tape
    fast, exact = (results.baseline for results in both_ways(study, tape))
    assert_close(fast, exact)
    assert_adds_up(fast)


@pytest.mark.slow
def test_a_premium_is_solved_and_a_stress_holds_it(small):
    stress = {"fall": {"house_price_fall": 0.2, "mortality_factor": 0.8, "rate_shift": -0.01}}
    study, tape = book(FEE | {"premium": "fair"}, stress=stress, **{"economy.m.growth": 0.04})
    fast, exact = both_ways(study, tape)
    assert_close(fast.baseline, exact.baseline)
    assert fast.stresses["nneg"][0] == pytest.approx(exact.stresses["nneg"][0], rel=5e-4)
    assert fast.stresses["nneg"][0] > 1.5 * fast.baseline["nneg"]


@pytest.mark.slow
def test_each_region_has_its_own_pilots_and_a_small_one_is_exact(small):
    growth = np.random.default_rng(1).normal(0, 0.015, (120, 4))
    growth[:, 1:] += growth[:, :1]
    dates = pd.date_range("1990", periods=120, freq="QS", name="date")
    regions = pd.DataFrame(np.exp(growth.cumsum(axis=0)), dates, ["all", "north", "south", "isles"])
    market = {"model": "varx", "base": MARKET | {"house_volatility": 0}, "regions": regions, "aggregate": "all"}
    study, tape = book(loans=500, regions=["north", "south"], economy={"m": market | {"house_volatility": 0.08}})
    tape.loc[:4, "region"] = "isles"
    fast, exact = (results.baseline for results in both_ways(study, tape))
    assert_close(fast, exact)
    np.testing.assert_allclose(fast.loans["nneg"][:5], exact.loans["nneg"][:5], rtol=1e-9)


@pytest.mark.slow
def test_it_shares_a_book_with_sorted_loans(small):
    study, tape = book(loans=400)
    study = attrs.evolve(study, contract={"c": FEE, "plain": {"model": "lump-sum"}})
    tape["product"] = np.where(tape.index % 3, "c", "plain")
    fast, exact = (results.baseline for results in both_ways(study, tape))
    assert dict(zip(fast.methods["product"], fast.methods["method"], strict=True)) == {
        "c": "from pilot loans",
        "plain": "sorted",
    }
    assert fast["nneg"] == pytest.approx(exact["nneg"], rel=5e-4)
    assert_adds_up(fast)


def test_a_curve_and_period_tables_are_those_of_the_few_paths():
    study, _ = book(loans=1)
    loan = revmort.Borrower(age=70, sex="female", house_value=1e5)
    whole = Workspace().combination(study, "lc", "t", "m", [loan])
    job, numbers = Job(combination=whole, groups=[], size=1), np.array([3, 520, 599])
    draws, _ = few_paths.draws_on(job, [], numbers, map)
    few, maturities = few_paths._FewPaths.of(whole, draws), np.array([1.0, 10.0])

    def on_all(array_of):
        return np.concatenate([array_of(block) for block in whole.blocks])[numbers]

    assert np.array_equal(few.scenarios(0)["house_price"], on_all(lambda b: whole.scenarios(b)["house_price"]))
    prices = on_all(lambda block: whole.scenarios(block).bond_prices(5, maturities))
    assert np.array_equal(few.scenarios(0).bond_prices(5, maturities), prices)
    assert np.array_equal(few._period_hazards(loan, 0, 4), on_all(lambda block: whole.case(block).period_hazards(4)))


@pytest.mark.slow
def test_the_end_of_each_option_on_the_tape_is_a_pilot(small):
    study, tape = book({"model": "lifetime-mortgage"}, termination={"t": BEHAVIOURAL})
    tape = tape.drop(columns="margin").assign(rate=0.06, undrawn=np.where(tape.index == 100, 150_000, 0))
    fast, exact = (results.baseline for results in both_ways(study, tape))
    assert_close(fast, exact)
    assert fast.loans["epv"][100] == pytest.approx(exact.loans["epv"][100], rel=1e-9)


@attrs.frozen(kw_only=True)
class Serviced(LumpSum):
    """Only the houses that are named cost anything to service."""

    name: ClassVar[str] = "serviced"
    houses: tuple[float, ...] = ()

    def cashflows(self, case):
        flows = super().cashflows(case)
        if case.borrower.house_value not in self.houses:
            return flows
        return attrs.evolve(flows, in_force={**flows.in_force, "servicing": 500.0}, net={**flows.net, "servicing": -1})


@pytest.mark.slow
def test_a_loan_with_a_leg_that_no_pilot_has_is_valued_on_every_path(small, monkeypatch):
    study, tape = book(Serviced(), paths=500)
    tape["house_value"] += tape.index / 1000
    plans, make = [], plan._plan
    monkeypatch.setattr(plan, "_plan", lambda *given: plans.append(make(*given)) or plans[-1])
    revmort.portfolio(study, tape)
    unseen = plans[0].regions[0].others[-1]
    study = attrs.evolve(study, contract={"c": Serviced(houses=(tape["house_value"][unseen],))})
    fast = revmort.portfolio(study, tape).baseline
    alone = revmort.portfolio(study, tape.loc[[unseen]], loan_by_loan=True).baseline
    assert set(fast.methods["method"]) == {"from pilot loans"}
    assert fast.loans["epv"][unseen] == pytest.approx(alone["epv"], rel=1e-9)
    assert fast.cashflows["servicing"].sum() == pytest.approx(alone.cashflows["servicing"].sum(), rel=1e-9)
    assert_adds_up(fast)


@pytest.mark.slow
def test_the_workers_change_nothing(small):
    one, two = (revmort.portfolio(*book(), workers=workers).baseline for workers in (1, 2))
    assert one.loans.equals(two.loans) and one.paths.equals(two.paths)


@pytest.mark.slow
def test_a_size_that_is_too_rough_is_tightened_or_given_up(small, monkeypatch):
    study, tape = book()
    rough = plan.Size(8, 6)
    monkeypatch.setattr(plan, "_HOPELESS", np.inf)
    monkeypatch.setattr(plan, "SIZES", (rough, *plan.SIZES))
    assert_close(*(results.baseline for results in both_ways(study, tape)))
    monkeypatch.setattr(plan, "SIZES", (rough,))
    fast, exact = both_ways(study, tape)
    assert any("every loan is valued on every path" in warning for warning in fast.warnings)
    assert set(fast.baseline.methods["method"]) == {"in compiled loops"}
    assert fast.baseline["nneg"] == pytest.approx(exact.baseline["nneg"], rel=3e-4)


@pytest.mark.slow
def test_a_bias_in_the_spreading_is_found_on_fresh_loans(small, monkeypatch):
    spread = spreading._ByPath.spread
    monkeypatch.setattr(spreading._ByPath, "spread", lambda *given: 1.001 * spread(*given))
    assert any("pilot loans were off" in warning for warning in revmort.portfolio(*book()).warnings)


@pytest.mark.slow
def test_drawn_houses_are_valued_on_every_path(small):
    results = revmort.portfolio(*book(DrawIfPoor(), loans=220))
    assert set(results.baseline.methods["method"]) == {"loan by loan"}


def test_a_measure_of_dated_cash_has_every_loan_on_every_path(small):
    study, tape = book()
    found = revmort.portfolio(attrs.evolve(study, measure={"cash": Cash()}), tape).baseline
    assert set(found.methods["method"]) == {"in compiled loops"}
    assert found["cash.value"] == pytest.approx(found["epv"])


def test_pilots_are_not_used_where_they_would_save_little():
    found = revmort.portfolio(*book(loans=520, paths=500)).baseline
    assert set(found.methods["method"]) == {"in compiled loops"}


@pytest.mark.slow
def test_an_issuers_thin_margin_is_fitted_itself_and_its_legs_still_add_up(small, monkeypatch):
    monkeypatch.setattr(plan, "SIZES", SIZES[:2])
    terms = {"side": "issuer", "cap_claims": True, "eligible_share": 0.85, "default_rate": 0.02, "default_delay": 2}
    study, tape = book(ASSIGNED | terms | {"servicing_cost": 300, "funding_spread": 0.02}, loans=600)
    fast, exact = (results.baseline for results in both_ways(study, tape))
    assert_close(fast, exact, TOLERANCE.yearly)  # The manual's limit for a leg that is paid once, as a buyout is.
    assert_adds_up(fast)
    assert fast["pool_average_life"] == pytest.approx(exact["pool_average_life"], rel=1e-3)
    paid = [leg for leg, role in fast.roles.items() if role in ("advance", "expense")] + ["slices_repaid"]
    received = fast.paths[["raised", "repayment", "claim", "assignment"]].sum(axis=1)
    assert fast.paths["net"].tolist() == pytest.approx((received - fast.paths[paid].sum(axis=1)).tolist())
