"""Sums such as £147,853 in sales and series, where another column shows a decimal mark of its own."""

import warnings

import pytest

import revmort


def read(reader, folder, text, **keys):
    """What is read, and the warnings that come with it."""
    file = folder / "figures.csv"
    file.write_text(text, encoding="utf-8")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = reader(file, **keys)
    return result, " ".join([*(str(each.message) for each in caught), *result.attrs["origin"]["warnings"]])


def sales(first, second, area):
    return f"id;date;price;area\nA;2001-03-20;{first};{area}\nA;2009-07-21;{second};80\n"


def series(first, second, growth):
    return f"year;price;growth\n2000;{first};{growth}\n2001;{second};2\n"


@pytest.mark.parametrize("area", ["80,5", "80.5", "80"])
@pytest.mark.parametrize("price", ["£147,853", "147.853 €", "US$147,853", "147,853 zł"])
def test_a_sale_price_with_a_currency_is_in_thousands(tmp_path, price, area):
    found, warned = read(revmort.read_sales, tmp_path, sales(price, "950", area))
    assert found["price"].tolist() == [147_853, 950]
    assert found["area"].iloc[0] == float(area.replace(",", "."))
    assert not warned


@pytest.mark.parametrize(("first", "second", "area"), [("147,853", "950", "80,5"), ("£147.853", "£950.25", "80")])
def test_a_sale_price_with_three_decimals_is_warned_of_until_the_mark_is_set(tmp_path, first, second, area):
    text = sales(first, second, area)
    found, warned = read(revmort.read_sales, tmp_path, text)
    assert found["price"].iloc[0] == 147.853
    assert f"'{first}' is read as 147.853" in warned
    found, warned = read(revmort.read_sales, tmp_path, text, decimal=first[-4])
    assert found["price"].iloc[0] == 147.853
    assert not warned


def test_inspect_shows_the_warning_of_a_sale_price(tmp_path, cli):
    (tmp_path / "sales.csv").write_text(sales("147,853", "950", "80,5"))
    assert "'147,853' is read as 147.853" in cli("inspect", tmp_path / "sales.csv").out


def test_inspect_keeps_its_notes_beside_that_warning(tmp_path):
    file = tmp_path / "sales.csv"
    file.write_text(sales("147,853", "950", "80,5") + "B;2009-07-21;950;80\nTotal;;1000;\n")
    notes = revmort.inspect(file).facts["notes"]
    assert "Row 5 is a total" in notes and "'147,853' is read as 147.853" in notes


def test_another_sum_in_a_file_of_sales_is_warned_of(tmp_path):
    text = "id;date;price;area;tax\nA;2001-03-20;90000;80,5;£1,250\nA;2009-07-21;95000;80;£900\n"
    assert "'£1,250' is read as 1.25" in read(revmort.read_sales, tmp_path, text)[1]


@pytest.mark.parametrize(("price", "growth", "other"), [("£147,853", "1,5", "."), ("147.853 €", "1.5", ",")])
def test_a_series_of_sums_names_the_key_that_reads_thousands(tmp_path, price, growth, other):
    text = series(price, "950", growth)
    _, warned = read(revmort.read_series, tmp_path, text, column="price")
    assert f"'{price}' is read as 147.853. If its mark separates thousands, set decimal = \"{other}\"" in warned
    found, warned = read(revmort.read_series, tmp_path, text, column="price", decimal=other)
    assert found.tolist() == [147_853, 950]
    assert not warned


@pytest.mark.parametrize(
    ("first", "second", "growth", "expected"),
    [
        ("$1.459", "$0.987", "1.5", [1.459, 0.987]),
        ("£147,853", "£150,200", "1.5", [147_853, 150_200]),
        ("101,459", "102,987", "1,5", [101.459, 102.987]),
    ],
)
def test_a_series_that_leaves_no_doubt_is_not_warned_of(tmp_path, first, second, growth, expected):
    found, warned = read(revmort.read_series, tmp_path, series(first, second, growth), column="price")
    assert found.tolist() == expected
    assert not warned
