"""Ginnie Mae's loan-level file, as its layout describes it."""

import gzip
import zipfile

import pandas as pd
import pytest
from pytest import approx

import revmort
from helpers import study
from hmbs_files import lines_of, write
from revmort.data.tape.hmbs import opening

AGE, AGE2 = "Borrower 1 Age at Pool Issuance", "Borrower 2 Age at Pool Issuance"
LINE = {
    "Mortgage Margin": 2.25,
    "HECM Loan Current Interest Rate": 6.5,
    "Participation Interest Rate": 5.9,
    "Maximum Interest Rate": 9.5,
    "HECM Loan Payment Option Code": 3,
    "Remaining Available Line of Credit Amount": 45_000.10,
    "MIP Basis Points": 125,
}
TERM = {"HECM Loan Payment Option Code": 2, "Monthly Scheduled Payment Amount": 812.5, "Remaining Term of Payments": 31}
POOLS = {
    20231101: [(7, LINE | {AGE: 75, AGE2: 71, "Participation UPB": 50_000, "Participation Interest Rate": 5.6})],
    20200601: [(5, {}), (7, LINE | {AGE: 72, AGE2: 68, "Participation UPB": 100_000}), (9, TERM)],
    20210101: [(11, {"Current Month Liquidation Flag": "Y", "Current HECM Loan Balance": 0})],
}
HECM = {"model": "hecm", "cap_claims": True, "side": "issuer", "assign_at": 0.98, "yearly_drawdown": 0.1}


def hecm_study(**changes):
    contracts = {plan: HECM | {"plan": plan} for plan in ("lump-sum", "term", "credit-line")}
    return study(paths=8, start=2026).set({"contract": contracts, "data.tape": {"female_share": 0.6}} | changes)


PRODUCTS = {"data.tape.products": {"1": "lump-sum", "2": "term", "3": "credit-line"}}


def read(path):
    return revmort.read_tape(path, female_share=0.6)


@pytest.mark.parametrize("compounding", ["annual", "continuous"])
def test_it_is_valued_as_the_same_loans_on_a_plain_tape(tmp_path, compounding):
    own = hecm_study(compounding=compounding, **PRODUCTS)
    found = revmort.portfolio(own, write(tmp_path / "hllmon.txt", lines_of(POOLS)))
    since = {day: (pd.Timestamp("2025-11-30") - pd.Timestamp(day)).days / 365.25 for day in ("2020-06", "2023-11")}
    shared = {"house_value": 400_000, "max_claim_amount": 380_000, "balance": 150_000.55, "years_in_force": 5.5}
    fixed = {"age": 72 + since["2020-06"], "rate": 0.0506, "annual_premium": 0.005, "strip": 0.0036}
    highest = (1 + 0.095 / 12) ** 12 - 1 if compounding == "annual" else 0.094625936
    line = {"age": 75 + since["2023-11"], "age2": 71 + since["2023-11"], "margin": 0.0225, "rate_cap": highest}
    line |= {"undrawn_line": 45_000.10, "annual_premium": 0.0125, "strip": 0.065 - (0.059 * 2 + 0.056) / 3}
    plain = [
        {"id": "0000000007", "product": "3"} | line,
        {"id": "0000000005", "product": "1"} | fixed,
        {"id": "0000000009", "product": "2", "monthly_advance": 812.5, "months_left": 31} | fixed,
    ]
    tape = {"file": pd.DataFrame([shared | loan for loan in plain]), "rate_basis": "nominal-monthly"}
    expected = revmort.portfolio(own, tape)
    columns = ["id", "value", "nneg", "epv"]
    pd.testing.assert_frame_equal(found.baseline.loans[columns], expected.baseline.loans[columns], rtol=1e-6)
    assert found.tape["row"].tolist() == [3, 6, 8]
    assert found.reconciliation["loans"].tolist() == [4, -1, 3]
    assert not [message for message in found.warnings if "not used" in message]


def test_old_valuations_are_indexed_to_the_files_date(tmp_path):
    old = {"Property Valuation Effective Date (CCYYMMDD)": 20200415}
    path = write(tmp_path / "h.txt", lines_of({20200601: [(5, old)]}))
    with pytest.raises(revmort.RevmortError, match="over a year old"):
        read(path)
    index = pd.DataFrame({"date": [f"{year}-01-01" for year in range(2019, 2026)], "hpi": range(90, 160, 10)})
    loans = revmort.read_tape(path, female_share=0.6, house_index=index)
    assert loans["house_value"].tolist() == approx([400_000 * 150 / 100])


@pytest.mark.parametrize("form", ["windows", "no last line end", "trimmed", "gzip", "zip", "two files", "small pieces"])
def test_the_forms_that_it_comes_in(tmp_path, form, monkeypatch):
    lines, path = lines_of(POOLS), tmp_path / "download"
    plain = write(tmp_path / "plain.txt", lines)
    expected = read(plain).sort_values("id", ignore_index=True)
    if form == "windows":
        write(path, [*lines, ""], "\r\n")
    elif form == "no last line end":
        path.write_bytes(plain.read_bytes().rstrip())
    elif form == "trimmed":
        write(path, [line.rstrip() for line in lines])
    elif form == "gzip":
        path.write_bytes(gzip.compress(plain.read_bytes()))
    elif form == "small pieces":
        monkeypatch.setattr(opening, "_PIECE", 100)
        path = plain
    else:
        days = list(POOLS)
        with zipfile.ZipFile(path, "w") as archive:
            for number, part in enumerate([days] if form == "zip" else [days[:1], days[1:]]):
                archive.write(write(tmp_path / "part", lines_of({day: POOLS[day] for day in part})), f"{number}.txt")
    pd.testing.assert_frame_equal(read(path).sort_values("id", ignore_index=True), expected)


