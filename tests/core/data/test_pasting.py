"""The lines that `inspect` prints for the publishers' files load when they are pasted into a study."""

import tomllib

import pytest

import revmort
from helpers import SHARED, shared

FILES = sorted(p.relative_to(SHARED).as_posix() for p in (SHARED / "data").rglob("*.*") if p.suffix != ".md")
#: A table of life expectancies by age, which no study key reads.
NOT_FOR_A_STUDY = {"data/hecm/regz_appendix_l.csv"}


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in FILES if name not in NOT_FOR_A_STUDY] or ["data"])
def test_the_lines_load_as_they_are_printed(name):
    lines = revmort.inspect(shared(name)).study
    table = tomllib.loads(lines)
    assert table, lines
    base = {"model": "gbm", "volatility": 0.1, "growth": 0.03}
    if "rate" in table:  # A curve is a key of a generator.
        table = {"economy": {"market": base | table}}
    if "LABEL" in lines:
        table["economy"]["LABEL"] = base | {"rate": 0.03}
    study = revmort.Study(**table)
    assert study.data.mortality or study.data.economy or study.economy or study.contract or study.mortality


def test_statistics_canadas_wide_table():
    lines = revmort.inspect(shared("data/canada/1810020501-eng.csv")).study
    series = revmort.Study(**tomllib.loads(lines)).data.economy["NAME"]
    assert (len(series), series.iloc[0], series.iloc[-1]) == (433, 39.8, 121.9)
