import numpy as np
import pytest
from pytest import approx

import revmort
from helpers import shared
from revmort.papers.marciniuk import printed

FEMALE_FROM_YEAR_3 = r"Table [57]: female, (?!constant|year [12]$)"
AFTER_2018 = r"Table 4: [25]% column in 20(?:19|2)"


@pytest.fixture(scope="module")
def table():
    return revmort.reproduce("marciniuk", data=shared("data/life_tables")).set_index("figure")


def matching_values(table):
    return table[(table["status"] == "matches") & (table["evidence"] == "value")]


@pytest.mark.slow
def test_everything_matches_but_the_papers_slips_and_two_cells(table):
    slips = table.index.str.match(FEMALE_FROM_YEAR_3) | table.index.str.match(AFTER_2018)
    assert (table["status"][slips] == "differs").all()
    assert list(table[~slips].query("status != 'matches'").index) == [
        "Table 2: male 65, indexed 10%",
        "Table 4: 0% column, on the 2009 curve as printed",
        "Table 5: male, year 4",
        "Table 7: male, year 10",
    ]
    matched = matching_values(table)
    assert matched.index.str[6].value_counts().to_dict() == {"2": 47, "4": 51, "5": 15, "6": 36, "7": 15}
    assert (matched["tolerance"] / matched["published"].abs()).max() < 0.0007


@pytest.mark.slow
def test_tripled_death_rates_match_no_value():
    spoilt = revmort.reproduce("marciniuk", data=shared("data/life_tables"), changes={"mortality.gus.factor": 3})
    assert matching_values(spoilt).empty and "needs data" not in set(spoilt["status"])


def test_without_data_the_rest_matches_until_inflation_and_house_prices_are_spoilt():
    spoilt = {"economy.ecb.inflation": [0.017], "economy.ecb.house_prices": [1.0]}
    table = revmort.reproduce("marciniuk", changes=spoilt).set_index("figure")
    assert len(table) == 205
    assert table.query("status == 'needs data'")["reason"].str.contains("tablice_trwania_zycia").all()
    matched = matching_values(table).index
    assert sum(matched.str.match("Table 5")) == 15
    assert list(matched[matched.str.contains("CPI|house")]) == [
        "Table 4: first payment, CPI column",
        "Table 6: rates and house, year 1",
    ]


@pytest.mark.parametrize("column", ["2%", "5%"])
def test_table_4_ends_on_a_fitted_line(column):
    payments = printed.TABLE_4[column]
    line = np.polyfit(range(10), payments[:10], 1)
    assert payments[10:] == approx(np.polyval(line, range(10, 15)), abs=0.1)


@pytest.mark.parametrize(("sex", "sign"), [("male", 1), ("female", -1)])
def test_the_womans_capital_is_discounted_over_2010(sex, sign):
    """Each printed payment gives its capital, since the annuity does not depend on earlier payments."""
    found = revmort.run("bundled:marciniuk-history.toml", changes={"borrower.sex": sex})["recalculated"].trajectories()
    ours, rates = found["income", 0.5].to_numpy(), found["short_rate", 0.5].to_numpy()
    capital = [90225 / 2]
    for year in range(2):
        capital.append((capital[-1] - ours[year]) * np.exp(rates[year]))
    theirs = capital[2] * printed.TABLE_5[sex].payments[2] / ours[2]
    assert np.log(theirs / (capital[1] - ours[1])) == approx(sign * rates[1], abs=5e-5)
