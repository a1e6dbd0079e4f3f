"""Checks of a measure."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from revmort.model.estimates import Estimate
from revmort.model.outcome import Outcome
from revmort.model.roles import ROLES
from revmort.support.hashing import fingerprint
from revmort.testing.checks.listing import checks
from revmort.testing.sample_outcome import PATHS
from revmort.testing.subjects import Subject
from revmort.testing.verdicts import Failed, require

RUNS = 20
#: Twenty runs give a figure's spread to about 16%, so an honest error is well within these multiples of it.
HONEST = (0.5, 3.0)


def _run(subject: Subject, number: int = 0) -> Outcome:
    return (subject.other_outcome(number) if number else subject.outcome).on(np.arange(PATHS))


def _values(figures: Mapping[str, Any]) -> dict[str, float]:
    return {name: figure.value if isinstance(figure, Estimate) else figure for name, figure in figures.items()}


def _contents(outcome: Outcome, dated: bool) -> str:
    arrays = [*outcome.values.values(), *map(outcome.value_of, ROLES)]
    if outcome.sample.losses is not None:
        arrays.append(outcome.sample.losses.pooled)
    if dated:
        arrays += [*outcome.cashflows.values(), *map(outcome.cash_of, ROLES)]
        arrays += [outcome.cash, outcome.times, outcome.discount, outcome.cash_discount]
    return fingerprint(arrays)


@checks("measure")
def gives_named_finite_figures(subject: Subject) -> None:
    """Each figure is one finite number, under a name that is the same on any paths. Dates need `needs_dates`."""
    figures = subject.model.figures(_run(subject))
    require(isinstance(figures, Mapping) and figures, "figures() must return a dict with at least one figure.")
    for name, value in _values(figures).items():
        require(isinstance(name, str) and name.strip(), f"{name!r} will not do as a figure's name. Use a word.")
        require(
            isinstance(value, numbers.Real),
            f"The figure '{name}' is not a single number. Use outcome.sample.mean(values) for a mean.",
        )
        require(math.isfinite(value), f"The figure '{name}' is NaN or infinite.")
    require(
        subject.model.figures(_run(subject, 1)).keys() == figures.keys(),
        "Other paths gave figures of other names. Always return the same names.",
    )


@checks("measure")
def leaves_its_outcome_alone(subject: Subject) -> None:
    """Every measure of a study reads the same outcome, so writing to it would change the others' figures."""
    outcome, dated = _run(subject), subject.model.needs_dates
    problem = "It writes to the outcome's arrays. Work on a copy: use np.sort(x) for x.sort(), and avoid *= and +=."
    before = _contents(outcome, dated)
    try:
        subject.model.figures(outcome)
    except ValueError as error:
        if "read-only" in str(error):
            raise Failed(problem) from error
        raise
    require(_contents(outcome, dated) == before, problem)


@checks("measure")
def repeats_its_figures(subject: Subject) -> None:
    """Randomness belongs to the mortality and economic models, so the same paths must give the same figures."""
    first, again = (_values(subject.model.figures(_run(subject))) for _ in range(2))
    require(
        np.array_equal(list(first.values()), list(again.values()), equal_nan=True),
        "The same paths gave two results. Draw no random numbers, and keep no state.",
    )


@checks("measure")
def ignores_the_order_of_paths(subject: Subject) -> None:
    """Paths are interchangeable draws, so shuffling them cannot change a figure."""
    shuffled = subject.outcome.on(np.random.default_rng(0).permutation(PATHS))
    before, after = (_values(subject.model.figures(outcome)) for outcome in (_run(subject), shuffled))
    for name, value in before.items():
        require(
            np.allclose(value, after[name], rtol=1e-6, atol=1e-6, equal_nan=True),
            f"Shuffling the paths changed '{name}'. Treat all paths alike, and sort values before weighting by rank.",
        )


@checks("measure")
def has_honest_errors(subject: Subject) -> None:
    """An Estimate's standard error must match how much the figure varies between independent runs."""
    runs = [subject.model.figures(_run(subject, number)) for number in range(RUNS)]
    for name in runs[0]:
        estimates = [run[name] for run in runs]
        if not all(isinstance(estimate, Estimate) for estimate in estimates):
            continue
        require(len(estimates[0].influence) == PATHS, f"The Estimate '{name}' must be made from all the paths.")
        values = np.array([estimate.value for estimate in estimates])
        spread = values.std(ddof=1)
        stated = math.sqrt(np.mean([estimate.se**2 for estimate in estimates]))
        rounding = 1e-9 * max(np.abs(values).max(), 1.0)
        require(
            HONEST[0] * spread - rounding <= stated <= HONEST[1] * spread + rounding,
            f"'{name}' states a standard error of {stated:.3g}, but varies by {spread:.3g} between runs. "
            "Return a plain float, and its error is worked out for you.",
        )
