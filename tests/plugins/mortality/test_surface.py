"""The whole surface equals its formula, whichever way it is worked out."""

import numpy as np
import pytest

import revmort
from revmort_mortality.predictor import Family
from revmort_mortality.surface import cells_by_series, surface


@pytest.mark.parametrize("terms", [1, 2])
@pytest.mark.parametrize("likelihood", ["gaussian", "gaussian-logit"])
@pytest.mark.parametrize("floor", [0.0, 0.001])
@pytest.mark.parametrize("level", [-4.0, 8.5])
def test_the_surface_is_its_formula(terms, likelihood, floor, level):
    ages, rates = np.arange(60, 65), np.full((5, 3), 0.02)
    population = revmort.Population(sex="male", ages=ages, years=np.arange(2000, 2003), rates=rates)
    family = Family(population, likelihood, population.observed, np.full(5, floor))
    ax, bx = level + np.linspace(-1, 0, 5), np.tile([-0.02, 0.0, 0.005, 0.01, 0.02], (terms, 1))
    # From no spread at all, through the edge of the series' reach, to far beyond it.
    spreads = np.array([0, 1, 99.9, 101, 400])
    kt = np.tile(spreads[:, None] * np.linspace(-1, 1, 7001) - 10, (terms, 1, 1))
    odds = np.exp(np.minimum(ax[:, None] + np.einsum("ia,iyp->pay", bx, kt), 9))
    expected = np.log1p(odds) if likelihood == "gaussian-logit" else odds + floor
    np.testing.assert_allclose(surface(ax, bx, kt, family), expected, rtol=1e-13)


@pytest.mark.parametrize("spread", [0, 1, 99.9])
def test_many_cells_are_their_formula_within_the_series_reach_and_are_declined_beyond_it(spread):
    years, ax, bx = np.tile([2, 0, 1], 20), np.linspace(-6, -1, 60), np.linspace(-0.02, 0.02, 60)
    k = spread * np.linspace(-1, 1, 101) - np.array([[10], [20], [30]])
    expected = np.exp(ax[:, None] + bx[:, None] * k[years])
    np.testing.assert_allclose(cells_by_series(ax, bx, k, years), expected, rtol=1e-13)
    assert cells_by_series(ax, bx, k + 101 * np.linspace(-1, 1, 101), years) is None
