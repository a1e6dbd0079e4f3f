import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import norm

import revmort
from helpers import AGES

BORROWER = {"age": 72, "sex": "female", "house_value": 300_000}


def test_a_quote_on_the_users_own_table():
    own = pd.DataFrame({"age": AGES, "q": 0.1})
    years = revmort.quote(**BORROWER, terms={"ltv": 0.2, "rate": 0.06}, mortality=own).table
    row = years.loc[11]
    assert (row["age"], row["balance"], row["in_force"]) == approx((82, 60_000 * 1.06**10, 0.9**10))
    house = 300_000 * 1.03**10 * np.exp(-0.05 + 0.1 * np.sqrt(10) * norm.ppf([0.05, 0.5, 0.95]))
    assert row[["equity_low", "equity", "equity_high"]].tolist() == approx(0.95 * house - row["balance"], rel=0.04)
    assert years["income"].tolist()[:2] == approx([60_000, 0])


@pytest.mark.parametrize("contract", revmort.plugins().query("kind == 'contract'")["name"])
def test_every_contract_can_be_quoted(contract):
    quoted = revmort.quote(**BORROWER, contract=contract, changes={"paths": 200})
    assert quoted.payment > 0 and np.isfinite(quoted.table.to_numpy()).all()
    assert "us_mortality.csv" in quoted.assumptions["data.mortality"]


def test_a_study_lends_its_contract():
    assert revmort.quote(**BORROWER, study="bundled:starter.toml", changes={"paths": 200}).payment == approx(105_000)
