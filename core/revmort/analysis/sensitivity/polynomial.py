"""Sobol indices from a sparse polynomial. Its terms are orthonormal, so each one's variance is its coefficient squared.

A point has a coordinate from 0 to 1 for each input. An input with `levels` is a choice among so many, all as likely.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from revmort.model.grid import Array

#: The highest degree of a term, the most inputs in one, and the most terms that are tried.
_DEGREE, _ORDER, _CANDIDATES = 12, 3, 3000
#: A term must cut the error on left-out points by this share, within so many more terms.
_GAIN, _PATIENCE = 0.02, 6


class Share(NamedTuple):
    """A share of the variance, and its slope to the figure at each point."""

    value: float
    slopes: Array


class Polynomial:
    """Terms are added one at a time, for as long as they help on points that were left out."""

    def __init__(self, points: Array, levels: Sequence[int | None], figures: Array) -> None:
        degrees = _candidates(levels, len(points))
        bases = [_basis(column, count) for column, count in zip(points.T, levels, strict=True)]
        columns = np.prod([basis[:, own] for basis, own in zip(bases, degrees.T, strict=True)], axis=0)
        chosen = _chosen(columns, figures)
        self._reads, self._solver = degrees[chosen] > 0, np.linalg.pinv(columns[:, chosen])
        self._coefficients = self._solver @ figures
        leverage = np.einsum("ij,ji->i", columns[:, chosen], self._solver)
        #: At each point: the error of the same terms, fitted without that point.
        self.errors = (figures - columns[:, chosen] @ self._coefficients) / np.maximum(1 - leverage, 1e-9)
        self.variance = float(np.sum(self._coefficients[1:] ** 2))

    @property
    def error(self) -> float:
        """On left-out points, as a share of the figure's standard deviation."""
        return float(np.sqrt(np.mean(self.errors**2) / self.variance)) if self.variance else 0.0

    def first_order(self, number: int) -> Share:
        return self._share(self._reads[:, number] & (self._reads.sum(axis=1) == 1))

    def total(self, number: int) -> Share:
        return self._share(self._reads[:, number])

    def _share(self, terms: np.ndarray) -> Share:
        if not self.variance:
            return Share(0.0, np.zeros(len(self.errors)))
        share = float(np.sum(self._coefficients[terms] ** 2) / self.variance)
        by_term = 2 * self._coefficients * (terms - share * self._reads.any(axis=1)) / self.variance
        return Share(share, by_term @ self._solver)


def level_at(coordinate: Array, levels: int) -> np.ndarray:
    return np.minimum((coordinate * levels).astype(int), levels - 1)


def _basis(coordinate: Array, levels: int | None) -> Array:
    """(points, degrees): Legendre's polynomials, or contrasts between the levels. Each has a mean square of 1."""
    if levels is None:
        return legendre.legvander(2 * coordinate - 1, _DEGREE) * np.sqrt(2 * np.arange(_DEGREE + 1) + 1)
    from scipy.linalg import helmert

    return helmert(levels, full=True).T[level_at(coordinate, levels)] * np.sqrt(levels)


def _candidates(levels: Sequence[int | None], points: int) -> np.ndarray:
    """(terms, inputs): each term's degree in each input, the simplest first. Every contrast counts as degree 1."""
    highest = min(_DEGREE, 1 + round(points**0.5 / 1.5))
    terms: list[tuple[int, list[int]]] = [(0, [0] * len(levels))]
    for order in range(1, _ORDER + 1):
        for inputs in itertools.combinations(range(len(levels)), order):
            for own in itertools.product(*(range(1, levels[i] or highest - order + 2) for i in inputs)):
                degrees = dict(zip(inputs, own, strict=True))
                size = sum(1 if levels[i] else degree for i, degree in degrees.items())
                if size <= highest:
                    terms.append((size, [degrees.get(i, 0) for i in range(len(levels))]))
    return np.array([degrees for _, degrees in sorted(terms, key=lambda term: term[0])][: min(_CANDIDATES, 6 * points)])


def _chosen(columns: Array, figures: Array) -> list[int]:
    """Forward selection. `free` is what each candidate has that the chosen terms lack."""
    free, residuals, leverage = columns.copy(), figures - 0.0, np.zeros(len(figures))
    chosen: list[int] = []
    best_error, best_count, term = np.inf, 1, 0
    while len(chosen) < min(len(figures) // 2, best_count + _PATIENCE):
        direction = free[:, term] / np.linalg.norm(free[:, term])
        free -= np.outer(direction, direction @ free)
        residuals, leverage = residuals - direction * (direction @ residuals), leverage + direction**2
        chosen.append(term)
        error = np.sqrt(np.mean((residuals / np.maximum(1 - leverage, 1e-9)) ** 2))
        if error < (1 - _GAIN) * best_error:
            best_error, best_count = error, len(chosen)
        sizes = np.sum(free**2, axis=0)
        gains = np.where(sizes > 0.05 * len(figures), (residuals @ free) ** 2 / np.maximum(sizes, 1e-300), 0.0)
        if error <= 1e-10 * np.abs(figures).max() or not gains.any():
            break
        term = int(gains.argmax())
    return chosen[:best_count]
