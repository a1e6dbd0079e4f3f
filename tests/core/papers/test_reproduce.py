"""What the papers share. Each paper's own figures are tested in its own file."""

import pytest
from pytest import approx

import revmort
from revmort.papers.figure import Figure, direction, tolerance


def test_without_data_it_says_what_to_download():
    table = revmort.reproduce("debon")
    waiting = table[table["status"] == "needs data"]
    assert len(waiting) > 9 and waiting["reason"].str.contains("ESP.Deaths_1x1.txt").any()


def test_a_tolerance_is_rounding_plus_three_standard_errors_of_the_gap():
    assert tolerance(unit=0.1, inputs=0.2, se=3, their_se=4) == approx(15.25)
    assert [Figure("x", 1.0, computed, 0.05).status for computed in (1.05, 1.051, None)] == [
        "matches",
        "differs",
        "needs data",
    ]


def test_a_direction_is_not_a_value():
    line = direction("x", 0.47, 1.4)
    assert (line.evidence, line.status) == ("direction", "differs")


@pytest.mark.slow
def test_the_summary_counts_values_and_directions_apart(cli):
    printed = cli("reproduce", "hud", "--json").json
    assert {line["evidence"] for line in printed["figures"]} == {"value"}
    counted = {"values_matching": 2, "values_differing": 8, "directions_matching": 0, "directions_differing": 0}
    assert printed["summary"] == [{"paper": "hud", **counted, "lacking_data": 0, "explaining": 0}]
    assert cli("reproduce", "hud").out.count("Every payment here") == 1
