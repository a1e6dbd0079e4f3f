"""The top of the page: a card for each basis, and what to distrust."""

import textwrap
from collections.abc import Sequence

import attrs
import pandas as pd

from revmort.analysis.comparison import FORECAST, MARKET
from revmort.analysis.results import Findings
from revmort.model.figure import Figure, label_and_name
from revmort.model.odds import REAL, odds_of
from revmort.report import words
from revmort.report.headline import CHOICES, Driver, Headline, drivers, headlines
from revmort.report.labels import capitalised
from revmort.report.tables import Shown, heading, number

_MEANINGS = {
    MARKET: "What it would cost to pass the risk to the market.",
    FORECAST: "The average outcome, discounted, with no charge for risk.",
}
_MOST_ECONOMIES = 4
_MOST_DRIVERS = 5
_MOST_WARNINGS = 3
_LONGEST_WARNING = 190


@attrs.frozen
class Bar:
    """A row of a small chart. Places are percentages of its width."""

    name: str
    text: str
    start: float
    end: float
    zero: float


@attrs.frozen
class Card:
    family: str
    meaning: str
    what: str
    amount: str
    error: str
    models: str
    facts: dict[str, str]
    #: What each test among the facts asks.
    tests: list[str]
    span: str
    ranges: list[Bar]
    drivers: list[Bar]
    #: Every driver, for the tables below.
    table: Shown
    #: How many rows each chart leaves to the tables.
    more_ranges: int
    more_drivers: int


def cards(results: Findings) -> list[Card]:
    """The baseline contract on each basis. The cards' bars share their scales."""
    own = [h for h in headlines(results) if h.contract == results.baseline.labels["contract"]]
    moved = [drivers(results, headline) for headline in own]
    levels = [0.0, *(v[h.figure] for h in own for v in h.valuations)]
    changes = [0.0, *(end for some in moved for driver in some for end in (driver.down, driver.up))]
    return [_card(results, headline, some, levels, changes) for headline, some in zip(own, moved, strict=True)]


def _card(
    results: Findings, headline: Headline, moved: list[Driver], levels: list[float], changes: list[float]
) -> Card:
    lead, figure, count = headline.lead, headline.figure, len(headline.valuations)
    scale = max(map(abs, levels))
    error = number(lead.estimates[figure].se, scale=scale)
    ranges = _ranges(headline, levels) if count > 1 else []
    span = _between(headline.low[figure], headline.high[figure], scale)
    what = "The no-negative-equity guarantee (NNEG)" if figure == "nneg" else "Expected profit (EPV)"
    return Card(
        family=headline.family,
        meaning=_MEANINGS[headline.family],
        what=what + f" of '{headline.contract}'" * (len({v.labels["contract"] for v in results}) > 1),
        amount=number(lead[figure], scale=scale),
        error=error if error.strip("0.") else "",
        models=words.models_of(results, lead),
        facts=_facts(results, headline),
        tests=[f"{capitalised(_test_name(one))}: {one.meaning}" for one in _tests(results, headline) if one.meaning],
        span=f"{span} over {count} combinations" if count > 1 else "",
        ranges=ranges[:_MOST_ECONOMIES],
        drivers=[_bar(d.name, _moves(d, scale), d.down, d.up, changes) for d in moved[:_MOST_DRIVERS]],
        table=_drivers_table(headline, moved, scale),
        more_ranges=len(ranges[_MOST_ECONOMIES:]),
        more_drivers=len(moved[_MOST_DRIVERS:]),
    )


def _drivers_table(headline: Headline, moved: list[Driver], scale: float) -> Shown:
    rows = [(one.name, *(number(end, scale=scale, signed=True) for end in (one.down, one.up))) for one in moved]
    note = f"Changes from {' / '.join(headline.lead.key)}, one at a time. Moves marked ± keep the contract's terms."
    title = f"What drives the {heading(headline.figure)}: {headline.family.lower()}"
    return Shown(title, pd.DataFrame(rows, columns=["change", "down by", "up by"]), 1, note)


