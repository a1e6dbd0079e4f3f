"""Faults of the machine, each injected."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numba
import pytest

import revmort
from revmort.support import compiling, locking
from revmort.support.errors import collecting
from revmort.support.ownership import saving, warn_if_mixed

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals")
REVMORT = [sys.executable, "-m", "revmort"]
SMALL = ["--paths", "20", "--set", "steps_per_year=1"]
CASES = Path(__file__).parents[1] / "data/cases"


def doubled(x):
    return 2 * x


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compiling, "_kernel_sources", lambda _: "the same")
    return tmp_path


@pytest.mark.parametrize("kept", [0, 40])
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_cut_file_of_the_kernels_cache_is_a_miss_and_is_mended(cache, suffix, kept):
    compiling.compiled(doubled)(1.0)
    [file] = cache.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[:kept])
    assert compiling.compiled(doubled)(2.0) == 4
    again = compiling.compiled(doubled)
    assert again(3.0) == 6 and again.stats.cache_hits


def test_a_full_disk_only_loses_the_cache(cache, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile._open_for_write", full)
    assert compiling.compiled(doubled)(2.0) == 4 and not list(cache.rglob("*.nb?"))


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a full device")
def test_json_into_a_full_disk_is_one_message():
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [*REVMORT, "plugins", "lump-sum", "--json"], stdout=full, stderr=subprocess.PIPE, text=True
        )
    assert done.returncode == 2
    assert done.stderr.splitlines() == [
        "Error: the output cannot be written (No space left on device). Send it elsewhere."
    ]


STUCK = '''
import pathlib, threading, time
import revmort_contracts

class Stuck(revmort_contracts.LumpSum):
    """On a worker it never comes back."""
    name = "stuck"
    def cashflows(self, case):
        if threading.current_thread() is not threading.main_thread():
            pathlib.Path("working").touch()
            time.sleep(3600)
        return super().cashflows(case)
'''


@posix
def test_ctrl_c_does_not_wait_for_a_worker(tmp_path):
    (tmp_path / "stuck.py").write_text(STUCK)
    revmort.synthetic_tape(3).to_csv(tmp_path / "tape.csv", index=False)
    command = ["portfolio", CASES / "study.toml", "tape.csv", "--plugin", "stuck.py", "--set", "contract.c.model=stuck"]
    with subprocess.Popen(
        [*REVMORT, *command, *SMALL],
        cwd=tmp_path,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            while process.poll() is None and not (tmp_path / "working").exists():
                time.sleep(0.05)
            process.send_signal(signal.SIGINT)
            assert process.wait(timeout=60) == 130
        finally:
            process.kill()


def test_workers_stop_at_their_next_loan_once_a_run_is_over():
    from revmort.engine.book.tasks import runner
    from revmort.support import interrupts

    started, stopped = threading.Event(), threading.Event()

    def work(item):
        if item == "interrupt":
            started.wait()
            raise KeyboardInterrupt
        started.set()
        try:
            for _ in range(6000):
                time.sleep(0.01)
                interrupts.check()
        except interrupts.Abandoned:
            stopped.set()

    with pytest.raises(KeyboardInterrupt), runner(2, None) as run:
        list(run(work, ["interrupt", "go on"]))
    assert stopped.wait(60)


NAMES = ("a.csv", "report.html", "results.json")


def save(folder, text, names=NAMES):
    with saving(folder, "results.json", [], False) as stage:
        for name in names:
            (stage / name).write_text(text)


@pytest.mark.parametrize("by_file", [False, True])
def test_two_saves_on_a_slow_drive_take_turns(tmp_path, monkeypatch, by_file):
    moves, replace = [], os.replace

    def slowly(source, target):
        time.sleep(0.02)
        moves.append(threading.get_ident())
        replace(source, target)

    monkeypatch.setattr(os, "replace", slowly)
    if by_file:
        monkeypatch.setattr(locking, "_lock_itself", lambda *_: False)
    threads = [threading.Thread(target=save, args=(tmp_path, text)) for text in "12"]
    for act in ("start", "join"):
        for thread in threads:
            getattr(thread, act)()
    assert moves == [moves[0]] * 4 + [moves[-1]] * 4
    assert len({(tmp_path / name).read_text() for name in NAMES}) == 1


def test_a_save_gives_up_on_a_folder_that_stays_locked(tmp_path, monkeypatch):
    monkeypatch.setattr(locking, "PATIENCE", 0.1)
    with locking.locked(tmp_path), pytest.raises(revmort.RevmortError, match="another run is saving"):
        save(tmp_path, "1")


KILLED = """
import os, pathlib, signal, sys
from revmort.support.ownership import saving

replace = os.replace
def then_signal(source, target):
    replace(source, target)
    if target.name == sys.argv[3]:
        os.kill(os.getpid(), getattr(signal, sys.argv[2]))
os.replace = then_signal
signal.signal(signal.SIGHUP, signal.SIG_DFL)
with saving(pathlib.Path(sys.argv[1]), "results.json", [], False) as stage:
    for name in ("report.html", "results.json"):
        (stage / name).write_text("new")
"""


@posix
@pytest.mark.parametrize(
    ("sent", "after", "other"),
    [
        ("SIGHUP", "report.html", None),
        ("SIGKILL", ".revmort.json", None),
        ("SIGKILL", "report.html", "report.html"),
        ("SIGKILL", "results.json", "a.csv"),
    ],
)
def test_a_hang_up_waits_and_a_kill_is_recognised(tmp_path, sent, after, other):
    save(tmp_path, "old")
    assert subprocess.run([sys.executable, "-c", KILLED, tmp_path, sent, after]).returncode < 0
    with collecting() as warnings:
        warn_if_mixed(tmp_path / "results.json")
        save(tmp_path, "again")
        warn_if_mixed(tmp_path / "results.json")
    assert [warning.split("results.json: ")[1] for warning in warnings] == [f"{other}. Save the results again."] * bool(
        other
    )


@pytest.fixture
def stored(tmp_path):
    (tmp_path / "work").mkdir()
    for name in ("study.toml", "table.csv"):
        shutil.copy(CASES / name, tmp_path / "work")
    revmort.run(tmp_path / "work/study.toml").save(tmp_path / "work/out")
    return tmp_path / "work/out"


def test_reading_mixed_results_says_so(stored):
    before = (stored / "results.json").read_bytes()
    revmort.run(stored.parent / "study.toml", changes={"borrower.age": 75}).save(stored)
    (stored / "results.json").write_bytes(before)
    for read in (revmort.load_results, revmort.Study.load):
        with collecting() as warnings:
            read(stored / "results.json")
        assert "its files are mixed" in warnings[0]


def test_missing_data_are_matched_by_hash(stored, tmp_path):
    moved = Path(shutil.move(stored, tmp_path / "far/down/here/out")) / "results.json"
    (tmp_path / "far/down/table.csv").write_text("age,q\n70,0.5\n71,0.6\n")
    with collecting() as warnings, pytest.raises(revmort.RevmortError, match="no such file"):
        revmort.Study.load(moved)
    assert "are not in" in warnings[0]
    shutil.copy(CASES / "table.csv", tmp_path / "far")
    assert revmort.Study.load(moved).folder == (tmp_path / "far").resolve()
