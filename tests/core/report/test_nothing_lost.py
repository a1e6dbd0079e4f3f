"""Saving replaces only what revmort wrote, happens whole or not at all, and can be moved."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import revmort
from helpers import ROOT, starter
from revmort import RevmortError
from revmort.engine.grid_run import check_size
from revmort.report import page
from revmort.support import home, memory, ownership, storage

SMALL = {"paths": 20, "mortality__cbd": None, "economy__var": None, "backtest__origins": 0}
QUICK = ("--paths", 20, "--set", "steps_per_year=1")
LUMP = {"model": "lump-sum", "ltv": 0.3, "margin": 0.02}


@pytest.fixture(autouse=True)
def no_plots(monkeypatch):
    monkeypatch.setattr(page, "_sections", lambda *_: [])


@pytest.fixture(scope="module")
def results():
    return revmort.run(starter(**SMALL, contract={"pensão": LUMP}))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.slow
@pytest.mark.parametrize("listed", [True, False], ids=["this release", "no list, as in 0.1"])
@pytest.mark.parametrize("name", ["results.csv", "exits.csv", "results.json", "report.html", "results.xlsx"])
def test_an_edited_output_is_the_users(results, tmp_path, name, listed):
    results.save(tmp_path)
    if not listed:
        (tmp_path / ownership.LIST).unlink()
    assert all(ownership.is_ours(path) for path in tmp_path.glob("[!.]*"))
    old = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(old.replace(b",0.", b",1.", 1) if name.endswith("csv") else old[:-30])
    before = contents(tmp_path)
    with pytest.raises(RevmortError, match=f"{name}.*--force"):
        results.save(tmp_path)
    assert contents(tmp_path) == before
    results.save(tmp_path, force=True)
    assert ownership.is_ours(tmp_path / name)


def test_real_outputs_of_the_release_are_recognised(tmp_path):
    folder = shutil.copytree(ROOT / "tests/core/stored/released", tmp_path / "old")
    assert all(map(ownership.is_ours, folder.rglob("*.*")))
    for path in folder.rglob("*.csv"):
        path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))
        assert not ownership.is_ours(path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("fits.csv", ("fit", "study.toml", "--out", ".", "--set", "economy.var=")),
        ("quote.csv", ("quote", "--age", 72, "--sex", "f", "--house-value", 1e5, "--out", ".")),
        ("mine.csv", ("export", "study.toml", "mine.csv", "--economy", "market")),
        ("report.html", ("run", "study.toml", "--out", ".", "--set", "backtest.origins=0", "--set", "economy.var=")),
    ],
)
def test_commands_keep_the_users_file_unless_forced(cli, name, command):
    cli("init")
    Path(name).write_text("mine")
    assert "--force" in cli(*command, *QUICK, code=2).err and Path(name).read_text() == "mine"
    cli(*command, *QUICK, "--force")
    cli(*command, *QUICK)
    assert Path(name).read_text() != "mine"


def test_an_input_is_never_replaced_though_revmort_wrote_it(tmp_path):
    file = tmp_path / "paths.csv"
    revmort.export_scenarios(starter(**SMALL), file=file)
    study = starter(**SMALL, economy={"read": {"model": "scenario-file", "file": str(file)}})
    with pytest.raises(RevmortError, match="an input of this run"):
        revmort.export_scenarios(study, file=file, force=True)


def test_a_locked_workbook_leaves_the_old_results_whole(results, tmp_path, monkeypatch):
    results.save(tmp_path)
    before, replace = contents(tmp_path), os.replace

    def locked(source, target):
        if Path(target).name == "results.xlsx":
            raise PermissionError(13, "Permission denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", locked)
    with pytest.raises(RevmortError, match=r"results\.xlsx.*Close it"):
        revmort.run(starter(**SMALL)).save(tmp_path, paths=True)
    assert contents(tmp_path) == before


def test_leftovers_are_cleared_but_not_a_save_under_way(tmp_path):
    for name in (".revmort-abcd1234", ".revmort-saving-abcd1234", ".revmort-mine"):
        (tmp_path / name).mkdir()
    (tmp_path / ".revmort-saving-abcd1234/lock").touch()
    with storage.staged(tmp_path) as first:
        (first / "a").touch()
        with storage.staged(tmp_path):
            pass
    assert sorted(os.listdir(tmp_path)) == [".revmort-mine", "a"]


def test_values_by_path_average_to_the_figures_and_open_in_excel(results, tmp_path):
    results.save(tmp_path, paths=True)
    table = pd.read_csv(tmp_path / "path_values.csv")
    assert table["net"].mean() == pytest.approx(results.baseline["epv"])
    assert table["path"].tolist() == list(range(1, 21)) and set(table["contract"]) == {"pensão"}
    assert all((tmp_path / name).read_bytes()[:3] == b"\xef\xbb\xbf" for name in ("results.csv", "path_values.csv"))
    results.save(tmp_path)
    assert not (tmp_path / "path_values.csv").exists()


@pytest.mark.parametrize("absolute", [False, True])
def test_results_repeat_after_a_move_and_hold_no_absolute_path(tmp_path, absolute):
    study = revmort.init(tmp_path / "first")
    table = study.with_name("q.csv")
    table.write_text("age,q\n" + "".join(f"{age},{age / 1000}\n" for age in range(60, 121)))
    changes = {key.replace("__", "."): value for key, value in SMALL.items()}
    changes |= {"data.mortality": str(table) if absolute else "q.csv", "mortality": {"q": {"model": "life-table"}}}
    first = revmort.run(study, changes=changes)
    first.save(tmp_path / "first/out")
    assert not any(str(tmp_path).encode() in content for content in contents(tmp_path / "first/out").values())
    assert json.loads((tmp_path / "first/out/results.json").read_text())["record"]["folder"] == ".."
    moved = (tmp_path / "first").rename(tmp_path / "second")
    assert revmort.run(moved / "out/results.json").table.equals(first.table)
    (moved / "q.csv").unlink()
    with pytest.raises(RevmortError, match="no such file"), pytest.warns(UserWarning, match="beside the results"):
        revmort.run(moved / "out/results.json")


@pytest.mark.parametrize("damage", ["cut", "partial"])
def test_a_damaged_cache_is_computed_again(tmp_path, monkeypatch, damage):
    monkeypatch.setenv("REVMORT_CACHE", str(tmp_path))
    revmort.cached_arrays("key", lambda: {"x": np.arange(9.0), "n": np.float64(2)})
    assert revmort.cached_arrays("key", dict)["x"].sum() == 36
    (file,) = tmp_path.iterdir()
    with np.load(file) as stored:
        partial = dict(stored) | {"x": np.arange(3.0)}
    file.write_bytes(file.read_bytes()[:200]) if damage == "cut" else np.savez(file, **partial)
    assert revmort.cached_arrays("key", lambda: {"x": np.ones(9)})["x"].sum() == 9


def test_a_run_too_large_for_the_memory_is_refused_at_once(monkeypatch):
    monkeypatch.setattr(memory, "allowed", lambda: 3e9)
    check_size(starter(paths=1_000_000))
    with pytest.raises(RevmortError, match=r"3\.0 GB.*at most"):
        revmort.run(starter(paths=10_000_000))


def test_caches_move_only_when_there_is_no_home(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "environ", {"HOME": str(tmp_path), "MPLCONFIGDIR": "mine"})
    home.redirect_caches()
    assert len(os.environ) == 2
    (tmp_path / "file").touch()
    os.environ["HOME"] = str(tmp_path / "file/home")
    home.redirect_caches()
    assert home.is_writable(Path(os.environ["NUMBA_CACHE_DIR"])) and os.environ["MPLCONFIGDIR"] == "mine"
