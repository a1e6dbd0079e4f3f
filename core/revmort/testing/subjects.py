"""A model under test, with the fits and cases that its checks share."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np

from revmort.api.running import run
from revmort.engine.exits import Exits
from revmort.engine.legs import Legs
from revmort.engine.lives import fit_population
from revmort.engine.markets import Market, fit_plain, market_of
from revmort.engine.valuation import Valuation
from revmort.interfaces.mortality import MortalityFit
from revmort.model.borrower import Borrower
from revmort.model.case import Case
from revmort.model.diagonals import Diagonals
from revmort.model.grid import Array, Grid
from revmort.model.outcome import Outcome
from revmort.model.scenarios import Scenarios
from revmort.support.options import continuous
from revmort.testing.sample_outcome import sample_outcome
from revmort.testing.samples import sample_history, sample_population, sample_study

YEARS, PATHS = 12, 7


class Subject:
    def __init__(self, model: Any) -> None:
        self.given, self.model = model, continuous(model, "annual")

    @cached_property
    def mortality(self) -> MortalityFit:
        return fit_population(self.model, sample_population())

    @cached_property
    def market(self) -> Market:
        return market_of(self.model, fit_plain(self.model, sample_history()))

    @cached_property
    def valuation(self) -> Valuation:
        return run(sample_study(self.given)).valuations[0]

    @cached_property
    def case(self) -> Case:
        combination = self.valuation._combination
        assert combination is not None
        return combination.case(0, combination.horizon.steps - combination.grid.steps)

    @cached_property
    def outcome(self) -> Outcome:
        return self.other_outcome(0)

    def other_outcome(self, number: int) -> Outcome:
        """One of many runs of a sample loan, with its dates only if the measure declares that it needs them."""
        outcome = sample_outcome(number)
        return outcome if self.model.needs_dates else attrs.evolve(outcome, dated=None)

    def legs(self, series: dict[str, Array] | None = None) -> Legs:
        """The settled contract's legs on the sample paths, or with these series in their place."""
        assert self.valuation.contract is not None
        case = (
            self.case
            if series is None
            else attrs.evolve(self.case, scenarios=Scenarios(self.case.scenarios.grid, series))
        )
        return Legs(self.valuation.contract, case)

    def draw(self, seed: int) -> Array:
        """One simulation from a seed, as (paths, numbers)."""
        rng = np.random.default_rng(seed)
        if self.model.kind == "mortality":
            return np.array(self.mortality.simulate(YEARS, PATHS, rng), float)
        paths = min(PATHS, self.market.max_paths or PATHS)
        series = self.market.inner.simulate(Grid(4 * YEARS), paths, rng).series.values()
        return np.hstack([np.broadcast_to(values, (paths, values.shape[1])) for values in series])

    def exits(self, borrower: Borrower, level: float = 1.0, steps_per_year: int = 4) -> tuple[Exits, list[Array]]:
        """Exits under Gompertz hazards, and those hazards as the model left them."""
        grid = Grid(Grid(0, steps_per_year).steps_from(borrower.youngest), steps_per_year)
        hazards = self.hazards(borrower, level)
        return Exits.of(self.model, [Diagonals(hazard) for hazard in hazards], borrower, grid, PATHS), hazards

    @staticmethod
    def hazards(borrower: Borrower, level: float = 1.0) -> list[Array]:
        return [
            level * np.linspace(0.8, 1.2, PATHS)[:, None] * np.exp(0.1 * np.arange(int(life.age), Grid(0).max_age) - 11)
            for life in borrower.lives
        ]
