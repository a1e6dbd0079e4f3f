"""Every book form, with all its options at work. A run compares each leg with `cashflows`, and names its method."""

import pandas as pd
import pytest

import revmort
from helpers import MARKET, study

VASICEK = {"model": "vasicek", "start": 0.02, "mean": 0.04, "speed": 0.2, "volatility": 0.015}
TAPE = pd.DataFrame(
    {
        "id": ["young", "old"],
        "age": [71.3, 84],
        "sex": "female",
        "house_value": [200_000, 120_000],
        "balance": [70_000, 110_000],
        "years_in_force": [2.4, 7],
        "original_house_value": [180_000, 130_000],
    }
)
CAUSES = {"model": "multi-cause", "care": 0.3, "prepayment": 0.02}
SALE = {"sale_cost": 0.07, "sale_delay": 1.5}
LOAN = SALE | {"premium": 0.006, "borrowing_ratio": 0.8, "funding_spread": 0.004}
LUMP, LINE = LOAN | {"model": "lump-sum"}, LOAN | {"model": "line-of-credit", "yearly_drawdown": 0.02}
HECM = SALE | {"model": "hecm", "plan": "tenure", "monthly_advance": 400, "undrawn_line": 9000, "sale_share": 0.95}
LIFETIME = SALE | {
    "model": "lifetime-mortgage",
    "undrawn": 20_000,
    "annual_fee": 90,
    "interest_paid": {1: 0.4, 9: 0.1},
    "voluntary_repayment": 0.03,
    "free_repayment": 0.01,
    "early_repayment_charge": {1: 0.08, 9: 0.02},
    "protected_share": 0.1,
    "guarantee_on": ["death", "prepayment"],
    "delays": {"care": 0.5},
    "annual_expense": 110,
    "exit_expense": 600,
    "expense_inflation": 0.02,
}
SORTED = [
    LUMP | {"rate": 0.05},
    LUMP | {"margin": 0.02, "interest_until": "exit"},
    LUMP | {"rate": 0.05, "rate_cap": 0.045, "interest_until": "exit"},
    LUMP | {"rate": -0.02, "premium": "break-even", "interest_until": "exit"},
]
COMPILED = [
    LUMP | {"margin": 0.02, "rate_cap": 0.055, "annual_fee": 150, "guarantee_on": ["death"]},
    LINE | {"margin": 0.02},
    LINE | {"rate": 0.05, "interest_until": "exit"},
    LINE | {"rate": -0.02, "premium": "break-even"},
    LOAN | {"model": "income-stream", "income": 4000, "indexation": 0.02, "rate": 0.05},
    HECM | {"margin": 0.02, "rate_cap": 0.055},
    HECM | {"margin": 0.02, "side": "lender"},
    HECM | {"property_charges": 2000, "set_aside": 15_000},
    LIFETIME,
]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("contract", "method"), [(one, "sorted") for one in SORTED] + [(one, "in compiled loops") for one in COMPILED]
)
def test_a_book_form_gives_the_legs_of_cashflows(contract, method):
    models = study(contract, MARKET | {"rate": VASICEK}, paths=8, steps_per_year=2, termination={"t": CAUSES})
    assert revmort.portfolio(models, TAPE, workers=1).baseline.methods["method"].tolist() == [method]
