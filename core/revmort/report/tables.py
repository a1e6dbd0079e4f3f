"""Results as tables of text, for the terminal and the page alike."""

import itertools
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from revmort.analysis.comparison import FACTORS, MARKET, family_of
from revmort.analysis.results import Findings
from revmort.engine.valuation import HEADLINES
from revmort.model.figure import Figure, figure_named, label_and_name
from revmort.model.odds import misleads, odds_of
from revmort.report.labels import option_words
from revmort.report.once import once
from revmort.support.entries import GRID_KINDS

NAMES = {
    "nneg": "NNEG",
    "epv": "EPV",
    "var": "VaR",
    "cvar": "CVaR",
    "tvar": "TVaR",
    "aic": "AIC",
    "bic": "BIC",
    "crps": "CRPS",
    "mae": "MAE",
    "rmse": "RMSE",
}
_PERCENTAGES = {"rate": ".3%", "share": ".1%"}
_APPROXIMATION_NOTE = (
    "Approximation errors are shares of the figure named, or else of the NNEG, measured against exact values on a "
    "sample of loans. One loan's NNEG may be further off."
)
_BREAKDOWN_NOTE = "Balances and house values are those of today. The other amounts are present values."
_ERROR_NOTE = "± is one standard error of the simulation."
#: A table with more figures than this has a line for each.
_MOST_ACROSS = 6
#: A figure below this is 0 but for the computer's rounding.
_ROUNDING = 1e-9
_MARK = "*"
_MARK_NOTE = f"{_MARK} Not real odds: it rests on risk-neutral paths, which are weighted for pricing, not forecasting."


@attrs.frozen(eq=False)
class Shown:
    """A table ready to print. Its first `labels` columns are text and the rest figures."""

    title: str
    frame: pd.DataFrame
    labels: int = 1
    note: str = ""


def explained(shown: Shown) -> Shown:
    """The table, with a note on the mark if any of its figures has it."""
    figures = shown.frame.iloc[:, shown.labels :].to_numpy().ravel()
    if not any(_MARK in text for text in figures):
        return shown
    return attrs.evolve(shown, note=f"{shown.note} {_MARK_NOTE}".strip())


def _marked(text: str, figure: Figure, odds: str) -> str:
    return text + _MARK if text and misleads(figure, odds) else text


def _record(figure: Figure | str) -> Figure:
    return figure if isinstance(figure, Figure) else figure_named(figure)


def heading(figure: Figure | str, with_label: bool = True) -> str:
    """`with_label` puts first the label of the measure or the product that it belongs to."""
    figure = _record(figure)
    label, name = label_and_name(figure.name)
    own = figure.label or _in_words(name)
    return f"{_in_words(label)}: {own}" if label and with_label else own


def _in_words(name: str) -> str:
    return " ".join(NAMES.get(word, word) for word in name.split("_"))


def number(value: Any, figure: Figure | str = "", scale: float | None = None, signed: bool = False) -> str:
    """`scale` is the size of the largest figure in the column, which sets the decimals."""
    if value is None or pd.isna(value):
        return ""
    sign, unit = "+" if signed else "", _record(figure).unit
    if unit == "yes or no" and value in (0, 1) and not signed:
        return "yes" if value else "no"
    if unit == "yes or no" and value in (-1, 0, 1) and signed:
        return {-1: "no longer met", 0: "none", 1: "now met"}[int(value)]
    if unit in _PERCENTAGES:
        return f"{value:{sign}z{_PERCENTAGES[unit]}}"
    scale = abs(value) if scale is None else scale
    is_whole = scale < _ROUNDING or (float(value).is_integer() and scale == abs(value))
    decimals = 0 if scale >= 1000 or is_whole else 2 if scale >= 10 else 4
    return f"{value:{sign}z,.{decimals}f}"


def with_error(results: Findings, table: pd.DataFrame, name: str, suffix: str = "") -> list[str]:
    values, errors = (table[f"{name}{suffix}{end}"].astype(float) for end in ("", "_se"))
    scale = float(np.nanmax([0, *table.get(name, values).astype(float).abs()]))
    texts = []
    figures = {contract: results.figure(name, contract) for contract in set(table["contract"])}
    rows = zip(values, errors, table["change_odds" if suffix else "odds"], table["contract"], strict=True)
    for value, error, odds, contract in rows:
        figure = figures[contract]
        text = _marked(number(value, figure, scale, signed=bool(suffix)), figure, odds)
        shown = number(error, figure, scale)
        texts.append(text + (f" ± {shown}" if error and shown.strip("0.%") else ""))
    return texts


def varying(results: Findings) -> list[str]:
    """The kinds of which the study has several, and so the labels that tell rows apart."""
    return [
        kind
        for kind in GRID_KINDS
        if len({v.labels[kind] for v in results} | {f.labels[kind] for f in results.failures}) > 1
    ] or ["contract"]


