"""`inspect` gives lines only where its evidence holds, and otherwise names the key that settles the matter."""

import datetime
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pymort
import pytest
from pytest import approx

import revmort
from revmort import to_q

CASES = Path(__file__).parent / "cases"
SOA = Path(pymort.__file__).parent / "table_xml"
THIS_YEAR = datetime.date.today().year


def lines(name, **keys):
    return tomllib.loads(revmort.inspect(CASES / name, **keys).study)


def nneg(changes):
    return revmort.run(CASES / "study.toml", changes=changes).baseline["nneg"]


def q70(data, sex):
    table = data.population(sex)
    return to_q(table.rates[table.ages == 70, -1]).item()


def test_sexes_high_above_their_columns():
    keys = lines("sex_high_heading.xlsx")["data"]["mortality"]
    data = revmort.read_mortality(**keys)
    assert [q70(data, "male"), q70(data, "female")] == approx([0.02, 0.012])
    assert nneg({"data.mortality": keys}) == approx(23_056, abs=0.6)
    with pytest.raises(revmort.RevmortError, match="no table for 'female'"):
        nneg({"data.mortality": keys | {"column": 2}})


def test_a_sex_that_cannot_be_placed_gets_no_lines_until_it_is_given(tmp_path):
    (tmp_path / "t.csv").write_text("Rates for men and women\nage,q\n70,0.02\n71,0.022\n72,0.024\n")
    found = revmort.inspect(tmp_path / "t.csv")
    assert not found.study and 'sex = "female"' in found.facts["to settle"]
    assert 'sex = "male"' in revmort.inspect(tmp_path / "t.csv", sex="male").study
    assert list(revmort.read_mortality(tmp_path / "t.csv", sex="male").populations) == ["male"]


@pytest.mark.parametrize("name", ["A unisex table (50% Male Blend)", "Table B (80% Male Blend)"])
def test_a_blend_serves_both_sexes(name, tmp_path):
    text = (CASES / "table_site.csv").read_text().replace("Invented 2020 Table - Female, ANB", name)
    (tmp_path / "t.csv").write_text(text)
    assert [q70(revmort.read_mortality(tmp_path / "t.csv"), sex) for sex in ("female", "male")] == approx([0.012] * 2)


def test_the_soas_csv():
    data = revmort.read_mortality(**lines("table_site.csv")["data"]["mortality"])
    assert list(data.populations) == ["female"] and q70(data, "female") == approx(0.012)


def test_a_side_cell_makes_no_cohort_table():
    assert q70(revmort.read_mortality(**lines("stray_yob.csv")["data"]["mortality"]), "male") == approx(0.02)


def test_a_key_says_that_years_are_calendar_years(tmp_path):
    (tmp_path / "t.csv").write_text("The cohort study's rates\nyear,age,q\n2020,70,0.02\n2020,71,0.022\n")
    assert "years_are" in revmort.inspect(tmp_path / "t.csv").facts["to settle"]
    assert q70(revmort.read_mortality(tmp_path / "t.csv", years_are="calendar"), "male") == approx(0.02)


def test_a_scale_is_known_by_its_values():
    scale = revmort.read_improvement(**lines("improvement-scale.xlsx")["mortality"]["table"]["improvement_scale"])
    assert scale.loc[("female", 70), 2030] == approx(0.0075)


def test_dates_by_era():
    curve = revmort.read_curve(**lines("curve_era_dates.csv")["rate"]["file"])
    assert list(curve.index) == [1, 2, 3, 5, 10, 20, 30] and curve[1] == approx(0.0063)
    table = {"model": "table", "file": lines("curve_era_dates.csv")["rate"]["file"]}
    assert nneg({"economy.e.rate": table}) == approx(34_104, abs=0.6)


def test_yields_are_never_taken_for_maturities(tmp_path):
    (tmp_path / "t.csv").write_text((CASES / "curve_era_dates.csv").read_text("utf-8").replace("R6.", "Z6x"), "utf-8")
    for file in (tmp_path / "t.csv", CASES / "scenario_no_headings.csv"):
        found = revmort.inspect(file)
        assert not found.study and "maturity_column" in found.facts["to settle"]
    with pytest.raises(revmort.RevmortError, match="maturity_column"):
        revmort.read_curve(tmp_path / "t.csv", column=3)
    assert revmort.read_curve(CASES / "scenario_no_headings.csv", maturity_column=1, column=2).index[0] == 0.02


def test_a_curve_by_year_and_month():
    assert revmort.read_curve(**lines("curve_year_month.csv")["rate"]["file"])[10] == approx(0.0338)


def test_days_along_the_top():
    series = revmort.read_series(**lines("days_across.csv")["data"]["economy"]["NAME"])
    assert series.iloc[[0, -1]].tolist() == [1.25, 1.5]


