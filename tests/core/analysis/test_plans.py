"""A borrower's plans, side by side."""

import json

import pandas as pd
import pytest
from pytest import approx

import revmort

BORROWER = {"age": 70, "sex": "female", "house_value": 300_000}
COMMAND = ["quote", "--age", 70, "--sex", "female", "--house-value", 300_000, "--paths", 64]
#: The house gains exactly 3% a year.
CERTAIN = {"paths": 2, "sampling": "plain", "economy.assumed.volatility": 0}


def compared(**keys):
    return revmort.compare_quotes(**BORROWER, changes=CERTAIN, **keys)


def test_a_loan_and_a_sale_by_hand():
    terms = {"ltv": 0.2, "rate": 0.06, "share": 0.5, "sale_cost": 0.04}
    plans = compared(contracts=["lifetime-mortgage", "home-reversion"], terms=terms)
    loan, sale = (plans.table.loc[(plan, 10)] for plan in plans.quotes)
    house, debt = 0.96 * 300_000 * 1.03**10, 60_000 * 1.06**10
    assert loan[["cash", "debt", "equity", "cost"]].tolist() == approx([60_000, debt, house - debt, debt - 60_000])
    price = plans.quotes["home-reversion"].payment
    assert sale[["cash", "debt", "equity", "cost"]].tolist() == approx([price, 0, house / 2, house / 2 - price])


def test_monthly_payments_and_bills_that_are_paid_for_the_borrower_by_hand():
    terms = {"factor": 0.5, "obligations": 20_000, "property_charges": 1200, "margin": None, "expected_rate": 0.055}
    plans = compared(contracts=["hecm"], compare={"plan": ["tenure", "lump-sum"]}, terms=terms)
    monthly = plans.quotes["tenure"].results.baseline["monthly_payment"]
    debt = 26_000 * 1.005**60 + (monthly + 100) * sum(1.005**month for month in range(1, 61))
    tenure = plans.table.loc[("tenure", 5)]
    assert tenure[["cash", "paid_on_behalf", "debt"]].tolist() == approx([60 * monthly, 26_000, debt])
    assert tenure["equity"] == approx(0.95 * 300_000 * 1.03**5 - debt)
    assert tenure["cost"] == approx(debt - 60 * monthly - 26_000)


def test_what_the_borrower_owes_does_not_depend_on_who_holds_the_loan():
    terms = {"factor": 0.4, "plan": "credit-line", "assign_at": 0.3, "eligible_share": 0.85}
    plans = compared(contracts=["hecm"], compare={"side": ["insurer", "lender", "investor"]}, terms=terms).table
    for side in ("lender", "investor"):
        pd.testing.assert_frame_equal(plans.loc[side], plans.loc["insurer"])


def test_interest_that_is_paid_comes_off_the_cash():
    plans = compared(contracts=["lifetime-mortgage"], compare={"interest_paid": [0, 1]}, terms={"ltv": 0.2})
    paying = plans.table.loc[("interest_paid 1", 5)]
    interest = 20 * 60_000 * (1.06**0.25 - 1)
    assert paying[["cash", "debt", "cost"]].tolist() == approx([60_000 - interest, 60_000, interest])


def test_the_apr():
    terms = {"ltv": 50_000 / 300_000, "rate": 1.005**12 - 1, "fee_paid": 1000}
    shown = revmort.quote(**BORROWER, contract="lifetime-mortgage", terms=terms, changes=CERTAIN).disclosures
    assert shown["amount_owed"].table.loc[15, "owed"] == approx(122_704.68, abs=0.005)
    assert shown["apr"].table.loc[15, "APR"] == approx(0.063109, abs=5e-7)


@pytest.mark.parametrize("terms", [{}, {"interest_paid": 0.5}, {"reserve": 0.2, "voluntary_repayment": 0.05}])
def test_with_no_fees_the_apr_is_the_loans_rate(terms):
    shown = revmort.quote(**BORROWER, contract="lifetime-mortgage", terms=terms, changes=CERTAIN).disclosures
    assert shown["apr"].table["APR"].tolist() == approx([0.06] * 5)


def test_the_command_prints_and_saves_what_single_quotes_give(cli, tmp_path):
    hecm = ["--contract", "hecm", "--set", "factor=0.4"]
    both = [
        *COMMAND,
        *hecm,
        "--compare",
        "plan=tenure,lump-sum",
        "--contract",
        "lump-sum",
        "--set",
        "lump-sum.ltv=0.25",
    ]
    both += ["--utility", "--set", "measure.utility.other_income=20000"]
    printed = cli(*both, "--out", tmp_path / "q").out
    stored = json.loads((tmp_path / "q/quote.json").read_text())
    alone = json.loads(cli(*COMMAND, *hecm, "--set", "plan=tenure", "--json").out)
    assert list(stored["plans"]) == ["hecm, tenure", "hecm, lump-sum", "lump-sum"]
    assert stored["plans"]["hecm, tenure"]["years"] == alone["years"]
    table = pd.read_csv(tmp_path / "q/plans.csv", index_col=["plan", "years"])
    gain = stored["plans"]["lump-sum"]["results"][0]["utility.gain"]
    for shown in (printed, (tmp_path / "q/quote.html").read_text()):
        assert f"{table.loc[('hecm, tenure', 10), 'equity']:,.0f}" in shown and "75,000" in shown
        assert f"{gain:,.0f}" in shown and "Total annual loan cost" in shown


def test_a_label_stays_text_on_the_page(tmp_path):
    label = "<script>$x$"
    own = revmort.Study.load("bundled:quote.toml").set({"contract": {label: {"model": "lump-sum"}}})
    page = compared(study=own, contracts=[label, "lump-sum"]).save(tmp_path).read_text()
    assert "<script>" not in page and "&lt;script&gt;$x$" in page


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"contracts": ["hecm", "lump-sum"], "terms": {"ltvv": 0.2}}, "'ltvv' is no option of .* Did you mean 'ltv'"),
        ({"contracts": ["hecn"]}, "no contract 'hecn'"),
        ({"compare": {"ltv": [0.1, 0.2]}, "terms": {"ltv": 0.3}}, "no single value beside them"),
        ({"compare": {"ltv": [0.1, 20]}}, "ltv 20: .*write 0.2"),
    ],
)
def test_bad_requests(keys, message):
    with pytest.raises(revmort.RevmortError, match=message):
        compared(**keys)
