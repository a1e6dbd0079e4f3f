"""A tornado of each input alone, and Sobol indices from a design of all together."""

from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from revmort.analysis.sensitivity.factors import Factor, choices, standard_moves, valued_at
from revmort.analysis.sensitivity.polynomial import Polynomial, Share
from revmort.analysis.trials import Trials, figure_of
from revmort.engine.valuation import Valuation
from revmort.model.estimates import Estimate
from revmort.support import progress
from revmort.support.errors import RevmortError, listing
from revmort.support.options import with_terms

#: The design is valued on this share of the paths, and on no fewer than so many.
_SHARE_OF_PATHS, _FEWEST_PATHS = 16, 500
_FEWEST_POINTS, _POINTS_FOR_EACH, _MOST_POINTS = 32, 8, 4096
#: A polynomial whose error is above this share of the figure's deviation is warned of.
TOLERANCE = 0.1


@attrs.frozen(kw_only=True, eq=False)
class Ranking:
    #: By figure and key, the largest first: `first_order` and `total`, each with its standard error.
    table: pd.DataFrame = attrs.field(repr=False)
    #: The change in each figure at each end of each key, with all else as in the study.
    tornado: pd.DataFrame = attrs.field(repr=False)
    #: By figure: its base value, its deviation over the ranges, and the polynomial's error as a share of that.
    proxies: pd.DataFrame = attrs.field(repr=False)
    #: The models that are varied from.
    labels: dict[str, str]
    warnings: list[str] = attrs.field(repr=False)


def ranking(trials: Trials, figures: Sequence[str], points: int | None) -> Ranking:
    base, lead = trials.base, trials.base.baseline
    for name in figures:
        figure_of(lead, name)
    for key in base.study.ranges:
        trials.check_key(key)
    keys = [Factor(key=key, settings=ends) for key, ends in base.study.ranges.items()]
    ends, warnings = {}, [failure.error for failure in base.failures]
    for factor in [*(keys or standard_moves(lead.basis)), *choices(base)]:
        progress.report(f"Varying {factor.key}")
        try:
            ends[factor] = [_at_one(trials, factor, setting) for setting in factor.settings]
        except RevmortError as error:
            if not factor.words:
                raise RevmortError(f"ranges: '{factor.key}': {error}") from error.__cause__
            warnings.append(f"{factor.words} is left out: {error}")
    rows = [_bar(factor, own, lead, name) for name in figures for factor, own in ends.items()]
    if idle := [f.key for f, own in ends.items() if all(v.to_dict() == lead.to_dict() for v in own) and not f.words]:
        warnings.append(f"The range of {listing(idle)} moves no figure of {' / '.join(lead.key)}.")
    design = _Design(trials, list(ends), points)
    proxies = [design.fitted(name) for name in figures]
    warnings += [
        f"The polynomial for {name} is off by {proxy.error:.0%} of its deviation on points that it has not seen, so "
        "its indices are rough. Use more points, or narrower ranges."
        for name, proxy in zip(figures, proxies, strict=True)
        if proxy.error > TOLERANCE
    ]
    return Ranking(
        table=pd.DataFrame([row for pair in zip(figures, proxies, strict=True) for row in design.rows(*pair)]),
        tornado=_largest_first(pd.DataFrame(rows), figures),
        proxies=pd.DataFrame(
            {"figure": name, "base": lead[name], "deviation": proxy.variance**0.5, "proxy_error": proxy.error}
            | {"points": len(design.points), "paths": design.paths}
            for name, proxy in zip(figures, proxies, strict=True)
        ),
        labels=dict(lead.labels),
        warnings=[*warnings, *base.warnings],
    )


def _at_one(trials: Trials, factor: Factor, setting: Any) -> Valuation:
    labels = trials.base.baseline.labels
    if factor.levels:
        return next((v for v in trials.base if v.labels == labels | {factor.key: setting}), trials.base.baseline)
    return valued_at(trials, trials.base.study, labels, [factor], [setting])


