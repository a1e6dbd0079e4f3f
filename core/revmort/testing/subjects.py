"""A model under test, with the fits and cases that its checks share."""

import copy
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from revmort.engine.exits import Exits
from revmort.engine.grid_run import combinations
from revmort.engine.legs import Legs
from revmort.engine.lives import fit_population
from revmort.engine.markets import FittedEconomy, fit_plain, market_of
from revmort.engine.valuation import Valuation
from revmort.engine.workspace import Workspace
from revmort.interfaces.fitting import population_for
from revmort.interfaces.mortality import MortalityFit
from revmort.model.borrower import Borrower
from revmort.model.case import Case
from revmort.model.diagonals import Diagonals
from revmort.model.grid import Array, Grid
from revmort.model.history import History
from revmort.model.outcome import Outcome
from revmort.model.population import Population
from revmort.model.scenarios import Scenarios
from revmort.support.options import continuous
from revmort.testing.equalities.cell import Cell
from revmort.testing.sample_outcome import sample_outcome
from revmort.testing.samples import sample_history, sample_market, sample_population, sample_study

YEARS, PATHS = 12, 7


class Subject:
    """On sample data; or with a `cell`, on that study's data, borrower and step."""

    def __init__(self, model: Any, cell: Cell | None = None) -> None:
        self.given, self.cell = model, cell
        self.model = continuous(model, cell.study.compounding if cell else "annual")
        self.steps_per_year = cell.study.steps_per_year if cell else 4

    def population(self, counts: bool = True) -> Population:
        if self.cell is None:
            return sample_population(counts)
        study = self.cell.study
        data, sex = study.data, self.cell.borrower.sex
        population = copy.deepcopy(population_for(self.model, data.mortality, sex, study.start_year, data.reference))
        return population if counts else attrs.evolve(population, deaths=None, exposures=None)

    def history(self) -> History:
        return sample_history() if self.cell is None else copy.deepcopy(self.cell.study.history)

    def grid(self, years: int) -> Grid:
        return Grid(years * self.steps_per_year, self.steps_per_year, self.cell.study.start_year if self.cell else 2020)

    @cached_property
    def mortality(self) -> MortalityFit:
        return fit_population(self.model, self.population())

    @cached_property
    def market(self) -> FittedEconomy:
        return market_of(self.model, fit_plain(self.model, self.history()))

    @cached_property
    def loan(self) -> Cell:
        """The contract under the sample economy."""
        if self.cell is None:
            study = sample_study(self.given)
            return Cell.of(study, combinations(study)[0], Workspace())
        return self.cell.in_economy(sample_market(self.cell.contract)).changed(exit_timing="end", risk="pool")

    @cached_property
    def valuation(self) -> Valuation:
        return self.loan.value()

    @cached_property
    def case(self) -> Case:
        combination = self.valuation._combination
        assert combination is not None
        return combination.case(0, combination.grid.whole_steps(self.model.delay, "sale_delay"))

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

    def draw(self, seed: int, years: int = YEARS) -> Array:
        """One simulation from a seed, as (paths, ages or series, times)."""
        rng = np.random.default_rng(seed)
        if self.model.kind == "mortality":
            return np.array(self.mortality.simulate(years, PATHS, rng), float)
        paths = min(PATHS, self.market.max_paths or PATHS)
        series = self.market.inner.simulate(self.grid(years), paths, rng).series.values()
        return np.stack([np.broadcast_to(values, (paths, values.shape[1])) for values in series], axis=1)

    def exits(
        self, borrower: Borrower, level: float | list[float] = 1.0, steps_per_year: int = 4
    ) -> tuple[Exits, list[Array]]:
        """Exits under Gompertz hazards, and those hazards as the model left them."""
        grid = Grid(Grid(0, steps_per_year).steps_from(borrower.youngest), steps_per_year)
        hazards = self.hazards(borrower, level)
        return Exits.of(self.model, [Diagonals(hazard) for hazard in hazards], borrower, grid, PATHS), hazards

    @staticmethod
    def hazards(borrower: Borrower, level: float | list[float] = 1.0) -> list[Array]:
        levels = np.broadcast_to(level, len(borrower.lives))
        return [
            own * np.linspace(0.8, 1.2, PATHS)[:, None] * np.exp(0.1 * np.arange(int(life.age), Grid(0).max_age) - 11)
            for own, life in zip(levels, borrower.lives, strict=True)
        ]