def test_a_record_that_ran_into_the_headings():
    assert "has run into" in revmort.inspect(CASES / "sales_glued.csv").facts["notes"]


@pytest.mark.parametrize("rows", ["1,\n2,0.03\n5,0.04", "1,0.02\n2,0.03\n5,", "6M,\n2Y,0.03\n5Y,0.04"])
def test_an_empty_rate_is_refused_at_either_end(rows, tmp_path):
    (tmp_path / "t.csv").write_text(f"maturity,rate\n{rows}\n")
    with pytest.raises(revmort.RevmortError, match="is a missing value"):
        revmort.read_curve(tmp_path / "t.csv")


def test_the_lines_for_a_projection_stop_at_the_present():
    assert lines("projected.csv")["data"]["mortality"]["years"] == [2024, THIS_YEAR - 1]
    changes = {"data.mortality.years": [2024, 2025]}
    assert revmort.run(CASES / "projected.toml", changes=changes).baseline["nneg"] == approx(22_678, abs=0.6)


def test_a_projection_gives_each_cohort_its_own_rates_from_this_year():
    results = revmort.run(CASES / "projected.toml", changes={"data.mortality.years": None, "steps_per_year": 1})
    q = pd.read_csv(CASES / "projected.csv", skiprows=1).set_index(["Year", "x"])["q(x)"]
    alive = np.cumprod([1 - q[THIS_YEAR + year, 70 + year] for year in range(10)])
    assert results.study.start_year == THIS_YEAR
    assert results.baseline.exits["in_force"].iloc[1:11].tolist() == approx(alive)


def am92(select=True, **borrower):
    changes = {"data.mortality": {"file": SOA / "t2360.xml", "select": select}, "mortality.m.year": None}
    changes |= {"borrower.sex": "male", "steps_per_year": 1} | {f"borrower.{k}": v for k, v in borrower.items()}
    return revmort.Study.load(CASES / "study.toml", changes)


@pytest.mark.parametrize(
    ("study", "rates"),
    [
        ({}, [0.016582, 0.022210, 0.030718]),
        ({"age": 71, "years_in_force": 1, "balance": 1e5}, [0.022210, 0.030718]),
        ({"select": False}, [0.024783, 0.027606, 0.030718]),
    ],
)
def test_select_rates_go_by_policy_year(study, rates):
    """The figures are those of the CMI's table AM92 for a man who is selected at 70."""
    alive = revmort.run(am92(**study)).baseline.exits["in_force"].to_numpy()[: len(rates) + 1]
    assert 1 - alive[1:] / alive[:-1] == approx(rates)


@pytest.mark.slow
def test_a_book_of_select_lives_is_the_sum_of_its_loans():
    loans = [{"age": 70.4, "years_in_force": 0.3}, {"age": 70.4, "years_in_force": 1.5, "age2": 68, "sex2": "male"}]
    tape = pd.DataFrame(loans).assign(id=[1, 2], sex="male", house_value=300_000, balance=120_000)
    first = am92(age=70.4, years_in_force=0.3, balance=120_000)
    second = am92(age=70.4, years_in_force=1.5, balance=120_000, partner={"age": 68, "sex": "male"})
    book, ultimate = (revmort.portfolio(am92(select), tape).baseline.loans["nneg"] for select in (True, False))
    assert book.tolist() == approx([revmort.run(one).baseline["nneg"] for one in (first, second)])
    assert (book > ultimate).all()


def test_select_needs_select_rates():
    with pytest.raises(revmort.RevmortError, match="select-and-ultimate"):
        revmort.read_mortality(CASES / "table_site.csv", select=True)


def test_the_soas_csv_of_a_select_table(tmp_path):
    axis = '"Row, Column (if applicable)->id:",'
    (tmp_path / "t.csv").write_text(
        f"Table Name:,Made up - Male\nTable # ,1\n{axis}Age,Duration\nRow\\Column,1,2\n70,0.01,0.02\n71,0.015,0.03\n"
        f"Table # ,2\n{axis}Age\nRow\\Column,1\n70,0.02\n71,0.03\n72,0.04\n73,0.05\n"
    )
    multiples = revmort.read_mortality(tmp_path / "t.csv", select=True).attrs["selection"].multiples
    assert multiples[71] == approx([np.log(0.985) / np.log(0.97), np.log(0.97) / np.log(0.96)])


def test_a_damaged_rate_does_not_turn_a_table_of_factors_on_its_side(tmp_path):
    (tmp_path / "t.csv").write_text("age,about 0.05,0.06\n62,0.41,0.37\n63,0.42,0.38\n")
    with pytest.raises(revmort.RevmortError, match=r"'about 0\.05' stands among rates"):
        revmort.read_matrix(tmp_path / "t.csv")
