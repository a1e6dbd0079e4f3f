"""A book shows plugins the true borrower, calls them in order, and checks each fast method against the plain one."""

import attrs
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import revmort
from equalities.plugins import ByWealth, PricedFee, Stale, TopUp
from helpers import BLACK, LUMP, MARKET, study, survival
from revmort.engine.book import choose, valuation
from revmort_contracts import LifetimeMortgage, LumpSum

US = revmort.read_mortality("bundled:us_mortality.csv", ages=[55, 95])
TAPE = pd.DataFrame(
    {"id": list("abc"), "age": 70, "sex": "female", "house_value": [1e5, 3e5, 15e5], "balance": [35e3, 105e3, 525e3]}
)
VARIED = revmort.synthetic_tape(40, couples=0.3).drop(columns=["rate", "margin"])


@pytest.fixture
def large(monkeypatch):
    """Any book counts as large."""
    for module, name in ((choose, "SMALL_BOOK"), (choose, "FEW_COHORTS"), (valuation, "SMALL_BOOK")):
        monkeypatch.setattr(module, name, 0)


def methods(results):
    return results.baseline.methods["method"].tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("economy", "mortality", "nneg"), [("black-76", "life-table", 95_931), ("gbm", "lee-carter", 109_033)]
)
@pytest.mark.parametrize("keys", [{}, {"loan_by_loan": True}])
@pytest.mark.parametrize("order", [1, -1])
def test_a_models_own_exits_give_the_sum_of_single_runs(economy, mortality, nneg, keys, order):
    rent = {"deferment_rate" if economy == "black-76" else "rental_yield": 0.01}
    models = revmort.Study(
        paths=500,
        data={"mortality": US},
        mortality={"m": {"model": mortality}},
        termination={"t": ByWealth()},
        economy={"e": {"model": economy, "volatility": 0.12, "rate": 0.03, **rent}},
        contract={"c": {"model": "lump-sum", "rate": 0.05}},
    )
    assert revmort.portfolio(models, TAPE[::order], **keys).baseline["nneg"] == approx(nneg, rel=2e-5)


def spies():
    """A contract and a termination model that note each call, with its borrower."""
    calls = []

    def note(hook, borrower=None):
        calls.append((hook, borrower and (borrower.age, borrower.house_value, borrower.balance)))

    @attrs.frozen(kw_only=True)
    class Contract(PricedFee):
        def size(self, pricer):
            note("size", pricer.borrower)
            return self

        def price(self, pricer):
            note("price")
            return super().price(pricer)

        def cashflows(self, case):
            note("cashflows", case.borrower)
            return attrs.evolve(super().cashflows(case), balance=case.borrower.balance)

    @attrs.frozen(kw_only=True)
    class Termination(ByWealth):
        def exits(self, hazards, borrower, grid):
            note("exits", borrower)
            return super().exits(hazards, borrower, grid)

    return calls, Contract(), Termination()


@pytest.mark.slow
@pytest.mark.parametrize("own_contract", [True, False])
@pytest.mark.parametrize("size", ["small", "large"])
def test_plugins_see_only_the_tapes_borrowers_and_in_order(own_contract, size, request):
    if size == "large":
        request.getfixturevalue("large")
    calls, contract, termination = spies()
    models = study(contract if own_contract else LUMP, termination={"t": termination}, paths=20)
    revmort.portfolio(models.set({"stress.s.prepayment_factor": 2}), VARIED, workers=1)
    assert {who for _, who in calls} - {None} == set(VARIED[["age", "house_value", "balance"]].itertuples(index=False))
    hooks = [hook for hook, _ in calls if hook != "exits"]
    assert not own_contract or hooks[:42] == ["size"] * 40 + ["price", "cashflows"]
    assert hooks.count("size") == 40 * own_contract


def test_reading_the_borrower_in_price_is_warned_of():
    @attrs.frozen(kw_only=True)
    class ByHouse(PricedFee):
        def price(self, pricer):
            return revmort.with_terms(self, fee=1 / pricer.borrower.house_value)

    assert "must be settled in size()" in " ".join(revmort.portfolio(study(ByHouse()), TAPE).warnings)


@pytest.mark.wrong_form
@pytest.mark.parametrize(
    ("contract", "nneg", "method"), [(TopUp, 1708, "in compiled loops"), (Stale, 545, "loan by loan")]
)
def test_a_subclass_whose_form_is_stale_is_valued_on_its_own_cash_flows(contract, nneg, method):
    starter = revmort.Study.load("bundled:starter.toml", {"paths": 512, "mortality.cbd": None})
    changes = {"stress": None, "sweep": None, "contract.lump.premium": 0.005, "contract.lump.model": contract}
    fee = {"contract.lump.service_fee": 1000} if contract is Stale else {}
    results = revmort.portfolio(starter.set(changes | fee), revmort.synthetic_tape(10))
    assert results.baseline["nneg"] == approx(nneg, abs=0.6) and methods(results) == [method]


def changed_for(base, when):
    """A subclass whose loans cost 1% of their balance a year where `when` holds, which its book forms forget."""

    @attrs.frozen(kw_only=True)
    class Changed(base):
        book_form = True

        def cashflows(self, case):
            dearer = revmort.with_terms(self, rate=self.rate + 0.01) if when(self, case.borrower) else self
            return base.cashflows(dearer, case)

    return Changed


