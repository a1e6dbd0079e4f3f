"""From accumulators to figures: the usual ones, the contract's own, and the measures'."""

import functools
import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal

import attrs
import numpy as np

from revmort.engine.accumulator import Accumulator, Sums, discounts
from revmort.engine.combination import Combination
from revmort.engine.jackknife import Figures, as_estimates, with_errors
from revmort.engine.measure_terms import MeasureTerms
from revmort.interfaces.contract import Contract
from revmort.interfaces.measure import Measure
from revmort.model.estimates import Estimate, Sample
from revmort.model.grid import Array, Grid
from revmort.model.outcome import Dated, Outcome, Table, Views
from revmort.model.roles import ROLES, Role
from revmort.model.scenarios import read_only
from revmort.study.definition import Study
from revmort.support import limits
from revmort.support.errors import PluginError, RevmortError, calling
from revmort.support.options import continuous, quoted, with_terms


@attrs.frozen
class Reporting:
    """How a study wants its figures."""

    levels: tuple[float, ...]
    risk: str
    compounding: Literal["annual", "continuous"]
    longevity_tvar: float | None = None
    measures: dict[str, Measure] = attrs.field(factory=dict)
    #: A pilot run shows how figures move with a term, and needs no standard errors.
    pilot: bool = False
    #: Under a stress: the measures' terms from the base run, by label.
    held: Mapping[str, MeasureTerms] = attrs.field(factory=dict)
    #: Takes the terms of one valuation's measures as they are settled.
    settled: dict[str, MeasureTerms] = attrs.field(factory=dict)

    @classmethod
    def of(cls, study: Study) -> "Reporting":
        measures = {label: continuous(measure, study.compounding) for label, measure in study.measure.items()}
        if study.applied:
            measures = {label: measure for label, measure in measures.items() if not measure.base_only}
        return cls(study.levels, study.risk, study.compounding, study.longevity_tvar, measures)

    def holding(self, held: Mapping[str, MeasureTerms]) -> "Reporting":
        """For one valuation, which keeps these terms and settles the rest."""
        return attrs.evolve(self, held=held, settled={})

    @property
    def dated(self) -> bool:
        return any(measure.needs_dates for measure in self.measures.values())

    def check_size(self, paths: int, grid: Grid) -> None:
        if self.dated:
            advice = "A measure reads cash flows by date: use fewer paths or steps_per_year."
            limits.check(paths * grid.steps, limits.DATED_VALUES, "paths x dates", advice)


def usual_figures(
    outcome: Outcome, extras: Mapping[str, Array], premium: float, levels: Iterable[float]
) -> dict[str, Estimate]:
    """The figures of every result. `extras` are more values by path, whose means are wanted."""
    sample = outcome.sample
    by_path = {"nneg": outcome.value_of("guarantee"), "epv": outcome.values["net"], **extras}
    estimates = {name: sample.mean(values) for name, values in by_path.items()}
    estimates["premium"] = sample.exact(quoted(premium, outcome.compounding))
    if outcome.has_odds and sample.losses is not None:
        for i, level in enumerate(levels):
            suffix = f"_{level:g}" if i else ""
            estimates[f"var{suffix}"], estimates[f"cvar{suffix}"] = sample.losses.tail(level)
    return finite(estimates)


def contract_figures(
    contract: Contract, values: Mapping[str, Array], sample: Sample, pilot: bool
) -> dict[str, Estimate]:
    def on_rows(rows: np.ndarray) -> Figures:
        return contract.figures({name: x[rows] for name, x in values.items()}, sample.on(rows))

    with calling(contract, "figures"):
        figures = contract.figures(dict(values), sample)
        return finite(as_estimates(figures, sample) if pilot else with_errors(figures, on_rows, sample))


def measured(outcome: Outcome, reporting: Reporting) -> dict[str, Estimate]:
    """Every measure's figures, named `label.figure`."""
    estimates: dict[str, Estimate] = {}
    for label in reporting.measures:
        try:
            own = finite(_on_its_terms(label, outcome, reporting))
        except RevmortError as error:
            kind = PluginError if isinstance(error, PluginError) else RevmortError
            raise kind(f"measure.{label}: {error}") from error.__cause__
        estimates |= {f"{label}.{name}": estimate for name, estimate in own.items()}
    return estimates


def measured_by_loan(
    outcome: Outcome, reporting: Reporting, estimates: Mapping[str, Estimate], loans: int
) -> dict[str, Array]:
    """The measures' figures for each of a book's loans, named `label.figure`."""
    columns = {}
    for label, measure in reporting.measures.items():
        with calling(measure, "by_loan"):
            own = measure.by_loan(outcome if measure.needs_dates else attrs.evolve(outcome, dated=None))
        for name, values in own.items():
            if np.shape(values) != (loans,) or f"{label}.{name}" not in estimates:
                raise PluginError(f"plugin '{measure.name}': by_loan() must give one of its figures, for every loan.")
            columns[f"{label}.{name}"] = values
    return columns


def _on_its_terms(label: str, outcome: Outcome, reporting: Reporting) -> dict[str, Estimate]:
    """One measure's figures, on the terms that are held for it, or else on those that it settles now."""
    measure, terms = reporting.measures[label], reporting.held.get(label)
    if not measure.needs_dates:
        outcome = attrs.evolve(outcome, dated=None)
    if terms is None or type(terms.measure) is not type(measure):
        with calling(measure, "settle"):
            terms = MeasureTerms(measure, outcome)
    figures = measure_figures(measure, attrs.evolve(outcome, terms=terms), reporting.pilot)
    terms.close()
    if not reporting.pilot:
        reporting.settled[label] = terms
    return figures


