"""Plots of a run's results."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from revmort.analysis.comparison import FACTORS, FORECAST, by_basis, family_of
from revmort.analysis.results import Findings
from revmort.engine.valuation import Valuation
from revmort.model.odds import NOT_REAL, misleads, odds_of
from revmort.report.charts import (
    amounts,
    colour,
    fan,
    grid,
    legend,
    legend_room,
    panels,
    percents,
    share,
    short,
    styled,
    wrapped,
)
from revmort.report.labels import capitalised, key_words
from revmort.report.once import once
from revmort.report.tables import heading, varying


def _name(results: Findings, valuation: Valuation) -> str:
    return " / ".join(short(valuation.labels[kind], 24) for kind in varying(results))


def _marked(results: Findings, text: str, figure: str, *odds: str, gap: str = " ") -> str:
    return f"{text}{gap}({NOT_REAL})" if any(misleads(results.figure(figure), one) for one in odds) else text


def _paths(valuation: Valuation) -> str:
    """What a chart of a valuation's paths shows. With a deflator too, they are a forecast."""
    return valuation.basis if odds_of(valuation.basis) == NOT_REAL else FORECAST


def _title(results: Findings, valuation: Valuation) -> str:
    return f"{short(_name(results, valuation), 30)}\n{_paths(valuation)}"


def _by_contract(axes: Sequence[Any], valuations: Sequence[Valuation]) -> list[list[tuple[Any, Valuation]]]:
    """The panels that invite comparison: those of one contract."""
    groups: dict[str, list[tuple[Any, Valuation]]] = {}
    for ax, valuation in zip(axes, valuations, strict=True):
        groups.setdefault(valuation.labels["contract"], []).append((ax, valuation))
    return list(groups.values())


def _side_by_side(results: Findings) -> list[Valuation]:
    """Up to 12 economies and contracts under the baseline's other models: by contract, market prices first."""
    chosen, contracts = _around_baseline(results, "economy", "contract")[:12], list(results.study.contract)
    order = {label: i for i, label in enumerate(contracts)}
    return sorted(chosen, key=lambda v: (order.get(v.labels["contract"], 0), family_of(v.basis)))


def _around_baseline(results: Findings, *kinds: str) -> list[Valuation]:
    """The valuations that differ from the baseline in these kinds alone."""
    fixed = {kind: label for kind, label in results.baseline.labels.items() if kind not in kinds}
    return [v for v in results if fixed.items() <= v.labels.items()]


def _running(valuation: Valuation) -> int:
    """The years in which the contract has more than a 1% chance of running."""
    in_force = valuation.exits["in_force"]
    return max(int((in_force > 0.01 * in_force.iloc[0]).sum()), 2)


@styled
def comparison(results: Findings, figure: str = "nneg") -> Figure:
    """One figure under every combination, with 95% intervals. A panel for each contract and basis."""
    groups: dict[tuple[str, str], list[Valuation]] = {}
    for contract in dict.fromkeys(v.labels["contract"] for v in results):
        valued = [v for v in results if v.labels["contract"] == contract and figure in v.estimates]
        groups |= {(contract, family): alike for family, alike in by_basis(valued, figure).items()}
    rows = [min(len(alike), 60) for alike in groups.values()]
    chart, axes = panels(len(rows), 1, 0.65 + 0.24 * sum(rows) / max(len(rows), 1))
    if axes:
        axes[0].get_gridspec().set_height_ratios(rows)
    economies = list(results.study.economy)
    for valuations in _by_contract(axes, [alike[0] for alike in groups.values()]):
        share([ax for ax, _ in valuations], "x")
    for ax, ((contract, family), alike) in zip(axes, groups.items(), strict=True):
        own = sorted(alike, key=lambda v: v[figure])
        colours = [colour(economies.index(v.labels["economy"])) for v in own]
        ax.barh(
            range(len(own)),
            [v[figure] for v in own],
            0.7,
            xerr=[1.96 * v.estimates[figure].se for v in own],
            color=colours,
            error_kw={"lw": 1},
        )
        ax.set_yticks(range(len(own)), [_marked(results, _name(results, v), figure, odds_of(v.basis)) for v in own])
        ax.set_title(f"{heading(results.figure(figure))} of {short(contract)}: {family}")
        ax.grid(axis="y", visible=False)
        (percents if figure in ("premium", "crossover") else amounts)(ax.xaxis)
    return chart