@pytest.mark.slow
@pytest.mark.wrong_form
@pytest.mark.parametrize(
    "when",
    [
        lambda contract, borrower: borrower.age == VARIED["age"].max(),
        lambda contract, borrower: borrower.partner is not None,
        lambda contract, borrower: borrower.house_value == VARIED["house_value"].max(),
    ],
    ids=["the oldest", "couples", "the largest house"],
)
@pytest.mark.parametrize(("base", "method"), [(LumpSum, "sorted"), (LifetimeMortgage, "in compiled loops")])
def test_a_form_that_is_wrong_for_some_loans_is_given_up(base, method, when):
    models = study(changed_for(base, when)(rate=0.05), paths=20)
    results, plain = revmort.portfolio(models, VARIED), revmort.portfolio(models, VARIED, loan_by_loan=True)
    assert results.baseline["epv"] == plain.baseline["epv"] and methods(results) == ["loan by loan"]
    assert f"({method}) and the plain one disagree" in results.baseline.methods["reason"][0]
    assert results.baseline.methods["reason"][0] in " ".join(results.warnings)


@pytest.mark.wrong_form
def test_so_is_one_on_anchor_paths(large):
    oldest = changed_for(LifetimeMortgage, lambda contract, borrower: borrower.age == VARIED["age"].max())
    assert methods(revmort.portfolio(study(LifetimeMortgage(), paths=200), VARIED)) == ["on anchor paths"]
    assert methods(revmort.portfolio(study(oldest(), paths=200), VARIED)) == ["loan by loan"]


@pytest.mark.wrong_form
def test_and_one_that_is_wrong_only_under_a_stress():
    contract = changed_for(LumpSum, lambda contract, borrower: contract.sale_cost > 0)(rate=0.05)
    models = study(contract, paths=20, stress={"s": {"set": {"contract.loan.sale_cost": 0.05}}})
    results, plain = revmort.portfolio(models, VARIED), revmort.portfolio(models, VARIED, loan_by_loan=True)
    assert methods(results) == ["sorted"] and results.stresses["nneg"][0] == approx(plain.stresses["nneg"][0])


@pytest.mark.wrong_form
def test_a_premium_that_was_found_on_a_wrong_form_is_found_again():
    contract = changed_for(LumpSum, lambda contract, borrower: contract.charged > 0)(rate=0.02, premium="fair")
    models = study(contract, paths=20)
    results, plain = revmort.portfolio(models, TAPE), revmort.portfolio(models, TAPE, loan_by_loan=True)
    assert results.baseline["premium"] == approx(plain.baseline["premium"]) and plain.baseline["premium"] > 0.001


@pytest.mark.wrong_form
def test_terms_that_sizing_settles_reach_the_comparison():
    @attrs.frozen(kw_only=True)
    class Sized(LumpSum):
        book_form = True

        def size(self, pricer):
            return revmort.with_terms(self, sale_cost=min(5000 / pricer.borrower.house_value, 0.5))

    alone = [
        revmort.run(study(Sized(rate=0.05), BLACK, borrower=loan)).baseline["nneg"]
        for loan in TAPE.drop(columns="id").to_dict("records")
    ]
    assert revmort.portfolio(study(Sized(rate=0.05), BLACK), TAPE).baseline.loans["nneg"].tolist() == approx(alone)


@pytest.mark.parametrize("economy", [MARKET, BLACK])
def test_a_lump_sum_that_stops_growing_at_the_exit_is_sorted_to_the_right_value(economy):
    contract = LUMP | {"sale_delay": 2, "interest_until": "exit", "premium": 0.004}
    results = revmort.portfolio(study(contract, economy, steps_per_year=4, paths=20), TAPE[:1])
    ending = -np.diff(survival(per_year=4))
    years = np.arange(1, len(ending) + 1) / 4
    debt = 35_000 * np.exp(0.054 * years - 0.02 * (years + 2))
    assert methods(results) == ["sorted"] and results.baseline["risk_free_value"] == approx(ending @ debt)


@pytest.mark.slow
def test_results_name_each_products_method_and_the_reason(cli, tmp_path):
    cli("init")
    TAPE.assign(product=["lump", "fee", "fee"]).to_csv("tape.csv", index=False)
    sets = ["paths=100", "mortality.cbd=", "economy.var=", "contract.lump.premium=0", "backtest.origins=0"]
    sets += ["contract.fee.model=lump-sum", "contract.fee.annual_fee=100"]
    line = ["portfolio", "study.toml", "tape.csv", *(word for change in sets for word in ("--set", change))]
    assert "How the loans were valued" in cli(*line, "--out", "book").out
    rows = cli(*line, "--json").json["methods"]
    assert [(row["product"], row["method"], row["loans"]) for row in rows] == [
        ("fee", "in compiled loops", 2),
        ("lump", "sorted", 1),
    ]
    assert all(row["reason"] for row in rows) and "in compiled loops" in (tmp_path / "book/report.html").read_text()
    assert pd.read_csv("book/methods.csv")["loans"].tolist() == [2, 1]
