"""The share of a forecast's spread that is sampling noise."""

import numpy as np
import pytest

from revmort import Population
from revmort.engine.diagnostics.noise import noise_share


@pytest.mark.filterwarnings("error")
def test_a_table_of_one_year_shows_no_noise():
    rates = 0.01 * 1.1 ** np.arange(20)
    table = Population(ages=np.arange(60, 80), years=np.array([2020]), rates=rates[:, None], sex="female")
    assert noise_share(table, rates * np.array([[0.8], [1.2]])) == 0
