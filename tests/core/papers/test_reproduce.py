import pytest

import revmort
from helpers import shared

MISPRINTS = {
    "Table 4: first payment, CPI column",
    "Table 4: 2% column in 2023, from its first entry",
    "Table 5: male, year 1",
    "Table 5: female, year 1",
    "Table 5.1: baseline EPV",
}
# It is about 2 points from the printed figure, against a tolerance of 2, so its status depends on the seed.
ON_THE_EDGE = "Table 18: solvency at 10bp, improving 1.5% a year"


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("paper", ["sun-sherris", "marciniuk", "debon", "portugal", "shao"])
def test_every_figure_matches_or_is_a_known_misprint(paper, seed):
    data = None if paper in ("sun-sherris", "shao") else shared("data")
    table = revmort.reproduce(paper, data=data, changes={"seed": seed})
    others = table[table["status"] != "matches"]
    assert set(others["figure"]) - {ON_THE_EDGE} == MISPRINTS & set(table["figure"])
    assert (others["status"] == "differs").all() and not others["reason"].astype(str).str.contains("No reason").any()


def test_without_data_it_says_what_to_download():
    table = revmort.reproduce("debon")
    assert (table["status"] == "needs data").all() and table["reason"].str.contains("ESP.Deaths_1x1.txt").all()
