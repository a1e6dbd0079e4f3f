"""A lender's own tape: its headings, dates, statuses and old valuations."""

import json
import math
import warnings
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import revmort
from revmort import RevmortError

CASES = Path(__file__).parent / "cases"
ADMIN = CASES / "tape_admin.csv"
CONTRACT = '\n[contract.uk]\nmodel = "lifetime-mortgage"\n'
LOAN = {"id": "A", "age": 75, "sex": "F", "house_value": 300_000, "balance": 100_000, "rate": 0.06}


@pytest.fixture
def index(tmp_path):
    """100 in 2009, rising by 10 a year."""
    rows = "".join(f"{year},{100 + 10 * (year - 2009)}\n" for year in range(2005, 2026))
    (file := tmp_path / "hpi.csv").write_text("year,index\n" + rows)
    return str(file)


def study(folder, lines=""):
    models = (CASES / "study.toml").read_text().split("[contract")[0]
    (file := folder / "study.toml").write_text(models + CONTRACT + lines, encoding="utf-8")
    return file


def tape(*rows):
    return pd.DataFrame([LOAN | {"id": f"A{i}"} | row for i, row in enumerate(rows)])


@pytest.mark.parametrize("name", ["tape_dead_life", "tape_rate_heading"])
def test_a_tape_is_valued_as_its_plain_twin(name):
    given, right = (revmort.portfolio(CASES / "study.toml", CASES / f"{name}{end}.csv") for end in ("", ".right"))
    assert given.baseline["nneg"] == right.baseline["nneg"]


@pytest.mark.parametrize(
    ("file", "expected"),
    [
        ("tape_aer.csv", {"rate": approx(0.0645)}),
        ("tape_life2_brackets.csv", {"age": 75, "age2": 68, "sex2": "female"}),
        ("tape_survivor_is_second.csv", {"age": 80, "sex": "female", "sex2": ""}),
        ("tape_percent_cells.xlsx", {"rate": approx(0.06)}),
    ],
)
def test_the_first_loan_is_read_rightly(file, expected):
    assert revmort.read_tape(CASES / file).iloc[0][list(expected)].to_dict() == expected


def test_polish_text_is_right_or_warned_of():
    results = revmort.portfolio(CASES / "study.toml", CASES / "tape_polish.csv")
    assert results.tape["city"][0] == "Łódź" or any("encoding" in warning for warning in results.warnings)


@pytest.mark.parametrize(
    ("file", "message"),
    [
        ("tape_error_cells.xlsx", "row 3: .*#REF!"),
        ("tape_duration_months.csv", "84 years in force"),
        ("tape_stale_valuation.csv", "over a year old.*house_index"),
        ("tape_admin.csv", "date = YYYY-MM-DD"),
    ],
)
def test_refusals(file, message):
    with pytest.raises(RevmortError, match=message):
        revmort.portfolio(CASES / "study.toml", CASES / file)


def test_an_administrators_export_is_valued_from_the_lines_that_inspect_writes(tmp_path, index):
    lines = revmort.inspect(ADMIN).study
    lines = lines.replace("# date = YYYY-MM-DD", "date = 2025-12-31").replace("# house_index", "house_index")
    results = revmort.portfolio(study(tmp_path, lines), ADMIN)
    loans = results.tape
    assert loans["sex"].tolist() == ["male", "female", "female"]
    assert loans["sex2"].tolist() == ["female", "", ""]
    assert loans["age"].tolist() == approx([84 + 224 / 365, 79 + 352 / 365, 85 + 6 / 365])
    assert loans["years_in_force"][2] == approx(16 + 59 / 365)
    assert loans["house_value"].tolist() == approx([250_000 * 260 / 130, 410_000 * 260 / 170, 180_000 * 2.6])
    stored = results.to_dict()
    steps = pd.DataFrame(stored["reconciliation"]).set_index("step")
    assert steps["loans"].tolist() == [4, -1, 0, 3]
    assert steps.loc["valued", "balance"] == approx(128_410.22 + 139_002.10 + 124_870)
    assert steps[:-1].sum().tolist() == approx(steps.iloc[-1].tolist())
    (file := tmp_path / "results.json").write_text(json.dumps(stored))
    assert "hpi.csv" in stored["record"]["data"]
    assert revmort.portfolio(file, ADMIN).table.equals(results.table)


def test_each_house_follows_its_regions_index():
    index = pd.DataFrame({"year": [2023, 2024, 2025], "North": [100, 105, 110], "South": [100, 90, 80]})
    loans = tape({"region": "south", "Valuation Date": "2023-06-01"}, {"region": "North", "Valuation Date": 45500})
    read = revmort.read_tape(loans, date="2025-12-31", house_index={"file": index})
    assert read["house_value"].tolist() == approx([240_000, 300_000 * 110 / 105])
    indexed = loans.rename(columns={"house_value": "Indexed Valuation"})
    assert revmort.read_tape(indexed, date="2025-12-31", house_index={"file": index})["house_value"].eq(300_000).all()


