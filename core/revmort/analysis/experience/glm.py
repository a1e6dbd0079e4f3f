"""Rates of exit from experience: a Poisson model on the user's factors, weighted by credibility."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from revmort.analysis.experience.ratios import credibility
from revmort.model.grid import Array
from revmort.support.errors import RevmortError, listing, warn

#: The `factor` of the row that gives a cause's level.
LEVEL = "level"
AGE_BAND = 5
_MOST_LEVELS = 200


class Effects(NamedTuple):
    """The multiples of each factor's levels, whose mean over the base is 1, and their standard errors."""

    multiples: dict[str, pd.Series]
    errors: dict[str, pd.Series]
    level: float
    level_error: float


def fit_cause(cause: str, cells: pd.DataFrame, factors: Sequence[str]) -> pd.DataFrame:
    """`cells` has the factors, `exits`, `exposure`, the `base` that multiples apply to, and what the study `assumed`.

    Each multiple is its estimate weighted by credibility against the study's own shape. The level then brings the
    total to the actual exits, weighted likewise against the assumed.
    """
    cells = cells[cells["base"] > 0]
    actual, is_assumed = effects(cells, factors, "exits"), cells["assumed"].sum() > 0
    assumed = effects(cells, factors, "assumed") if is_assumed else None
    rows, shape = [], np.ones(len(cells))
    for factor in factors:
        sums = cells.groupby(factor)[["exits", "exposure"]].sum()
        weight = credibility(sums["exits"], sums["exposure"])
        before = assumed.multiples[factor] if assumed else 1.0
        used = weight * actual.multiples[factor] + (1 - weight) * before
        shape *= used[cells[factor]].to_numpy()
        own = {"exits": sums["exits"], "estimate": actual.multiples[factor], "se": actual.errors[factor]}
        table = pd.DataFrame(own | {"assumed": before, "credibility": weight, "used": used})
        rows.append(table.rename_axis("value").reset_index().assign(factor=factor))
    exits = cells["exits"].sum()
    trust = float(credibility(exits, cells["exposure"].sum())) if is_assumed else 1.0
    if exits and not is_assumed:
        warn(f"The study expects no {cause}, so its level rests on {exits:,.0f} exit(s) alone.")
    total = trust * exits + (1 - trust) * cells["assumed"].sum()
    level = {"factor": LEVEL, "value": "", "exits": exits, "estimate": actual.level, "se": actual.level_error}
    level |= {"assumed": assumed.level if assumed else 0.0, "credibility": trust}
    level["used"] = total / (cells["base"] @ shape) if total else 0.0
    return pd.concat([pd.DataFrame([level]), *rows], ignore_index=True).assign(cause=cause).astype({"exits": int})


def effects(cells: pd.DataFrame, factors: Sequence[str], counts: str) -> Effects:
    """A level with no exits has a multiple of 0 and no standard error, and tells nothing of the others."""
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    bases = {factor: cells.groupby(factor)["base"].sum() for factor in factors}
    multiples = {factor: 0.0 * base for factor, base in bases.items()}
    errors = {factor: np.nan * base for factor, base in bases.items()}
    for factor in factors:
        cells = cells[cells.groupby(factor)[counts].transform("sum") > 0]
    if not cells[counts].sum():
        return Effects(multiples, errors, 0.0, np.nan)
    design, terms = _design(cells, factors)
    # With one factor there is a parameter for each cell, and statsmodels warns of the perfect fit.
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        fitted = GLM(cells[counts].to_numpy(), design, Poisson(), offset=np.log(cells["base"].to_numpy())).fit(
            tol=1e-11
        )
    covariance = fitted.cov_params()
    level, level_gradient = np.exp(fitted.params[0]), np.eye(design.shape[1])[0]
    for factor, own in terms.items():
        raw = np.exp(own @ fitted.params)
        mean = raw @ bases[factor][own.index] / bases[factor].sum()
        mean_gradient = (raw * bases[factor][own.index] / bases[factor].sum() / mean) @ own
        multiples[factor][own.index] = raw / mean
        errors[factor][own.index] = raw / mean * _error(own.to_numpy() - mean_gradient.to_numpy(), covariance)
        level, level_gradient = level * mean, level_gradient + mean_gradient.to_numpy()
    return Effects(multiples, errors, float(level), float(level * _error(level_gradient[None], covariance)[0]))


def _design(cells: pd.DataFrame, factors: Sequence[str]) -> tuple[Array, dict[str, pd.DataFrame]]:
    """The design matrix; and for each factor, the row of it that each level adds. Its first level adds nothing."""
    levels = {factor: np.unique(cells[factor]) for factor in factors}
    size = 1 + sum(len(own) - 1 for own in levels.values())
    if size > _MOST_LEVELS:
        raise RevmortError(f"{listing(factors)} have {size:,} levels, too many to fit. Group them into bands.")
    terms, column = {}, 1
    design = np.eye(1, size).repeat(len(cells), axis=0)
    for factor, own in levels.items():
        terms[factor] = pd.DataFrame(np.vstack([np.zeros(size), np.eye(len(own) - 1, size, column)]), index=own)
        design += terms[factor].loc[cells[factor]].to_numpy()
        column += len(own) - 1
    if np.linalg.matrix_rank(design) < size:
        raise RevmortError(f"the exits cannot tell the effects of {listing(factors)} apart. Fit fewer factors.")
    return design, terms


def _error(gradients: Array, covariance: Array) -> Array:
    """By the delta method."""
    return np.sqrt(np.maximum(np.einsum("ij,jk,ik->i", gradients, covariance, gradients), 0))