def _bar(factor: Factor, valuations: list[Valuation], lead: Valuation, figure: str) -> dict[str, Any]:
    """A choice of model has the labels with the lowest and the highest figure as its ends."""
    changes = [figure_of(valuation, figure) - lead.estimates[figure] for valuation in valuations]
    ends = list(zip(factor.settings, changes, strict=True))
    ends = sorted(ends, key=lambda end: end[1].value) if factor.levels else ends
    row: dict[str, Any] = {"figure": figure, "key": factor.key}
    for side, (setting, change) in (("low", ends[0]), ("high", ends[-1])):
        row |= {side: setting, f"{side}_change": change.value, f"{side}_change_se": change.se}
    return row


def _largest_first(bars: pd.DataFrame, figures: Sequence[str]) -> pd.DataFrame:
    changes = bars[["low_change", "high_change"]].assign(none=0.0)
    order = np.lexsort((changes.min(axis=1) - changes.max(axis=1), bars["figure"].map(list(figures).index)))
    return bars.iloc[order].reset_index(drop=True)


class _Design:
    """Sobol points over all the factors, each valued on the same few paths."""

    def __init__(self, trials: Trials, factors: list[Factor], count: int | None) -> None:
        from scipy.stats import qmc

        study, fewest = trials.base.study, max(_FEWEST_POINTS // 2, 4 * len(factors))
        if count is not None and not fewest <= count <= _MOST_POINTS:
            raise RevmortError(f"{len(factors)} inputs need from {fewest} to {_MOST_POINTS:,} points, not {count:,}.")
        count = count or max(_FEWEST_POINTS, _POINTS_FOR_EACH * len(factors))
        self.factors = factors
        self.points = qmc.Sobol(len(factors), seed=study.seed).random_base2(int(np.ceil(np.log2(count))))[:count]
        self.paths = min(study.paths, max(study.paths // _SHARE_OF_PATHS // 2 * 2, _FEWEST_PATHS))
        few, self._estimates = with_terms(study, paths=self.paths), []
        for done, point in enumerate(self.points):
            progress.report("Varying them together", done, count)
            settings = [factor.at(coordinate) for factor, coordinate in zip(factors, point, strict=True)]
            try:
                valuation = valued_at(trials, few, trials.base.baseline.labels, factors, settings)
            except RevmortError as error:
                where = ", ".join(f"{factor.key} = {own:.6}" for factor, own in zip(factors, settings, strict=True))
                raise RevmortError(f"at {where}: {error}") from error.__cause__
            self._estimates.append(valuation.estimates)

    def _of(self, figure: str) -> list[Estimate]:
        if not all(figure in own for own in self._estimates):
            raise RevmortError(f"'{figure}' does not exist at every mix of the inputs. Narrow them, or pick a model.")
        return [own[figure] for own in self._estimates]

    def fitted(self, figure: str) -> Polynomial:
        values = np.array([estimate.value for estimate in self._of(figure)])
        return Polynomial(self.points, [factor.levels for factor in self.factors], values)

    def rows(self, figure: str, proxy: Polynomial) -> Iterator[dict[str, Any]]:
        estimates = self._of(figure)
        influences = np.array([estimate.influence for estimate in estimates])

        def error(share: Share) -> float:
            """From the paths, and from what the polynomial misses."""
            missed = float(np.hypot(np.linalg.norm(share.slopes * proxy.errors), proxy.error**2))
            return attrs.evolve(estimates[0], influence=share.slopes @ influences, own_error=missed).se

        for number in sorted(range(len(self.factors)), key=lambda number: -proxy.total(number).value):
            row: dict[str, Any] = {"figure": figure, "key": self.factors[number].key}
            for name, share in (("first_order", proxy.first_order(number)), ("total", proxy.total(number))):
                row |= {name: share.value, f"{name}_se": error(share)}
            yield row
