"""`revmort.backtest`: rolling-origin forecasts, scored against what happened."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from revmort.analysis.as_at_data import Origin, undated
from revmort.analysis.life_tables import sexes_of
from revmort.analysis.narrow_ranges import failures
from revmort.engine.lives import Projection
from revmort.engine.markets import fit_economy
from revmort.interfaces.economy import OVERLAYS
from revmort.interfaces.fitting import population_for
from revmort.model.grid import Array, Grid
from revmort.model.history import History
from revmort.model.population import Population, alone
from revmort.model.streams import stream
from revmort.study.definition import Study, StudyLike, as_study
from revmort.support import progress
from revmort.support.errors import RevmortError, collecting, in_file, listing, warn
from revmort.support.options import continuous, with_terms

#: The fewest years that a model is fitted to.
_TRAINING = 10

#: For each origin: draws (paths, ..., years ahead), and what happened (..., years ahead).
Forecasts = Iterator[tuple[int, Array, Array]]


def backtest(study: StudyLike, *, changes: Mapping[str, Any] | None = None, detail: bool = False) -> pd.DataFrame:
    """Score each mortality model on log death rates, and each generator on log house prices and on rates.

    `bias` is forecast less actual, and `rank` is by CRPS, on the same cells for all models. `below` and `above` are the
    shares of outcomes on each side of the range. With `detail` there is a row for each origin and year ahead. A
    warning names any model that is untested, or whose ranges clearly fail.
    """
    study = as_study(study, changes)
    with in_file(study.file), collecting() as messages:
        scores = backtest_scores(study)
        if scores.empty:
            raise RevmortError(
                " ".join(messages)
                or "there is nothing to backtest. Add models with data, and backtest.origins above 0."
            )
    for message in (*messages, *failures(study, scores).values()):
        warn(message)
    return scores if detail else ranked(scores)


def backtest_scores(study: Study) -> pd.DataFrame:
    rows = []
    risk_neutral: set[str] = set()
    for kind, label, target, forecasts in (*_mortality_tests(study), *_economy_tests(study, risk_neutral)):
        progress.report(f"Backtesting {label} ({target})")
        try:
            with collecting():
                own = [
                    {"kind": kind, "model": label, "target": target, **row}
                    for row in _scores(forecasts(), study.backtest.interval)
                ]
            rows += own
        except RevmortError as error:
            warn(f"{kind}.{label}: No backtest: {error}")
    for kind, label in dict.fromkeys((row["kind"], row["model"]) for row in rows):
        _warn_of_later_data(study, kind, label)
    scores = pd.DataFrame(rows)
    scores.attrs["risk_neutral"] = sorted(risk_neutral)
    return scores


def _warn_of_later_data(study: Study, kind: str, label: str) -> None:
    model = getattr(study, kind)[label]
    keys = undated(model)
    if kind == "mortality" and model.needs_others:
        keys += undated(study.data.reference, "data.reference")
    if keys:
        warn(
            f"{kind}.{label}: The data in {listing(keys)} have no dates, so the backtest cannot cut them at its "
            "origins. If they were not known by then, this model's scores are too good."
        )


def ranked(scores: pd.DataFrame) -> pd.DataFrame:
    groups = scores.assign(rmse=scores["rmse"] ** 2).groupby(["kind", "target", "model"], sort=False)
    table = (
        groups[["bias", "mae", "rmse", "crps", "coverage", "below", "above"]]
        .mean()
        .assign(origins=groups["origin"].nunique())
        .reset_index()
    )
    table["rmse"] **= 0.5
    table["rank"] = table.groupby(["kind", "target"])["crps"].rank(method="min").astype(int)
    return table.sort_values(["kind", "target", "rank"], ascending=[False, True, True], ignore_index=True)


def crps(draws: Array, actual: Array) -> Array:
    """E|X - y| - E|X - X'| / 2 for draws along the first axis."""
    n = len(draws)
    spread = np.tensordot(2 * np.arange(n) - n + 1, np.sort(draws, axis=0), axes=1) / max(n * (n - 1), 1)
    return np.abs(draws - actual).mean(axis=0) - spread


def _scores(forecasts: Forecasts, interval: float) -> Iterator[dict[str, Any]]:
    for origin, draws, actual in forecasts:
        for ahead in range(actual.shape[-1]):
            seen = np.atleast_1d(np.isfinite(actual[..., ahead]))
            x, y = draws[..., ahead].reshape(len(draws), -1)[:, seen], np.atleast_1d(actual[..., ahead])[seen]
            if seen.any():
                low, middle, high = np.quantile(x, [(1 - interval) / 2, 0.5, (1 + interval) / 2], axis=0)
                error = middle - y
                yield {
                    "origin": origin,
                    "ahead": ahead + 1,
                    "bias": error.mean(),
                    "mae": np.abs(error).mean(),
                    "rmse": np.sqrt(np.mean(error**2)),
                    "crps": crps(x, y).mean(),
                    "coverage": np.mean((low <= y) & (y <= high)),
                    "below": np.mean(y < low),
                    "above": np.mean(y > high),
                }


def _origins(study: Study, first: int, last: int, per_year: int = 1) -> list[int]:
    plan = study.backtest
    origins = [last - (plan.horizon + i * plan.spacing) * per_year for i in range(plan.origins)]
    origins = [origin for origin in origins if origin - first + 1 >= _TRAINING * per_year]
    if not origins:
        raise RevmortError(
            f"it needs {_TRAINING + plan.horizon} years of data. Use more, or a shorter backtest.horizon."
        )
    return origins


