"""An experience study in words and as tables of text."""

import pandas as pd

from revmort.analysis.experience.investigation import Investigation
from revmort.report.tables import Shown

_METHODS = {
    "days": "Exposure is days in force / 365.25.",
    "annual": "Exposure is in policy years, and the year of an exit counts as 1.",
    "annual-calendar": "Exposure is in calendar years, and the year of an exit counts as 1.",
}
_RATIOS = "Death and care are counted for each life, and prepayment for each loan. The interval is an exact 95% one."
_FIT = (
    "The level of death and of care is a multiple of the death rate, and that of prepayment a yearly hazard. Each "
    "estimate is weighted by its credibility against what the study assumed. An age stands for five years from it."
)
_NAMES = {"death": "Deaths", "care": "Moves into care", "prepayment": "Prepayments"}


def subject(found: Investigation) -> str:
    return f"{found.loans:,} loans of {found._name}, from {found.start} to {found.end}. {_METHODS[found.method]}"


def models_of(found: Investigation) -> list[str]:
    """The kinds of which the study has more than one."""
    return [kind for kind in ("mortality", "termination") if found.totals[kind].nunique() > 1]


def answer(found: Investigation) -> list[str]:
    sentences = []
    for row in found.totals.to_dict("records"):
        labels = " and ".join(row[kind] for kind in models_of(found))
        under = f" under {labels}" if labels else ""
        start = f"{_NAMES[row['cause']]}: {row['exits']:,}"
        if pd.isna(row["ratio"]):
            sentences.append(f"{start}. The study gives no expected exits to compare them with{under}.")
            continue
        is_chance = row["ratio_low"] <= 1 <= row["ratio_high"]
        verdict = "Chance can explain that." if is_chance else "That is more than chance explains."
        sentences.append(
            f"{start}, which is {row['ratio']:.0%} of the {row['expected']:,.1f} expected{under}. {verdict}"
        )
    return sentences


def tables(found: Investigation, most: int) -> list[Shown]:
    shown = [_ratios("Actual against expected", found.totals, ["cause", *models_of(found)], _RATIOS)]
    if found.by:
        cut = f"These are the first {most} of {len(found.table):,} rows; experience.csv, under --out, has all."
        title, labels = f"By {', '.join(found.by)}", ["cause", *found.by, *models_of(found)]
        shown.append(_ratios(title, found.table.head(most), labels, cut if len(found.table) > most else ""))
    if found.fitted is not None:
        shown.append(_fit(found.fitted))
    return shown


def _texts(values: pd.Series, style: str) -> list[str]:
    return ["" if pd.isna(value) else format(value, style) for value in values]


def _ratios(title: str, table: pd.DataFrame, labels: list[str], note: str) -> Shown:
    columns = {name: table[name].astype(str).tolist() for name in labels}
    ends = zip(_texts(table["ratio_low"], ".0%"), _texts(table["ratio_high"], ".0%"), strict=True)
    columns |= {
        "exposure": _texts(table["exposure"], ",.1f"),
        "exits": _texts(table["exits"], ","),
        "expected": _texts(table["expected"], ",.1f"),
        "ratio": _texts(table["ratio"], ".1%"),
        "interval": [low and f"{low} to {high}" for low, high in ends],
        "credibility": _texts(table["credibility"], ".2f"),
    }
    if "ratio_by_balance" in table:
        columns["by balance"] = _texts(table["ratio_by_balance"], ".1%")
    return Shown(title, pd.DataFrame(columns), len(labels), note)


def _fit(fitted: pd.DataFrame) -> Shown:
    columns = {name: fitted[name].astype(str).tolist() for name in ("cause", "factor", "value")}
    styles = {"exits": ",", "estimate": ".4f", "se": ".4f", "assumed": ".4f", "credibility": ".2f", "used": ".4f"}
    columns |= {name: _texts(fitted[name], style) for name, style in styles.items()}
    return Shown("Fitted rates", pd.DataFrame(columns), 3, _FIT)
