"""A small book of people who differ by more than age, and each of its loans as a study of its own."""

import pandas as pd
import pytest

import revmort
from helpers import study

COMPILED = "in compiled loops"
LOAN = {"model": "lump-sum", "rate": 0.05, "sale_cost": 0.05}
BOOK = pd.DataFrame(
    {
        "id": list("abcd"),
        "age": [70.0, 66.4, 81.7, 70.0],
        "sex": ["female", "male", "female", "female"],
        "age2": [None, 63.9, 84.2, None],
        "sex2": [None, "female", "male", None],
        "house_value": [100_000.0, 450_000.0, 220_000.0, 900_000.0],
        "balance": [40_000.0, 150_000.0, 160_000.0, 300_000.0],
        "years_in_force": [0.0, 2.3, 11.6, 4.0],
    }
)


def borrower_in(row):
    def life(suffix):
        own = {key: row.get(key + suffix) for key in ("age", "sex", "mortality_multiple", "age_rating")}
        traits = {key: row[key + suffix] for key in ("band", "state") if pd.notna(row.get(key + suffix))}
        return {key: value for key, value in own.items() if pd.notna(value)} | {"traits": traits}

    keys = ("house_value", "balance", "years_in_force", "rate_at_completion")
    loan = {key: row[key] for key in keys if pd.notna(row.get(key))}
    return life("") | loan | ({"partner": life("2")} if pd.notna(row["sex2"]) else {})


def check_against_single_runs(loans, contract=LOAN, **changes):
    """Returns the methods that valued the book."""
    traits = [name for name in ("band", "state") if name in loans]
    changes = {"steps_per_year": 2, "paths": 100} | changes
    book = revmort.portfolio(study(contract, data__tape={"traits": traits}, **changes), loans)
    singles = [revmort.run(study(contract, borrower=borrower_in(row), **changes)) for _, row in loans.iterrows()]
    assert not book.failures
    for figure in ("nneg", "epv"):
        assert list(book.baseline.loans[figure]) == pytest.approx([one.baseline[figure] for one in singles], rel=1e-6)
    if "stress" in changes:
        stressed = book.stresses["nneg"].iloc[-1]
        assert stressed == pytest.approx(sum(one.stresses["nneg"].iloc[-1] for one in singles), rel=1e-6)
        assert stressed != pytest.approx(book.baseline["nneg"], rel=1e-3)
    return set(book.baseline.methods["method"])