def measure_figures(measure: Measure, outcome: Outcome, pilot: bool = False) -> dict[str, Estimate]:
    with calling(measure, "figures"):
        figures = measure.figures(outcome)
        _check_figures(figures, measure, outcome.sample)
        if pilot:
            return as_estimates(figures, outcome.sample)
        return with_errors(figures, lambda rows: measure.figures(outcome.on(rows)), outcome.sample)


def _check_figures(figures: Any, measure: Measure, sample: Sample) -> None:
    def is_figure(x: Any) -> bool:
        return len(x.influence) == sample.paths if isinstance(x, Estimate) else isinstance(x, numbers.Real)

    if not isinstance(figures, Mapping) or not all(isinstance(n, str) and is_figure(x) for n, x in figures.items()):
        raise PluginError(
            f"plugin '{measure.name}': figures() must return a dict of names and single numbers, or of Estimates "
            "over all the paths. Use outcome.sample.mean(values) for a mean."
        )


def outcome_of(
    accumulators: list[Accumulator],
    combination: Combination,
    blocks: range,
    sample: Sample,
    reporting: Reporting,
    has_held_spreads: bool,
    views: Views,
) -> Outcome:
    """What measures see of one product's accumulator, or of several together."""
    by_role: dict[str, Array] = {
        role: sum_of(accumulator.of_role(role) for accumulator in accumulators) for role in ROLES
    }
    return Outcome(
        sample=sample,
        values=Table(merged([accumulator.by_path for accumulator in accumulators])),
        basis=combination.market.basis,
        compounding=reporting.compounding,
        has_odds=combination.market.has_tails,
        has_held_spreads=has_held_spreads,
        by_role=Table(by_role | {"value": sum_of(one.by_path.total(one.roles.worth) for one in accumulators)}),
        views=views,
        dated=_dated(accumulators, combination, blocks) if accumulators[0].dated else None,
    )


def _dated(accumulators: list[Accumulator], combination: Combination, blocks: range) -> Dated:
    def of_role(role: Role) -> Array:
        return sum_of(accumulator.by_date.total(accumulator.roles.legs(role)) for accumulator in accumulators)

    calendar = accumulators[0].calendar
    pricing, cash = discounts(map(combination.scenarios, blocks), map(combination.sampling.size, blocks), calendar)
    return Dated(
        times=read_only(calendar.times),
        by_leg=Table(merged([accumulator.by_date for accumulator in accumulators])),
        by_role=Table({role: functools.partial(of_role, role) for role in ROLES}),
        cash=read_only(sum_of(accumulator.by_date.total(accumulator.roles.cash) for accumulator in accumulators)),
        discount=read_only(pricing),
        cash_discount=read_only(cash),
        health=Table(merged([one.by_state for one in accumulators])),
        opening_advance=read_only(sum_of(accumulator.opening_advance() for accumulator in accumulators)),
    )


def sum_of(arrays: Iterable[Array]) -> Array:
    return functools.reduce(np.add, arrays)


def merged(parts: list[Sums]) -> Sums:
    """Several products' sums, added by name."""
    if len(parts) == 1:
        return parts[0]
    whole = Sums(parts[0].shape)
    for part in parts:
        whole.add(part)
    return whole


def finite(estimates: dict[str, Estimate]) -> dict[str, Estimate]:
    for name, estimate in estimates.items():
        with np.errstate(all="ignore"):
            if not math.isfinite(estimate.value + estimate.se):
                raise RevmortError(f"the figure '{name}' is NaN or infinite. Check the study's rates and plugins.")
    return estimates


def with_solving_errors(
    estimates: dict[str, Estimate],
    combination: Combination,
    reporting: Reporting,
    on_pilot: Callable[[Combination, Reporting], dict[str, Estimate]],
) -> dict[str, Estimate]:
    """Add the spread that comes from the paths on which a termination model solves. Measures are not run again."""
    model = combination.termination
    if not (model.solves and model.solutions_for_error):
        return estimates
    rough, draws = attrs.evolve(reporting, pilot=True, measures={}), range(1 + model.solutions_for_error)
    runs = [on_pilot(attrs.evolve(combination, solving_draw=draw), rough) for draw in draws]
    spreads = {name: np.std([run[name].value for run in runs], ddof=1) for name in runs[0].keys() & estimates.keys()}
    return estimates | {
        name: attrs.evolve(estimates[name], own_error=math.hypot(estimates[name].own_error, spread))
        for name, spread in spreads.items()
    }


def carry_errors(
    estimates: dict[str, Estimate],
    contract: Contract,
    errors: Mapping[str, Array],
    on_pilot: Callable[[Contract], dict[str, Estimate]],
) -> dict[str, Estimate]:
    """Add to each figure the simulation error that it inherits from terms found on the same paths."""
    before = on_pilot(contract) if errors else {}
    for term, error in errors.items():
        # A wide step, because counts and quantiles move in jumps.
        step = 0.03 * max(abs(getattr(contract, term)), 1e-6)
        after = on_pilot(with_terms(contract, **{term: getattr(contract, term) + step}))
        slopes = {name: (after[name].value - before[name].value) / step for name in after.keys() & before.keys()}
        estimates = {
            name: attrs.evolve(estimate, influence=estimate.influence + error * slopes.get(name, 0.0))
            for name, estimate in estimates.items()
        }
    return estimates