def figure_frame(
    results: Findings, table: pd.DataFrame, labels: Sequence[str], names: Sequence[str], suffix: str = ""
) -> pd.DataFrame:
    """Columns of labels, and then those of these figures that any row has."""
    contracts = set(table["contract"])
    only = contracts.pop() if len(contracts) == 1 else None
    given = [name for name in names if table[name + suffix].notna().any()]
    columns = {heading(results.figure(name, only)): with_error(results, table, name, suffix) for name in given}
    return pd.concat([table[list(labels)].astype(str).reset_index(drop=True), pd.DataFrame(columns)], axis=1)


def main_tables(results: Findings) -> list[Shown]:
    table, labels, study = results.table, varying(results), results.study
    table = table.sort_values("basis", key=lambda bases: bases.map(family_of) != MARKET, kind="stable")
    book = results.tape is not None
    prices = ["value", "nneg", "premium", "epv"] if book else ["payment", "nneg", "premium", "epv"]
    risks = ["var", "cvar", *(f"{name}_{level:g}" for level in study.levels[1:] for name in ("var", "cvar"))]
    risks += ["capital", "crossover"] if book else ["crossover"]
    risks = [name for name in risks if name in table]
    whose = "the book" if book else "one loan" if study.risk == "loan" else "a large pool, per loan"
    priced, risky = (
        figure_frame(results, table, [*labels, "basis"], prices),
        figure_frame(results, table, labels, risks),
    )
    shown = [Shown("Prices", priced, len(labels) + 1, _ERROR_NOTE * ("±" in priced.to_string()))]
    if table["var"].notna().any():
        note = "VaR and CVaR are losses: a negative one is a profit."
        shown.append(Shown(f"Risk at {study.levels[0] * 100:g}%, for {whose}", risky, len(labels), note))
    else:
        note = "The economy has no random paths, so there is no VaR."
        shown.append(Shown("The chance that the debt ends above the house", risky, len(labels), note))
    measured = [name for label in study.measure for name in measure_names(table, label)]
    for contract in dict.fromkeys(table["contract"]):
        own = table[table["contract"] == contract].dropna(axis=1, how="all")
        others = [n for n in own if f"{n}_se" in own and n not in (*HEADLINES, *prices, *risks, *measured)]
        if others:
            note = _APPROXIMATION_NOTE if "approximation_error" in others else ""
            more = Shown(f"More on {contract}", figure_frame(results, own, labels, others), len(labels), note)
            shown.append(_on_its_side(more) if len(others) > max(len(own), _MOST_ACROSS) else more)
    return list(map(explained, shown))


def _on_its_side(shown: Shown) -> Shown:
    """With a line for each figure, and a column for each row that it had."""
    names = shown.frame.iloc[:, : shown.labels].agg(" / ".join, axis=1)
    frame = shown.frame.iloc[:, shown.labels :].set_axis(list(names)).T.rename_axis("figure").reset_index()
    return attrs.evolve(shown, frame=frame, labels=1)


def measure_names(table: pd.DataFrame, label: str) -> list[str]:
    """The columns that hold one measure's figures."""
    return [name for name in table if name.startswith(f"{label}.") and f"{name}_se" in table]


def difference_table(results: Findings) -> list[Shown]:
    table, labels = once(results.differences), varying(results)
    if table.empty:
        return []
    base = results.baseline.labels
    named = " / ".join(base[kind] for kind in labels if kind != "contract" or "contract" in results.study.baseline)
    frame = figure_frame(results, table, labels, ["nneg", "premium", "epv", "cvar"], "_change")
    note = "The errors are paired: both sides run on the same random numbers."
    families = {v.labels["economy"]: family_of(v.basis) for v in results}
    crossed = [families[economy] != families[base["economy"]] for economy in table["economy"]]
    if any(crossed):
        frame.insert(len(labels), "basis", ["differs" if one else "same" for one in crossed])
        frame, labels = frame.sort_values("basis", ascending=False, kind="stable"), [*labels, "basis"]
        note += " Where the basis differs, a market price is set against a forecast: that gap is not model risk."
    return [explained(Shown(f"Differences from {named}", frame, len(labels), note))]


def model_risk_table(results: Findings) -> list[Shown]:
    table = once(results.model_risk_by_basis)
    if table.empty:
        return []
    table = table.sort_values("basis", kind="stable", ignore_index=True)
    figures = [
        _marked(heading(name), results.figure(name), odds) for name, odds in table[["figure", "odds"]].to_numpy()
    ]
    frame = pd.DataFrame({"basis": table["basis"], "contract": table["contract"], "figure": figures})
    for end in ("low", "high"):
        frame[end] = [
            number(row[end], row["figure"], max(abs(row["low"]), abs(row["high"]))) for row in table.to_dict("records")
        ]
    for part in (*(factor for factor in FACTORS if factor in varying(results)), "interactions", "noise"):
        frame[part] = [number(share, "coverage") for share in table[part]]
    note = "The shares split a figure's variance across one basis's models. They are blank where a combination failed."
    if any(_MARK in figure for figure in figures):
        note = f"{note} {_MARK_NOTE}"
    return [Shown("Model risk", frame, 3, note)]


