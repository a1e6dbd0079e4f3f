"""A tape with no sexes is worth the mean of the tapes that it might be."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import revmort
from helpers import starter

LOANS = pd.DataFrame(
    {
        "id": ["a", "b", "c"],
        "age": [71.3, 84, 77.5],
        "age2": [np.nan, 76.2, np.nan],
        "house_value": 300_000,
        "balance": [150_000, 120_000, 90_000],
        "rate": 0.06,
    }
)
EXITS = {
    "multiple": {"model": "mortality-multiple", "multiple": {"female": 1.5, "male": 1.1}},
    "dependent": {"model": "dependent-lives", "widow": 1.3, "widower": 1.6, "prepayment": 0.02},
    "behavioural": {"model": "behavioural", "prepayment": 0.03, "ltv_response": {0.4: 1, 1.0: 0}},
}
HECM = {"model": "hecm", "default_rate": 0.03, "default_delay": 1, "margin": 0.02}


def book(tape, exits="multiple", contract=None, loan_by_loan=False, **keys):
    own = starter(paths=16, stress=None, sweep=None, baseline=None).set(
        {
            "mortality": {"lc": {"model": "lee-carter"}},
            "economy": {"e": {"model": "gbm", "volatility": 0.1, "rate": 0.03, "growth": 0.01}},
            "termination": {"t": EXITS.get(exits) if isinstance(exits, str) else exits},
            "contract": {"c": contract or {"model": "lump-sum"}},
            "stress": {"deaths": {"mortality_factor": 0.8}},
        }
    )
    return revmort.portfolio(own, {"file": tape, **keys}, loan_by_loan=loan_by_loan)


def with_sexes(first, second, tape=LOANS):
    return tape.assign(sex=first, sex2=np.where(tape["age2"].isna(), "", second))


@pytest.mark.parametrize(
    ("exits", "contract", "loan_by_loan"),
    [("multiple", None, False), ("dependent", HECM, False), ("behavioural", None, True)],
)
def test_each_loan_is_the_mean_of_its_two_sexes(exits, contract, loan_by_loan):
    mixed = book(LOANS, exits, contract, loan_by_loan, female_share=0.7)
    women, men = (book(with_sexes(*sexes), exits, contract) for sexes in (("f", "m"), ("m", "f")))
    for name in ("value", "nneg", "epv"):
        expected = 0.7 * women.baseline.loans[name] + 0.3 * men.baseline.loans[name]
        assert mixed.baseline.loans[name].tolist() == approx(expected.tolist(), rel=1e-6)
    assert mixed.stresses["nneg"][0] == approx(0.7 * women.stresses["nneg"][0] + 0.3 * men.stresses["nneg"][0])
    assert women.baseline["nneg"] != approx(men.baseline["nneg"], rel=0.01)
    assert set(mixed.tape["sex"]) == {"mixed"}


def test_sexes_that_are_given_are_kept_and_a_partner_has_the_other():
    partly = LOANS.assign(sex=["m", "", ""], sex2=["", "m", ""], mortality_multiple=[1, 1.5, 2])
    found = book(partly, female_share=0.0).baseline.loans
    expected = book(partly.assign(sex=["m", "f", "m"])).baseline.loans
    assert found["nneg"].tolist() == approx(expected["nneg"].tolist(), rel=1e-6)


def test_a_tape_that_has_been_read_keeps_its_mix():
    read = revmort.read_tape(LOANS, female_share=0.7)
    assert book(read).baseline["nneg"] == approx(book(LOANS, female_share=0.7).baseline["nneg"])


def test_a_mix_that_is_idle_or_cannot_be_used():
    assert "female_share is not used" in " ".join(book(with_sexes("f", "m"), female_share=0.5).warnings)
    rated = {"model": "rated-exits", "prepayment": 0.02, "multiples": {"prepayment": {"sex": {"male": 2}}}}
    with pytest.raises(revmort.RevmortError, match="cannot stand in for a sex"):
        book(LOANS, rated, female_share=0.5)
