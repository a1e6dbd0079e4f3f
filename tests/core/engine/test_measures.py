from typing import ClassVar

import attrs
import numpy as np
import pytest

import revmort
from revmort.data.synthetic import synthetic_tape
from revmort.testing import assert_conforms
from revmort.testing.samples import sample_study
from revmort_contracts import Hecm, LumpSum

LOAN = LumpSum(ltv=0.4, rate=0.06, premium=0.01, sale_delay=1)


@attrs.frozen(kw_only=True)
class Probe(revmort.Measure):
    name: ClassVar[str] = "probe"
    needs_dates: ClassVar[bool] = True

    def figures(self, outcome):
        def value(cash):
            return (cash * outcome.discount).sum(axis=1)

        return {
            "float": float(outcome.value_of("guarantee").mean()),
            "constant": 7.0,
            "nneg": outcome.sample.mean(value(outcome.cash_of("guarantee"))),
            "repayment": outcome.sample.mean(value(outcome.cashflows["repayment"])),
            "cash": outcome.sample.mean(value(outcome.cash)),
        }


def study(contract=LOAN, **changes):
    return attrs.evolve(sample_study(contract), measure={"m": Probe()}, **changes)


@pytest.mark.parametrize("timing", ["start", "middle", "end"])
def test_cash_by_date_discounts_to_the_values_by_path(timing):
    result = revmort.run(study(exit_timing=timing)).baseline
    assert result["m.nneg"] == pytest.approx(result["nneg"], rel=1e-12)
    assert result["m.repayment"] == pytest.approx(result["loan_value"], rel=1e-12)
    assert result["m.cash"] == pytest.approx(result["epv"], rel=1e-9)


@pytest.mark.parametrize("by_loan", [False, True])
def test_a_book_gives_measures_and_the_contract_the_same_sums(by_loan):
    result = revmort.portfolio(study(), synthetic_tape(8), loan_by_loan=by_loan).baseline
    assert result["m.nneg"] == pytest.approx(result["nneg"], rel=1e-9)
    assert result["m.cash"] == pytest.approx(result["epv"], rel=1e-9)
    assert result["m.repayment"] == pytest.approx(result["value"], rel=1e-9)
    assert result["risk_free_value"] == pytest.approx(result["value"] + result["nneg"])


def test_both_routes_give_the_same_legs_and_figures():
    fast, slow = (revmort.portfolio(study(), synthetic_tape(8), loan_by_loan=way).baseline for way in (False, True))
    assert fast["deferred_possession"] == pytest.approx(slow["deferred_possession"], rel=1e-9)
    np.testing.assert_allclose(fast.paths[slow.paths.columns], slow.paths, rtol=1e-7, atol=1e-5)
    np.testing.assert_allclose(fast.cashflows[slow.cashflows.columns], slow.cashflows, rtol=1e-7, atol=1e-5)


@pytest.mark.parametrize("antithetic", [False, True])
def test_a_plain_float_gets_the_error_of_the_mean_that_it_is(antithetic):
    results = [
        revmort.run(study(seed=s, paths=250, antithetic=antithetic, steps_per_year=1)).baseline for s in range(12)
    ]
    ratios = [r.estimates["m.float"].se / r.estimates["nneg"].se for r in results]
    assert np.mean(ratios) == pytest.approx(1, abs=0.15)
    assert results[0].estimates["m.constant"].se == 0


@attrs.frozen(kw_only=True)
class WithFloats(LumpSum):
    def figures(self, values, sample):
        return {
            "mean": float(values["shortfall"].mean()),
            "rate": self.rate or 0.0,
            "tail": sample.losses.tail(0.9)[1].value,
        }

    def helper(self):
        return "adding a method changes no cash flow"


@pytest.mark.parametrize("risk", ["pool", "loan"])
def test_a_contracts_floats_get_errors_too(risk):
    result = revmort.run(study(WithFloats(rate=0.07), risk=risk, levels=(0.9,), steps_per_year=1)).baseline
    assert result.estimates["mean"].se == pytest.approx(result.estimates["nneg"].se, rel=0.5)
    assert result.estimates["tail"].se == pytest.approx(result.estimates["cvar"].se, rel=0.5)
    assert result.estimates["rate"].se == 0