def changed(row, begin, text):
    return lambda lines: [
        line[: begin - 1] + text + line[begin - 1 + len(text) :] if number == row % len(lines) else line
        for number, line in enumerate(lines)
    ]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda lines: lines[:-1], "line 12: the file ends here without its trailer"),
        (lambda lines: lines[:6], "line 6: the file ends here"),
        (lambda lines: [*lines[:5], lines[5][:200]], "line 6: a loan's record has 412 characters, and this has 200"),
        (lambda lines: [*lines[:-1], lines[-1][:40]], "line 13: a record of type Z has 57"),
        (
            lambda lines: lines[:5] + lines[6:],
            "line 8: the trailer's Loan Count for the Pool is 3, and the file holds 2",
        ),
        (lambda lines: lines[:1] + lines[4:], "Count of Pools is 3, and the file holds 2"),
        (lambda lines: lines[:1] + lines[2:], "line 2: this loan comes after no pool header"),
        (lambda lines: lines[:3] + lines[4:], "line 4: a record of type T or L should come here"),
        (changed(-1, 42, "6"), "Count of Loans is 6, and the file holds 5"),
        (changed(-1, 51, "4"), "Total Record Count is 14, and the file holds 13"),
        (changed(5, 70, "x"), "line 6: Current HECM Loan Balance, at characters 66 to 77"),
        (changed(5, 76, " "), "line 6: Current HECM Loan Balance"),
        (changed(5, 2, "ZZ"), "line 6: this loan's Pool ID"),
        (changed(6, 70, "2"), "lines 3 and 7 are slices of loan 0000000007, and differ in Current HECM Loan Balance"),
        (changed(1, 24, "13"), "line 2: Pool Issue Date"),
        (changed(5, 88, "   "), "row 6: age is missing"),
        (lambda lines: lines + lines_of(POOLS, 202510), "joins files of 202511 and 202510"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, damage, message):
    with pytest.raises(revmort.RevmortError, match=f"(?s)h.txt: .*{message}"):
        read(write(tmp_path / "h.txt", damage(lines_of(POOLS))))


@pytest.mark.parametrize("pack", ["gzip", "zip"])
def test_a_cut_download_is_refused(tmp_path, pack):
    content = write(tmp_path / "h.txt", lines_of(POOLS)).read_bytes()
    with zipfile.ZipFile(tmp_path / "zip", "w") as archive:
        archive.writestr("h.txt", content)
    (tmp_path / "gzip").write_bytes(gzip.compress(content))
    (tmp_path / pack).write_bytes((tmp_path / pack).read_bytes()[:-30])
    with pytest.raises(revmort.RevmortError, match="Download"):
        read(tmp_path / pack)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({}, "product '3' is not one of the study's contracts .* map it in `products`"),
        (PRODUCTS | {"data.tape.female_share": None}, "female_share = 0.6"),
        (PRODUCTS | {"data.tape.date": "2024-12-31"}, "as of 2025-11-30"),
        (PRODUCTS | {"data.tape.unit": "percent"}, "fixes its units"),
    ],
)
def test_what_the_study_must_say(tmp_path, changes, message):
    with pytest.raises(revmort.RevmortError, match=message):
        revmort.portfolio(hecm_study(**changes), write(tmp_path / "h.txt", lines_of(POOLS)))


def test_the_user_may_map_a_code_to_a_status_and_is_told_what_is_not_modelled(tmp_path):
    odd = {"Payment Reason Code": 5, "Eligible Non-borrowing Spouse": "Y", "Monthly Servicing Fee Amount": 30}
    path = write(tmp_path / "h.txt", lines_of({20200601: [(5, {}), (6, odd)]}))
    keys = {"columns": {"status": "payment_reason"}, "statuses": {"01": "in-force", "05": "default"}}
    keys |= {"awaiting_sale": "value"}
    found = revmort.portfolio(hecm_study(**PRODUCTS), {"file": path, **keys}, by=["issuer"])
    assert found.tape["ended_by"].tolist() == ["", "default"]
    assert all(words in " ".join(found.warnings) for words in ("non-borrowing spouse", "monthly servicing fee"))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"Participation Interest Rate": 0}, "no rate for their slices"),
        ({"Participation Interest Rate": 2}, "above 1.50%"),
        ({"HECM Loan Current Interest Rate": ""}, "no interest rate"),
        ({"HECM Loan Current Interest Rate": 0}, "no interest rate"),
        (TERM | {"Remaining Term of Payments": 0}, "no months_left"),
    ],
)
def test_odd_fields_are_warned_of(tmp_path, fields, message):
    found = revmort.portfolio(hecm_study(**PRODUCTS), write(tmp_path / "h.txt", lines_of({20200601: [(5, fields)]})))
    assert message in " ".join(found.warnings)


def test_a_blank_remaining_term_follows_from_the_original_and_a_loan_that_fits_no_plan_may_be_skipped(tmp_path):
    blank = TERM | {"Remaining Term of Payments": "", "Original Term of Payments": 240}
    slices = [(5, blank), (6, LINE | {"Monthly Scheduled Payment Amount": 300}), (7, LINE)]
    path = write(tmp_path / "h.txt", lines_of({20200601: slices}))
    found = revmort.portfolio(hecm_study(**PRODUCTS), path, skip_bad_rows=True)
    assert found.tape["months_left"][0] == 240 - 66
    assert found.skipped["row"].tolist() == [4] and "no monthly payments" in found.skipped["problem"][0]


def test_inspect_drafts_the_lines(tmp_path, cli):
    shown = cli("inspect", write(tmp_path / "h.txt", lines_of(POOLS))).out
    assert "5 slices are merged into 4 loans" in " ".join(shown.split()) and '# "3" = "..."' in shown
