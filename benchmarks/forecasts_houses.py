"""Coverage and CRPS of each real-world house price model, out of sample.

python benchmarks/forecasts_houses.py DATA [--others]

DATA holds house_prices/HPI_AT_us_and_census.csv (FHFA), economy/FRED-QD.csv and economy/CPIAUCSL.csv.
`--others` scores the UK instead, from house_prices/nationwide_uk_quarterly.csv, and ten US states, from
house_prices/HPI_AT_state.csv.
"""

import argparse
import re
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

import revmort

_VAR = {"model": "var", "lags": 2}
_GBM = {"model": "gbm", "volatility": "fitted", "growth": "fitted", "rate": 0.03}
MODELS: dict[str, dict[str, Any]] = {
    "var": _VAR,
    "var, parameter_uncertainty": _VAR | {"parameter_uncertainty": True},
    "gbm": _GBM,
    "gbm, volatility_horizon = 5": _GBM | {"volatility_horizon": 5},
    "gbm, parameter_uncertainty": _GBM | {"parameter_uncertainty": True},
    "arma-garch": {"model": "arma-garch", "growth": "fitted", "rate": 0.03},
    "jump-diffusion": {"model": "jump-diffusion", "growth": "fitted", "rate": 0.03},
    "regime-switching": {"model": "regime-switching", "growth": "fitted", "rate": 0.03},
}
_STATES = ("AZ", "CA", "FL", "GA", "IL", "MI", "NY", "OH", "PA", "TX")


def _scores(series: dict[str, Any], origins: int = 8) -> pd.DataFrame:
    """Each model's scores on log house prices, 1 to 10 years ahead, from origins 2 years apart."""
    labels = {re.sub(r"\W+", "-", name): name for name in MODELS}
    study = revmort.Study(
        data={"economy": series},
        economy={label: MODELS[name] for label, name in labels.items()},
        backtest={"horizon": 10, "origins": origins, "spacing": 2, "paths": 1000, "interval": 0.9},
    )
    with warnings.catch_warnings():
        # The table shows which ranges fail. A model that could not be tested is still reported.
        warnings.filterwarnings("ignore", "(?!.*No backtest)", revmort.RevmortWarning)
        scores = revmort.backtest(study)
    scores = scores[scores["target"] == "ln house_price"]
    return scores.assign(model=scores["model"].map(labels))


def _american(data: Path, file: str, places: tuple[str, ...] | None = None) -> list[pd.DataFrame]:
    index = data / "house_prices" / file
    others = {
        "short_rate": {"file": str(data / "economy/FRED-QD.csv"), "column": "TB3MS", "unit": "percent"},
        "cpi": {"file": str(data / "economy/CPIAUCSL.csv")},
    }
    return [
        _scores({"house_price": {"file": str(index), "column": place}, **others})
        for place in places or revmort.read_indices(index).columns
    ]


def _show(title: str, scores: list[pd.DataFrame]) -> None:
    by_model = pd.concat(scores).groupby("model")
    shares = {name: (name, "mean") for name in ("coverage", "below", "above")}
    table = by_model.agg(**shares, CRPS=("crps", "mean"), indices=("crps", "size"))
    print(f"\n{title}: 90% intervals, 1 to 10 years ahead")
    print(
        table.reindex(list(MODELS)).to_string(
            formatters=dict.fromkeys(shares, "{:.1%}".format) | {"CRPS": "{:.4f}".format}
        )
    )


def house_table(data: Path) -> None:
    """Print the scores on the US and its nine census divisions."""
    _show("House prices, the US and its nine divisions", _american(data, "HPI_AT_us_and_census.csv"))


def other_tables(data: Path) -> None:
    """Print the scores on other places. The UK's VAR has house prices alone."""
    _show("House prices, ten US states", _american(data, "HPI_AT_state.csv", _STATES))
    nationwide = {"file": str(data / "house_prices/nationwide_uk_quarterly.csv"), "column": "Price (All)"}
    _show("House prices, the UK", [_scores({"house_price": nationwide}, origins=20)])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--others", action="store_true")
    arguments = parser.parse_args()
    (other_tables if arguments.others else house_table)(arguments.data)
