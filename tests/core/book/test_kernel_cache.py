"""Machine code on the disk is used only while the source of every kernel is as it was."""

import subprocess
import sys

import numba
import pytest

from revmort.support import compiling

INNER = "from revmort.support.compiling import compiled\n@compiled\ndef rate():\n    return {}\n"
OUTER = """
from revmort.support.compiling import compiled
from own.inner import rate
@compiled
def interest():
    return 100 * rate()
"""
PROGRAM = "from own.outer import interest; print(interest(), sum(interest.stats.cache_hits.values()))"


@pytest.mark.slow
@pytest.mark.skipif(numba.version_info.short > compiling._LAST_TRIED, reason="This Numba loads kernels its own way.")
def test_a_change_to_a_kernel_in_another_file_is_noticed(tmp_path):
    package = tmp_path / "own"
    package.mkdir()
    (package / "__init__.py").touch()
    (package / "outer.py").write_text(OUTER)

    def interest_and_hits(rate):
        (package / "inner.py").write_text(INNER.format(rate))
        command = [sys.executable, "-B", "-c", PROGRAM]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout.split()

    assert [interest_and_hits(rate) for rate in (5, 5, 6)] == [["500", "0"], ["500", "1"], ["600", "0"]]
