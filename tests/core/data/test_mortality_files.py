"""Mortality files: whose table it is, what only looks like one, XTbML, periods and improvement scales."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pymort
import pytest
from pytest import approx

import revmort
from helpers import shared
from revmort import RevmortError, read_improvement, read_mortality, to_q
from revmort.data.inspection import inspect
from revmort_mortality.life_table import LifeTable

CASES = Path(__file__).parent / "mortality_cases"
SCALE = CASES / "improvement_scale.csv"


@pytest.fixture
def file(tmp_path):
    def write(text, name="table.csv"):
        (tmp_path / name).write_text(text.replace("|", "\n"), encoding="utf-8")
        return tmp_path / name

    return write


def q_of(data, sex, age, year=-1):
    table = data.population(sex)
    return to_q(table.rates[age - table.ages[0], year])


def test_total_males_are_not_women():
    data = read_mortality(CASES / "sex_in_heading.csv", column="Total Males Annuitant", measure="q")
    assert q_of(data, "male", 70) == approx(0.017)
    with pytest.raises(RevmortError, match="no table for 'female'"):
        data.population("female")


@pytest.mark.parametrize(
    ("text", "name", "keys"),
    [
        ("age,qx_m,qx_f|70,0.02,0.01|71,0.03,0.02", "t.csv", {"column": "qx_m", "measure": "q"}),
        ("age,MaleRate|70,0.02|71,0.03", "t.csv", {"measure": "q"}),
        ("group,age,q|Men,70,0.02|Men,71,0.03|Women,70,0.01", "t.csv", {"where": {"group": "Men"}}),
        ("age,q|70,0.02|71,0.03", "pensioners_males.csv", {}),
    ],
)
def test_a_sex_is_found_wherever_it_is_named(file, text, name, keys):
    data = read_mortality(file(text, name), **keys)
    assert data.population("male").sex == "male"
    with pytest.raises(revmort.RevmortError, match="only for male"):
        data.population("female")


def test_tables_side_by_side_keep_their_own_ages(file):
    table = read_mortality(CASES / "two_age_columns.csv", column="Children Males", measure="q").population("male")
    assert list(table.ages) == [0, 1, 2, 3, 4]
    data = read_mortality(file("age,male qx,age,female qx|70,0.02,60,0.01|71,0.03,61,0.011|72,0.04,,"))
    assert [list(data.population(sex).ages) for sex in ("male", "female")] == [[70, 71, 72], [60, 61]]


def test_a_cohort_file_is_refused(file):
    assert read_mortality(CASES / "Mx_1x1.txt").dated
    untitled = file("Year,Age,mx|1920,70,0.02|1920,71,0.03", "GBR.cMx_1x1.txt")
    for cohorts in (CASES / "cMx_1x1.txt", untitled, file("Year of birth,age,q|1920,70,0.02|1921,71,0.03")):
        with pytest.raises(RevmortError, match="cohort table"):
            read_mortality(cohorts)


@pytest.mark.parametrize(
    ("top", "name"),
    [
        ("Ruritania, Population size (1-year)||Year Age Male", "e.txt"),
        ("Year Age Population", "e.txt"),
        ("Year Age Male", "Population.txt"),
    ],
)
def test_a_population_is_not_exposures(file, top, name):
    deaths = file("Year Age Male|2019 70 5|2019 71 6", "d.txt")
    with pytest.raises(RevmortError, match="population counts"):
        read_mortality(deaths=deaths, exposures=file(f"{top}|2019 70 500|2019 71 490", name))


def test_a_sheet_picks_one_of_several_xtbml_tables():
    with pytest.raises(RevmortError, match=r"sheet = .*Employee.*Healthy Annuitant"):
        read_mortality(CASES / "two_tables.xml")
    assert q_of(read_mortality(CASES / "two_tables.xml", sheet="Employee"), "male", 70) == approx(0.011)


def test_survivors_give_q(file):
    data = read_mortality(CASES / "survivors.xml")
    assert list(data.populations) == ["male"]
    assert q_of(data, "male", 70) == approx(1 - 79500 / 81000)
    assert q_of(read_mortality(file("age,lx|70,1000|71,900|72,720")), "male", 71) == approx(0.2)
    with pytest.raises(RevmortError, match="rise after age 71"):
        read_mortality(file("age,lx|70,1000|71,900|72,920"))


@pytest.mark.parametrize(
    ("study", "changes", "nneg", "within"),
    [
        ("xtbml.toml", {}, 8830, 1e-4),
        ("xtbml.toml", {"data.mortality": {"file": str(CASES / "xtbml_two_tables.xml"), "sheet": 2}}, 8830, 1e-4),
        # The same ages as in Mx_1x1.txt, which the figure comes from: the closure starts from the last.
        ("five_year_periods.toml", {"data.mortality.ages": [65, 95]}, 13737, 1e-4),
    ],
)
def test_studies(study, changes, nneg, within):
    assert revmort.run(CASES / study, changes=changes).table["nneg"].iloc[0] == approx(nneg, rel=within)


def test_five_year_periods_recover_the_yearly_rates(file):
    data = read_mortality(CASES / "five_year_periods.csv", age_groups="interpolate", years=(1990, 2019))
    table = data.population("female")
    assert table.rates == approx(np.exp(-10.6 + 0.095 * table.ages[:, None] - 0.015 * (table.years - 2019)), rel=1e-3)
    with pytest.raises(RevmortError, match="no year 1995"):
        read_mortality(file("year,age,mx|1990-1994,70,0.02|2000-2004,70,0.01"))


def test_eurostats_life_table(file):
    assert q_of(read_mortality(CASES / "packed_key_life_table.tsv"), "male", 70, 0) == approx(0.021)


def test_only_the_death_probabilities_of_eurostats_indicators_are_read(file):
    text = "indic_de,sex,age,TIME_PERIOD,OBS_VALUE|LIFEXP,M,Y70,2020,14.5|PROBDEATH,M,Y70,2020,0.021"
    assert q_of(read_mortality(file(text)), "male", 70) == approx(0.021)


def test_a_scale_by_age_and_year_compounds_and_its_last_year_holds(file):
    assert read_improvement(SCALE).loc[("male", 70), 2020] == approx(0.012)
    data = read_mortality(file("year,age,q|2019,70,0.02|2019,71,0.03"))
    model = LifeTable(improvement_scale=SCALE)
    q = to_q(model.fit(data.population("male")).simulate(5, 1, None))[0, 0]
    assert q == approx(0.02 * np.cumprod([0.988, 0.9879, 0.9878, 0.9877, 0.9877]))
    with pytest.raises(RevmortError, match="no rates for 'female'"):
        model.fit(data.population("female"))
    with pytest.raises(RevmortError, match="starts in 2020"):
        model.fit(read_mortality(file("year,age,q|2010,70,0.02|2010,71,0.03", "old.csv")).population("male"))


def test_a_scale_by_age_prices_as_the_same_improvement(file):
    scale = {"file": str(file("age,improvement|0,2|120,2")), "unit": "percent"}
    changes = ({"mortality.lt.improvement": 0.02}, {"mortality.lt.improvement_scale": scale})
    fixed, scaled = (revmort.run(CASES / "xtbml.toml", changes=change).table["nneg"].iloc[0] for change in changes)
    assert scaled == approx(fixed)


def test_scales_and_tables_do_not_pass_for_each_other(file):
    with pytest.raises(RevmortError, match="improvement_scale"):
        read_mortality(SCALE, measure="q")
    with pytest.raises(RevmortError, match="not an improvement scale"):
        read_improvement(file("age,qx|70,0.02|71,0.03"))
    assert tomllib.loads(inspect(SCALE).study)["mortality"]["table"]["improvement_scale"] == {"file": str(SCALE)}


@pytest.mark.parametrize("heading", ["2.02E+03", "n/a"])
def test_a_damaged_year_of_a_scale_is_not_skipped(file, heading):
    with pytest.raises(RevmortError, match="year"):
        read_improvement(file(f"age,{heading},2021,2022|70,0.011,0.012,0.013|71,0.011,0.012,0.013"))


def test_abs_life_tables():
    data = read_mortality(shared("data/life_tables/abs_life_tables.xls"), sheet="Table_1.9")
    assert [q_of(data, sex, 95) for sex in ("male", "female")] == approx([0.25799, 0.22331])


@pytest.mark.slow
def test_the_lines_of_inspect_work_when_pasted():
    # The other HMD files have the layout of Poland's, and take seconds each.
    real = [*shared("data/life_tables").iterdir(), shared("data/hmd/POL.Deaths_1x1.txt")]
    for path in [*real, *CASES.glob("*.xml"), CASES / "five_year_periods.csv"]:
        keys = {"sheet": "Table_1.9"} if path.name == "abs_life_tables.xls" else {}
        assert read_mortality(**tomllib.loads(inspect(path, **keys).study)["data"]["mortality"]).populations


@pytest.mark.parametrize(
    ("number", "sheet", "part", "sex"),
    [
        (2360, None, 1, "male"),
        (2372, None, 1, "female"),
        (3124, "Healthy Annuitant", 1, "female"),
        (1041, None, 1, "male"),
    ],
)
@pytest.mark.filterwarnings("ignore:The inplace keyword")
def test_published_tables_agree_with_pymort(number, sheet, part, sex):
    path = Path(pymort.__file__).parent / "table_xml" / f"t{number}.xml"
    theirs = pymort.MortXML(path.read_text("utf-8-sig")).Tables[part].Values["vals"]
    ours = read_mortality(path, sheet=sheet).populations[sex]
    pd.testing.assert_series_equal(pd.Series(to_q(ours.rates[:, 0]), ours.ages), theirs, check_names=False)
