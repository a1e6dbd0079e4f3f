"""An outside step contract, by every method that is derived from its step."""

import math
from pathlib import Path

import attrs
import numpy as np
import pytest
from scipy.special import ndtr

import revmort
from revmort import Flows, State
from revmort.steps import arrays, legs
from revmort.support.symbols import NoFormula
from revmort_contracts import Hecm, LifetimeMortgage, LumpSum

EXAMPLE = Path(__file__).parents[3] / "examples/plugins/shared_appreciation.py"
RATE = {"model": "vasicek", "start": 0.03, "mean": 0.035, "speed": 0.15, "volatility": 0.01}
MARKET = {"model": "gbm", "volatility": 0.1, "growth": 0.02, "house_volatility": 0.08, "rate": RATE}
TAPE = revmort.synthetic_tape(5, ages=(70, 85), couples=0.4).assign(
    rate=0.06, margin=np.nan, age=[70.2, 74.9, 78, 81.5, 85]
)


def study(contract, market=MARKET, **changes):
    small = {"paths": 40, "steps_per_year": 2, "mortality.cbd": None, "stress": None, "sweep": None}
    return revmort.Study.load(
        "bundled:starter.toml", small | {"contract": {"c": contract}, "economy": {"e": market}} | changes
    )


@attrs.frozen(kw_only=True)
class RollUp(revmort.StepContract):
    """A lump sum with a yearly fee."""

    name = "roll-up"
    rate: float = revmort.rate_option(0.06, "The rate.")
    fee: float = revmort.option(0.0, "A yearly fee.")

    def terms_of(self, loans):
        loan = 0.3 * loans.house_value if loans.balance is None else loans.balance
        return revmort.Terms(loan=loan, rate=self.rate, fee=self.fee)

    @staticmethod
    def step(terms, state, market):
        advance = terms.loan * market.first
        balance = state.balance + advance + terms.fee * market.dt
        return State(balance=balance * np.exp(terms.rate * market.dt)), Flows(advance=advance, balance=balance)

    @staticmethod
    def settle(terms, flows, sale):
        debt = flows.balance * np.exp(terms.rate * sale.years())
        shortfall = sale.shortfall(debt)
        return Flows(repayment=debt - shortfall, shortfall=shortfall, crossover=sale.underwater(debt))


class WithAnIf(RollUp):
    """Its step cannot be written down."""

    @staticmethod
    def step(terms, state, market):
        advance = terms.loan if market.first else 0.0
        balance = state.balance + advance + terms.fee * market.dt
        return State(balance=balance * math.exp(terms.rate * market.dt)), Flows(advance=advance, balance=balance)


class LoanByLoan(RollUp):
    """Its terms cannot be worked out on columns."""

    def terms_of(self, loans):
        return revmort.Terms(loan=max(loans.balance, 0.0), rate=self.rate, fee=self.fee)


class Capped(RollUp):
    """It takes a share of the gain in a way that needs each house to be drawn."""

    @staticmethod
    def settle(terms, flows, sale):
        paid = RollUp.settle(terms, flows, sale)
        hurdle = 4 * terms.loan
        exact = sale.proceeds() - hurdle + sale.shortfall(hurdle)
        return Flows(**vars(paid), gain=np.maximum(sale.proceeds() - hurdle, 0), exact=exact)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("contract", "method"),
    [
        (RollUp(), "sorted"),
        (RollUp(fee=500), "in compiled loops"),
        (LoanByLoan(fee=500), "in compiled loops"),
        (WithAnIf(fee=500), "loan by loan"),
    ],
)
def test_each_method_gives_the_built_in_lump_sum(contract, method):
    found = revmort.portfolio(study(contract), TAPE).baseline
    expected = revmort.portfolio(study(LumpSum(annual_fee=contract.fee)), TAPE, loan_by_loan=True).baseline
    assert found.methods["method"].tolist() == [method]
    close = 3e-4 if method == "sorted" else 1e-8
    for column in ("value", "nneg", "epv"):
        assert found.loans[column].tolist() == pytest.approx(
            expected.loans[column].tolist(), rel=close, abs=close * 1e3
        )


