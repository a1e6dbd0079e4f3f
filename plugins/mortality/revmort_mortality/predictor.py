"""The fitter that the age-period-cohort models share: damped Fisher scoring on a declared predictor."""

import itertools
from collections.abc import Sequence
from typing import Literal

import attrs
import numpy as np

from revmort import Array, Likelihood, Population, RevmortError, to_q, warn

#: The predictor is held below this, where death is already certain, so that it cannot overflow.
HIGHEST = 9.0


@attrs.frozen(kw_only=True, eq=False)
class Predictor:
    """link(rate[x, t]) = ax[x] + sum over i of bx_i[x] kt_i[t] + cohort[x] gc[t - x].

    - `age`: whether there is an ax.
    - `period`: each bx, as a number, an array by age, or "free" to estimate it.
    - `cohort`: what multiplies gc, or None for no cohort effect.
    - `cohort_degree`: gc holds no polynomial trend in the year of birth up to this degree.
    - `basis`: (ages, k) functions of age that a free bx must be a mix of.
    """

    age: bool = True
    period: Sequence[float | Array | Literal["free"]]
    cohort: float | Array | None = None
    cohort_degree: int = 0
    basis: Array | None = None

    @property
    def free(self) -> list[int]:
        return [i for i, term in enumerate(self.period) if isinstance(term, str)]


@attrs.define(eq=False)
class Coefficients:
    """ax (ages), bx (terms, ages), kt (terms, years), b0 (ages) and gc (cohorts, oldest first)."""

    ax: Array
    bx: Array
    kt: Array
    b0: Array
    gc: Array

    def eta(self) -> Array:
        return (
            self.ax[:, None]
            + self.bx.T @ self.kt
            + self.b0[:, None] * self.gc[cohort_index(len(self.ax), self.kt.shape[1])]
        )


def cohort_index(ages: int, years: int) -> np.ndarray:
    return np.arange(years) - np.arange(ages)[:, None] + ages - 1


class NotConverged(RevmortError):
    """The likelihood has no maximum that the fitter could reach."""


class Family:
    """A likelihood on some cells. `floor` (ages) is a hazard added to the Poisson model's."""

    def __init__(
        self, population: Population, likelihood: Likelihood, cells: np.ndarray, floor: Array | None = None
    ) -> None:
        self.population, self.likelihood = population, likelihood
        self.logit = likelihood in ("binomial", "gaussian-logit")
        self.floor = np.zeros((len(population.ages), 1)) if floor is None else floor[:, None]
        self.counted = likelihood in ("poisson", "binomial")
        if self.counted:
            self.deaths, exposures = (array * cells for array in population.counts())
            self.exposures = exposures + self.deaths / 2 if self.logit else exposures
            self._check_counts(cells)
            crude = (self.deaths + 0.5) / (self.exposures + 1)
            above = np.maximum(crude - self.floor, crude / 10)
            self.response = np.log(crude / (1 - crude)) if self.logit else np.log(above)
        else:
            self.response = self.link(population.rates)
            usable = np.isfinite(self.response) & (to_q(population.rates) < 1)
            if lost := int((cells & ~usable).sum()):
                warn(f"{lost} cell(s) with a rate of 0 or 1, or below the limit, have no logarithm and were left out.")
            cells = cells & usable
        self.cells = cells
        self.response = np.where(cells, self.response, 0.0)

    def _check_counts(self, cells: np.ndarray) -> None:
        ages, years = self.population.ages, cells.any(axis=0).sum()
        empty = (self.deaths > 0).sum(axis=1) < min(years, 5, cells.sum(axis=1).min())
        impossible = (self.deaths > self.exposures).any(axis=1) & self.logit
        for bad, problem in ((empty, "almost no deaths"), (impossible, "more deaths than lives in some year")):
            if bad.any():
                raise RevmortError(
                    f"age {ages[bad][0]} has {problem}, so it cannot be fitted. "
                    f"Keep clear of it: ages = {_clear_of(ages, bad)}."
                )
        thin = self.deaths.sum(axis=1) < 5 * years
        if thin.any():
            warn(
                f"Ages {ages[thin][0]} to {ages[thin][-1]} average under 5 deaths a year, so their "
                "rates are mostly noise."
            )

    def link(self, hazards: Array) -> Array:
        return np.log(np.expm1(hazards)) if self.logit else np.log(hazards - self.floor)

    def hazards(self, eta: Array, floor: Array) -> Array:
        return self.into_hazards(np.array(eta, float), floor)

    def into_hazards(self, eta: Array, floor: Array) -> Array:
        """`hazards`, written over `eta`."""
        if not eta.max() <= HIGHEST:
            np.minimum(eta, HIGHEST, out=eta)
        np.exp(eta, out=eta)
        if self.logit:
            np.log1p(eta, out=eta)
        elif floor.any():
            eta += floor
        return eta

    def working(self, eta: Array) -> tuple[float, Array, Array]:
        """The deviance, and each cell's score and information."""
        if not self.counted:
            residual = (self.response - eta) * self.cells
            return float(np.sum(residual**2)), residual, self.cells.astype(float)
        d, e = self.deaths, self.exposures
        if self.logit:
            q = np.exp(-np.logaddexp(0, -eta))
            residual = d - e * q
            deviance = 2 * float(np.sum(_times_log_ratio(d, residual) + _times_log_ratio(e - d, -residual)))
            return deviance, residual, e * q * (1 - q)
        excess = np.exp(eta)
        mean, share = e * (excess + self.floor), excess / (excess + self.floor)
        residual = d - mean
        deviance = 2 * float(np.sum(_times_log_ratio(d, residual) - residual))
        return deviance, residual * share, mean * share**2


