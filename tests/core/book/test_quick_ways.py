"""The short cuts of a plain book give what the long ways give."""

import gc
from unittest import mock

import numba
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pytest import approx

import revmort
from helpers import starter
from revmort.data import regular, sheets
from revmort.engine.book import draws, paths, tasks
from revmort.engine.book.sorting import puts
from revmort.engine.book.survival import survival
from revmort.support import compiling


def test_cvar_is_shared_out_on_kept_paths_as_on_paths_simulated_again(monkeypatch):
    study = starter(paths=1100, mortality__cbd=None, economy__var=None, contract__lump__premium=0.004)
    tape, weighted, simulated = revmort.synthetic_tape(30, couples=0.3), [], paths.simulated
    monkeypatch.setattr(paths, "simulated", lambda *a: weighted.append(a[1].weights is not None) or simulated(*a))
    kept = revmort.portfolio(study, tape).baseline
    assert not any(weighted)
    monkeypatch.setattr(tasks, "MOST_IN_TAIL", 0)
    again = revmort.portfolio(study, tape).baseline
    assert any(weighted)
    assert kept.loans["cvar_contribution"].to_numpy() == approx(again.loans["cvar_contribution"].to_numpy())
    assert kept.loans["cvar_contribution"].sum() == approx(kept["cvar"])


@pytest.mark.parametrize("fee", [0, 300])
def test_a_tasks_paths_are_freed_without_waiting_for_the_garbage_collector(fee):
    study = starter(paths=40, mortality__cbd=None, economy__var=None, contract__lump__premium=0.004)
    gc.collect()
    gc.disable()
    try:
        revmort.portfolio(study, revmort.synthetic_tape(3), changes={"contract.lump.annual_fee": fee})
        assert not [held for held in gc.get_objects() if type(held) is paths.Paths]
    finally:
        gc.enable()


def test_kept_paths_are_not_used_if_one_with_weight_is_missing():
    kept = [draws.Draws(np.array([0, 2]), {"index": np.array([[1.0], [3.0]])}, {})]
    assert draws.with_weight(kept, np.array([0, 0.5, 0.5])) is None
    assert draws.with_weight(kept, np.array([0, 0, 1.0])).series["index"].tolist() == [[3.0]]


@settings(max_examples=150)
@given(st.lists(st.lists(st.text("a1 .\t\u00a0£\\,;", max_size=3), min_size=2, max_size=3), min_size=1, max_size=4))
@example([["a", "b"], [" 1", " 2 "], ["", ""], ["NA", "null"]])
@example([["a", "b"], ["1", "2"], [""], ["3", "4"]])
def test_regular_text_is_read_as_by_the_csv_module(rows):
    text = "x,y\n" + "\n".join(",".join(row) for row in rows)
    slow = sheets._text(text, "utf-8")
    with mock.patch.object(sheets, "_LARGE", 0):
        quick = sheets._text(text, "utf-8")
    for part in ("cells", "numbers", "widths"):
        assert getattr(quick, part).tolist() == getattr(slow, part).tolist()


def test_text_longer_than_one_of_arrows_blocks_is_read_whole():
    rows = [[f"{number:08}", "male" if number < 90_000 else "female"] for number in range(100_000)]
    assert regular.regular_cells("\n".join(map(",".join, rows)), ",", 2).tolist() == rows


@given(st.lists(st.from_regex(r"[0-9]{1,15}(\.[0-9]{4,20})?", fullmatch=True), min_size=1))
def test_plain_numbers_have_pythons_digits(texts):
    assert regular.plain_numbers(np.array(texts, object)).tolist() == [float(text) for text in texts]


def test_amounts_and_empty_cells_are_plain():
    numbers = regular.plain_numbers(np.array(["£128,410.22", "", "$5"], object))
    assert numbers == approx([128_410.22, np.nan, 5], nan_ok=True)


@pytest.mark.parametrize("cell", ["1.234", "1,234", "5%", "1\n", "1\n2", "\u0661", "n/a", "£1,23", 1.0, np.nan])
def test_numbers_that_need_interpreting_are_not_plain(cell):
    assert regular.plain_numbers(np.array(["7", cell], object)) is None


@pytest.mark.parametrize("hazard", [0.0, 1e-6, 0.3, 1.0, 1.001, 40.0])
def test_survival_is_the_exponential_on_both_sides_of_the_series_limit(hazard):
    alive = survival(np.full((2, 3), hazard), np.full((1, 3), hazard), 0.1, 4, 6)
    assert alive[:6, 0] == approx(np.exp(-hazard * np.arange(6) / 4), rel=1e-14, abs=0)


@given(st.integers(1, 300))
def test_batches_hold_every_block_once(count):
    parts = tasks.batches(range(count))
    assert [block for part in parts for block in part] == list(range(count))
    assert len(parts) >= min(count, 8)


@given(st.lists(st.floats(0, 1e30).map(abs), min_size=1, max_size=70))
def test_the_quick_sort_is_a_sort(numbers):
    order = puts._rising_order(np.array([numbers]))[0]
    assert sorted(order) == list(range(len(numbers)))
    assert np.array(numbers)[order] == approx(sorted(numbers), rel=1e-11, abs=1e-300)


@pytest.mark.parametrize("distinct", [1, 7, 5000])
def test_shared_cells_give_back_the_column(distinct):
    table = np.array([str(n) for n in range(distinct)], object)[np.arange(10_000).reshape(-1, 2) % distinct]
    places, objects = regular.shared_cells(table[:, 1])
    assert objects[places].tolist() == table[:, 1].tolist()


@pytest.mark.skipif(numba.version_info.short > compiling._LAST_TRIED, reason="This Numba loads kernels its own way.")
def test_loading_meanwhile_takes_what_is_on_the_disk_and_compiles_nothing():
    logs = np.array([[0.0, 1.0, 2.0]])
    starts = puts.bucket_starts(logs, 4)
    fresh, uncached = compiling.compiled(puts.bucket_starts.py_func), numba.njit(puts.bucket_starts.py_func)
    compiling.load_meanwhile(uncached, fresh).join()
    assert fresh.signatures and not fresh.stats.cache_misses and not uncached.signatures
    assert np.array_equal(fresh(logs, 4), starts)
