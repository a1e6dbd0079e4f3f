"""No check fires on the examples or on ordinary good data."""

from pathlib import Path

import pytest

import revmort
from helpers import ROOT, hmd, shared
from revmort.engine.workspace import Workspace

QUICK = {"paths": 20}


@pytest.fixture
def doubts(monkeypatch):
    """Every doubt that reaches a workspace, whatever its words."""
    raised = []
    monkeypatch.setattr(
        Workspace,
        "note_diagnostics",
        lambda self, key, found, sex="": raised.extend((key, text) for text in found.values()),
    )
    return raised


def test_the_fixture_sees_a_doubt(doubts):
    revmort.run("bundled:starter.toml", changes=QUICK | {"start": 2040, "mortality.cbd": None})
    assert {key for key, _ in doubts} == {"mortality.lc", "economy.var"}


@pytest.mark.slow
@pytest.mark.parametrize(
    "study", ["bundled:demo.toml", "bundled:starter.toml", Path(__file__).parent / "cases/plain.toml"]
)
def test_the_bundled_studies(study, doubts):
    revmort.fit(revmort.run(study, changes=QUICK).study)
    assert not doubts


@pytest.mark.parametrize(("age", "sex"), [(62, "female"), (75, "male"), (88, "male")])
def test_a_quote(age, sex, doubts):
    # A quote starts this year, and in time its bundled table will rightly be called old.
    revmort.quote(age=age, sex=sex, house_value=300_000, changes=QUICK | {"start": 2027})
    assert not doubts


@pytest.mark.parametrize(
    "example",
    sorted((ROOT / "examples").glob("*.toml")),
    ids=lambda path: path.name,
)
@pytest.mark.slow
def test_the_examples(example, doubts):
    shared("data")
    study = revmort.Study.load(example, QUICK)
    slow = {f"mortality.{label}": None for label in study.mortality if "bayesian" in label}
    revmort.run(study, changes=slow | {"sweep": None, "stress": None})
    assert not doubts


@pytest.mark.slow
@pytest.mark.parametrize("country", ["USA", "GBRTENW", "ESP", "PRT", "POL"])
def test_lee_carter_on_good_data(country, doubts):
    data = {"mortality": hmd(country, ages=[55, 95], years=[1970, 2019])}
    for age in (55, 70, 85):
        borrower = {"age": age, "sex": "male", "house_value": 1}
        revmort.fit(revmort.Study(data=data, borrower=borrower, mortality={"lc": {"model": "lee-carter"}}))
    assert not doubts