Tests = Iterator[tuple[str, str, str, Callable[[], Forecasts]]]


def _mortality_tests(study: Study) -> Tests:
    by_sex: dict[str, dict[str, Population]] = {}
    for label, model in study.mortality.items() if study.backtest.origins else ():
        for sex in sexes_of(study, label, False):
            try:
                population = population_for(model, study.data.mortality, sex, study.start_year, study.data.reference)
                _origins(study, population.years[0], population.years[-1])
                by_sex.setdefault(sex, {})[label] = population
            except RevmortError as error:
                warn(f"mortality.{label}: No backtest: {error}")
    for sex, populations in by_sex.items():
        contest = _Contest(study, populations)
        for label in populations:
            yield "mortality", label, f"ln m, {sex}", partial(contest.forecasts, label)


class _Contest:
    """One sex's mortality models, each scored on the cells that all of them fit."""

    def __init__(self, study: Study, populations: dict[str, Population]) -> None:
        self.study, self.populations = study, populations
        self.projection = cache(self._projection)

    def _projection(self, label: str, origin: int) -> Projection:
        model = with_terms(continuous(self.study.mortality[label], self.study.compounding), factor=1.0)
        then = Origin.after(origin, steps_per_year=1)
        return Projection.of(then.known(model), then.known(self.populations[label]), self.study.seed)

    def _shared_ages(self, origin: int) -> tuple[int, int]:
        """A model may fit fewer ages than it is given."""
        spans = [population.ages for population in self.populations.values()]
        for label in self.populations:
            with suppress(RevmortError):  # It is reported when that model is scored.
                spans.append(self.projection(label, origin).fit.population.ages)
        return max(ages[0] for ages in spans), min(ages[-1] for ages in spans)

    def forecasts(self, label: str) -> Forecasts:
        plan, seed, everyone = self.study.backtest, self.study.seed, self.populations.values()
        first, last = max(p.years[0] for p in everyone), min(p.years[-1] for p in everyone)
        for origin in _origins(self.study, first, last):
            projection = self.projection(label, origin)
            ages, window = self._shared_ages(origin), (origin + 1, origin + plan.horizon)
            test = alone(self.populations[label]).select(ages, window)
            scored = np.all([alone(p).select(ages, window).rates > 0 for p in everyone], axis=0)
            cell_ages, cell_years = test.ages.repeat(plan.horizon), np.tile(test.years, len(test.ages))
            hazards = projection.hazards(cell_ages, cell_years, window[1], plan.paths, stream(seed, "mortality", 0))
            hazards = np.broadcast_to(hazards, (plan.paths, len(cell_ages))).reshape(plan.paths, -1, plan.horizon)
            if test.has_counts:
                # What is observed carries Poisson noise, so the forecast of it must too.
                exposures = np.where(scored, test.counts()[1], 1.0)
                hazards = np.maximum(stream(seed, "backtest", 0).poisson(hazards * exposures), 0.5) / exposures
            with np.errstate(divide="ignore"):
                actual = np.log(np.where(scored, test.rates, np.nan))
            yield int(origin), np.log(np.maximum(hazards, 1e-12)), actual


def _economy_tests(study: Study, risk_neutral: set[str]) -> Tests:
    """As the tests run, `risk_neutral` gathers the labels of the generators that are."""
    history = study.history
    names = [name for name in history.series if name in ("house_price", "short_rate", "mortgage_rate")]
    for label in study.economy if study.backtest.origins else ():
        runs: dict[int, Any] = {}
        for name in names:
            target = "ln house_price" if name == "house_price" else name
            yield (
                "economy",
                label,
                target,
                partial(_economy_forecasts, study, history, label, name, runs, risk_neutral),
            )


def _economy_forecasts(
    study: Study, history: History, label: str, name: str, runs: dict[int, Any], risk_neutral: set[str]
) -> Forecasts:
    m, horizon = study.steps_per_year, study.backtest.horizon
    model = with_terms(study.economy[label], **dict.fromkeys(OVERLAYS, 0.0))
    observed = history.frame(n for n in history.series if not n.startswith("yield_"))[name]
    for origin in _origins(study, observed.index[0], observed.index[-1], m):
        if origin not in runs:
            then = Origin.after(origin, m)
            fit = fit_economy(then.known(model), then.known(history))
            if fit.max_paths or not fit.has_tails:
                raise RevmortError("it replays given paths, or has none, and so makes no forecasts.")
            if fit.as_of is not None and round(fit.as_of * m) != origin + 1:
                raise RevmortError("its `years` end before the forecast origins. Remove `years` to test it.")
            if fit.basis == "risk-neutral":
                risk_neutral.add(label)
            runs[origin] = fit.simulate(
                Grid(horizon * m, m, origin // m), study.backtest.paths, stream(study.seed, "economy", 0)
            )
        if name in runs[origin]:
            draws, actual = (
                runs[origin][name][:, m::m],
                observed.loc[origin + m * np.arange(1, horizon + 1)].to_numpy(),
            )
            if name == "house_price":
                draws, actual = np.log(draws), np.log(actual / observed.loc[origin])
            yield int(origin // m), draws, actual
