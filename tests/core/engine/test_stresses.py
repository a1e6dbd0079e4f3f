"""Each stress against a closed form, or against the same study edited by hand."""

import json
from typing import ClassVar

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import revmort
from revmort import BookCashflows, Cashflows, Measure, RevmortError, Separable, Study, TerminationModel
from revmort.report.variation_tables import variation_tables
from revmort.testing.sample_outcome import _Loan
from revmort.testing.samples import sample_study

TAPE = pd.DataFrame(
    {"id": [1, 2], "age": 75, "sex": "female", "house_value": 100.0, "balance": [40.0, 60.0], "years_in_force": [9, 0]}
)
BLACK = {"model": "black-76", "volatility": 0.13, "rate": 0.03, "deferment_rate": 0.01}
GBM = {"model": "gbm", "volatility": 0.1, "rate": 0.03, "rental_yield": 0.01}
LUMP = {"model": "lump-sum", "ltv": 0.4, "rate": 0.05, "premium": 0.0, "sale_cost": 0.0}
SALE = {"contract.c.sale_cost": 0.1, "contract.*.sale_delay": 1.0}
ROUTES = {
    "loan": revmort.run,
    "sorted": lambda study: revmort.portfolio(study, TAPE),
    "loan by loan": lambda study: revmort.portfolio(study, TAPE, loan_by_loan=True),
}
each_route = pytest.mark.parametrize("value", ROUTES.values(), ids=ROUTES)


def study(stress=None, **changes):
    keys = {"paths": 20, "steps_per_year": 1, "compounding": "continuous", "stress": {"s": stress} if stress else {}}
    keys |= {"economy": {"e": dict(BLACK)}, "contract": {"c": dict(LUMP)}}
    keys |= {"termination": {"t": {"model": "multi-cause", "prepayment": {1: 0.0, 3: 0.02}}}}
    return sample_study(_Loan()).set(keys).set(changes)


@attrs.frozen(kw_only=True)
class Under(Measure):
    name: ClassVar[str] = "under"

    def figures(self, outcome):
        return {
            "epv": outcome.sample.mean(outcome.under(stress="s").values["net"]),
            "plain": float(outcome.values["net"].mean()),
        }


def agrees(value, stress, by_hand, **common):
    results = value(study(stress, **common, measure={"m": Under()}))
    row, edited = results.stresses.iloc[0], value(study(**common).set(by_hand)).baseline
    assert not results.failures
    assert [row["nneg"], row["epv"]] == pytest.approx([edited["nneg"], edited["epv"]], rel=1e-9)
    assert results.baseline["m.epv"] == pytest.approx(edited["epv"], rel=1e-9)
    assert row["epv_change"] != 0
    return row


@pytest.mark.parametrize(
    ("stress", "volatility", "deferment"),
    [
        ({"volatility_shift": 0.02}, 0.15, 0.01),
        ({"volatility_shift": -0.02}, 0.11, 0.01),
        ({"deferment_shift": 0.005}, 0.13, 0.015),
        ({"house_growth_shift": 0.005}, 0.13, 0.005),
        ({"set": {"economy": {"*": {"volatility": 0.2}}}, "volatility_shift": 0.01}, 0.21, 0.01),
    ],
)
def test_shocks_to_the_house_match_black_76(stress, volatility, deferment):
    results = revmort.run(study(stress))
    ending = results.baseline.exits.drop(columns="in_force").sum(axis=1)
    t = ending.index.to_numpy()
    forward, debt = 300_000 * np.exp((0.03 - deferment) * t), 120_000 * np.exp(0.05 * t)
    deviation = volatility * np.sqrt(t)
    d = np.log(debt / forward) / deviation
    puts = np.exp(-0.03 * t) * (debt * norm.cdf(d + deviation / 2) - forward * norm.cdf(d - deviation / 2))
    assert results.stresses["nneg"][0] == pytest.approx(puts @ ending, rel=1e-9)


@pytest.mark.slow
@each_route
@pytest.mark.parametrize(
    ("stress", "by_hand"),
    [
        (
            {"volatility_shift": 0.01, "deferment_shift": 0.01, "house_growth_shift": -0.005},
            {"economy.e.volatility": 0.14, "economy.e.deferment_rate": 0.025},
        ),
        ({"prepayment_factor": 2}, {"termination.t.prepayment": {1: 0.0, 3: 1 - 0.98**2}}),
        ({"set": SALE}, SALE),
    ],
)
def test_a_stress_is_the_study_edited_by_hand(value, stress, by_hand):
    agrees(value, stress, by_hand)


def test_a_book_is_sorted_again_when_a_stress_brings_lapses():
    keys = {"termination.t.prepayment": {1: 0.0, 3: 0.1}}
    assert agrees(ROUTES["sorted"], {"set": keys}, keys, **{"termination.t.prepayment": 0.0})["nneg_change"] < 0


@pytest.mark.parametrize(
    ("economy", "shift"), [(GBM, 0.02), (GBM | {"growth": 0.02}, -0.02), (GBM | {"volatility": 0.0}, 0.1)]
)
def test_a_simulated_index_takes_the_volatility(economy, shift):
    common = {"paths": 6000, "antithetic": True, "economy": {"e": economy}}
    sweep = {"economy.e.volatility": [economy["volatility"] + shift]}
    results = revmort.run(study({"volatility_shift": shift}, **common, sweep=sweep))
    assert results.stresses["nneg_change"][0] == pytest.approx(results.sweeps["nneg_change"][0], rel=0.04)


