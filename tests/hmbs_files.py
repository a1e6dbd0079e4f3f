"""Writes Ginnie Mae's loan-level file from its published layout, and not from the reader's own table."""

import csv
import functools
import re

from helpers import shared

AS_OF = 202511
LOAN = {
    "Issuer ID": 4242,
    "Payment Reason Code": 1,
    "Current HECM Loan Balance": 150_000.55,
    "Mortgage Margin": 0,
    "Borrower 1 Age at Pool Issuance": 72,
    "MSA": 31080,
    "HECM Loan Current Interest Rate": 5.06,
    "Participation UPB": 150_000.55,
    "Participation Interest Rate": 4.7,
    "HECM Original Funding Date (CCYYMM)": 202005,
    "Property Valuation Amount": 400_000,
    "Property Valuation Effective Date (CCYYMMDD)": 20250415,
    "Loan Origination Company": "CAFÉ, LOANS & CO",
    "HECM Loan Payment Option Code": 1,
    "MIP Basis Points": 50,
    "Maximum Claim Amount": 380_000,
    "Current Month Liquidation Flag": "N",
    "As-Of Date (CCYYMM)": AS_OF,
}


@functools.cache
def layout():
    with shared("reference/hmbs_layout.csv").open() as file:
        return list(csv.DictReader(file))


def record(kind, values):
    """A field that is not given is blank."""
    fields, text = [field for field in layout() if field["Record_Type"] == kind], kind
    assert values.keys() <= {field["Data Item"] for field in fields}
    for field in fields[1:]:
        width, value = int(field["End"]) - int(field["Begin"]) + 1, values.get(field["Data Item"], "")
        decimals = re.search(r"v9\((\d)\)", field["Remarks"])
        if not isinstance(value, str):
            value = str(round(value * 10 ** int(decimals[1] if decimals else 0))).zfill(width)
        assert len(value) <= width and len(text) + 1 == int(field["Begin"])
        text += value.ljust(width)
    return text


def lines_of(pools, month=AS_OF):
    """`pools` has, by the day of its issue, each pool's slices: a loan's number and the fields that differ."""
    dated = {"As-Of Date (CCYYMM)": month}
    file = {"File Name": f"GNMA_HMB_LL_MON_{month}", "File Number": 1} | dated
    lines = [record("H", file | {"File Correction Flag (Y/N)": "N", "Date File Generated (CCYYMMDD)": 20251208})]
    for number, (issued, slices) in enumerate(pools.items()):
        name = {"Pool ID": f"AB{number:04}"}
        lines.append(record("P", name | dated | {"Pool Issue Date (CCYYMMDD)": issued}))
        for loan, fields in slices:
            ids = {"Disclosure Sequence Number": loan, "Sequence Number Suffix": number + 1}
            lines.append(record("L", LOAN | name | ids | fields))
        lines.append(record("T", name | dated | {"Pool Issue Date": issued, "Loan Count for the Pool": len(slices)}))
    counts = {
        "Count of Pools in this File (Control Total)": len(pools),
        "Count of Loans in this File (Control Total)": sum(map(len, pools.values())),
        "Total Record Count (Control Total including all headers and trailers)": len(lines) + 1,
    }
    return [*lines, record("Z", file | counts)]


def write(path, lines, end="\n"):
    path.write_bytes((end.join(lines) + end).encode("latin-1"))
    return path
