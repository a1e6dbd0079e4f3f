"""Every registered plugin conforms, and faulty ones are caught."""

import attrs
import numpy as np
import pytest

import revmort
from revmort.testing import assert_conforms
from revmort_contracts import LumpSum
from revmort_economy import Gbm


@pytest.mark.parametrize("name", revmort.plugins()["name"])
def test_every_registered_plugin_conforms(name):
    assert_conforms(name)


def mortality(draw=lambda rng, size: rng.normal(size=size), touch=lambda population: None, link=np.exp):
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


@pytest.mark.parametrize(
    ("model", "check"),
    [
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


@pytest.mark.parametrize("model", [mortality(), contract()])
def test_the_same_models_pass_without_their_faults(model):
    assert revmort.check(model)["passed"].all()
