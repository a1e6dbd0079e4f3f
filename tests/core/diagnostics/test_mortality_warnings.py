"""Pandemic years, sampling noise, missed rates and old data."""

from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest

import revmort
from helpers import BLACK, LUMP, hmd, study

CASES = Path(__file__).parent / "cases"
PANDEMIC, NOISE, MISS, FALL, OLD = "raised", "Sampling noise in the deaths", "It misses", "years below", "years before"


def said(result, words):
    return [warning for warning in result.warnings if words in warning]


def labels(result, words):
    return [warning.split(":")[0].removeprefix("mortality.") for warning in said(result, words)]


def steady(first=1990, last=2019, lives=1e6, counts=True, shocks=0.0):
    """Poisson deaths on a Gompertz law that improves by 1.5% a year, give or take lasting shocks."""
    rng = np.random.default_rng(3)
    ages, years = np.arange(55, 96), np.arange(first, last + 1)
    level = np.cumsum(rng.normal(-0.015, shocks, len(years)))
    deaths = rng.poisson(lives * np.exp(0.1 * ages[:, None] - 10.8 + level)).ravel()
    frame = pd.DataFrame({"age": ages.repeat(len(years)), "year": np.tile(years, len(ages))})
    return revmort.read_mortality(
        frame.assign(deaths=deaths, exposures=lives) if counts else frame.assign(mx=deaths / lives)
    )


@attrs.frozen(kw_only=True, eq=False)
class WalkFit(revmort.MortalityFit):
    level: float
    drift: float
    volatility: float

    def simulate(self, years, paths, rng):
        walk = np.cumsum(rng.normal(self.drift, self.volatility, size=(years, paths)), axis=0).T
        return self.level * self.population.rates[:, -1:] * np.exp(walk[:, None, :])


@attrs.frozen(kw_only=True)
class Walk(revmort.MortalityModel):
    """An outside model: the latest rates, times a level and a random walk fitted to their total."""

    name = "walk"
    level: float = 1.0
    drift: float = -0.015

    def fit(self, population):
        volatility = np.nanstd(np.diff(np.log(population.rates.sum(axis=0))))
        return WalkFit(population=population, level=self.level, drift=self.drift, volatility=volatility)


def ran(data, model=None, **changes):
    changes = {"start": None, "paths": 10, "mortality__table": model or Walk()} | changes
    return revmort.run(study(LUMP, BLACK, data, **changes))


def test_covid_inside_the_window_is_doubted_until_it_is_excluded():
    results = revmort.run(CASES / "covid.toml", changes={"mortality.arima": None, "mortality.arima_excluded": None})
    assert labels(results, "mortality.") == ["walk"]
    assert "COVID-19" in results.warnings[0] and "exclude_years = [2020, 2021, 2022]" in results.warnings[0]


@pytest.mark.parametrize(
    ("first", "last", "years"), [(1900, 1930, [1918, 1919]), (1990, 2020, [2020]), (2022, 2030, [2022])]
)
def test_pandemic_years_anywhere_under_any_model(first, last, years):
    data = steady(first, last)
    assert f"exclude_years = {years}" in said(ran(data), PANDEMIC)[0]
    assert not said(ran(data, Walk(exclude_years=tuple(years))), PANDEMIC)


def test_a_life_table_warns_of_them_too():
    with pytest.warns(revmort.RevmortWarning, match="COVID-19"):
        revmort.life_table(study(mortality=steady(2010, 2021), start=2022))


def test_a_window_between_the_pandemics_is_silent():
    assert not said(ran(steady(1920, 2019)), PANDEMIC)


def test_a_single_table_is_doubted_only_for_its_own_year():
    table = {"model": "life-table"}
    assert "that of 2021" in said(ran(steady(2021, 2021), table), PANDEMIC)[0]
    assert "`year`" in said(ran(steady(2015, 2023), table | {"year": 2020}), PANDEMIC)[0]
    assert said(ran(steady(2015, 2022), table), PANDEMIC)
    assert not said(ran(steady(2015, 2023), table), PANDEMIC)


