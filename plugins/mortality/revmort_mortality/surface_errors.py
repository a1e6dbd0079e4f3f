"""Standard errors for the terms of an age-period-cohort fit."""

import numpy as np

from revmort import Array, Inference
from revmort_mortality.predictor import Coefficients, Fitter

#: Of the scaled information. Below it, a direction is one that the constraints remove.
_FLAT = 1e-10


def surface_inference(fitter: Fitter, terms: Coefficients) -> Inference:
    """The inverse of Fisher's information, carried through the constraints that identify the terms."""
    family = fitter.family
    terms = Coefficients(terms.ax, terms.bx, np.nan_to_num(terms.kt), terms.b0, terms.gc)
    deviance, score, information = family.working(terms.eta())
    _, matrix, scale = fitter.system(terms, score, information)
    sizes, directions = np.linalg.eigh(matrix)
    known = sizes > _FLAT
    dispersion = 1.0 if family.counted else deviance / max(family.cells.sum() - known.sum(), 1)
    root = scale[:, None] * directions[:, known] * np.sqrt(dispersion / sizes[known])
    shocks = Inference.independent({str(number): (0.0, 1.0) for number in range(known.sum())})
    return shocks.through(lambda normals: _labelled(fitter, fitter.identified(fitter.moved(terms, root @ normals))))


def _labelled(fitter: Fitter, terms: Coefficients) -> dict[str, float]:
    population, predictor = fitter.family.population, fitter.predictor
    ages, years, several = population.ages, population.years, len(terms.kt) > 1
    blocks: list[tuple[str, np.ndarray, Array]] = [("ax", ages, terms.ax)] if predictor.age else []
    blocks += [("bx" + f"_{i + 1}" * several, ages, terms.bx[i]) for i in predictor.free]
    seen = fitter.years_seen
    blocks += [("kt" + f"_{i}" * several, years[seen], kt[seen]) for i, kt in enumerate(terms.kt, 1)]
    if predictor.cohort is not None:
        born = years[0] - ages[-1] + np.flatnonzero(fitter.cohorts_seen)
        blocks.append(("gc", born, terms.gc[fitter.cohorts_seen]))
    return {f"{name}[{at}]": x for name, places, own in blocks for at, x in zip(places.tolist(), own, strict=True)}