def _facts(results: Findings, headline: Headline) -> dict[str, str]:
    lead, borrower, facts = headline.lead, results.study.borrower, {}
    if results.tape is not None:
        facts["value of the book"] = number(lead["value"])
    elif borrower is not None and headline.figure == "nneg":
        facts["of the house"] = f"{lead['nneg'] / borrower.house_value:.2%}"
    if lead["premium"]:
        facts["premium"] = number(lead["premium"], "premium")
    if headline.figure != "epv":
        facts["profit (EPV)"] = number(lead["epv"])
    if "var" in lead.estimates and odds_of(lead.basis) == REAL:
        facts[f"VaR {results.study.levels[0] * 100:g}%"] = number(lead["var"])
    return facts | {_test_name(one): number(lead[one.name], one) for one in _tests(results, headline)}


def _tests(results: Findings, headline: Headline) -> list[Figure]:
    figures = [results.figure(name, headline.contract) for name in headline.lead.estimates]
    return [one for one in figures if one.unit == "yes or no"]


def _test_name(figure: Figure) -> str:
    label, _ = label_and_name(figure.name)
    return f"{figure.label} ({label})" if figure.label and label else heading(figure)


def _ranges(headline: Headline, levels: list[float]) -> list[Bar]:
    """A bar for each economy, from its lowest figure to its highest."""
    by_economy: dict[str, list[float]] = {}
    for valuation in headline.valuations:
        by_economy.setdefault(valuation.labels["economy"], []).append(valuation[headline.figure])
    scale = max(map(abs, levels))
    return [
        _bar(label, _between(min(figures), max(figures), scale), min(figures), max(figures), levels)
        for label, figures in by_economy.items()
    ]


def _bar(name: str, text: str, start: float, end: float, axis: list[float]) -> Bar:
    low, width = min(axis), max(axis) - min(axis) or 1.0
    return Bar(name, text, *(round(100 * (x - low) / width, 2) for x in (start, end, 0.0)))


def _between(low: float, high: float, scale: float) -> str:
    return " to ".join(dict.fromkeys(number(end, scale=scale) for end in (low, high)))


def _moves(driver: Driver, scale: float) -> str:
    return " to ".join(number(end, scale=scale, signed=True) for end in (driver.down, driver.up) if end)


def contracts_table(results: Findings) -> list[Shown]:
    """Every contract's answer, where there are several."""
    found = headlines(results)
    if len({headline.contract for headline in found}) < 2:
        return []
    rows = []
    for h in found:
        low, lead, high = (v[h.figure] for v in (h.low, h.lead, h.high))
        amounts = [number(x, scale=max(abs(low), abs(high))) for x in (lead, low, high)]
        rows.append([h.contract, h.family, heading(h.figure), words.models_of(results, h.lead), *amounts])
    frame = pd.DataFrame(rows, columns=["contract", "basis", "figure", "under", "amount", "lowest", "highest"])
    frame = frame if frame["under"].any() else frame.drop(columns="under")
    return [Shown("Each contract", frame, frame.shape[1] - 3)]


def first_warnings(warnings: Sequence[str]) -> list[str]:
    """The start of the first few. The page has them all further down."""
    return [textwrap.shorten(warning, _LONGEST_WARNING, placeholder=" …") for warning in warnings[:_MOST_WARNINGS]]


def limits(results: Findings, backtested: bool) -> list[str]:
    """What the figures leave out, though nothing went wrong."""
    found = []
    alone = [kind for kind in ("mortality", "economy") if len({v.labels[kind] for v in results}) == 1]
    if alone:
        names = " and one ".join(CHOICES[kind] for kind in alone)
        found.append(f"There is one {names}, so the risk of choosing wrongly is not measured.")
    if len({headline.family for headline in headlines(results)}) > 1:
        found.append(words.APART)
    if any(odds_of(v.basis) != REAL and "var" in v.estimates for v in results):
        found.append("Risk-neutral paths give prices, not odds: their VaR is no forecast.")
    if not backtested:
        found.append("No forecast was backtested in this run.")
    return found
