"""Debon, Montes and Sala (2013): Table 1, and what the text says of its figures."""

from collections.abc import Iterator

from revmort.papers.debon import incomes, mortality
from revmort.papers.figure import Figure
from revmort.papers.setting import Setting

STUDIES = ("debon",)


def figures(setting: Setting) -> Iterator[Figure]:
    study, download = setting.hmd("debon", "ESP")
    missing = download if study is None else ""
    yield from incomes.figures(study, missing)
    yield from incomes.why_table_1_differs(study, missing)
    yield from mortality.figures(study, missing)