@styled
def model_risk(results: Findings) -> Figure:
    """The share of each figure's variance that comes from each choice of model, within each basis."""
    table = once(results.model_risk_by_basis).dropna()
    groups = list(table.groupby("basis")) if len(table) else []
    chart, axes = panels(max(len(groups), 1), 1, 0.75 + 0.24 * len(table) / max(len(groups), 1))
    for ax, (family, rows) in zip(axes, groups, strict=False):
        left = np.zeros(len(rows))
        for part, shade in zip((*FACTORS, "interactions", "noise"), (*map(colour, range(4)), "#bbbbbb"), strict=True):
            if part not in FACTORS or part in varying(results):
                ax.barh(range(len(rows)), rows[part], 0.7, left=left, color=shade, label=part)
                left += rows[part].to_numpy(float)
        names = [
            _marked(results, f"{short(row['contract'], 24)}: {heading(row['figure'])}", row["figure"], row["odds"])
            for row in rows.to_dict("records")
        ]
        ax.set_yticks(range(len(rows)), names)
        ax.set(title=f"Share of the variance across models: {family}", xlim=(0, 1))
        ax.invert_yaxis()
        ax.grid(axis="y", visible=False)
        percents(ax.xaxis)
    if not groups:
        axes[0].set_axis_off()
        axes[0].set_title("No variance to split: no basis has a full grid of models that disagree")
    legend(chart, axes[0])
    return chart


@styled
def sensitivities(results: Findings, figure: str = "nneg") -> Figure:
    """One figure against each swept key, for the baseline mortality and termination. A column for each basis."""
    table = results.sweeps
    keys = list(dict.fromkeys(table["key"])) if len(table) else []
    shown = _around_baseline(results, "economy", "contract")[:10]
    families = sorted({family_of(basis, figure) for basis in [*(v.basis for v in shown), *table.get("basis", ())]})
    wanted = [(key, family) for key in keys for family in families]
    worded = len(table) > 0 and pd.to_numeric(table["setting"], errors="coerce").isna().any()
    # Words along an axis need their margins measured.
    chart, axes = panels(len(wanted), 1) if worded else grid(len(wanted), title_lines=2, below=legend_room(len(shown)))
    share(axes, "y")
    described = results.study.to_dict()
    for ax, (key, family) in zip(axes, wanted, strict=True):
        settings = list(dict.fromkeys(table.loc[table["key"] == key, "setting"]))
        numeric = pd.to_numeric(pd.Series(settings), errors="coerce").notna().all()
        own_value = described
        for part in key.split("."):
            own_value = own_value.get(part) if isinstance(own_value, dict) else None  # type: ignore[assignment]
        alike = (table["key"] == key) & np.array([family_of(basis, figure) == family for basis in table["basis"]])
        for valuation in shown:
            rows = table[alike & np.all([table[k] == label for k, label in valuation.labels.items()], axis=0)]
            # One legend serves every panel, and a sweep may change the basis.
            swept_odds = table.loc[table["economy"] == valuation.labels["economy"], "odds"]
            points = [
                (float(s) if numeric else settings.index(s), y)
                for s, y in zip(rows["setting"], rows[figure], strict=True)
            ]
            is_here = family_of(valuation.basis, figure) == family and figure in valuation.estimates
            if is_here and numeric and isinstance(own_value, int | float):
                points.append((own_value, valuation[figure]))
            if not points:
                continue
            ax.plot(
                *np.array(sorted(points), float).reshape(-1, 2).T,
                marker="o",
                markersize=4,
                color=colour(shown.index(valuation)),
                linestyle="-" if numeric else "",
                label=_marked(results, _name(results, valuation), figure, odds_of(valuation.basis), *swept_odds),
            )
        if not numeric:
            ax.set_xticks(range(len(settings)), [short(s, 16) for s in settings], rotation=45, ha="right")
        ax.set(
            title=f"{short(capitalised(key_words(key, results.study)), 48)}\n{family}",
            ylabel=heading(results.figure(figure)),
        )
        (percents if figure in ("premium", "crossover") else amounts)(ax.yaxis)
    legend(chart, *axes)
    return chart


