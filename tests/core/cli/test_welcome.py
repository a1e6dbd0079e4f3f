"""The demo's screen, and the starting points of `init`."""

import json
import runpy
import shlex
import tomllib
from pathlib import Path

import pytest

import revmort
from helpers import ROOT, shared
from revmort.data.files import BUNDLED
from revmort.study.scaffold import TEMPLATES


@pytest.mark.slow
def test_the_demo_is_one_screen_of_guarantees_known_to_two_percent(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    done = cli("demo", "--set", "sweep=", "--set", "stress=")
    lines = done.out.splitlines()
    assert len(lines) <= 34 and max(map(len, lines)) <= 80 and lines[-1].endswith("revmort init")
    assert "Warning" not in done.err and Path("revmort-demo/report.html").exists()
    rows = json.loads(Path("revmort-demo/results.json").read_text())["results"]
    assert len(rows) == 9
    assert all(row["nneg"] > 0.05 * row["payment"] and row["nneg_se"] < 0.02 * row["nneg"] for row in rows)
    forecasts = [row["nneg"] for row in rows if row["basis"] == "real-world"]
    assert f"{min(forecasts):,.0f} to {max(forecasts):,.0f} on a real-world basis" in " ".join(done.out.split())


def test_the_script_gives_the_demos_coefficients():
    data = shared("data")
    script = runpy.run_path(str(ROOT / "scripts/fit_demo_var.py"))
    history = script["history"](str(data / "house_prices/USSTHPI.csv"), str(data / "economy/FRED-QD.csv"))
    given = tomllib.loads((BUNDLED / "demo.toml").read_text())["economy"]["history"]["parameters"]
    assert script["parameters"](history).items() <= given.items()
    assert history.loc[2008, "house_price"] < -0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    ("template", "mark"),
    [("starter", "lump"), ("uk", "mortgage"), ("hecm", "tenure"), ("book", "loan"), ("mortality", "ensemble")],
)
def test_a_starting_point_runs_by_the_command_that_it_prints(cli, template, mark):
    printed = cli("init", "my folder", "--template", template).out
    command = shlex.split(printed.splitlines()[0].partition("Run it with: revmort ")[2])
    found = cli(*command, "--paths", 64, "--set", "sweep=", "--set", "stress=", "--strict", "--json").json
    assert "download" in printed and all("of the 64 paths" in warning for warning in found["warnings"])
    assert any(mark in (row["contract"], row["mortality"]) for row in found["results"])


def test_a_book_leaves_a_tape_alone_and_writes_nothing(tmp_path):
    (tmp_path / "study-tape.csv").write_text("mine")
    with pytest.raises(revmort.RevmortError, match=r"study-tape\.csv: it already exists"):
        revmort.init(tmp_path, template="book")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_help_names_every_starting_point_and_a_slip_gets_a_hint(cli):
    listed = cli("init", "--help").out
    assert all(name in listed for name in TEMPLATES)
    assert "'hecm'" in cli("init", "--template", "hcem", code=2).err