def test_a_step_that_cannot_be_compiled_says_why(monkeypatch):
    said = []
    monkeypatch.setattr("revmort.support.progress.report", lambda text, *_, alert=False: alert and said.append(text))
    revmort.portfolio(study(WithAnIf()), TAPE)
    assert "cannot be compiled: it uses `if`" in said[0]


def test_a_leg_that_caps_the_house_draws_it():
    paths = revmort.portfolio(study(Capped(), paths=2000, steps_per_year=1), TAPE).baseline.paths
    gap = paths["gain"] - paths["exact"]
    assert 0 < gap.std() / math.sqrt(len(gap)) < 0.01 * paths["exact"].mean()
    assert abs(gap.mean()) < 3.5 * gap.std() / math.sqrt(len(gap))


def test_shared_appreciation_is_a_strip_of_calls():
    revmort.load_plugin(EXAMPLE)
    market = {"model": "gbm", "volatility": 0.0, "growth": 0.02, "rate": 0.03, "house_volatility": 0.15}
    chosen = study({"model": "shared-appreciation"}, market, steps_per_year=1, compounding="continuous")
    results = revmort.run(chosen)
    found, house = results.baseline, chosen.borrower.house_value
    years = found.exits.index.to_numpy()
    ending = -np.diff(found.exits["in_force"], append=0)
    forward, strike = house * np.exp(0.02 * years), np.maximum(house, 0.25 * house * np.exp(0.03 * years))
    deviation = 0.15 * np.sqrt(years)
    d = np.log(forward / strike) / deviation + deviation / 2
    calls = np.exp(-0.03 * years) * (forward * ndtr(d) - strike * ndtr(d - deviation))
    assert found["gain"] == pytest.approx(0.25 * ending @ calls, rel=1e-9)
    assert results.figure("gain").label == "shared gain"


BUILT_IN = [
    {"model": "lump-sum", "margin": 0.01, "annual_fee": 200, "premium": 0.004, "sale_delay": 1.0},
    {"model": "income-stream", "income": 8000, "rate": 0.05, "indexation": 0.02},
    {"model": "hecm", "plan": "credit-line", "factor": 0.5, "margin": 0.02, "assign_at": 0.9, "sale_delay": 0.5},
    {"model": "lifetime-mortgage", "rate": 0.06, "annual_fee": 60, "early_repayment_charge": 0.05},
]


