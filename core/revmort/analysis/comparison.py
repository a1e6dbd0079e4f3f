"""Differences from a baseline, and the split of model risk."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from revmort.engine.valuation import Valuation
from revmort.model.figure import figure_named
from revmort.model.odds import odds_of

COMPARED = ("payment", "nneg", "premium", "epv", "var", "cvar")
FACTORS = ("mortality", "termination", "economy")
MARKET, FORECAST = "market price", "real-world forecast"


def family_of(basis: str, figure: str = "nneg") -> str:
    """The question that a figure answers on this basis. With a deflator, means are prices and tails are forecasts."""
    is_market = basis == "risk-neutral" if figure_named(figure).needs_odds else basis != "real-world"
    return MARKET if is_market else FORECAST


def by_basis(valuations: Sequence[Valuation], figure: str = "nneg") -> dict[str, list[Valuation]]:
    """The valuations whose figure is a market price, then those whose figure is a forecast."""
    groups = {name: [v for v in valuations if family_of(v.basis, figure) == name] for name in (MARKET, FORECAST)}
    return {name: group for name, group in groups.items() if group}


def _compared(valuation: Valuation) -> list[str]:
    """The usual figures, a book's value, and the measures' figures."""
    measures = tuple(f"{label}." for label in valuation.measures)
    others = [name for name in valuation.estimates if name.startswith(measures)]
    book = ["value"] if valuation.methods is not None else []
    # A measure's own `x_change` keeps that name.
    return [*COMPARED, *book, *(name for name in others if f"{name}_change" not in others)]


def changes(valuation: Valuation, baseline: Valuation | None) -> dict[str, Any]:
    """Each figure's change from the baseline, with a paired standard error where they share their paths."""
    row: dict[str, Any] = {}
    for name in _compared(valuation):
        own, other = valuation.estimates.get(name), baseline.estimates.get(name) if baseline else None
        row |= {f"{name}_change": None, f"{name}_change_se": None}
        if own is not None and other is not None:
            row[f"{name}_change"] = own.value - other.value
            if len(own.influence) == len(other.influence) and own.antithetic == other.antithetic:
                row[f"{name}_change_se"] = (own - other).se
    return row | {"change_odds": odds_of(valuation.basis, (baseline or valuation).basis)}


def differences(valuations: Sequence[Valuation], chosen: Mapping[str, str]) -> pd.DataFrame:
    """Each combination against the baseline models, for the same contract unless the baseline names one."""
    rows = []
    for valuation in valuations:
        wanted = {"contract": valuation.labels["contract"], **chosen}
        baseline = next((v for v in valuations if wanted.items() <= v.labels.items()), None)
        if baseline is not None and baseline is not valuation:
            rows.append({**valuation.labels, "baseline": " / ".join(baseline.key), **changes(valuation, baseline)})
    return pd.DataFrame(rows)


def model_risk(valuations: Sequence[Valuation]) -> pd.DataFrame:
    """For each contract and figure: its range over the models, and the share of its variance that each choice makes."""
    return pd.DataFrame(
        [row for contract, figure, own in _figures(valuations) for row in _spread({"contract": contract}, own, figure)]
    )


def model_risk_by_basis(valuations: Sequence[Valuation]) -> pd.DataFrame:
    """The same within market prices and within forecasts, so that a difference of basis is not counted."""
    rows = []
    for contract, figure, own in _figures(valuations):
        for family, alike in by_basis(own, figure).items():
            rows += _spread({"contract": contract, "basis": family}, alike, figure)
    return pd.DataFrame(rows)


def _figures(valuations: Sequence[Valuation]) -> Iterator[tuple[str, str, list[Valuation]]]:
    """Each contract and figure, with the valuations that have it."""
    for contract in dict.fromkeys(v.labels["contract"] for v in valuations):
        for figure in COMPARED:
            yield (
                contract,
                figure,
                [v for v in valuations if v.labels["contract"] == contract and figure in v.estimates],
            )


def _spread(names: dict[str, str], own: list[Valuation], figure: str) -> list[dict[str, Any]]:
    """A row of model risk, or none if the models agree."""
    if len(own) < 2:
        return []
    low, high = min(own, key=lambda v: v[figure]), max(own, key=lambda v: v[figure])
    if not high[figure] - low[figure] > 1e-12 * abs(high[figure]):
        return []
    ends = {
        "low": low[figure],
        "high": high[figure],
        "low_at": " / ".join(low.key[:3]),
        "high_at": " / ".join(high.key[:3]),
    }
    odds = odds_of(*(v.basis for v in own)) if figure_named(figure).needs_odds else ""
    return [{**names, "figure": figure, **ends, **_split(own, figure), "odds": odds}]


def _split(valuations: list[Valuation], figure: str) -> dict[str, Any]:
    """Analysis of variance. Each sum of squares is reduced by what simulation noise alone would put there."""
    levels = [list(dict.fromkeys(v.labels[factor] for v in valuations)) for factor in FACTORS]
    shape = tuple(map(len, levels))
    if np.prod(shape) != len(valuations):
        # With cells missing, the split would depend on which they are.
        return dict.fromkeys((*FACTORS, "interactions", "noise"))
    ordered = sorted(
        valuations, key=lambda v: [names.index(v.labels[f]) for f, names in zip(FACTORS, levels, strict=True)]
    )
    estimates = [v.estimates[figure] for v in ordered]
    # Column 0 is the figure and the rest its influence by path, so that one projection serves both.
    table = np.array([np.append(e.value, e.influence) for e in estimates]).reshape(*shape, -1)
    table = table - table.mean(axis=(0, 1, 2))
    parts = {
        f: np.broadcast_to(table.mean(axis=tuple({0, 1, 2} - {i}), keepdims=True), table.shape)
        for i, f in enumerate(FACTORS)
    }
    parts["interactions"] = table - sum(parts.values())
    shares = {}
    for name, part in parts.items():
        cells = part.reshape(len(ordered), -1)
        noise = sum(attrs.evolve(estimates[0], influence=row[1:]).se ** 2 for row in cells)
        shares[name] = round(max(float(np.sum(cells[:, 0] ** 2)) - noise, 0.0) / float(np.sum(table[..., 0] ** 2)), 14)
    return shares | {"noise": max(1 - sum(shares.values()), 0.0)}
