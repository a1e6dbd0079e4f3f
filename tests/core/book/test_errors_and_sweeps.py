"""Each loan's standard errors, and a book's sweeps."""

import numpy as np
import pytest
from pytest import approx

import revmort
from helpers import starter
from revmort.engine.book.totals import Spread

STUDY = starter(paths=400, mortality__cbd=None, economy__var=None, contract__lump__premium=0.004)
TAPE = revmort.synthetic_tape(3, seed=2)


def test_the_spread_of_unequal_batches_is_the_textbook_one():
    sizes, means = np.array([500, 500, 120]), np.array([1e9 + 1, 1e9 + 4, 1e9 - 2])
    spread = Spread()
    for size, mean in zip(sizes, means, strict=True):
        spread.add(np.array([size * mean]), size)
    between = sizes @ (means - np.average(means, weights=sizes)) ** 2 / 2
    assert spread.se == approx(np.sqrt(between / sizes.sum()), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("loan_by_loan", [False, True])
def test_a_loans_errors_are_those_of_its_own_paths_in_batches(loan_by_loan):
    study = STUDY.set({"paths": 8000})
    book = revmort.portfolio(study, TAPE, loan_by_loan=loan_by_loan).baseline
    alone = revmort.portfolio(study, TAPE[1:2]).baseline
    for name in ("value", "nneg", "epv"):
        assert book.loans[f"{name}_se"][1] == approx(alone.loans[f"{name}_se"][0], rel=1e-6)
        assert 0.5 < book.loans[f"{name}_se"][1] / alone.estimates[name].se < 1.6


def test_one_block_gives_no_errors_and_breakdowns_never_sum_them():
    results = revmort.portfolio(STUDY, TAPE)
    assert results.baseline.loans["nneg_se"].isna().all()
    assert "nneg" in results.breakdown("sex") and "nneg_se" not in results.breakdown("sex")


@pytest.mark.slow
@pytest.mark.parametrize(("key", "value"), [("contract.lump.sale_cost", 0.2), ("max_age", 105)])
def test_a_swept_book_is_the_book_under_that_setting(key, value):
    results = revmort.portfolio(STUDY, TAPE, changes={"sweep": {key: [value], "borrower.age": [65]}})
    direct = revmort.portfolio(STUDY, TAPE, changes={key: value}).baseline
    [row] = results.sweeps.to_dict("records")
    assert (row["key"], row["nneg"]) == (key, direct["nneg"])
    assert row["nneg_change"] == direct["nneg"] - results.baseline["nneg"] != 0
    assert any("borrower.age" in warning for warning in results.warnings)


def test_a_sweep_drops_no_loan_and_says_what_the_tape_overrides():
    sweep = {"max_age": [90], "contract.lump.margin": [0.03]}
    results = revmort.portfolio(
        STUDY, TAPE.assign(age=[70, 95, 80], rate=np.nan, margin=0.02), changes={"sweep": sweep}
    )
    assert "is not below max_age" in results.failures[0].error
    assert any("The sweep sets `margin`" in warning for warning in results.warnings)
