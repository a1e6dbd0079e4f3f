"""The compiled loops against loan by loan, in every sum that an accumulator holds."""

import math
from typing import ClassVar

import attrs
import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import revmort
from revmort.engine.book import choose, methods, valuation
from revmort.engine.book.groups import Route
from revmort.engine.book.tasks import do_task
from revmort.engine.book.totals import Task
from revmort.testing import assert_conforms
from revmort_contracts.income_stream import IncomeStream
from revmort_mortality.behavioural import Behavioural

RATE = {"model": "vasicek", "start": 0.03, "mean": 0.035, "speed": 0.15, "volatility": 0.01}
MARKET = {"model": "gbm", "volatility": 0.1, "growth": 0.02, "rate": RATE}
LAPSES = {"model": "behavioural", "prepayment": {0: 0.01, 4: 0.05}, "refinancing": 0.01}
TERMINATIONS = [
    LAPSES,
    LAPSES | {"rate_response": 20, "charge_response": 10},
    LAPSES | {"rate_response": 10, "widower": 1.3},
]
BY_LTV = LAPSES | {"rate_response": 20, "ltv_response": {0.3: 3, 0.6: 1, 1.0: 0}}
SALE = {"sale_cost": 0.05, "sale_delay": 1.0}
HECM = {"model": "hecm", "min_age": 0}
LINE = HECM | {"plan": "credit-line", "undrawn_line": 50_000, "yearly_drawdown": 0.2}
TENURE = HECM | {"plan": "tenure", "monthly_advance": 600}
CONTRACTS = [
    {"model": "lump-sum", "annual_fee": 300, "premium": 0.005, "borrowing_ratio": 0.8, "funding_spread": 0.01} | SALE,
    {"model": "lump-sum", "guarantee_on": ["death", "care"], "rate_cap": 0.06, "interest_until": "exit"} | SALE,
    {"model": "income-stream", "income": 8000, "indexation": 0.02, "term": 20, "guarantee_on": ["prepayment"]},
    {"model": "line-of-credit", "yearly_drawdown": 0.02, "limit": 0.6, "limit_growth": 0.02} | SALE,
    LINE | SALE,
    LINE | {"assign_at": 0.6} | SALE,
    LINE | {"assign_at": 0.6, "side": "lender"},
    LINE | {"side": "lender", "rate_cap": 0.06, "sale_share": 0.95} | SALE,
    TENURE | {"undrawn_line": 20_000, "yearly_drawdown": 0.1},
    TENURE | {"rate_cap": 0.06, "side": "lender"},
    TENURE | {"set_aside": 30_000, "property_charges": 4000},
    {"model": "lifetime-mortgage", "rate": 0.06, "annual_fee": 100, "early_repayment_charge": 0.05, "exit_expense": 300}
    | {"annual_expense": 50, "guarantee_on": ["death"]}
    | SALE,
]


def study(contract, termination=LAPSES, own_risk=0.0, **changes):
    market = MARKET | {"house_volatility": own_risk} if own_risk else MARKET
    chosen = {"contract": {"it": contract}, "termination": {"it": termination}, "economy": {"it": market}}
    small = {"paths": 40, "steps_per_year": 2, "mortality.cbd": None}
    return revmort.Study.load("bundled:starter.toml", small | chosen | changes)


def tape(contract, loans=4, seed=1):
    made = revmort.synthetic_tape(loans, ages=(70, 85), couples=0.5, seed=seed)
    rng = np.random.default_rng(seed)
    made = made.assign(age=made["age"] + rng.random(loans), years_in_force=8 * rng.random(loans))
    made["original_house_value"] = 0.9 * made["house_value"]
    return made.drop(columns=["margin"]) if contract["model"] == "lifetime-mortgage" else made


def book_of(chosen, loans):
    """The book as the engine routes it."""
    books = []
    value = valuation.Book.value
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(valuation.Book, "value", lambda book, *given: books.append(book) or value(book, *given))
        revmort.portfolio(chosen, loans)
    return books[0]


