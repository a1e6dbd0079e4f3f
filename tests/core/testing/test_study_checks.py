"""`revmort check` on a study."""

from pathlib import Path

import pytest

import revmort
from equalities.plugins import DrawIfPoor
from helpers import ROOT, study
from revmort.testing.equalities import EQUALITIES

pytestmark = pytest.mark.filterwarnings("ignore::revmort.RevmortWarning")

QUICK = ["--set", "mortality.cbd=", "--set", "economy.var=", "--set", "paths=50"]


def test_a_study_gets_the_equalities_and_each_models_own_checks(cli):
    cli("init")
    rows = cli("check", "study.toml", "--json", *QUICK).json["checks"]
    assert all(row["passed"] for row in rows)
    assert {row["check"] for row in rows if row["kind"] == "combination"} > {each.__name__ for each in EQUALITIES}
    assert {row["kind"] for row in rows} == {"combination", "mortality", "termination", "economy", "contract"}
    assert {row["check"]: row["note"] for row in rows if row["note"]} == {"a_loan_rolls_forward": "The loan is new."}


@pytest.mark.wrong_form
def test_a_fault_under_the_studys_options_fails_on_its_tape(cli):
    cli("init")
    cli("example-tape", "tape.csv", "--loans", 12)
    stale = [*QUICK, "--plugin", ROOT / "tests/equalities/plugins.py", "--set", "contract.lump.model=stale"]
    stale += ["--set", "contract.lump.premium=0.005"]
    out = cli("check", "study.toml", "tape.csv", *stale, "--set", "contract.lump.service_fee=900", code=1).out
    assert [line for line in out.splitlines() if line.startswith("FAIL")] == ["FAIL  a_book_is_the_sum_of_its_loans"]


@pytest.mark.slow
def test_a_contract_that_reads_the_house_raises_no_false_alarm():
    models = study(DrawIfPoor(rate=0.06), economy__market__house_volatility=0.1)
    assert revmort.check(models).query("not passed")["problem"].tolist() == []


def test_a_combination_that_cannot_be_valued_fails():
    table = revmort.check(study({"model": "ico", "min_age": 80}))
    assert table[["check", "passed"]].to_numpy().tolist() == [["can_be_valued", False]]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("check cbd tape.csv", "a tape is checked with a study"),
        ("check study.toml --unit percent", "Name the tape after the study"),
        ("check study.toml --set borrower=", "name a tape after the study"),
        ("check nothing.toml", "nothing.toml"),
    ],
)
def test_a_mistake_gets_one_message(cli, line, message):
    cli("init")
    assert message in cli(*line.split(), code=2).err


@pytest.mark.slow
@pytest.mark.parametrize("example", ["uk-year-end", "hecm-book"])
def test_the_worked_books_pass(example):
    folder = Path(ROOT / "examples" / example)
    assert revmort.check(folder / "study.toml", tape=folder / "tape.csv").query("not passed")["problem"].tolist() == []
