import re

import pytest

import revmort
from helpers import ROOT, shared
from revmort.data.files import BUNDLED

pytestmark = pytest.mark.slow

QUICK = {"paths": 200, "steps_per_year": 2}
RAISES = "Wills-Sherris improvement raises the NNEG (direction)"
SIXTY = "Appendix B: NNEG, panel B over A, LTV 60%, deterministic (direction)"


def lines(**changes):
    return revmort.reproduce("shao", data=shared("data"), changes=QUICK | changes).set_index("figure")


@pytest.fixture(scope="module")
def table():
    return lines()


def test_without_data_every_line_says_what_to_download():
    waiting = revmort.reproduce("shao")
    directions = waiting[waiting["evidence"] == "direction"]
    assert (waiting["status"] == "needs data").all() and waiting["figure"].is_unique
    assert len(directions) == 171 and directions["reason"].str.contains("seattle_sales.csv").all()


def test_the_example_is_the_study_that_reproduce_runs():
    example = re.sub(r"\.\./\.\./shared/data/\w+/", "", (ROOT / "examples/shao.toml").read_text())
    assert example.partition("title")[2] == (BUNDLED / "shao-chain.toml").read_text().partition("title")[2]


def test_the_sketch_runs_without_downloads():
    results = revmort.run("bundled:shao.toml", changes={"paths": 100, "steps_per_year": 1})
    assert results["cbd", "house", "ltv-40"]["nneg"] > results["cbd", "index", "ltv-40"]["nneg"]


def test_every_direction_is_computed_and_none_counts_as_a_value(table):
    compared = table[table["status"] != "needs data"]
    assert len(compared) == 171 and compared["computed"].notna().all() and (compared["evidence"] == "direction").all()
    assert table.loc[RAISES, "status"] == "matches"
    sixty = table.loc[SIXTY]
    assert sixty["published"] == -1 and sixty["detail"].startswith("ratio 0.465 published")


def test_a_man_of_85_at_50_percent_volatility_loses_matches(table):
    spoilt = {"borrower.age": 85, "borrower.sex": "male", "economy.seattle.base.deflator.index_volatility": 0.5}
    after = lines(**spoilt, sweep={"borrower.region": ["near cbd"]}, **{"mortality.cbd": None})
    assert (table.loc[SIXTY, "status"], after.loc[SIXTY, "status"]) == ("matches", "differs")
    assert "no premium is fair" in after.loc[SIXTY, "reason"]


def test_worsening_mortality_fails_and_so_does_a_panel_that_was_not_valued():
    worsening = {"female": {"a": 0.0, "b": 0.15, "sigma": 0.0652}}
    after = lines(**{"mortality.wills-sherris.parameters": worsening, "sweep": {}, "mortality.cbd": None})
    assert after.loc[RAISES, ["computed", "status"]].tolist() == [-1, "differs"]
    missing = after.loc["House risk matters more than longevity (direction)"]
    assert missing["status"] == "differs" and "not valued" in missing["reason"]
