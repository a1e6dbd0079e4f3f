"""Each fault that an equality is there for is put back once, and that equality fails."""

import attrs
import pytest

from equalities.mixes import PLAIN
from equalities.plugins import ByWealth, DrawIfPoor, PricedFee, SharedAppreciation, Stale
from revmort.engine import accumulator, combination, markets, volatility
from revmort.engine.book import groups, methods, valuation
from revmort.interfaces import fitting
from revmort.model.diagonals import Diagonals
from revmort.study import stress
from revmort.testing import equalities
from revmort.testing.studies import cells_of, equality_row
from revmort_contracts import LumpSum
from revmort_economy import Varx

pytestmark = pytest.mark.filterwarnings("ignore::revmort.RevmortWarning")

EQUALITIES = {equality.__name__: equality for equality in equalities.EQUALITIES}
IN_FORCE = {"borrower.balance": 60_000, "borrower.years_in_force": 5}
VARX = Varx.example()


def houses_are_never_drawn(patch):
    patch.setattr(combination, "legs_to_draw", lambda contract, case: frozenset())


def books_are_not_verified(patch):
    patch.setattr(methods, "exact_route_fault", lambda *given: None)


def exits_sees_a_house_of_one(patch):
    books_are_not_verified(patch)
    true = groups.Group.borrower
    patch.setattr(groups.Group, "borrower", lambda self, row: attrs.evolve(true(self, row), house_value=1))


def cashflows_come_before_price(patch):
    patch.setattr(valuation.Book, "_size", valuation.Book.settle_methods)
    price = valuation.Book._price

    def late(self, unpriced):
        valuation.try_first_loans(self.job, self.combination, self.contracts)
        price(self, unpriced)

    patch.setattr(valuation.Book, "_price", late)


def a_direct_fit_ignores_its_keys(patch):
    patch.setattr(fitting, "narrowed", lambda model, population: population)


def fit_economy_ignores_compounding(patch):
    patch.setattr(markets, "as_fitted", lambda model, compounding: model)


def tables_under_set_are_merged(patch):
    patch.setattr(stress, "_is_numbered", lambda table: False)
    patch.setattr(stress, "dotted_keys", stress.key_by_key)


def todays_instalment_opens_the_loan(patch):
    patch.setattr(accumulator.Accumulator, "opening_advance", lambda self: self.by_date["advance"][:, 0])


def the_year_turns_on_the_birthday(patch):
    patch.setattr(Diagonals, "of", lambda hazards, age, sex, max_age: Diagonals(hazards[int(age), sex]))


def regions_take_the_aggregates_stretch(patch):
    true = volatility._index_variances

    def aggregates(*given):
        variances = true(*given)
        return dict.fromkeys(variances, variances["house_price"])

    patch.setattr(volatility, "_index_variances", aggregates)


TERM = {"model": "term-reverse-mortgage", "term": 20, "share": 0.4, "rate": 0.05, "recalculate": ["house"]}
FAULTS = [
    (houses_are_never_drawn, "volatility_may_be_split", {"contract.c": TERM, "steps_per_year": 1}),
    (houses_are_never_drawn, "volatility_may_be_split", {"contract.c": DrawIfPoor(rate=0.06), "steps_per_year": 1}),
    (houses_are_never_drawn, "volatility_may_be_split", {"contract.c": SharedAppreciation(), "steps_per_year": 1}),
    (exits_sees_a_house_of_one, "a_book_is_the_sum_of_its_loans", {"termination": {"t": ByWealth()}}),
    (cashflows_come_before_price, "a_book_is_the_sum_of_its_loans", {"contract.c": PricedFee()}),
    (a_direct_fit_ignores_its_keys, "a_direct_fit_is_the_studys", {"mortality.m": {"model": "cbd", "ages": [65, 90]}}),
    (fit_economy_ignores_compounding, "a_direct_fit_is_the_studys", {}),
    (
        tables_under_set_are_merged,
        "a_stress_is_a_changed_study",
        {"termination": {"t": {"model": "multi-cause", "prepayment": {1: 0.01, 6: 0.03}}}},
    ),
    (
        todays_instalment_opens_the_loan,
        "a_loan_rolls_forward",
        {"contract.c": {"model": "income-stream", "income": 12_000, "rate": 0.05}, **IN_FORCE},
    ),
    (the_year_turns_on_the_birthday, "nothing_jumps_at_a_whole_number", {}),
    (
        regions_take_the_aggregates_stretch,
        "a_stress_is_a_changed_study",
        {"economy.e": VARX, "borrower.region": "north"},
    ),
]


def verdict(equality, changes):
    [cell] = cells_of(PLAIN.set(changes))
    return equality_row(EQUALITIES[equality], cell)


@pytest.mark.slow
@pytest.mark.parametrize(("fault", "equality", "changes"), FAULTS)
def test_a_fault_that_is_put_back_is_caught(fault, equality, changes, monkeypatch):
    mended = verdict(equality, changes)
    assert (mended.passed, mended.problem, mended.note) == (True, "", "")
    fault(monkeypatch)
    assert not verdict(equality, changes).passed


@pytest.mark.wrong_form
@pytest.mark.parametrize("fault", [lambda patch: None, books_are_not_verified])
def test_a_stale_book_form_is_caught_whether_or_not_the_run_notices(fault, monkeypatch):
    fault(monkeypatch)
    assert not verdict("a_book_is_the_sum_of_its_loans", {"contract.c": Stale(service_fee=1000)}).passed


def with_fee(amount):
    @attrs.frozen(kw_only=True)
    class Planted(LumpSum):
        def cashflows(self, case):
            flows = LumpSum.cashflows(self, case)
            return attrs.evolve(flows, in_force={**flows.in_force, "fee": amount(case)}, net={**flows.net, "fee": 1})

    return Planted(rate=0.05)


@pytest.mark.parametrize(
    ("equality", "amount"),
    [
        ("money_has_no_unit", lambda case: 500 * case.grid.dt),
        ("finer_steps_close_the_gap", lambda case: 0.001 * case.borrower.house_value),
        ("a_partner_who_cannot_survive_adds_nothing", lambda case: 100.0 * len(case.borrower.lives)),
        ("a_loan_rolls_forward", lambda case: 100 * case.at_start(case.times)),
        ("nothing_jumps_at_a_whole_number", lambda case: 100.0 * int(case.borrower.years_in_force)),
    ],
)
def test_a_slip_in_a_plugin_is_caught(equality, amount):
    assert not verdict(equality, {"contract.c": with_fee(amount), **IN_FORCE}).passed


def test_a_small_sum_of_money_is_still_found_to_be_money():
    row = verdict("money_has_no_unit", {"contract.c.annual_fee": 30, "contract.c.upfront_fee": 900})
    assert row.passed and not row.note