@pytest.mark.slow
@pytest.mark.parametrize("timing", ["end", "middle"])
@pytest.mark.parametrize("contract", BUILT_IN, ids=lambda contract: contract["model"])
def test_formulas_and_their_closed_forms_give_what_calling_the_step_does(contract, timing, monkeypatch):
    def no_formula(*_):
        raise NoFormula

    chosen = study(contract, exit_timing=timing)
    quick = revmort.run(chosen).baseline.paths
    monkeypatch.setattr(arrays, "compounding_of", lambda _: None)
    np.testing.assert_allclose(revmort.run(chosen).baseline.paths, quick, rtol=1e-9, atol=1e-6)
    monkeypatch.setattr(legs, "formulas_of", no_formula)
    np.testing.assert_allclose(revmort.run(chosen).baseline.paths, quick, rtol=1e-9, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("side", ["insurer", "lender"])
@pytest.mark.parametrize("base", [Hecm, LumpSum])
def test_a_subclass_that_rolls_up_on_arrays_is_honoured(base, side):
    def with_debt_times(multiple):
        class Own(base):
            def roll_up(self, case, amounts, growth):
                balance, debt = super().roll_up(case, amounts, growth)
                return balance, multiple * debt

        return Own

    terms = {"margin": 0.02, "sale_delay": 0.5}
    if base is Hecm:
        terms |= {"plan": "credit-line", "factor": 0.5, "assign_at": 0.9, "side": side}
    plain, same, more = (
        revmort.run(study(cls(**terms))).baseline.paths for cls in (base, *map(with_debt_times, (1, 1.2)))
    )
    np.testing.assert_allclose(same[plain.columns], plain, rtol=1e-9, atol=1e-6)
    assert more["shortfall"].mean() > 1.2 * plain["shortfall"].mean()


def test_an_account_that_is_read_and_never_returned_is_named():
    class Misspelt(RollUp):
        @staticmethod
        def step(terms, state, market):
            return State(balance=state.balanse), Flows(balance=state.balanse)

    with pytest.raises(revmort.RevmortError, match=r"reads state\.balanse.*Did you mean 'balance'"):
        revmort.run(study(Misspelt()))


def test_a_step_with_self_is_told_what_to_do():
    class WithSelf(revmort.StepContract):
        name = "with-self"
        terms_of, settle = (lambda self, loans: revmort.Terms()), staticmethod(RollUp.settle)

        def step(self, terms, state, market):
            return State(), Flows()

    with pytest.raises(revmort.RevmortError, match="@staticmethod"):
        revmort.run(study(WithSelf()))


def test_a_subclass_may_adjust_a_leg_as_an_array_or_call_it():
    class Serviced(LumpSum):
        def cashflows(self, case):
            flows = super().cashflows(case.settled_after(0))
            in_force = {**flows.in_force, "fee": 0.002 * flows.balance, "same": flows.in_force["premium"]() * 0.2}
            return attrs.evolve(flows, in_force=in_force)

    paths = revmort.run(
        study(Serviced(premium=0.02, sale_delay=1.0), steps_per_year=1, compounding="continuous")
    ).baseline.paths
    assert paths["fee"].min() > 0
    np.testing.assert_allclose(paths["fee"], paths["same"] / 2)


@pytest.mark.slow
def test_a_subclass_keeps_the_level_of_its_own_growth():
    class Loaded(LumpSum):
        def growth(self, case, extra=0.0):
            return 1.02 * super().growth(case, extra)

    loaded, larger = (
        revmort.portfolio(study(contract), tape).baseline
        for contract, tape in ((Loaded(), TAPE), (LumpSum(), TAPE.assign(balance=1.02 * TAPE["balance"])))
    )
    assert loaded["value"] == pytest.approx(larger["value"], rel=1e-5)


def test_a_subclass_decides_which_exits_are_charged():
    class Always(LifetimeMortgage):
        def settlements(self, causes):
            return {attrs.evolve(how, charged=True): own for how, own in super().settlements(causes).items()}

    usual, always = (
        revmort.run(study(cls(early_repayment_charge=0.05))).baseline for cls in (LifetimeMortgage, Always)
    )
    assert usual["charges"] == 0 < always["charges"]


class InPlace(RollUp):
    """It multiplies in place, and cannot be compiled."""

    @staticmethod
    def step(terms, state, market):
        advance = terms.loan * market.first
        opening = balance = np.where(True, state.balance + advance + 0 * np.tanh(market["short_rate"]), 0)
        balance *= np.exp(terms.rate * market.dt)
        return State(balance=balance), Flows(advance=advance, balance=opening)


def test_arithmetic_in_place_means_the_same_in_numpy():
    assert revmort.run(study(InPlace())).baseline["epv"] == pytest.approx(revmort.run(study(RollUp())).baseline["epv"])


def _settle_with_self(self, terms, flows, sale):
    return RollUp.settle(terms, flows, sale)


def _step_that_repays(terms, state, market):
    closing, flows = RollUp.step(terms, state, market)
    return closing, Flows(**vars(flows), repayment=5000 * market.dt)


def _step_with_max(terms, state, market):
    return RollUp.step(revmort.Terms(loan=1.0, fee=0.0, rate=max(market["short_rate"], 0.05)), state, market)


def _terms_in_a_column(self, loans):
    return revmort.Terms(loan=1.0, fee=loans.grid.times[:, None], rate=0.05)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"settle": _settle_with_self}, "@staticmethod above settle"),
        ({"step": staticmethod(_step_that_repays)}, "give the leg 'repayment'"),
        ({"step": staticmethod(_step_with_max)}, "np.maximum would do"),
        ({"terms_of": _terms_in_a_column}, "the term 'fee' has the shape"),
    ],
)
def test_a_natural_slip_is_named(members, message):
    with pytest.raises(revmort.RevmortError, match=message):
        revmort.run(study(type("Slip", (RollUp,), members)()))
