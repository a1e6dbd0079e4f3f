"""Every column of a tape is used or named, and its values are questioned."""

import re
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from pytest import approx

import revmort
from revmort.data.tape.headings import MEANINGS, meaning_of

CASES = Path(__file__).parent / "cases"
CLEAN = pd.read_csv(CASES / "clean.csv")


def valued(tape, study="book.toml", by=(), **keys):
    changes = {f"data.tape.{key}": value for key, value in keys.items()}
    return revmort.portfolio(CASES / study, CASES / tape if isinstance(tape, str) else tape, changes=changes, by=by)


def said(results, words):
    return [warning for warning in results.warnings if words in warning]


def test_every_name_in_the_manual_works_as_a_heading():
    manual = (Path(__file__).parents[3] / "docs/tapes.md").read_text(encoding="utf-8")
    table = manual.split("## Columns")[1].split("\n\n")[1]
    names = [name for row in table.splitlines() for name in re.findall(r"`(\w+)`", row.split("|")[1])]
    assert set(names) == set(MEANINGS)
    assert [meaning_of(name)[0] for name in names] == names


@pytest.mark.slow
@pytest.mark.parametrize("heading", ["completion", "Funding Date", "Closing Date", "Advance Date"])
def test_the_day_on_which_a_loan_began(heading):
    results = valued(pd.read_csv(CASES / "completion.csv").rename(columns={"completion": heading}))
    assert results.baseline["nneg"] == approx(12_359, abs=0.6) and not said(results, "not used")


def test_a_closing_date_that_few_loans_have_is_not_their_start():
    results = valued(CLEAN.assign(**{"Closing Date": ["2024-01-31", ""]}))
    assert results.baseline["nneg"] == approx(14_781, abs=0.6) and said(results, "'Closing Date' are not used")


def test_a_loans_age_is_in_years_with_a_warning_or_in_the_unit_that_is_given():
    years, months = (CLEAN.assign(**{"Loan Age": [11 * each, 10 * each]}) for each in (1, 12))
    assert said(valued(years), "taken as years") and said(valued(months), "every loan is taken as new")
    mapped = valued(months, columns={"years_in_force": "Loan Age"}, unit={"Loan Age": "months"})
    assert [valued(years).baseline["nneg"], mapped.baseline["nneg"]] == approx([12_359] * 2, abs=0.6)


@pytest.mark.slow
def test_one_warning_names_every_column_that_is_left_and_what_is_assumed(tmp_path):
    tape = CLEAN.rename(columns={"rate": "Zinssatz"}).assign(Makler="x", Broker="y", Branch="z", Empty="")
    results = valued(tape, by=["Branch"], ignore=["Broker"])
    [warning] = said(results, "not used")
    assert "'Zinssatz', 'Makler', 'Empty' are" in warning and "every loan takes its contract's rate" in warning
    uses = dict(results.mapping.to_numpy())
    assert [uses[name] for name in ("age", "Zinssatz", "Broker", "Branch")] == [
        "age",
        "not used",
        "ignored",
        "breakdowns",
    ]
    assert "Zinssatz" in results.save(tmp_path).read_text(encoding="utf-8").split("What each column")[1]
    assert ("Zinssatz", "not used") in openpyxl.load_workbook(tmp_path / "results.xlsx")["mapping"].values


def test_a_column_that_is_understood_and_has_no_effect_is_named_too():
    assert said(valued(CLEAN.assign(original_valuation_date="2014-12-31")), "'original_valuation_date' are not used")


def test_birth_gives_the_exact_age():
    assert valued("birth.csv").tape["age"].tolist() == approx([75.5], abs=0.01)


def test_a_hecms_usual_headings():
    assert valued("hecm.csv", "hecm.toml").baseline["nneg"] == approx(26_822, abs=0.6)


@pytest.mark.parametrize("unit", ["percent", {"rate": "percent", "MIP Rate": "percent"}])
def test_percent_reaches_an_option(unit):
    tape = valued("hecm-percent.csv", "hecm.toml", unit=unit, columns={"annual_premium": "MIP Rate"}).tape
    assert tape.loc[0, ["rate", "annual_premium"]].tolist() == approx([0.05, 0.005])


