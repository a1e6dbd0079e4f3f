"""Hazards at every age from the period indices. Nearly all of its cost is in the exponentials."""

import math

import numpy as np

from revmort import Array
from revmort_mortality.predictor import HIGHEST, Family

#: Hazards worked on at a time, which keeps them in the processor's cache.
_PIECE = 32_768
#: Within this reach of zero, that many terms of exp's series leave out less than 1e-16 of it.
_REACH, _TERMS = 2.0, 25


def pieces(rows: int, width: int) -> list[slice]:
    """Runs of rows that each hold about `_PIECE` numbers."""
    height = max(_PIECE // width, 1)
    return [slice(first, first + height) for first in range(0, rows, height)]


def surface(ax: Array, bx: Array, kt: Array, family: Family) -> Array:
    """Hazards (paths, ages, years) from ax (ages), bx (terms, ages) and kt (terms, years, paths)."""
    _, years, paths = kt.shape
    hazards = np.empty((years, paths, len(ax)))
    for year, out in enumerate(hazards):
        if _suits_series(ax, bx, kt[:, year], family):
            _by_series(ax, bx[0], kt[0, year], out)
            continue
        for piece in pieces(*out.shape):
            np.matmul(kt[:, year, piece].T, bx, out=out[piece])
            out[piece] += ax
            family.into_hazards(out[piece], family.floor.T)
    return hazards.transpose(1, 2, 0)


def is_one_exponential(kt: Array, family: Family) -> bool:
    return len(kt) == 1 and not family.logit and not family.floor.any()


def _suits_series(ax: Array, bx: Array, k: Array, family: Family) -> bool:
    """Whether a year's hazards are exp(ax + bx k) with one index, whose paths lie close enough together."""
    if not is_one_exponential(k, family):
        return False
    lowest, highest = ax + bx[0] * k.min(), ax + bx[0] * k.max()
    return bool(np.abs(highest - lowest).max() <= 2 * _REACH and np.maximum(lowest, highest).max() <= HIGHEST)


def _terms(reach: Array) -> int:
    """As many as leave out less than 1e-17 of exp(x), for any x within this reach of zero."""
    most = float(np.abs(reach).max())
    return next((n for n in range(1, _TERMS) if most**n / math.factorial(n) < 1e-17 * math.exp(-2 * most)), _TERMS)


def _series(d: Array, central: Array, reach: Array) -> tuple[Array, Array]:
    """d^n, and exp(central) reach^n / n!, with n as their first axis. Their products sum to exp(central + reach d)."""
    terms = _terms(reach)
    powers, coefficients = np.empty((terms, *d.shape)), np.empty((terms, len(reach)))
    powers[0], coefficients[0] = 1.0, np.exp(central)
    for n in range(1, terms):
        np.multiply(powers[n - 1], d, out=powers[n])
        np.multiply(coefficients[n - 1], reach / n, out=coefficients[n])
    return powers, coefficients


def _by_series(ax: Array, bx: Array, k: Array, out: Array) -> None:
    """exp(ax + bx k) as (paths, ages), to rounding error, with one exponential for each age.

    With k = middle + d, it is the sum over n of d^n x exp(ax + bx middle) bx^n / n!, which is a product of matrices.
    """
    middle = (k.min() + k.max()) / 2
    unit = max(k.max() - middle, 1e-9)
    d = (k - middle) / unit
    by_path, by_age = _series(d, ax + bx * middle, bx * unit)
    np.matmul(by_path.T, by_age, out=out)


def cells_by_series(ax: Array, bx: Array, k: Array, years: np.ndarray) -> Array | None:
    """exp(ax + bx k) as (cells, paths), by the same series; or None, if it does not suit them or would not be quicker.

    `ax`, `bx` and `years` are by cell, and `k` is (years, paths).
    """
    middle, unit = (k.min(axis=1) + k.max(axis=1)) / 2, np.maximum(np.ptp(k, axis=1) / 2, 1e-9)
    central, reach = ax + bx * middle[years], bx * unit[years]
    if len(years) < _TERMS * len(k) / 2 or not ((np.abs(reach) <= _REACH) & (central + np.abs(reach) <= HIGHEST)).all():
        return None
    d = (k - middle[:, None]) / unit[:, None]
    by_path, by_cell = _series(d, central, reach)
    hazards = np.empty((len(years), k.shape[1]))
    for year in np.unique(years):
        cells = np.flatnonzero(years == year)
        hazards[cells] = by_cell[:, cells].T @ by_path[:, year]
    return hazards
