"""However a table is saved, the same values come back."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import revmort
from dialects import DATES, DIALECTS, quarters, save

SEEDS = st.integers(0, 10_000).map(np.random.default_rng)
SEXES = st.sampled_from([("female", "male"), ("F", "M"), ("Women", "Men"), (2, 1), ("Mujeres", "Hombres")])
MISSING = st.sampled_from([".", "NA", "n/a", "-", "..", "#N/A", ":"])
AGES, YEARS = range(103, 111), range(2015, 2020)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return lambda: tmp_path_factory.mktemp("dialect")


def label(age):
    return "110+" if age == 110 else age


@pytest.mark.slow
@settings(max_examples=50)
@given(DIALECTS, SEEDS, SEXES, MISSING)
def test_a_long_table_of_counts(folder, dialect, rng, sexes, missing):
    deaths, exposures = (np.round(rng.uniform(*ends, (2, 8, 5)), 2) for ends in ((100, 3000), (9e3, 2e6)))
    deaths[0, 3, 2] = np.nan
    rows = [
        [year, label(age), sex, missing if np.isnan(d := float(deaths[s, a, y])) else d, float(exposures[s, a, y])]
        for s, sex in enumerate(sexes)
        for y, year in enumerate(YEARS)
        for a, age in enumerate(AGES)
    ]
    read = revmort.read_mortality(save(folder(), ["year", "age", "sex", "deaths", "exposure"], rows, dialect))
    for s, sex in enumerate(("female", "male")):
        population = read.population(sex)
        assert (population.ages.tolist(), population.years.tolist()) == (list(AGES), list(YEARS))
        assert population.rates == approx(deaths[s] / exposures[s], rel=1e-12, nan_ok=True)


@pytest.mark.slow
@settings(max_examples=40)
@given(DIALECTS, SEEDS, st.booleans())
def test_a_wide_table_of_rates(folder, dialect, rng, years_across):
    q = np.round(rng.uniform(0.01, 0.6, (8, 5)), 5)
    if years_across:
        heads, rows = ["age", *map(str, YEARS)], [[label(age), *row] for age, row in zip(AGES, q.tolist(), strict=True)]
    else:
        heads, rows = ["year", *map(str, map(label, AGES))], [[y, *r] for y, r in zip(YEARS, q.T.tolist(), strict=True)]
    read = revmort.read_mortality(save(folder(), heads, rows, dialect), measure="q")
    assert revmort.to_q(read.population("male").rates) == approx(q, rel=1e-12)


@settings(max_examples=60)
@given(DIALECTS, SEEDS, st.sampled_from(sorted(DATES)))
def test_a_series(folder, dialect, rng, spelling):
    values, dates = np.round(rng.uniform(-500, 5000, (14, 2)), 2), quarters(14)
    rows = [[DATES[spelling](date), *row] for date, row in zip(dates, values.tolist(), strict=True)]
    series = revmort.read_series(save(folder(), ["date", "north", "south"], rows, dialect), column="south")
    assert series.index.date.tolist() == dates and series.to_numpy() == approx(values[:, 1], rel=1e-12)


@settings(max_examples=40)
@given(DIALECTS, SEEDS, st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d-%b-%Y"]))
def test_a_table_of_sales(folder, dialect, rng, spelling):
    ids, prices = [f"{i:05d}" for i in range(12)], np.round(rng.uniform(5e4, 2e6, 12), 2).tolist()
    dates = pd.date_range("2010-01-20", periods=12, freq="47D")
    rows = [list(row) for row in zip(ids, dates.strftime(spelling), prices, strict=True)]
    sales = revmort.read_sales(save(folder(), ["id", "date", "price"], rows, dialect)).sort_values("house")
    assert (sales["house"].tolist(), sales["date"].tolist(), sales["price"].tolist()) == (ids, list(dates), prices)
