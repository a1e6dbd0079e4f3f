"""Lee-Carter with passing shocks."""

from pathlib import Path

import attrs
import numpy as np
import pytest
from pytest import approx

import revmort
from mortality_samples import AGES, AX, BX, exact, rates_only
from revmort_mortality import LeeCarter, LeeCarterJumps
from revmort_mortality.shock_years import _Walk

pytestmark = pytest.mark.filterwarnings("ignore:The data hold no shock")
COVID = {2020: 0.17, 2021: 0.19, 2022: 0.09}


def struck(rises, first=1980, last=2025, table=exact, sigma=0.1):
    years = np.arange(1980, 2041)
    kt = np.cumsum(np.random.default_rng(5).normal(-0.18, sigma, len(years)))
    rates = np.exp(AX[:, None] + np.outer(BX, kt)) * [1 + rises.get(year, 0) for year in years]
    return table(rates, years=years).select(years=(first, last))


def found(population, **options):
    return LeeCarterJumps(**options).fit(population).diagnostics["shock_years"]


def paths(fit, years=10, count=2000):
    return fit.simulate(years, count, np.random.default_rng(1))


@pytest.mark.slow
def test_it_conforms():
    revmort.testing.assert_conforms("lee-carter-jumps")
    revmort.testing.assert_conforms(LeeCarterJumps(chance=0.1, size=0.2))


@pytest.mark.parametrize("table", [exact, rates_only])
@pytest.mark.parametrize("last", [2020, 2021, 2022, 2023, 2030])
def test_a_shock_is_measured_and_neither_bends_the_trend_nor_lasts(last, table):
    fit = LeeCarterJumps(chance=0).fit(struck(COVID, last=last, table=table))
    rises = {year: rise for year, rise in COVID.items() if year <= last}
    assert fit.diagnostics["shock_years"] == list(rises)
    assert [fit.parameters[f"excess_{year}"] for year in rises] == approx(list(rises.values()), abs=0.03)
    unstruck = LeeCarter().fit(struck({}, last=last, table=table))
    assert np.median(paths(fit), axis=0) == approx(unstruck.central(10), rel=0.04)
    assert fit.parameters["sigma"] == approx(unstruck.parameters["sigma"], rel=0.1)


def test_data_that_end_in_a_shock_are_forecast_from_the_year_before():
    before = LeeCarter().fit(struck({}, last=2019))
    assert paths(LeeCarterJumps(chance=0).fit(struck(COVID, last=2021))) == approx(paths(before, 12)[:, :, 2:])


def test_shocks_are_found_in_any_year_and_a_lasting_rise_is_none():
    assert found(struck({1980: 0.2, 1995: 0.1, 1996: 0.1})) == [1980, 1995, 1996]
    assert found(struck(dict.fromkeys(range(2000, 2041), 0.1))) == []
    assert found(struck({})) == []
    with pytest.warns(revmort.RevmortWarning, match="end in a rise, in 2010"):
        assert found(struck({2010: 0.2}, last=2010)) == [2010]


def test_the_options_that_choose_the_years():
    assert found(struck({1995: 0.1}), threshold=30) == []
    assert found(struck({1995: 0.1}), threshold=30, suspect_years=[1995]) == [1995]
    assert found(struck(COVID), shock_years=[2021]) == [2021]
    with pytest.warns(revmort.RevmortWarning, match=r"names \[2202\]"):
        found(struck(COVID), shock_years=[2202])


@pytest.mark.parametrize(
    ("options", "chance", "rises"), [({}, 2 / 46, [0.1, 0.3]), ({"chance": 0.2, "size": 0.5}, 0.2, [0.5])]
)
def test_future_shocks_have_their_chance_and_size_and_pass(options, chance, rises):
    data = struck({1990: 0.1, 2005: 0.3}, sigma=0)
    rise = (paths(LeeCarterJumps(**options).fit(data)) / paths(LeeCarterJumps(chance=0).fit(data)) - 1)[:, 3]
    assert np.unique(rise.round(3)) == approx([0, *rises])
    assert (rise > 0).mean() == approx(chance, rel=0.1)
    assert (rise[:, 1:] > 0)[rise[:, :-1] > 0].mean() == approx(chance, abs=0.03)


def test_a_shock_keeps_its_pattern_by_age():
    data = struck({}, table=rates_only)
    data.rates[:, 20] *= np.linspace(1.1, 1.4, len(AGES))
    assert (np.diff(LeeCarterJumps().fit(data).multiples[0]) > 0).all()


def test_both_sexes_are_struck_together_though_one_hardly_was():
    women = attrs.evolve(struck({2000: 0.02}), sex="female").beside(attrs.evolve(struck({2000: 0.3}), sex="male"))
    hers, his = (
        paths(LeeCarterJumps().fit(table)) != paths(LeeCarterJumps(chance=0).fit(table))
        for table in (women, women.of("male"))
    )
    assert hers.any() and np.array_equal(hers, his)


def test_with_no_shock_in_the_data_none_is_made_up():
    with pytest.warns(revmort.RevmortWarning, match="none is simulated"):
        assert paths(LeeCarterJumps().fit(struck({}))) == approx(paths(LeeCarter().fit(struck({}))))
    with pytest.raises(revmort.RevmortError, match="both `chance` and `size`"):
        LeeCarterJumps(chance=0.1).fit(struck({}))


def test_the_pandemic_warning_names_it_and_spares_it():
    changes = {"mortality.arima": None, "mortality.arima_excluded": None, "mortality.j.model": "lee-carter-jumps"}
    (warning,) = revmort.fit(Path(__file__).parents[2] / "core/diagnostics/cases/covid.toml", changes=changes).warnings
    assert warning.startswith("mortality.walk:") and 'model = "lee-carter-jumps"' in warning


@pytest.mark.parametrize(("levels", "passes"), [([0, 0.2, 0.09], True), ([0, 0.2, 0.11], False)])
def test_a_rise_passes_once_it_has_lost_half_its_height(levels, passes):
    walk = _Walk(years=np.arange(4), level=np.array([1.0, *levels]), bar=np.ones(4), drift=0.0, sigma=0.01)
    assert walk.passes(1, 3) == passes


def test_a_shock_in_the_first_years_is_measured_from_the_trend_carried_back():
    fit = LeeCarterJumps(shock_years=[1980, 1981]).fit(struck({1980: 0.2, 1981: 0.1}, sigma=1e-4))
    assert [fit.parameters["excess_1980"], fit.parameters["excess_1981"]] == approx([0.2, 0.1], abs=2e-3)


def test_a_shock_to_the_oldest_is_smoothed_over_neighbouring_ages():
    calm = struck({}, sigma=1e-4)
    raised = 1 + 0.3 * np.outer(AGES[-1] == AGES, calm.years == 2000)
    fit = LeeCarterJumps(shock_years=[2000]).fit(exact(calm.rates * raised, years=calm.years))
    excess = fit.fitted[:, 20] / calm.rates[:, 20] - 1
    assert 0.02 < excess[-1] < 0.2
    assert excess[-2] > 0.5 * excess[-1]