def routes(book):
    return {group.route for group in book.job.groups}


def both_ways(book, job=None, **options):
    job, task = job or book.job, Task(book.contracts, book.combination.blocks, **options)
    assert routes(book) == {Route.COMPILED}
    slow = attrs.evolve(job, groups=[book.sizer.plain(group) for group in job.groups])
    return do_task(job, task).accumulators["it"], do_task(slow, task).accumulators["it"]


def assert_close(found, expected):
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        np.testing.assert_allclose(
            found[name], values, rtol=1e-6, atol=1e-7 * np.abs(values).max() + 1e-6, err_msg=name
        )


def assert_same_sums(book, job=None):
    fast, slow = both_ways(book, job, dated=True)
    for sums in ("by_path", "by_loan", "by_step", "by_date", "stocks", "extras"):
        assert_close(getattr(fast, sums), getattr(slow, sums))
    assert fast.roles == slow.roles
    assert fast.premium_on_balances == pytest.approx(slow.premium_on_balances)
    fast, slow = both_ways(book, job, weights=np.arange(book.combination.sampling.paths) % 3 / 10)
    np.testing.assert_allclose(fast.by_loan["epv"], slow.by_loan["epv"], rtol=1e-6, atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("contract", CONTRACTS, ids=lambda contract: contract["model"])
@settings(max_examples=2, deadline=None, derandomize=True, phases=[Phase.generate])
@given(
    lapses=st.sampled_from([(TERMINATIONS[1], 0.08), (BY_LTV, 0.0), (TERMINATIONS[0], 0.0), (TERMINATIONS[2], 0.15)]),
    seed=st.integers(1, 1000),
)
def test_every_sum_is_that_of_loan_by_loan(contract, lapses, seed):
    assert_same_sums(book_of(study(contract, *lapses), tape(contract, seed=seed)))


@pytest.mark.slow
@pytest.mark.parametrize("contract", [CONTRACTS[7], CONTRACTS[-1]])
def test_deflators_and_shocks_reach_it(contract):
    from revmort.engine.stress.models import with_scaled_lapses
    from revmort.study.stress import Shocks

    def deflated(scenarios):
        deflator = scenarios.cash_discount / scenarios["house_price"] ** 0.3
        return attrs.evolve(scenarios, series=scenarios.series | {"deflator": deflator})

    book = book_of(study(contract, BY_LTV), tape(contract))
    plain = book.job.combination
    shocked = attrs.evolve(
        plain, stretch=deflated, shocks=Shocks(expense=1.5), termination=with_scaled_lapses(plain.termination, 2.0)
    )
    assert_same_sums(book, attrs.evolve(book.job, combination=shocked))


@pytest.mark.slow
@pytest.mark.parametrize("timing", ["middle", "start"])
@pytest.mark.parametrize("own_risk", [0.0, 0.1])
@pytest.mark.parametrize("contract", [CONTRACTS[0], CONTRACTS[5], CONTRACTS[-1]])
def test_exits_inside_a_step_agree_over_several_blocks(contract, timing, own_risk):
    chosen = study(contract, TERMINATIONS[1], own_risk, exit_timing=timing, paths=600, steps_per_year=1)
    assert_same_sums(book_of(chosen, tape(contract, 2)))


@pytest.mark.slow
def test_a_break_even_premium_is_the_same():
    contract = CONTRACTS[0] | {"premium": "break-even"}
    loans = tape(contract, 2).assign(balance=50_000, house_value=300_000)
    fast, slow = (revmort.portfolio(study(contract), loans, loan_by_loan=way).baseline for way in (False, True))
    assert slow["premium"] > 0
    assert fast["premium"] == pytest.approx(slow["premium"], rel=1e-5)


@pytest.mark.slow
def test_drawn_houses_agree_within_errors_on_any_workers():
    chosen, loans = study(CONTRACTS[0], BY_LTV, 0.2, paths=1000, steps_per_year=1), tape(CONTRACTS[0], 6)
    fast, slow = both_ways(book_of(chosen, loans))
    for leg in ("shortfall", "repayment", "proceeds", "premium"):
        gap = fast.by_path[leg] - slow.by_path[leg]
        assert abs(gap.mean()) < 3.5 * gap.std() / math.sqrt(len(gap))
    one, three = (revmort.portfolio(chosen, loans, workers=workers).baseline for workers in (1, 3))
    assert one.loans.equals(three.loans)
    assert one.loans["cvar_contribution"].sum() == pytest.approx(one["cvar"])


@attrs.frozen(kw_only=True)
class DoubleIncome(IncomeStream):
    name: ClassVar[str] = "double-income"

    def cashflows(self, case):
        return self.lending(case, 2 * self.advances(case))


@attrs.frozen(kw_only=True)
class Restless(Behavioural):
    name: ClassVar[str] = "restless"

    def rate_multiple(self, state):
        return 2.0


@pytest.mark.parametrize(
    ("contract", "termination"),
    [
        (DoubleIncome(income=8000), LAPSES),
        (CONTRACTS[0], Restless(prepayment=0.02, rate_response=5)),
    ],
)
def test_what_no_form_describes_goes_loan_by_loan(contract, termination):
    assert routes(book_of(study(contract, termination), tape(LINE))) == {Route.LOAN_BY_LOAN}


class WrongLapses(Behavioural):
    """A test."""

    def book_lapses(self, scenarios, grid):
        return attrs.evolve(super().book_lapses(scenarios, grid), charge_response=0)


@pytest.mark.wrong_form
def test_check_catches_a_wrong_form():
    with pytest.raises(AssertionError, match="agrees_with_its_book"):
        assert_conforms(WrongLapses)


@pytest.mark.slow
@pytest.mark.parametrize("contract", [LINE, CONTRACTS[-1]])
def test_a_large_book_leaves_out_the_oldest_ages_and_says_what_that_costs(contract, monkeypatch):
    chosen, loans = study(contract, TERMINATIONS[1], 0.08, paths=200, levels=[0.9]), tape(contract, 6)
    exact = revmort.portfolio(chosen, loans).baseline
    assert "approximation_error" not in exact.estimates
    monkeypatch.setattr(choose, "SMALL_BOOK", 0)
    quick = revmort.portfolio(chosen, loans).baseline
    error = (quick.loans["nneg"] - exact.loans["nneg"]).abs().sum() / exact["nneg"]
    assert 0 < quick["approximation_error"] == pytest.approx(error, rel=1e-6)
    assert error < 1.5e-4
    assert quick["cvar"] == pytest.approx(exact["cvar"], rel=1.5e-3)
    assert quick.loans["cvar_contribution"].sum() == pytest.approx(quick["cvar"], rel=1e-4)
    assert revmort.portfolio(chosen, loans, changes={"exact": True}).baseline["nneg"] == exact["nneg"]
    monkeypatch.setattr(methods, "LAST_CHANCES", (0.2,))
    assert revmort.portfolio(chosen, loans).baseline["nneg"] == exact["nneg"]


@pytest.mark.slow
def test_stresses_agree():
    stress = {"lapses": {"prepayment_factor": 2.0}, "sale": {"house_price_fall": 0.2}}
    chosen, loans = study(LINE, TERMINATIONS[1], 0.1, stress=stress), tape(LINE, 2)
    fast, slow = (revmort.portfolio(chosen, loans, loan_by_loan=way).stresses for way in (False, True))
    assert slow["nneg_change"][0] < 0 < slow["nneg_change"][1]
    assert list(fast["nneg"]) == pytest.approx(list(slow["nneg"]), rel=1e-6)
