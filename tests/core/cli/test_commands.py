"""Each command, as a user types it."""

import json
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from helpers import ROOT, shared

QUICK = ("--paths", 200, "--set", "steps_per_year=1")
PROMISED = {"mortality", "termination", "economy", "contract", "basis", "payment", "nneg", "nneg_se", "premium"}
PROMISED |= {"epv", "var", "cvar"}


@pytest.fixture
def started(cli):
    cli("init")
    return cli


def test_help_imports_no_numerical_library():
    done = subprocess.run([sys.executable, "-X", "importtime", "-m", "revmort", "--help"], capture_output=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.decode().splitlines()}
    assert b"portfolio" in done.stdout and "click" in imported
    assert not imported & {"numpy", "pandas", "scipy", "statsmodels", "pymc", "matplotlib", "numba"}


def test_run_prints_the_promised_keys_and_the_same_figures_as_a_table(started):
    printed = started("run", "study.toml", *QUICK, "--json").json
    assert printed["format"] == 1 and all(row.keys() >= PROMISED for row in printed["results"])
    table = started("run", "study.toml", *QUICK, "--sweep", "borrower.age=65,75").out
    assert f"{printed['results'][1]['nneg']:,.0f}" in table and "Sensitivities" in table


def test_init_overwrites_nothing(started):
    Path("study.toml").write_text("mine")
    assert "already exists" in started("init", code=2).err and Path("study.toml").read_text() == "mine"


@pytest.mark.parametrize(
    "arguments",
    [
        ("run", "nothing.toml"),
        ("run", "study.toml", "--set", "borrower.age"),
        ("run", "study.toml", "--set", "borrower.age=20", "--json"),
        ("run", "study.toml", "--out", "study.toml"),
        ("run", "study.toml", "--plugin", "nothing.py"),
        ("plugins", "lee-karter"),
        ("reproduce", "einstein"),
        ("portfolio", "study.toml", "study.toml"),
        ("quote", "--age", 72, "--sex", "f", "--house-value", 1e5, "--contract", "lumpsum"),
        ("new-plugin", "weather", "mine"),
    ],
    ids=lambda arguments: " ".join(map(str, arguments)),
)
def test_a_mistake_exits_with_2_and_one_message(started, arguments):
    done = started(*arguments, code=2)
    assert done.err.startswith("Error: ") and "Traceback" not in done.err and not done.out


def test_strict_turns_a_failed_cell_into_an_error(started):
    arguments = ("run", "study.toml", *QUICK, "--set", "mortality.lc.method=poisson")
    assert "Not valued" in started(*arguments).err
    assert "cbd" in started(*arguments, "--strict", code=2).out


def test_fit_needs_no_contract_and_no_economy(cli):
    Path("s.toml").write_text(
        '[data.mortality]\nfile = "bundled:us_mortality.csv"\n[mortality.a]\nmodel = "lee-carter"'
    )
    fit = cli("fit", "s.toml", "--json", "--paths", 100, "--out", "out").json["mortality"]["a"]["female"]
    assert fit["deviance"] > 0 and fit["parameters"].keys() >= {"ax", "bx", "kt"}
    assert Path("out/life_tables.csv").exists()


def test_fit_and_backtest_show_their_tables(started):
    out = started("fit", "study.toml", "--paths", 200).out
    assert all(words in out for words in ("Granger", "unit root", "long-run means", "Martingale", "Life expectancy"))
    assert "CRPS" in started("backtest", "study.toml", "--origins", 1, "--paths", 100).out


def test_plugins(cli):
    assert {"kind": "mortality", "name": "cbd", "distribution": "revmort"}.items() <= next(
        row for row in cli("plugins", "--json").json["plugins"] if row["name"] == "cbd"
    ).items()
    out = cli("plugins", "cbd").out
    assert "logit q" in out and "Source: Cairns" in out and "jump_off" in out


def test_quote(cli):
    arguments = ("quote", "--age", 72, "--sex", "F", "--house-value", 300_000, "--set", "ltv=0.25", "--paths", 200)
    assert "75,000 in the first year" in cli(*arguments).out
    assert cli(*arguments, "--json").json["years"][0]["balance"] == 75_000


@pytest.mark.slow
def test_reproduce_hands_over_studies_that_run(cli):
    figures = cli("reproduce", "marciniuk", "--json", "--out", "out").json["figures"]
    assert {row["status"] for row in figures} == {"matches", "differs", "needs data"}
    assert "Table 5" in cli("reproduce", "marciniuk").out
    assert cli("run", "out/marciniuk-history.toml", "--json").json["results"]


@pytest.mark.slow
def test_portfolio_on_an_example_tape(started):
    started("example-tape", "tape.csv", "--loans", 30.0, "--couples", 0.3)
    arguments = ("portfolio", "study.toml", "tape.csv", *QUICK, "--set", "contract.lump.premium=0.005", "--by", "sex")
    printed = started(*arguments, "--json", "--out", "out").json
    assert printed["loans"] == 30 and all(row.keys() >= PROMISED for row in printed["results"])
    assert ",00000001," in Path("out/loans.csv").read_text() and "The book" in Path("out/report.html").read_text()
    assert "By sex" in started(*arguments).out
    # A new process loads the kernels from the disk, without setting up the compiler.
    apart = subprocess.run([sys.executable, "-m", "revmort", *map(str, arguments), "--json"], capture_output=True)
    assert json.loads(apart.stdout)["results"][0]["nneg"] == pytest.approx(printed["results"][0]["nneg"], rel=1e-12)


def test_ctrl_c_exits_with_130_and_no_traceback(cli):
    Path("stops.py").write_text("raise KeyboardInterrupt")
    assert not cli("--plugin", "stops.py", "plugins", code=130).err


def test_export_and_inspect(started):
    started("export", "study.toml", "paths.csv", "--economy", "var", *QUICK)
    assert "200 paths" in started("inspect", "paths.csv").out


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["mortality", "termination", "economy", "contract"])
def test_a_new_plugin_conforms_and_prices(started, kind):
    started("new-plugin", kind, "my-model")
    project = tomllib.loads(Path("my-model/pyproject.toml").read_text())
    (module,) = project["project"]["entry-points"]["revmort"].values()
    plugin = ("--plugin", f"my-model/{module}/__init__.py")
    assert "FAIL" not in started("check", "my-model", *plugin).out
    results = started("run", "study.toml", *QUICK, *plugin, "--set", f"{kind}.mine.model=my-model", "--json").json
    assert any(row[kind] == "mine" for row in results["results"]) and not results["failures"]


def test_check_explains_a_failure(cli):
    cli("new-plugin", "mortality", "mine")
    source = Path("mine/revmort_mine/__init__.py").read_text()
    Path("bad.py").write_text(source.replace("rng.standard_normal", "np.random.standard_normal"))
    out = cli("check", "mine", "--plugin", "bad.py", code=1).out
    assert "FAIL  uses_its_generator" in out and "Draw only from `rng`" in out


@pytest.mark.slow
@pytest.mark.parametrize(("name", "rows"), [("usa", 6), ("mortality", 12)])
def test_the_examples_run(cli, name, rows):
    shared("data")
    slow = ("--set", "mortality.bayesian-lee-carter=")
    printed = cli("run", ROOT / f"examples/{name}.toml", "--paths", 500, *slow, "--json", "--strict").json
    assert len(printed["results"]) == rows and all(row["nneg"] > 0 for row in printed["results"])