def region_tables(results: Findings) -> list[Shown]:
    """A sweep of the borrower's region: a panel for each, as in Appendix B of Shao, Hanewald and Sherris (2013)."""
    study, sweeps = results.study, results.sweeps
    if study.borrower is None or sweeps.empty or not (sweeps["key"] == "borrower.region").any():
        return []
    panels = {study.borrower.region or "the aggregate index": results.table}
    panels |= {
        str(name): rows for name, rows in sweeps[sweeps["key"] == "borrower.region"].groupby("setting", sort=False)
    }
    shown = [Shown(f"By house: {name}", _panel(rows, results)) for name, rows in panels.items()]
    note = "S.E. is the NNEG's standard error."
    if study.longevity_tvar is not None:
        note += f" TVaR, at {study.longevity_tvar * 100:g}%, is of claims less premiums when only mortality varies."
    return [*shown[:-1], attrs.evolve(shown[-1], note=note)]


def _panel(rows: pd.DataFrame, results: Findings) -> pd.DataFrame:
    """A column for each combination of models, left blank where it could not be valued."""
    lines = {"premium": "premium a year", "nneg": "NNEG", "nneg_se": "S.E."}
    lines |= {"longevity_tvar": "TVaR"} if "longevity_tvar" in rows else {}
    labels, scale = varying(results), float(rows["nneg"].max())
    valued = {tuple(row[kind] for kind in labels): row for row in rows.to_dict("records")}
    columns = {"": list(lines.values())}
    for key in itertools.product(*(getattr(results.study, kind) for kind in labels)):
        columns["\n".join(key)] = [number(valued.get(key, {}).get(name), name, scale) for name in lines]
    return pd.DataFrame(columns)


def simple(title: str, table: pd.DataFrame, note: str = "") -> list[Shown]:
    """Any DataFrame: text columns first, as they are, and the rest as numbers."""
    if table.empty:
        return []
    table = (table.reset_index() if any(table.index.names) else table).infer_objects().dropna(axis=1, how="all")
    columns = {}
    for name, values in table.items():
        if values.dtype.kind in "if":
            whole = (values.dropna() % 1 == 0).all()
            plain = name in ("year", "age", "origin", "row", "cohort") and whole
            # A column keeps its decimals for a whole number, and for a small figure beside large ones.
            scale = 1000 if whole else 10 if name == "statistic" else 1e-9 + float(values.abs().max())
            columns[heading(str(name))] = [f"{v:.0f}" if plain else number(v, str(name), scale) for v in values]
        else:
            columns[heading(str(name))] = ["" if v is None or v != v else str(v) for v in values]
    labels = next((i for i, kind in enumerate(table.dtypes) if kind.kind in "if"), len(columns))
    return [Shown(title, pd.DataFrame(columns), labels, note)]


def schedule_tables(results: Findings) -> list[Shown]:
    """Each contract's own table, under the first models that valued it."""
    firsts = {v.labels["contract"]: v for v in reversed(results.valuations)}
    schedules = {label: v.contract.schedule() for label, v in firsts.items() if v.contract is not None}
    return [
        shown
        for label, table in schedules.items()
        if table is not None
        for shown in simple(f"Schedule of {label}", table)
    ]


def usual_breakdowns(results: Findings) -> list[str]:
    tape = results.tape
    return [] if tape is None else [name for name in ("product", "region", "sex", "age") if tape[name].nunique() > 1]


def book_tables(results: Findings, by: Sequence[str]) -> list[Shown]:
    """Breakdowns under the baseline models, and the rows that were left out."""
    shown, odds = [], odds_of(results.baseline.basis)
    models = " / ".join(results.baseline.labels[kind] for kind in varying(results))
    for column in by:
        table = results.breakdown(column)
        own = table[np.all([table[kind] == label for kind, label in results.baseline.labels.items()], axis=0)]
        own = own.drop(columns=[*GRID_KINDS, "by", "odds"])
        title = f"By {option_words(column)}" + f", under {models}" * (len(results) > 1)
        for one in simple(title, own[["group", "loans", *own.columns[1:-1]]].head(200)):
            for name in own.columns[1:-1]:
                if heading(name) in one.frame:
                    one.frame[heading(name)] = [_marked(text, _record(name), odds) for text in one.frame[heading(name)]]
            shown.append(explained(attrs.evolve(one, note=_BREAKDOWN_NOTE)))
    if results.skipped is not None:
        shown += simple("Rows left out", results.skipped.head(200).astype(str))
    return shown


def parameter_rows(parameters: dict[str, Any]) -> str:
    """The parameters that are short enough to read in a line."""
    parts = []
    for name, value in parameters.items():
        array = np.asarray(value)
        if value is not None and array.ndim <= 1 and array.size <= 6:
            parts.append(
                f"{name} = "
                + ", ".join(f"{x:.4g}" if isinstance(x, float) else str(x) for x in np.atleast_1d(array).tolist())
            )
    return "; ".join(parts)