@styled
def crossover(results: Findings, valuations: Sequence[Valuation] | None = None) -> Figure:
    """The balance against the house, as medians with 90% bands, and the year that the medians cross."""
    chosen = list(valuations or _side_by_side(results))
    chart, axes = grid(len(chosen), 3 if len(chosen) % 3 == 0 else 2, 3.0, title_lines=2)
    tops = {}
    for ax, valuation in zip(axes, chosen, strict=True):
        paths = once(valuation.trajectories).iloc[: _running(valuation)]
        years = paths.index - 1
        for i, name in enumerate(("house", "balance")):
            fan(ax, years, [paths[name, q] for q in (0.05, 0.5, 0.95)], name, i)
        crossed = np.flatnonzero(paths["balance", 0.5] > paths["house", 0.5])
        if len(crossed):
            ax.axvline(years[crossed[0]], color="#555555", linestyle=":")
        chance = f"ends under water: {valuation['crossover']:.1%}"
        chance = _marked(results, chance, "crossover", odds_of(valuation.basis), gap="\n")
        ax.text(0.03, 0.95, chance, transform=ax.transAxes, va="top")
        ax.set(title=_title(results, valuation), xlabel="years")
        tops[ax] = 1.6 * max(paths["house", 0.5].max(), paths["balance", 0.5].max())
        amounts(ax.yaxis)
    for group in _by_contract(axes, chosen):
        alike = [ax for ax, _ in group]
        share(alike, "xy")
        alike[0].autoscale(axis="x")
        alike[0].set_ylim(0, max(tops[ax] for ax in alike))
    legend(chart, axes[0])
    return chart


@styled
def losses(results: Findings, valuations: Sequence[Valuation] | None = None) -> Figure:
    """The distribution of the pool's or the book's loss over paths, with VaR and CVaR."""
    chosen = [v for v in valuations or _side_by_side(results) if "var" in v.estimates]
    chart, axes = grid(len(chosen), 3 if len(chosen) % 3 == 0 else 2, 2.7, title_lines=2)
    edges: dict[Any, Any] = {}
    for group in _by_contract(axes, chosen):
        share([ax for ax, _ in group], "xy")
        ends = np.array([np.quantile(v.paths["loss"], [0.001, 0.9995]) for _, v in group])
        pad = max(1e-6 * abs(ends.max()), 1e-9)
        edges |= {ax: np.linspace(ends.min() - pad, ends.max() + pad, 61) for ax, _ in group}
    for ax, valuation in zip(axes, chosen, strict=True):
        loss = valuation.paths["loss"].to_numpy()
        ax.stairs(np.histogram(loss, edges[ax])[0] / len(loss), edges[ax], fill=True, color=colour(0))
        ax.set_yscale("log")
        ax.set_ylim(0.5 / len(loss), 1)
        if results.study.risk == "pool" or results.tape is not None:
            for name, style in (("var", "--"), ("cvar", ":")):
                ax.axvline(valuation[name], color=colour(1), linestyle=style, label=heading(name))
        title = _marked(results, _title(results, valuation), "var", odds_of(valuation.basis))
        ax.set(title=title, xlabel="loss (negative is profit)", ylabel="share of paths")
        ax.locator_params(axis="x", nbins=4)
        ax.minorticks_off()
        amounts(ax.xaxis)
        percents(ax.yaxis)
    if axes:
        legend(chart, axes[0])
    return chart


