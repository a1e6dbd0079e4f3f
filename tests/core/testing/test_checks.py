"""Every registered plugin conforms, and faulty ones are caught."""

import attrs
import numpy as np
import pytest

import revmort
from equalities.plugins import DrawIfPoor, SharedAppreciation
from revmort.testing import assert_conforms
from revmort_contracts import LumpSum
from revmort_economy import Gbm


@pytest.mark.slow
@pytest.mark.parametrize("name", revmort.plugins()["name"])
def test_every_registered_plugin_conforms(name):
    assert_conforms(name)


def mortality(draw=lambda rng, size: rng.normal(size=size[::-1]).T, touch=lambda population: None, link=np.exp):
    class Fit(revmort.MortalityFit):
        def simulate(self, years, paths, rng):
            return link(np.log(self.population.rates[:, -1:]) + 0.01 * draw(rng, (paths, 1, years)))

    class Model(revmort.MortalityModel):
        """A test."""

        name = "test"

        def fit(self, population):
            touch(population)
            return Fit(population=population)

    return Model


def contract(shortfall=lambda case: case.shortfall(1e5), advance=lambda case: 1.0):
    class Model(revmort.Contract):
        """A test."""

        name = "test"

        def cashflows(self, case):
            legs = {"in_force": {"advance": advance(case)}, "on_exit": {"shortfall": shortfall(case)}}
            return revmort.Cashflows(**legs, net={"advance": -1})

    return Model


class FalselyNeutral(Gbm):
    """A test."""

    def fit(self, history):
        return attrs.evolve(super().fit(history), basis="risk-neutral")


class WrongInBulk(LumpSum):
    """A test."""

    def book_cashflows(self, loans, scenarios, grid):
        return attrs.evolve(super().book_cashflows(loans, scenarios, grid), sale_cost=0.5)


class Immortal(revmort.TerminationModel):
    """A test."""

    name = "test"

    def decrements(self, hazard, ages):
        return {"death": 1e-3 / hazard}


class OneLife(revmort.TerminationModel):
    """A test."""

    name = "test"

    def decrements(self, hazard, ages):
        return {"death": hazard}

    def exits(self, hazards, borrower, grid):
        return super().exits(hazards[:1], attrs.evolve(borrower, partner=None), grid)


def economy(draw=lambda rng, steps, paths: rng.normal(size=(steps, paths)).T, volatility=0.1, growth=0.02):
    class Fit(revmort.EconomyFit):
        def simulate(self, grid, paths, rng):
            shocks = np.broadcast_to(draw(rng, grid.steps, paths), (paths, grid.steps))
            house = np.exp(growth * grid.times + volatility * revmort.accumulate(shocks, grid.dt**0.5))
            return revmort.Scenarios(grid, {"house_price": house, "short_rate": np.full(grid.steps + 1, 0.03)})

    class Model(revmort.EconomicScenarioGenerator):
        """A test."""

        name = "test"

        def fit(self, history):
            return Fit()

    return Model


def loan(lent=lambda borrower: borrower.balance or 0.4 * borrower.house_value, kept=0.0, early=False):
    @attrs.frozen(kw_only=True)
    class Model(revmort.Contract):
        """A test."""

        name = "test"
        indexed: bool = revmort.option(False, "Whether a fee follows the house.")

        def cashflows(self, case):
            owed = lent(case.borrower) * np.exp(0.05 * case.times)
            debt, house = case.at_exit(owed), case.at_end(case.house) if early else case.at_start(case.house)
            shortfall = case.shortfall(debt)
            return revmort.Cashflows(
                in_force={"fee": 0.001 * house * self.indexed},
                on_exit={"repayment": debt - (1 - kept) * shortfall, "shortfall": shortfall},
                net={"repayment": 1, "fee": 1},
                balance=case.at_start(owed),
            )

    return Model


@pytest.mark.wrong_form
@pytest.mark.parametrize(
    ("model", "check"),
    [
        (OneLife, "allows_for_a_partner"),
        (economy(draw=lambda rng, steps, paths: rng.normal(size=steps)), "gives_each_path_its_own_shocks"),
        (mortality(draw=lambda rng, size: rng.normal(size=size[-1]) * np.ones(size)), "gives_each_path_its_own_shocks"),
        (economy(draw=lambda rng, steps, paths: rng.normal(size=(paths, steps))), "extends_the_same_paths"),
        (mortality(draw=lambda rng, size: rng.normal(size=size)), "extends_the_same_paths"),
        (economy(volatility=10), "moves_by_plausible_amounts"),
        (economy(growth=2), "moves_by_plausible_amounts"),
        (mortality(draw=lambda rng, size: 100 * rng.normal(size=size[::-1]).T), "changes_by_plausible_amounts"),
        (loan(kept=1.0), "takes_no_more_than_the_house"),
        (loan(lent=lambda borrower: 0.4 * borrower.house_value), "reads_the_balance"),
        (loan(early=True), "holds_under_other_options: With indexed = true, it fails does_not_see_the_future"),
        (mortality(draw=lambda rng, size: np.random.default_rng().normal(size=size)), "uses_its_generator"),
        (mortality(draw=lambda rng, size: np.random.default_rng(0).normal(size=size)), "uses_its_generator"),
        (mortality(touch=lambda p: np.multiply(p.rates, 1.01, out=p.rates)), "leaves_its_input_alone"),
        (mortality(link=lambda x: x), "returns_valid_hazards"),
        (mortality(touch=lambda population: population.counts()), "says_if_it_needs_counts"),
        (contract(shortfall=lambda case: 1e5 - case.proceeds()), "has_no_negative_shortfall"),
        (contract(advance=lambda case: case.at_end(case.house)), "does_not_see_the_future"),
        (contract(advance=lambda case: case.at_start(case.house).mean(axis=0)), "keeps_paths_apart"),
        (contract(advance=lambda case: np.multiply(case.house, 2, out=case.house)), "leaves_its_input_alone"),
        (FalselyNeutral(volatility=0.1, rate=0.02, growth=0.06), "is_a_martingale_if_it_says_so"),
        (WrongInBulk, "agrees_with_its_book_form"),
        (Immortal, "follows_mortality"),
    ],
)
def test_a_fault_is_caught_by_its_check(model, check):
    with pytest.raises(AssertionError, match=check):
        assert_conforms(model)


@pytest.mark.parametrize(
    "model", [mortality(), contract(), economy(), loan(), DrawIfPoor(rate=0.06), SharedAppreciation()]
)
@pytest.mark.slow
def test_the_same_models_pass_without_their_faults(model):
    assert revmort.check(model)["passed"].all()
