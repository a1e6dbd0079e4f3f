"""A borrower's quotes as tables of text, for the terminal and the page alike."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from revmort.analysis.results import Findings
from revmort.interfaces.contract import Disclosure
from revmort.report.tables import Shown, heading, number

_YEARS = (5, 10, 15, 20, 25)
#: The outlook's amounts, as a borrower is told of them.
LINES = {
    "cash": "cash you have had",
    "paid_on_behalf": "bills paid for you",
    "debt": "you owe",
    "equity": "your heirs keep",
    "cost": "it has cost",
}
_OUTLOOK_NOTE = (
    "Amounts are middle outcomes, in the money of the day, if the plan is still running. Cash is net of anything that "
    "you have paid. Your heirs keep what is left of the house once it is sold, and the range holds 9 outcomes in 10. "
    "The cost is the part of the house that has gone, less what you have had for it."
)


class Plan(NamedTuple):
    """One quote: its table `by_year`, and its `outlook` after each year."""

    label: str
    results: Findings
    by_year: pd.DataFrame
    outlook: pd.DataFrame
    disclosures: Mapping[str, Disclosure]
    assumptions: Mapping[str, str]


def _amount(value: float) -> str:
    return f"{value:z,.0f}"


def _range(row: Mapping[str, float] | pd.Series, name: str) -> str:
    low, high = _amount(row[f"{name}_low"]), _amount(row[f"{name}_high"])
    return f"{low} to {high}" * (low != high)


def _by_plan(title: str, lines: Mapping[str, Sequence[str]], plans: Sequence[Plan], note: str = "") -> Shown:
    rows = [[name, *texts] for name, texts in lines.items() if any(texts)]
    return Shown(title, pd.DataFrame(rows, columns=["", *(plan.label for plan in plans)]), 1, note)


def comparison_tables(plans: Sequence[Plan]) -> list[Shown]:
    """A column for each plan."""
    first_year = {"cash you receive": [_amount(plan.by_year["income"].iloc[0]) for plan in plans]}
    years = [n for n in _YEARS if all(n in plan.outlook.index for plan in plans)]
    later = [_after(n, plans, _OUTLOOK_NOTE * (n == years[-1])) for n in years]
    return [_by_plan("In the first year", first_year, plans), *later, *measures(plans)]


def _after(years: int, plans: Sequence[Plan], note: str) -> Shown:
    rows = [plan.outlook.loc[years] for plan in plans]
    lines = {"chance that it still runs": [number(row["in_force"], "in_force") for row in rows]}
    for name, words in LINES.items():
        if name != "paid_on_behalf" or any(row[name] for row in rows):
            lines[words] = [_amount(row[name]) for row in rows]  # type: ignore[arg-type]
        if name == "equity":
            lines["range of what they keep"] = [_range(row, name) for row in rows]  # type: ignore[arg-type]
    age = plans[0].by_year["age"].iloc[0] + years
    return _by_plan(f"After {years} years, at age {age:g}", lines, plans, note)


def measures(plans: Sequence[Plan]) -> list[Shown]:
    results, tables = plans[0].results, []
    for label in results.study.measure:
        estimates = [plan.results.valuations[0].estimates for plan in plans]
        names = dict.fromkeys(name for own in estimates for name in own if name.startswith(f"{label}."))
        figures = list(map(results.figure, names))
        lines = {
            heading(one, with_label=False): [
                number(own[one.name].value, one) if one.name in own else "" for own in estimates
            ]
            for one in figures
        }
        meanings = [f"{heading(one, with_label=False).capitalize()}: {one.meaning}" for one in figures if one.meaning]
        tables += [_by_plan(label.capitalize(), lines, plans, " ".join(meanings))] * bool(lines)
    return tables


def disclosure_tables(plans: Sequence[Plan]) -> list[Shown]:
    return [disclosed(one, f"{plan.label}: " * (len(plans) > 1)) for plan in plans for one in plan.disclosures.values()]


def disclosed(disclosure: Disclosure, whose: str = "") -> Shown:
    texts = disclosure.table.map(lambda value: format(value, disclosure.format)).reset_index().astype(str)
    frame = texts.rename(columns=lambda name: str(name).replace("_", " "))
    return Shown(whose + disclosure.title, frame, 0, disclosure.note)


def year_by_year(table: pd.DataFrame) -> Shown:
    rows = table.to_dict("records")

    def amounts(name: str) -> list[str]:
        return list(map(_amount, table[name]))

    columns = {
        "year": list(map(str, table.index)),
        "age": [f"{age:g}" for age in table["age"]],
        "still running": [number(chance, "in_force") for chance in table["in_force"]],
        "income": amounts("income"),
        "income range": [_range(row, "income") for row in rows],  # type: ignore[arg-type]
        "balance": amounts("balance"),
        "house": amounts("house"),
        "heirs' equity": amounts("equity"),
        "equity range": [_range(row, "equity") for row in rows],  # type: ignore[arg-type]
    }
    note = (
        "Amounts are medians at the start of the year, in the money of the day; "
        "9 paths in 10 fall within the ranges. Equity is what the heirs would keep."
    )
    return Shown("Year by year", pd.DataFrame({name: texts for name, texts in columns.items() if any(texts)}), 0, note)


def assumptions(plans: Sequence[Plan]) -> dict[str, str]:
    """Those that the plans share, with each one's own terms."""
    if len(plans) == 1:
        return dict(plans[0].assumptions)
    shared = {name: text for name, text in plans[0].assumptions.items() if name != "contract"}
    return {f"plan {plan.label}": plan.assumptions["contract"] for plan in plans} | shared