def test_a_table_with_no_year_is_not_of_the_year_of_the_start():
    assert not said(revmort.run(study(start=2021)), PANDEMIC)
    assert said(revmort.run(study(start=2024, mortality__table__year=2021)), PANDEMIC)


@pytest.mark.parametrize("command", [revmort.fit, revmort.run])
def test_a_small_population_is_doubted(command):
    results = command(CASES / "small_population.toml", changes={"mortality.ws": {"model": "wills-sherris"}})
    assert labels(results, NOISE) == ["lc", "cbd", "ws"]


def test_the_advice_on_noise_mends_it():
    changes = {"mortality.*.forecast": "arima", "mortality.*.order": [0, 1, 1]}
    assert not said(revmort.fit(CASES / "small_population.toml", changes=changes), NOISE)


@pytest.mark.parametrize("counts", [True, False])
def test_noise_is_told_from_real_risk_of_the_same_size(counts):
    assert said(ran(steady(lives=1000, counts=counts)), NOISE)
    assert not said(ran(steady(shocks=0.035, counts=counts)), NOISE)
    assert not said(ran(steady(counts=counts)), NOISE)


@pytest.mark.slow
def test_wills_sherris_takes_portugals_noise_for_risk():
    data = hmd("PRT", ages=[55, 95], years=[1970, 2019])
    assert said(ran(data, {"model": "wills-sherris"}), NOISE)


@pytest.mark.slow
def test_lee_carter_on_two_centuries_misses_today():
    data, model = hmd("GBRTENW", ages=[0, 100], years=[1841, 2019]), {"model": "lee-carter"}
    results = ran(data, model, borrower__sex="male")
    assert "too low" in said(results, MISS)[0] and said(results, FALL) and said(results, "influenza")
    for mended in ({"jump_off": "observed"}, {"ages": [55, 95], "years": [1970, 2019]}):
        results = ran(data, model | mended, borrower__sex="male")
        assert not said(results, MISS) and not said(results, FALL)


def test_a_miss_either_way_is_doubted_and_a_stress_is_not():
    assert "too high" in said(ran(steady(), Walk(level=0.8)), MISS)[0]
    assert "too low" in said(ran(steady(), Walk(level=1.25)), MISS)[0]
    assert not said(ran(steady(), Walk(level=1.05)), MISS)
    assert not said(ran(steady(), Walk(factor=2.0)), "mortality.")


def test_rising_death_rates_are_doubted():
    results = ran(steady(), Walk(drift=0.01))
    assert said(results, FALL) and not said(results, MISS)
    assert not said(ran(steady(), Walk(drift=0.001)), FALL)


def test_a_long_gap_to_the_start():
    assert "end in 2019, 11 years before" in said(ran(steady(), start=2030), OLD)[0]
    assert not said(ran(steady(), start=2029), OLD)


def test_a_sweep_repeats_no_doubt_and_is_named_in_its_own():
    sweep = {"borrower.age": [60, 80], "start": [2040]}
    results = ran(steady(), Walk(level=0.7), sweep=sweep)
    assert labels(results, MISS) == ["table"]
    assert labels(results, OLD) == ["table (with start = 2040)"]


def test_a_book_and_a_quote_doubt_too():
    doubtful = study(mortality=steady(2000, 2023), mortality__table=Walk(), start=2024, economy__market__growth=0.03)
    tape = pd.DataFrame({"id": [1, 2], "age": [70, 80], "sex": "female", "house_value": 1e5, "balance": 4e4})
    assert said(revmort.portfolio(doubtful, tape, loan_by_loan=True), PANDEMIC)
    assert said(revmort.quote(age=70, sex="female", house_value=1e5, study=doubtful).results, PANDEMIC)
