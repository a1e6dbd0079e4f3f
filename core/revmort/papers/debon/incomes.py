"""Table 1: the net monthly income of a man of 70, in each year of the term."""

import itertools
from collections.abc import Iterator

import pandas as pd

from revmort.api.running import run
from revmort.papers.figure import Figure, explanation, tolerance
from revmort.study.definition import Study

#: The financial and the actuarial rate of each column.
_COLUMNS = tuple(itertools.product((0.08, 0.06, 0.04), (0.035, 0.025, 0.015)))
#: A row for each year.
_TABLE_1 = (
    (98.68, 90.41, 80.57, 139.63, 132.68, 124.32, 185.31, 179.47, 172.41),
    (101.64, 93.13, 82.98, 143.82, 136.66, 128.05, 190.87, 184.86, 177.58),
    (104.69, 95.92, 85.47, 148.14, 140.76, 131.89, 196.59, 190.40, 182.91),
    (107.83, 98.80, 88.04, 152.58, 144.98, 135.85, 202.49, 196.12, 188.39),
    (111.06, 101.76, 90.68, 157.16, 149.33, 139.92, 208.57, 202.00, 194.04),
    (114.39, 104.81, 93.40, 161.87, 153.81, 144.12, 214.82, 208.06, 199.87),
    (117.83, 107.96, 96.20, 166.73, 158.42, 148.44, 221.27, 214.30, 205.86),
    (121.36, 111.20, 99.09, 171.73, 163.18, 152.90, 227.91, 220.73, 212.04),
    (125.00, 114.53, 102.06, 176.88, 168.07, 157.48, 234.74, 227.35, 218.40),
    (128.75, 117.97, 105.12, 182.19, 173.11, 162.21, 241.79, 234.17, 224.95),
    (132.61, 121.51, 108.28, 187.66, 178.31, 167.07, 249.04, 241.20, 231.70),
    (136.59, 125.15, 111.52, 193.29, 183.66, 172.09, 256.51, 248.44, 238.65),
    (140.69, 128.91, 114.87, 199.08, 189.17, 177.25, 264.21, 255.89, 245.81),
    (144.91, 132.77, 118.32, 205.06, 194.84, 182.57, 272.13, 263.56, 253.18),
    (149.26, 136.76, 121.87, 211.21, 200.69, 188.04, 280.30, 271.47, 260.78),
    (153.74, 140.86, 125.52, 217.54, 206.71, 193.68, 288.71, 279.62, 268.60),
    (158.35, 145.09, 129.29, 224.07, 212.91, 199.49, 297.37, 288.00, 276.66),
    (163.10, 149.44, 133.17, 230.79, 219.29, 205.48, 306.29, 296.64, 284.96),
    (167.99, 153.92, 137.16, 237.72, 225.87, 211.64, 315.48, 305.54, 293.51),
    (173.03, 158.54, 141.28, 244.85, 232.65, 217.99, 324.94, 314.71, 302.32),
)
_UNSTATED = (
    "The paper's income is net of a home insurance premium that it does not state, and none is deducted here. Its life "
    "table, fitted to INE data, is not printed either. No one premium closes every gap, as the gaps widen when the "
    "actuarial rate falls: that suggests more survivors past 90 in the paper's table."
)
#: What the paper's life table seems to multiply these death rates by.
LIGHTER = 0.939
_LIGHTER = (
    f"Death rates {1 - LIGHTER:.1%} lower bring all nine first-year incomes within 0.9 euros; with a random walk for "
    "the index they must be 7% lower. That one number was fitted to them. So the gaps most likely come from the "
    "paper's life table."
)
_TERM = "The term is life expectancy at 70 plus 5, rounded up, and the life table here is not the paper's."


def figures(study: Study | None, missing: str) -> Iterator[Figure]:
    incomes = [None if study is None else _net_income(study, *rates) for rates in _COLUMNS]
    term = None if incomes[0] is None else len(incomes[0])
    yield Figure("Table 1: term in years", len(_TABLE_1), term, tolerance(), missing or _TERM)
    for (rate, actuarial), column, income in zip(_COLUMNS, zip(*_TABLE_1, strict=True), incomes, strict=True):
        for year, published in enumerate(column, 1):
            what = "first monthly income" if year == 1 else f"monthly income in year {year}"
            name = f"Table 1: {what} at {rate:.0%}, actuarial {actuarial:.1%}"
            computed = None if income is None else float(income.get(year, 0.0))
            reason = _TERM if income is not None and year not in income else _UNSTATED
            yield Figure(name, published, computed, tolerance(unit=0.01), missing or reason)


def why_table_1_differs(study: Study | None, missing: str) -> Iterator[Figure]:
    lighter = study and study.set({"mortality.logit.factor": LIGHTER * study.mortality["logit"].factor})
    for (rate, actuarial), published in zip(_COLUMNS, _TABLE_1[0], strict=True):
        name = f"Why Table 1 differs: first income at {rate:.0%}, actuarial {actuarial:.1%}"
        computed = None if lighter is None else float(_net_income(lighter, rate, actuarial)[1])
        yield explanation(name, published, computed, 0.01, missing or _LIGHTER)


def _net_income(study: Study, rate: float, actuarial: float) -> pd.Series:
    """By year of the term."""
    case = study.set({"sweep": {}, "contract.ico.rate": rate, "contract.ico.actuarial_rate": actuarial})
    return run(case).stacked("schedule").set_index("year")["net_income"]