def _times_log_ratio(observed: Array, residual: Array) -> Array:
    """observed x ln(observed / expected), which is 0 where nothing was observed. `residual` is their difference.

    The plain ratio would round away the gains of the fit's last steps, in a population of millions.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        return -observed * np.log1p(np.where(observed == 0, 0.0, -residual / observed))


def _clear_of(ages: np.ndarray, bad: np.ndarray) -> list[int]:
    """The first and last age of the run of sound ages that borrowers need: the one around 75, or the nearest."""
    runs = np.split(ages[~bad], np.flatnonzero(np.diff(ages[~bad]) > 1) + 1) if not bad.all() else [ages]
    nearest = min(runs, key=lambda run: np.abs(run - 75).min())
    return [int(nearest[0]), int(nearest[-1])]


def _damped_step(matrix: Array, gradient: Array, damping: float) -> Array:
    # SciPy's Cholesky would be quicker by less than it takes to import.
    damped = matrix.copy()
    damped[np.diag_indices_from(damped)] += damping
    step = np.linalg.solve(damped, gradient)
    if not gradient @ step >= 0:
        raise np.linalg.LinAlgError("The step does not go uphill.")
    return step


class Fitter:
    def __init__(self, predictor: Predictor, family: Family) -> None:
        self.predictor, self.family = predictor, family
        ages, years = family.cells.shape
        self.axes = {
            "age": np.repeat(np.arange(ages), years),
            "year": np.tile(np.arange(years), ages),
            "cohort": cohort_index(ages, years).ravel(),
        }
        self.years_seen = np.asarray(family.cells.any(axis=0))
        self.cohorts_seen = np.bincount(self.axes["cohort"], family.cells.ravel()) > 0
        if self.years_seen.sum() < 3 or ages < 2:
            raise RevmortError(
                'it needs at least 3 years and 2 ages of data. For a single table use model = "life-table".'
            )
        if not family.cells.any(axis=1).all():
            age = family.population.ages[np.argmin(family.cells.any(axis=1))]
            raise RevmortError(f"age {age} has no usable rates. Set ages = [first, last] to keep clear of it.")
        self.cohort_basis = self._cohort_basis()

    def _cohort_basis(self) -> Array | None:
        if self.predictor.cohort is None:
            return None
        seen = self.cohorts_seen
        trends = np.vander(np.linspace(-1, 1, len(seen))[seen], self.predictor.cohort_degree + 1)
        basis = np.zeros((len(seen), seen.sum() - trends.shape[1]))
        basis[seen] = np.linalg.qr(trends, mode="complete")[0][:, trends.shape[1] :]
        return basis

    def start(self) -> Coefficients:
        """Least squares on the crude rates. With free terms only and no empty cell, it is the SVD solution."""
        predictor, cells = self.predictor, self.family.cells
        ages, years = cells.shape
        level = self.family.response.sum(axis=1) / cells.sum(axis=1)
        ax = level if predictor.age else np.zeros(ages)
        rest = np.where(cells, self.family.response, level[:, None]) - ax[:, None]
        bx = np.array(
            [np.zeros(ages) if isinstance(b, str) else np.broadcast_to(b, ages) for b in predictor.period], float
        )
        kt = np.linalg.lstsq(bx.T, rest, rcond=None)[0]
        if free := predictor.free:
            rest = rest - bx.T @ kt
            if predictor.basis is not None:
                rest = predictor.basis @ np.linalg.lstsq(predictor.basis, rest, rcond=None)[0]
            u, s, vt = np.linalg.svd(rest, full_matrices=False)
            if len(free) > len(s) - 1:
                raise RevmortError(f"{len(free)} terms are too many for this data. Use fewer.")
            bx[free], kt[free] = u.T[: len(free)], (s[:, None] * vt)[: len(free)]
        b0 = np.broadcast_to(0.0 if predictor.cohort is None else predictor.cohort, ages).astype(float)
        return Coefficients(ax, bx, kt, b0, np.zeros(ages + years - 1))

    def _blocks(self, terms: Coefficients) -> list[tuple[Array, str, Array, Array | None]]:
        """Each group of parameters: its values, its axis, d eta / d parameter in every cell, and its basis."""
        age, year = self.axes["age"], self.axes["year"]
        blocks: list[tuple[Array, str, Array, Array | None]] = []
        if self.predictor.age:
            blocks.append((terms.ax, "age", np.ones(len(age)), None))
        blocks += [(kt, "year", bx[age], None) for bx, kt in zip(terms.bx, terms.kt, strict=True)]
        blocks += [(terms.bx[i], "age", terms.kt[i][year], self.predictor.basis) for i in self.predictor.free]
        if self.cohort_basis is not None:
            blocks.append((terms.gc, "cohort", terms.b0[age], self.cohort_basis))
        return blocks

    def system(self, terms: Coefficients, score: Array, information: Array) -> tuple[Array, Array, Array]:
        """The gradient and the Fisher information, scaled to a unit diagonal; and that scale."""
        blocks = self._blocks(terms)
        edges = np.cumsum([0, *(len(values) if basis is None else basis.shape[1] for values, _, _, basis in blocks)])
        places = [slice(first, last) for first, last in itertools.pairwise(edges)]
        gradient, matrix = np.empty(edges[-1]), np.empty((edges[-1], edges[-1]))
        for i, (_, axis, slope, basis) in enumerate(blocks):
            part = np.bincount(self.axes[axis], score.ravel() * slope)
            gradient[places[i]] = part if basis is None else basis.T @ part
            weighted = information.ravel() * slope
            for place, (_, other_axis, other_slope, other_basis) in zip(places[i:], blocks[i:], strict=True):
                cross = self._crossed(axis, other_axis, weighted * other_slope)
                cross = cross if basis is None else basis.T @ cross
                cross = cross if other_basis is None else cross @ other_basis
                matrix[places[i], place], matrix[place, places[i]] = cross, cross.T
        scale = 1 / np.sqrt(np.where(np.diag(matrix) > 0, np.diag(matrix), 1.0))
        matrix *= scale
        matrix *= scale[:, None]
        return gradient * scale, matrix, scale

    def _crossed(self, axis: str, other: str, cells: Array) -> Array:
        """The cells summed by their place on two axes."""
        table = cells.reshape(self.family.cells.shape)
        if (axis, other) == ("age", "age"):
            return np.diag(table.sum(axis=1))
        if (axis, other) == ("year", "year"):
            return np.diag(table.sum(axis=0))
        if {axis, other} == {"age", "year"}:
            return table if axis == "age" else table.T
        rows, columns = self.axes[axis], self.axes[other]
        height, width = rows.max() + 1, columns.max() + 1
        return np.bincount(rows * width + columns, cells, height * width).reshape(height, width).astype(float)

    def moved(self, terms: Coefficients, step: Array) -> Coefficients:
        moved = Coefficients(terms.ax.copy(), terms.bx.copy(), terms.kt.copy(), terms.b0, terms.gc.copy())
        for values, _, _, basis in self._blocks(moved):
            size = len(values) if basis is None else basis.shape[1]
            values += step[:size] if basis is None else basis @ step[:size]
            step = step[size:]
        return moved

    def solve(self, terms: Coefficients, iterations: int) -> Coefficients:
        deviance, score, information = self.family.working(terms.eta())
        damping = 1e-8
        for _ in range(iterations):
            if not np.isfinite(deviance):
                break
            gradient, matrix, scale = self.system(terms, score, information)
            while damping < 1e8:
                try:
                    step = _damped_step(matrix, gradient, damping)
                except np.linalg.LinAlgError:
                    damping *= 10
                    continue
                trial = self.moved(terms, step * scale)
                outcome = self.family.working(trial.eta())
                if damping < 1e-6 and gradient @ step <= 1e-12 * deviance + 1e-20 + 1e-10 * self.family.counted:
                    return trial if outcome[0] <= deviance * (1 + 1e-9) else terms
                if outcome[0] <= deviance * (1 + 1e-12):
                    terms, (deviance, score, information) = trial, outcome
                    damping = max(damping / 10, 1e-11)
                    break
                damping *= 4
            else:
                break
        ages = self.family.population.ages
        raise NotConverged(
            f"the fit did not converge in {iterations} iterations. Thin data at the oldest ages is the usual cause: "
            f"try ages = [{ages[0]}, {min(ages[-1], 95)}], fewer terms, or more max_iterations."
        )

    def free_parameters(self, terms: Coefficients) -> int:
        """The rank of the model, at arbitrary values so that no special case of the data lowers it."""
        rng = np.random.default_rng(0)
        generic = attrs.evolve(terms, bx=terms.bx.copy(), kt=rng.normal(size=terms.kt.shape))
        basis = np.eye(len(terms.ax)) if self.predictor.basis is None else self.predictor.basis
        for i in self.predictor.free:
            generic.bx[i] = basis @ rng.normal(size=basis.shape[1])
        cells = self.family.cells.astype(float)
        return int((np.linalg.eigvalsh(self.system(generic, cells, cells)[1]) > 1e-9).sum())

    def identified(self, terms: Coefficients) -> Coefficients:
        """The same fit with each kt centred, and the free bx orthogonal and summing to 1."""
        ax, bx, kt = terms.ax, terms.bx.copy(), np.where(self.years_seen, terms.kt, 0.0)
        if self.predictor.age:
            means = kt[:, self.years_seen].mean(axis=1)
            ax, kt = ax + means @ bx, (kt - means[:, None]) * self.years_seen
        if free := self.predictor.free:
            u, s, vt = np.linalg.svd(bx[free].T @ kt[free], full_matrices=False)
            sums = u.sum(axis=0)[: len(free)]
            sums = np.where(np.abs(sums) > 1e-6, sums, 1.0)[:, None]
            bx[free], kt[free] = u.T[: len(free)] / sums, (s[:, None] * vt)[: len(free)] * sums
        seen = np.flatnonzero(self.cohorts_seen)
        gc = np.interp(np.arange(len(terms.gc)), seen, terms.gc[seen])
        return Coefficients(ax, bx, np.where(self.years_seen, kt, np.nan), terms.b0, gc)