@pytest.fixture
def alerts(monkeypatch):
    said = []
    monkeypatch.setattr("revmort.support.progress.report", lambda text, *_, alert=False: alert and said.append(text))
    return said


def test_a_subclass_that_only_reports_keeps_the_fast_route(alerts):
    tape = synthetic_tape(6).assign(rate=np.linspace(0.04, 0.07, 6), margin=np.nan)
    results = revmort.portfolio(study(WithFloats(rate=0.07)), tape)
    assert not alerts
    assert results.baseline["mean"] == pytest.approx(results.baseline["nneg"])
    assert "rate" not in results.baseline.estimates
    assert any("belong to each loan" in warning for warning in results.warnings)


def test_a_subclass_that_changes_cash_flows_is_announced_as_slow_unless_it_declares(alerts):
    @attrs.frozen(kw_only=True)
    class Changed(LumpSum):
        def cashflows(self, case):
            return super().cashflows(case)

    @attrs.frozen(kw_only=True)
    class Declared(Changed):
        book_form: ClassVar[bool] = True

    revmort.portfolio(study(Declared()), synthetic_tape(3))
    assert not alerts
    revmort.portfolio(study(Changed()), synthetic_tape(3))
    assert "replaces cashflows()" in alerts[0]
    assert "Expect about" in alerts[0]


def test_a_mixed_book_names_each_products_figures():
    mixed = attrs.evolve(study(), contract={"lump": LOAN, "hecm": Hecm.example()})
    tape = synthetic_tape(4).drop(columns=["rate", "margin"], errors="ignore").assign(product=["lump", "hecm"] * 2)
    result = revmort.portfolio(mixed, tape).baseline
    assert result["lump.loan_value"] == pytest.approx(result.loans["value"][::2].sum())
    assert result["m.nneg"] == pytest.approx(result["nneg"])


@attrs.frozen(kw_only=True)
class Renamed(revmort.Contract):
    name: ClassVar[str] = "renamed"
    roles: dict[str, str] = attrs.field(factory=dict)

    def cashflows(self, case):
        debt = (case.borrower.balance or 0.4 * case.borrower.house_value) * case.at_exit(np.exp(0.07 * case.times))
        return revmort.Cashflows(
            in_force={"fee": 10.0},
            on_exit={"debt": debt - case.shortfall(debt), "put": case.shortfall(debt)},
            net={"debt": 1, "fee": 1},
            roles=self.roles,
        )


def test_a_guarantee_by_another_name_counts_once_it_is_declared():
    plain = attrs.evolve(sample_study(Renamed()), contract={"a": Renamed(), "b": Renamed(roles={"put": "guarantee"})})
    results = revmort.run(plain)
    assert results["b"]["nneg"] == pytest.approx(results["b"].paths["put"].mean())
    assert results["b"]["nneg"] > 0
    assert results["b"]["crossover"] > 0
    assert [w for w in results.warnings if "behaves as a guarantee" in w and "contract.a" in w]
    assert not [w for w in results.warnings if "contract.b" in w]


@pytest.mark.parametrize(
    "roles", [{}, {"debt": "guarantee", "put": "memo"}, {"putt": "guarantee"}, {"put": "guaranty"}]
)
def test_check_catches_a_slip_in_roles(roles):
    with pytest.raises((AssertionError, revmort.RevmortError), match="role"):
        assert_conforms(Renamed(roles=roles))


def test_a_books_value_has_every_receipt():
    tape = synthetic_tape(3).drop(columns=["rate", "margin"], errors="ignore")
    result = revmort.portfolio(sample_study(Renamed(roles={"put": "guarantee"})), tape).baseline
    assert result["value"] == pytest.approx((result.paths["debt"] + result.paths["fee"]).mean())


def test_a_measure_must_ask_for_dates():
    class Forgetful(Probe):
        needs_dates = False

    with pytest.raises(revmort.RevmortError, match=r"measure\.m: .*needs_dates"):
        revmort.run(attrs.evolve(study(), measure={"m": Forgetful(), "other": Probe()}))
