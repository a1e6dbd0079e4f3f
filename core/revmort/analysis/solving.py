"""Finding the value of a key at which a figure meets a target."""

import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from revmort.analysis.trials import Trials, figure_of
from revmort.model.estimates import Estimate
from revmort.support import limits, progress
from revmort.support.errors import RevmortError

#: Where the two ends lie on one side of the target, the range is searched in this many parts.
_PARTS = 8
#: Shares of the range: how closely a root is found, and the step over which the figure's slope is taken.
_TOLERANCE, _STEP = 1e-8, 0.01


@attrs.frozen(kw_only=True)
class Goal:
    key: str
    figure: str
    target: float
    low: float
    high: float

    def __attrs_post_init__(self) -> None:
        if not (np.isfinite([self.target, self.low, self.high]).all() and self.low < self.high):
            raise RevmortError(
                f"the range {self.low:g} to {self.high:g} and the target must be finite, the lower first."
            )


class NoRoot(RevmortError):
    """The figure does not meet the target in the range."""


def solutions(trials: Trials, goal: Goal, over: Mapping[str, Sequence[Any]]) -> tuple[pd.DataFrame, list[str]]:
    """A row for each combination of models and each mix of `over`; and why any has no solution."""
    for key in (goal.key, *over):
        trials.check_key(key)
    if goal.key in over or not all(map(len, over.values())):
        raise RevmortError("--over needs a key other than the one that is solved for, and at least one value.")
    mixes = [dict(zip(over, mix, strict=True)) for mix in itertools.product(*over.values())]
    cases = list(itertools.product(trials.base.valuations, mixes))
    limits.check(len(cases), limits.GRID_CELLS, "solutions", "Use fewer models or values.")
    rows, problems, own = [], [], trials.base.study
    for done, (valuation, mix) in enumerate(cases):
        progress.report(f"Solving for {goal.key}", done, len(cases))
        where = ", ".join([" / ".join(valuation.key), *(f"{key} = {value}" for key, value in mix.items())])
        at = functools.partial(_figure_at, trials, own.set(mix) if mix else own, goal, valuation.labels)
        try:
            solution, error = _solved(functools.cache(at), goal)
        except NoRoot as problem:
            solution, error = np.nan, np.nan
            problems.append(f"{where}: {problem}")
        rows.append({**valuation.labels, **mix, "solution": solution, "solution_se": error})
    if len(problems) == len(cases):
        raise RevmortError("\n".join(problems))
    return pd.DataFrame(rows), problems


def _figure_at(trials: Trials, study: Any, goal: Goal, labels: Mapping[str, str], value: float) -> Estimate:
    try:
        return figure_of(trials.changed(study, {goal.key: float(value)}, labels), goal.figure)
    except RevmortError as error:
        raise NoRoot(f"at {goal.key} = {value:g}: {error}") from error.__cause__


def _solved(figure: Callable[[float], Estimate], goal: Goal) -> tuple[float, float]:
    """The root, and its error: the figure's own over its slope."""
    from scipy.optimize import brentq

    def gap(value: float) -> float:
        return figure(value).value - goal.target

    width = goal.high - goal.low
    root = float(brentq(gap, *_bracket(gap, goal), xtol=_TOLERANCE * width))
    below, above = max(root - _STEP * width, goal.low), min(root + _STEP * width, goal.high)
    rise = gap(above) - gap(below)
    if not rise or abs(gap(root)) > max(0.01 * abs(rise), figure(root).se):
        raise NoRoot(f"{goal.figure} jumps past {goal.target:,.6g}, or is level, at {goal.key} = {root:.6g}.")
    return root, figure(root).se * (above - below) / abs(rise)


def _bracket(gap: Callable[[float], float], goal: Goal) -> tuple[float, float]:
    """The whole range, if its ends lie on either side; or else the highest part of it whose ends do."""
    parts = itertools.pairwise(np.linspace(goal.high, goal.low, _PARTS + 1).tolist())
    for high, low in [(goal.high, goal.low), *parts]:
        if gap(low) * gap(high) <= 0:
            return low, high
    low, high = (gap(end) + goal.target for end in (goal.low, goal.high))
    raise NoRoot(
        f"{goal.figure} does not reach {goal.target:,.6g}. It is {low:,.6g} at {goal.key} = {goal.low:g}, and "
        f"{high:,.6g} at {goal.high:g}. Change the range or the target."
    )