def test_an_option_that_looks_like_decimals_among_percents_is_kept_and_named():
    results = valued(CLEAN.assign(rate=[5.3, 6], sale_cost=0.03), unit="percent")
    assert results.tape["sale_cost"].tolist() == [0.03, 0.03] and said(results, "'sale_cost' is read as decimals")


def test_amounts_in_other_units():
    tape = CLEAN.assign(balance=100 * CLEAN["balance"], house_value=CLEAN["house_value"] / 1000)
    results = valued(tape, unit={"balance": "hundredths", "house_value": "thousands"})
    assert results.baseline["nneg"] == approx(14_781, abs=0.6)
    assert results.reconciliation["balance"].tolist() == approx([216_146] * 2)
    with pytest.raises(revmort.RevmortError, match="Did you mean 'balance'"):
        valued(tape, unit={"ballance": "hundredths"})


@pytest.mark.parametrize("columns", [{}, {"death2": "Partner Alive"}])
def test_yes_under_alive_is_alive(columns):
    assert valued("partner-alive.csv", columns=columns).tape["sex2"].tolist() == ["female", ""]


@pytest.mark.parametrize("heading", ["Partner Alive", "Partner Not In Care", "Surviving Partner"])
def test_inspect_suggests_no_mapping_that_inverts_a_meaning(heading, tmp_path):
    (tmp_path / "t.csv").write_text((CASES / "partner-alive.csv").read_text().replace("Partner Alive", heading))
    assert not re.search(rf'(death|care)2? = "{heading}"', revmort.inspect(tmp_path / "t.csv").study)


def test_inspect_suggests_only_the_options_of_the_study(tmp_path):
    CLEAN.assign(**{"Line of Credit": 5000}).to_csv(tmp_path / "t.csv", index=False)
    alone, hecm, lump = (
        revmort.inspect(tmp_path / "t.csv", study=s and CASES / s).study for s in (None, "hecm.toml", "book.toml")
    )
    assert "--study" in alone and "undrawn" not in alone + lump
    assert '# undrawn_line = "Line of Credit"' in hecm


def test_loans_with_no_borrowers_are_still_loans():
    facts = revmort.inspect(CASES / "no-age.csv").facts
    assert facts["layout"] == "a loan tape" and "age, sex, house_value, balance" in facts["to settle"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tape", "words"),
    [
        ("house-in-thousands.csv", "over 150% of the house"),
        ("balance-in-pence.csv", "over 150% of the house"),
        (CLEAN.assign(balance=[116.1, 100_000]), "under 0.5% of the house"),
        (CLEAN.assign(balance=[311_100, 1e5], house_value=[116_146, 3e5]), "swapped"),
        (CLEAN.assign(rate=[0.0044, 0.06]), "monthly"),
        (CLEAN.assign(death=["2042-05-01", ""]), "after the valuation date"),
    ],
)
def test_an_unlikely_value_names_its_loan(tape, words):
    [warning] = said(valued(tape), words)
    assert "1 loan(s), 'A' (row " in warning


def test_a_clean_tape_is_not_questioned():
    assert not said(valued("clean.csv"), "clean.csv")


@pytest.mark.parametrize("error", ["#N/A", "#NV", "#REF!", "Err:502"])
@pytest.mark.parametrize("column", ["rate", "region", "death", "sale_cost", "id"])
def test_an_error_cell_is_a_bad_row_in_text_too(column, error, tmp_path):
    CLEAN.assign(**{column: [error, {"id": "B", "rate": 0.06}.get(column, "")]}).to_csv(tmp_path / "t.csv", index=False)
    with pytest.raises(revmort.RevmortError, match=f"row 2: {column} '{error}'"):
        valued(tmp_path / "t.csv")


@pytest.mark.parametrize("place", ["Z1048576", "XFD1048576", "B900000"])
def test_a_stray_cell_is_named_and_left_out(place, tmp_path):
    book = openpyxl.Workbook()
    for row in [list(CLEAN), *CLEAN.to_numpy().tolist()]:
        book.active.append(row)
    book.active[place] = "x"
    book.save(tmp_path / "t.xlsx")
    results = valued(tmp_path / "t.xlsx")
    assert results.baseline["nneg"] == approx(14_781, abs=0.6) and said(results, f"{place} lie far from the table")
