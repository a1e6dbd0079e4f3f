"""Running the frozen studies, and keeping their figures: a line for each, with its standard error."""

import contextlib
import json
import tomllib
from pathlib import Path

import pandas as pd

import revmort

HERE = Path(__file__).parent
GROUPS = {group: tomllib.loads((HERE / f"{group}.toml").read_text()) for group in ("steady", "corrected", "3b1e30d")}

BASE = {
    "start": 2016,
    "paths": 200,
    "steps_per_year": 1,
    "levels": [0.9],
    "data": {
        "mortality": {"file": "bundled:us_mortality.csv", "ages": [60, 100], "years": [1986, 2015]},
        "economy": {
            "house_price": {"file": "bundled:texas_house_prices.csv", "column": "Dallas", "deseasonalise": True},
            "short_rate": {"file": "bundled:us_economy.csv", "column": "TB3MS", "unit": "percent"},
            "cpi": {"file": "bundled:us_economy.csv", "column": "CPIAUCSL"},
        },
    },
    "borrower": {"age": 70, "sex": "female", "house_value": 300_000},
    "mortality": {"m": {"model": "life-table"}},
    "economy": {"e": {"model": "gbm", "volatility": 0.12, "rate": 0.03, "rental_yield": 0.01, "inflation": 0.02}},
    "contract": {"c": {"model": "lump-sum", "ltv": 0.45, "rate": 0.055, "sale_cost": 0.05}},
}
_NOT_STUDY_KEYS = ("call", "arguments", "optimiser", "approximate", "plugin")
_KINDS = ["mortality", "termination", "economy", "contract"]


def _named(table, labels, prefix=""):
    """Each number as [value] or [value, standard error], named by the labels that tell its row apart."""
    labels = [label for label in labels if label in table and table[label].nunique() > 1]
    found = {}
    for row in table.to_dict("records"):
        for column, value in row.items():
            if isinstance(value, float) and not pd.isna(value) and not column.endswith("_se"):
                name = " ".join([*prefix.split(), *(str(row[label]) for label in labels), column])
                error = row.get(f"{column}_se")
                found[name] = [value] if pd.isna(error) else [value, error]
    return found


def _of_results(results):
    assert not results.failures, results.failures
    found = _named(results.table, _KINDS)
    found |= _named(results.differences(), _KINDS, "difference")
    found |= _named(results.model_risk(), ["contract", "figure"], "model-risk")
    found |= _named(results.sweeps, ["key", "setting"], "sweep")
    found |= _named(results.stresses, ["stress"], "stress")
    found |= _named(results.stacked("loans"), ["id"], "loan")
    return found


def load_outside_plugins():
    for name in ("outside.py", "outside_books.py"):
        revmort.load_plugin(HERE / name)


def figures_of(entry, folder):
    """Every figure of one study, whose files are in `folder`."""
    if entry.get("plugin"):
        load_outside_plugins()
    call, arguments = entry.get("call", "run"), entry.get("arguments", {})
    with contextlib.chdir(folder):
        study = revmort.Study(**BASE | {key: value for key, value in entry.items() if key not in _NOT_STUDY_KEYS})
        outcome = getattr(revmort, call)(study=study, **arguments)
    if call == "backtest":
        return _named(outcome, ["target", "model"])
    if call == "quote":
        years = outcome.table.loc[[1, 10, 25]].rename_axis("year").reset_index()
        return _of_results(outcome.results) | _named(years, ["year"], "year")
    if entry.get("approximate"):
        return {name: [outcome.baseline[name]] for name in ("nneg", "value", "epv", "cvar")}
    return _of_results(outcome)


def read_figures(group):
    return tomllib.loads((HERE / "recorded" / f"{group}.toml").read_text())


def write_figures(group, studies):
    lines = ["# Written by scripts/freeze_release.py: figure = [value, standard error]."]
    for study, figures in studies.items():
        lines += ["", f"[{study}]"]
        for name, numbers in figures.items():
            lines.append(f"{json.dumps(name)} = [{', '.join(f'{number:.11g}' for number in numbers)}]")
    (HERE / "recorded" / f"{group}.toml").write_text("\n".join(lines) + "\n")
