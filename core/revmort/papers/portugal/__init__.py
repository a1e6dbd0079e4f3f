"""The Portuguese study: Goncalves (2018), Valuation of reverse mortgages."""

from collections.abc import Iterator

from revmort.papers.figure import Figure, lacking
from revmort.papers.portugal.expectancies import table_4_1
from revmort.papers.portugal.explanation import why_table_5_1_differs
from revmort.papers.portugal.payoffs import table_5_1
from revmort.papers.setting import Setting

STUDIES = ("portugal", "portugal-var")

_VAR_RESULTS = ("Table 4.3", "Table 4.4", "Table 4.5", "Section 4.2, unit-root tests")
_VAR_SERIES = (
    "They rest on the series of Table 4.2 for 2009Q1 to 2016Q1, as they stood in August 2016: house prices, GDP and "
    "CPI from Statistics Portugal, and the ECB's 30-year yield. portugal-var.toml runs the printed VAR(4)."
)


def figures(setting: Setting) -> Iterator[Figure]:
    yield from table_4_1(setting)
    for table in _VAR_RESULTS:
        yield lacking(table, _VAR_SERIES)
    yield from table_5_1(setting)
    yield from why_table_5_1_differs(setting)