@pytest.mark.parametrize("born", ["31/12/1945", "12/31/1945", "1945-12-31", "31-Dec-45", 16802, "19451231"])
def test_dates_in_any_form(born):
    assert revmort.read_tape(tape({"DOB": born}).drop(columns="age"), date="2025-12-31")["age"].item() == 80


def test_the_order_of_day_and_month_is_not_guessed():
    loans = tape({"DOB": "01/07/1945"}).drop(columns="age")
    with pytest.raises(RevmortError, match="day or month first"):
        revmort.read_tape(loans, date="2025-07-01")
    assert revmort.read_tape(loans, date="2025-07-01", dates="day-first")["age"].item() == 80


def test_only_events_up_to_the_valuation_date_count():
    couple = {"age2": 70, "sex2": "M"}
    loans = tape(
        couple | {"Life 1 Care Date": "2024-01-05"},
        couple | {"Life 2 Date of Death": "2026-02-01"},
        couple | {"Life 1 Care Date": "2024-01-05", "Life 2 Date of Death": "2025-02-01"},
        {"Redemption Date": "2025-03-01"},
        {"Redemption Date": "31/12/9999"},
    )
    read = revmort.read_tape(loans, date="2025-12-31")
    assert read[["id", "age", "sex2"]].to_numpy().tolist() == [["A0", 70, ""], ["A1", 75, "male"], ["A4", 75, ""]]


def test_statuses_and_totals():
    words = ["Live", "Paid off", "Deceased - awaiting sale", "Z9"]
    loans = tape(*({"Status": word} for word in words), {"id": "Sub-total", "sex": "", "age": None})
    with pytest.raises(RevmortError, match="status 'Z9' is not known"):
        revmort.read_tape(loans)
    assert revmort.read_tape(loans, statuses={"Z9": "in-force"})["id"].tolist() == ["A0", "A3"]


@pytest.mark.parametrize(
    "column",
    [
        {"Rate charged": 0.07},
        {"Date of first death": "2020-01-01"},
        {"Servicing status": "Redeemed"},
        {"Single/Joint": "Joint"},
        {"Spouse age at entry": 60},
        {"Date of last survey": "2010-01-01"},
        {"Active": "N"},
        {"Other party gender": "M"},
    ],
)
def test_an_unused_column_that_may_bear_on_the_price_stops_the_run(column):
    with pytest.raises(RevmortError, match="may bear on the price"):
        revmort.read_tape(tape(column))
    assert len(revmort.read_tape(tape(column), ignore=list(column))) == 1


def test_harmless_columns_do_not():
    extras = {"Servicing status": "In force", "Marital status": "Widowed", "Rate type": "Fixed", "LTV": "33%"}
    extras |= {"Age band": "75-79", "Date of first death": "", "Single/Joint": "Single", "DOB": "01/02/1950"}
    extras |= {"Status": "", "Origination date": "01/02/2020"}
    assert len(revmort.read_tape(tape(extras))) == 1


def test_rates_on_other_bases(tmp_path):
    monthly = tape({}).rename(columns={"rate": "Interest Rate (MER)"})
    with pytest.raises(RevmortError, match="rate_basis"):
        revmort.read_tape(monthly)
    assert revmort.read_tape(monthly, rate_basis="nominal-monthly")["rate"].item() == approx(1.005**12 - 1)
    assert revmort.read_tape(monthly.assign(AER=0.0617))["rate"].item() == 0.0617
    results = revmort.portfolio(CASES / "study.toml", CASES / "tape_aer.csv", changes={"compounding": "continuous"})
    assert results.tape["rate"].item() == approx(math.log(1.0645))


def test_a_contracts_options_come_from_the_tape(tmp_path):
    loans = tape({"Protected Equity": "20%", "early_repayment_charge": "8%, 7%, 0%"}, {})
    with pytest.raises(RevmortError, match="protected_share"):
        revmort.portfolio(study(tmp_path), loans)
    file = study(tmp_path, '[data.tape]\ncolumns = { protected_share = "Protected Equity" }')
    results = revmort.portfolio(file, loans)
    assert results.tape["early_repayment_charge"].tolist() == [{1: 0.08, 2: 0.07, 3: 0}, None]
    protected, plain = results.baseline.loans["nneg"]
    alone = revmort.portfolio(study(tmp_path), tape({}), changes={"contract.uk.protected_share": 0.2})
    assert protected == approx(alone.baseline["nneg"]) and protected > plain


