"""Publishers' files as they are downloaded, against values read off the files."""

import json

import numpy as np
import pytest
from pytest import approx

import revmort
from helpers import hmd, shared

EUROSTAT = {"where": {"geo": "AT", "unit": "I10_Q", "purchase": "DW_EXST"}}
INE = {
    "where": {
        "Comunidades y Ciudades Autónomas": "",
        "General, vivienda nueva y de segunda mano": "General",
        "Índices y tasas": "Índice",
    }
}
SERIES = [
    ("economy/Bank Rate history and data Bank of England Database.csv", {}, {"1975-01-20": 11.25, "2024-09-15": 5.0}),
    ("economy/CPIAUCSL.csv", {}, {"1947-01-01": 21.48, "2021-10-01": 276.724}),
    ("economy/FRED-QD.csv", {"column": "GDPC1"}, {"1959-01-01": 3352.129, "2025-04-01": 23770.976}),
    ("economy/MORTGAGE30US.csv", {}, {"1971-04-02": 7.33, "2026-04-16": 6.3}),
    ("economy/T10Y3M.csv", {}, {"1982-01-04": 2.32, "2021-11-10": 1.51}),
    ("economy/cpi-uk.csv", {}, {"2026-01-01": 1603.2}),
    ("economy/cpi-uk.csv", {"frequency": "annual"}, {"1800-01-01": 13.5}),
    ("economy/f5-data.csv", {"column": "FILRHLBVS"}, {"1959-01-01": 0.05}),
    ("economy/ons_gdp_uk.csv", {}, {"2024-07-01": 639452}),
    ("house_prices/25171.csv", INE, {"2024-10-01": 165.433, "2024-04-01": 158.083}),
    ("house_prices/641601.xlsx", {"sheet": "Data1", "column": "A83728383L"}, {"2003-07-01": 85.3, "2021-10-01": 218.7}),
    ("house_prices/HPI_AT_state.csv", {"column": "AK"}, {"1975-01-01": 61.56, "1975-10-01": 66.78}),
    ("house_prices/HPI_AT_us_and_census.csv", {"column": "USA"}, {"2019-01-01": 435.67}),
    (
        "house_prices/UK House price index.xlsx",
        {"sheet": "Index Price", "column": "City of London"},
        {"1995-01-01": 11.66937425, "2023-07-01": 115.5},
    ),
    ("house_prices/prc_hpi_q_linear.csv", EUROSTAT, {"2010-01-01": 96.33, "2010-07-01": 101.64}),
]


def data(name):
    return shared(f"data/{name}")


@pytest.mark.slow
@pytest.mark.parametrize(("name", "keys", "values"), SERIES, ids=[row[0] for row in SERIES])
def test_series(name, keys, values):
    series = revmort.read_series(data(name), **keys)
    assert {date: series[date] for date in values} == approx(values)
    assert series.index.is_monotonic_increasing and series.notna().all()


@pytest.mark.slow
@pytest.mark.parametrize("country", ["USA", "GBRTENW", "ESP", "PRT", "POL"])
def test_hmd_counts(country):
    read = hmd(country)
    for kind in ("deaths", "exposures"):
        rows = [line.split() for line in data(f"hmd/{country}.{kind.title()}_1x1.txt").read_text().splitlines()[3:]]
        for column, sex in ((2, "female"), (3, "male")):
            expected = np.array([float(row[column]) for row in rows]).reshape(-1, 111).T
            assert np.array_equal(getattr(read.population(sex), kind), expected)


def test_hmd_rates_and_life_tables():
    denmark = revmort.read_mortality(data("hmd/DNKMx_1x1.txt"))
    assert denmark.population("female").rates[[0, -1], [0, -1]] == approx([0.186348, 1.189383])
    assert np.isnan(denmark.population("male").rates[-1, -1])
    usa = revmort.read_mortality(data("hmd/mltper_1x1.txt"))
    assert list(usa.populations) == ["male"] and revmort.to_q(usa.population("male").rates[0, 0]) == approx(0.06515)


@pytest.mark.parametrize(
    ("name", "sheet", "q"),
    [
        ("nationallifetables3yearuk.xlsx", "2017-2019", [0.018286, 0.012437]),
        ("tablice_trwania_zycia_1990-2019.xls", "2018", [0.03404, 0.01628]),
        ("tablice_trwania_zycia_1990-2019.xls", None, [0.03404, 0.01628]),
    ],
)
def test_national_life_tables(name, sheet, q):
    read = revmort.read_mortality(data(f"life_tables/{name}"), sheet=sheet)
    cells = [read.population(sex).select((70, 70), (2018, 2018)).rates.item() for sex in ("male", "female")]
    assert revmort.to_q(cells) == approx(q)


def test_eiopa_curves():
    file = data("economy/EIOPA_RFR_20251231_Term_Structures.xlsx")
    curve = revmort.read_curve(file, sheet="RFR_spot_no_VA", column="Euro")
    assert (len(curve), curve[1], curve[150]) == (150, 0.02076, 0.03305)


def test_seattle_sales():
    sales = revmort.read_sales(data("sales/seattle_sales.csv.gz"))
    assert (len(sales), (sales["house"].value_counts() > 1).sum()) == (43_313, 4703)
    assert sales.loc[0, ["house", "price", "baths"]].tolist() == ["..0001800010", 289_000, 5.5]


def test_hecm_factors():
    file = data("hecm/plfTable.json")
    rates, rows = (next(v for v in json.loads(file.read_text()).values() if type(v) is kind) for kind in (list, dict))
    matrix = revmort.read_matrix(file)
    assert (matrix.columns.tolist(), matrix.loc[72].tolist()) == (rates, rows["72"])


def test_fred_qd_house_prices_are_real_and_say_so():
    real = revmort.read_series(data("economy/FRED-QD.csv"), column="USSTHPI")
    assert "multiply_by" in real.attrs["origin"]["warnings"][0]
    nominal = revmort.read_series(data("economy/FRED-QD.csv"), column="USSTHPI", multiply_by="PCEPILFE")
    assert nominal["2019-01-01"] / 100 == approx(435.67, rel=0.03)
