"""A model fitted by hand against the same model in a study."""

import numpy as np

from revmort.engine.markets import fit_economy
from revmort.interfaces.fitting import population_for
from revmort.model.grid import Array, Grid
from revmort.model.population import Population
from revmort.support.options import continuous, with_terms
from revmort.testing.equalities.cell import Cell
from revmort.testing.verdicts import require

_YEARS, _PATHS = 5, 2


def a_direct_fit_is_the_studys(cell: Cell) -> None:
    """`model.fit(population)` and `fit_economy(model, history)` forecast as the same models do in a study."""
    study, sex = cell.study, cell.borrower.sex
    direct = continuous(cell.model("mortality"), study.compounding).fit(_all_the_data(cell))
    in_study = cell.workspace.projection(study, cell.labels["mortality"], sex).fit
    hazards = [fit.simulate(_YEARS, _PATHS, np.random.default_rng(1)) for fit in (direct, in_study)]
    require(_same(*hazards), "The mortality model forecasts other death rates when it is fitted directly.")

    markets = fit_economy(cell.model("economy"), study.history), cell.workspace.market(study, cell.labels["economy"])[0]
    grid = Grid(study.steps_per_year, study.steps_per_year, study.start_year)
    one, other = (market.simulate(grid, _PATHS, np.random.default_rng(1)) for market in markets)
    for name in other.series:
        require(_same(one[name], other[name]), f"The generator gives another '{name}' when it is fitted directly.")


def _all_the_data(cell: Cell) -> Population:
    """The study's mortality data, before the model's own keys choose among them."""
    study, model = cell.study, cell.model("mortality")
    whole = with_terms(model, ages=None, years=None, exclude_years=(), data=None)
    data = study.data.mortality or model.data
    return population_for(whole, data, cell.borrower.sex, study.start_year, study.data.reference)


def _same(one: Array, other: Array) -> bool:
    return np.shape(one) == np.shape(other) and np.allclose(one, other, rtol=1e-6, atol=1e-12, equal_nan=True)