@attrs.frozen(kw_only=True)
class Leaving(TerminationModel):
    name: ClassVar[str] = "leaving"
    reads_paths: ClassVar[bool] = True
    hazard: float = 0.01

    def decrements(self, hazard, ages):
        return {"death": hazard}

    def lapses(self, durations):
        return {"moving": np.full(len(durations), self.hazard)}

    def path_lapses(self, state):
        return {"refinancing": 3 * self.lapses([0])["moving"][0]}


def test_path_lapses_are_scaled_once():
    row = agrees(revmort.run, {"prepayment_factor": 2}, {"termination.t.hazard": 0.02}, termination={"t": Leaving()})
    assert row["nneg_change"] < 0


@pytest.mark.slow
@each_route
def test_expenses_are_scaled(value):
    costs = {"initial_expense": 2.0, "annual_expense": 1.0, "exit_expense": 3.0}
    contract = {"c": {"model": "lifetime-mortgage", "ltv": 0.4, "rate": 0.05, **costs}}
    by_hand = {f"contract.c.{key}": 1.5 * cost for key, cost in costs.items()}
    assert agrees(value, {"expense_factor": 1.5}, by_hand, contract=contract)["epv_change"] < 0


@attrs.frozen(kw_only=True)
class Serviced(_Loan):
    cost: float = 1.0

    def cashflows(self, case):
        debt = case.at_exit(case.borrower.balance * np.exp(0.05 * case.times))
        on_exit = {"repayment": debt - case.shortfall(debt), "shortfall": case.shortfall(debt)}
        return Cashflows(in_force={"servicing": self.cost}, on_exit=on_exit, net={"servicing": -1})

    def book_cashflows(self, loans, scenarios, grid):
        debt, legs = Separable(loans["balance"].to_numpy(), 0.05), {"servicing": Separable(self.cost)}
        return BookCashflows(debt=debt, balance=debt, sale_cost=0, in_force=legs, net={"servicing": -1})


def test_expenses_are_scaled_in_a_sorted_book():
    models = {"contract": {"c": Serviced()}, "economy": {"e": GBM}}
    row = agrees(ROUTES["sorted"], {"expense_factor": 1.5}, {"contract.c.cost": 1.5}, **models)
    assert row["epv_change"] < 0
    assert ROUTES["sorted"](study({"expense_factor": 1.5}, **models)).baseline.methods["method"].tolist() == ["sorted"]


@pytest.mark.slow
@each_route
def test_solved_terms_are_held(value):
    results = value(
        study({"set": {"contract.c.sale_cost": 0.1}}, **{"contract.c.premium": "fair", "contract.c.rate": 0.01})
    )
    assert results.stresses["premium"][0] == results.baseline["premium"] > 0
    assert results.stresses["nneg_change"][0] > 0


@pytest.mark.parametrize(
    ("stress", "changes", "message"),
    [
        ({"expense_factor": 2}, {}, "expense_factor does nothing"),
        ({"prepayment_factor": 2}, {"termination.t.prepayment": 0.0}, "prepayment_factor does nothing"),
        ({"deferment_shift": 0.01}, {"economy.e": GBM | {"growth": 0.02}}, "does not move real-world"),
        ({"set": {"economy.e.volatility": 0.13}}, {}, "stress.s: it changes no figure"),
    ],
)
def test_a_stress_that_cannot_act_says_so(stress, changes, message):
    assert message in " ".join(revmort.run(study(stress, **changes)).warnings)


def test_volatility_cannot_fall_below_zero():
    assert "13.0% below zero" in revmort.run(study({"volatility_shift": -0.2})).failures[0].error


@pytest.mark.parametrize(
    "keys",
    [{"paths": 9}, {"borrower.age": 80}, {"contract.c.premium": "fair"}, {"economy.e.vol": 1}, {"economy.x.rate": 0}],
)
def test_a_key_that_cannot_be_stressed_is_refused_before_any_work(keys, monkeypatch):
    monkeypatch.setattr("revmort.analysis.running.Workspace", None)
    with pytest.raises(RevmortError, match=r"stress\.s\.set"):
        revmort.run(study({"set": keys}))


def test_a_stress_can_be_given_by_a_dotted_key():
    assert study(**{"stress.s.set.economy.*.volatility": 0.14}).stress["s"].set == {"economy.*.volatility": 0.14}


def test_tables_show_paired_changes_in_value_and_measures():
    keys = {"paths": 400, "economy.e": GBM, "measure": {"m": Under()}}
    results = ROUTES["sorted"](study({"house_price_fall": 0.05}, **keys))
    [row] = results.to_dict()["stresses"]
    assert row["value_change"] == pytest.approx(row["value"] - results.baseline["value"])
    assert row["m.plain_change"] == pytest.approx(row["epv_change"])
    assert 0 < row["m.plain_change_se"] < row["m.plain_se"] / 3
    usual, measured = variation_tables(results, True)
    assert usual.frame["value change"][0].startswith("-")
    assert measured.frame["figure"].tolist() == ["EPV", "plain"]
    assert all("±" in text for text in measured.frame["change"])


@attrs.frozen(kw_only=True)
class Capped(Leaving):
    cap: float | None = 0.5


def test_an_explicit_none_survives_a_change_and_the_record():
    kept = study(termination={"t": Capped(cap=None)}).set({"paths": 30})
    assert kept.termination["t"].cap is None
    stored = json.loads(json.dumps(kept.to_dict()["termination"]["t"]))
    assert Study(termination={"t": stored | {"model": Capped}}).termination["t"].cap is None
    assert kept.set({"termination.t.cap": None}).termination["t"].cap == 0.5