def test_a_change_is_analysed_between_mapped_tapes(tmp_path):
    file = study(tmp_path, '[data.tape]\ncolumns = { balance = "Owed" }\nignore = ["Date of Death"]')
    terms = {"Date of Death": "2020-01-01", "early_repayment_charge": {1: 0.05}}
    tapes = [
        tape(terms | {"balance": b, "age": a}).rename(columns={"balance": "Owed"}) for b, a in ((1e5, 75), (2e5, 76))
    ]
    assert "tape.balance" in json.dumps(revmort.change(file, file, tapes=tapes).to_dict())


def written(folder, text):
    (file := folder / "tape.csv").write_text(text, encoding="utf-8")
    return file


def with_balances(folder, age, first, second="500", delimiter=";"):
    rows = [["id", "age", "sex", "house_value", "balance"], ["A", age, "F", "400000", first]]
    rows.append(["B", "72", "M", "400000", second])
    return written(folder, "\n".join(map(delimiter.join, rows)))


@pytest.mark.parametrize("age", ["70,5", "70.5"])
@pytest.mark.parametrize("mark", ",.")
@pytest.mark.parametrize("form", ["£{}", "£ {}", "GBP {}", "US${}", "{} £", "€{}", "{} zł"])
def test_a_sum_with_a_currency_keeps_its_thousands_whatever_other_columns_do(tmp_path, age, mark, form):
    loans = revmort.read_tape(with_balances(tmp_path, age, form.format(f"147{mark}853")))
    assert loans["balance"].tolist() == [147_853, 500]
    assert loans["age"].tolist() == [70.5, 72]


@pytest.mark.parametrize("other", ["£500", "£ 500"])
def test_pounds_keep_their_thousands_beside_decimal_commas(tmp_path, other):
    loans = revmort.read_tape(with_balances(tmp_path, "70,5", "£147,853", other))
    assert loans["balance"].tolist() == [147_853, 500]
    assert loans["age"].tolist() == [70.5, 72]


@pytest.mark.parametrize("swapped", [False, True])
@pytest.mark.parametrize(
    ("age", "odd", "usual"),
    [
        ("70", "£147.853", "£500.25"),
        ("70", "€147,853", "€500,25"),
        ("70", "147,853 €", "95000,5 €"),
        ("70", "£95.000", "£1,147,853"),
        ("70.5", "£95.000", "£147,853"),
        ("70,5", "£95,000", "£147.853"),
    ],
)
def test_a_sum_whose_mark_means_decimals_in_its_column_is_the_one_refused(tmp_path, age, odd, usual, swapped):
    file = with_balances(tmp_path, age, *([usual, odd] if swapped else [odd, usual]))
    with pytest.raises(RevmortError, match=f"row {2 + swapped}: '{odd}' may have thousands") as refused:
        revmort.read_tape(file)
    assert usual not in str(refused.value)


def test_a_bare_balance_that_is_read_as_decimals_is_warned_of_after_one_in_thousands(tmp_path):
    with pytest.warns(revmort.RevmortWarning, match="'95.000' is read as 95"):
        revmort.read_tape(with_balances(tmp_path, "70.5", "147,853", "95.000"))


def test_a_column_that_shows_a_third_decimal_keeps_it(tmp_path):
    loans = revmort.read_tape(with_balances(tmp_path, "70", "£147.853", "£97289.071"))
    assert loans["balance"].tolist() == [147.853, 97_289.071]


@pytest.mark.parametrize(
    ("age", "balance", "delimiter", "keys", "read", "warned"),
    [
        ("70,5", "147,853", ";", {}, 147.853, True),
        ("70.5", "147.853", ";", {}, 147.853, True),
        ("70", "147.853", ",", {}, 147.853, True),
        ("70,5", "£147,853", ";", {"decimal": ","}, 147.853, True),
        ("70,5", "147,853", ";", {"decimal": ","}, 147.853, False),
        ("70,5", "147.853", ";", {}, 147_853, False),
        ("70.5", "147,853", ";", {}, 147_853, False),
    ],
)
def test_a_balance_that_may_be_a_thousand_times_larger_is_warned_of(
    tmp_path, age, balance, delimiter, keys, read, warned
):
    file = with_balances(tmp_path, age, balance, delimiter=delimiter)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert revmort.read_tape(file, **keys)["balance"].iloc[0] == read
    assert any(f"'{balance}' is read as 147.853" in str(warning.message) for warning in caught) == warned


def test_a_row_that_stops_short_is_warned_of(tmp_path):
    text = "id,age,sex,house_value,balance,rate,\nA,70,F,400000,150000,0.05\nB,71,F,400000,9000,\nC,72,M,400000,15"
    results = revmort.portfolio(study(tmp_path, "rate = 0.05"), written(tmp_path, text))
    assert any("Row(s) 4 have fewer values" in warning for warning in results.warnings)


def test_a_huge_balance_is_called_too_large():
    with pytest.raises(RevmortError, match="too large"):
        revmort.read_tape(tape({"balance": 1e17}))