@styled
def survival(results: Findings) -> Figure:
    """The chance that the contract is still running under each mortality model, with 90% bands; and why it ends."""
    chart, (left, right) = grid(2, height=3.2, title_lines=2, below=legend_room(len(results.study.mortality)))
    base = results.baseline
    for i, valuation in enumerate(_around_baseline(results, "mortality")):
        paths = once(valuation.trajectories)["in_force"].iloc[: _running(base) + 5]
        fan(left, paths.index - 1, paths.to_numpy().T, valuation.labels["mortality"], i)
    exits = base.exits.drop(columns="in_force").iloc[: _running(base) + 5]
    layers = right.stackplot(exits.index, exits.T, colors=["#8c96a3", *map(colour, range(4, 10))])
    right.legend(layers, [short(cause) for cause in exits])
    left.set(title="Still in force", xlabel="years")
    right.set(title=wrapped(f"Exits each year, under {base.labels['mortality']}"), xlabel="year")
    percents(left.yaxis)
    percents(right.yaxis)
    legend(chart, left)
    return chart


@styled
def scenarios(results: Findings) -> Figure:
    """Each economy's house price index and short rate, as medians with 90% bands."""
    study, workspace = results.study, results._workspace
    bases = {v.labels["economy"]: v.basis for v in results}
    labels = sorted(bases, key=lambda label: family_of(bases[label]))
    chart, axes = grid(2 * len(labels), height=1.9, below=0)
    if results.tape is not None:
        youngest = results.tape[["age", "age2"]].min().min()
    else:
        assert study.borrower is not None
        youngest = study.borrower.youngest
    horizon, sampling = workspace.grids(study, youngest)[1], workspace.sampling(study)
    shown = horizon.times <= 40
    for i, label in enumerate(labels):
        market = workspace.market(study, label)[0]
        blocks = [market.overlay(sampling.scenarios(market, horizon, block)) for block in sampling.blocks[:4]]
        region = study.borrower.region if study.borrower and results.tape is None else None
        house = np.concatenate([block.house_index(region) for block in blocks])
        rates = np.concatenate([block["short_rate"] for block in blocks])
        for ax, name, values in (
            (axes[2 * i], "house price index", house),
            (axes[2 * i + 1], "short rate", rates if study.compounding == "continuous" else np.expm1(rates)),
        ):
            fan(ax, horizon.times[shown], np.quantile(values[:, shown], [0.05, 0.5, 0.95], axis=0), label, i)
            ax.set_title(f"{short(label, 18)}: {name}" + " (risk-neutral)" * (bases[label] == "risk-neutral"))
            if i:
                ax.sharey(axes[name == "short rate"])
        axes[2 * i].set_yscale("log", base=2)
        amounts(axes[2 * i].yaxis)
        percents(axes[2 * i + 1].yaxis)
    for ax in axes:
        ax.autoscale(axis="y")
    for ax in axes[-2:]:
        ax.set_xlabel("years")
    return chart


@styled
def run_off(results: Findings) -> Figure:
    """A book's expected loans in force, balance, repayments and shortfalls by year."""
    shown = _side_by_side(results)[:10]
    chart, axes = grid(4, height=2.4, below=legend_room(len(shown)))
    for valuation in shown:
        receipts, claims = (valuation.cashflows[valuation.legs(role)].sum(axis=1) for role in ("receipt", "guarantee"))
        table = valuation.exits.assign(receipts=receipts, shortfall=claims).iloc[: _running(valuation) + 5]
        for ax, name in zip(axes, ("in_force", "balance", "receipts", "shortfall"), strict=True):
            ax.plot(table.index, table[name], label=f"{_name(results, valuation)}, {_paths(valuation)}")
            ax.set(title="loans in force" if name == "in_force" else name, xlabel="year")
            amounts(ax.yaxis)
    legend(chart, axes[0])
    return chart
