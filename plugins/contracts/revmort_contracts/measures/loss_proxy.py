"""The loss at a level when risks move together, simulated through a polynomial that is fitted to a few valuations.

Each risk has a standard normal driver. A point gives each driver in units of its quantile at the level, so that 1 is
the risk's own stress.
"""

import functools
from collections.abc import Callable, Mapping
from typing import NamedTuple

import attrs
import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from revmort import Array, Estimate, Sample, warn, with_errors

#: The simulated years are this many independent sets of Sobol points, whose spread gives the standard error.
SETS, POINTS = 8, 2**14
#: Where each risk is valued alone: on its bad side, and on the other.
_BAD_SIDE, _OTHER_SIDE = np.array([0.5, 1.0, 1.5]), np.array([-0.5, -1.0])
#: The joint stresses for each risk that the proxy is fitted to, and those in all that it is tested on.
JOINT = 3
TESTS = 6
#: An error above this share of the loss is warned of.
TOLERANCE = 0.03
#: The ridge; and the weight of a loss times a driver beside that of a product of losses, which explains more.
_RIDGE, _CROSSED = 1e-5, 0.1


class Direction(NamedTuple):
    """The stresses for a risk's two sides. With no `other`, the other side is the worst stress reversed."""

    worst: str
    other: str | None

    def weights(self, driver: float) -> dict[str, float]:
        return {self.other: -driver} if driver < 0 and self.other else {self.worst: driver}


class Alone:
    """Each risk's loss when no other moves: a polynomial on each side of 0, since the sides need not meet smoothly."""

    def __init__(self, risks: int, mean_losses: Callable[[Array], Array]) -> None:
        self._sides = []
        for sizes in (_BAD_SIDE, _OTHER_SIDE):
            losses = np.array([mean_losses(size * np.eye(risks)) for size in sizes])
            self._sides.append(np.linalg.solve(sizes[:, None] ** np.arange(1, len(sizes) + 1), losses))

    def __call__(self, points: Array) -> Array:
        bad, other = (sum(row * points ** (n + 1) for n, row in enumerate(side)) for side in self._sides)
        return np.where(points > 0, bad, other)


class Proxy:
    """The risks' own losses, and for each pair what they add together.

    A pair's terms are the product of their losses, and each one's loss times the other's driver. A slight ridge keeps
    the terms of small risks from fitting what belongs to large ones.
    """

    def __init__(self, alone: Alone, points: Array, losses: Array) -> None:
        self._alone, self._size = alone, np.abs(losses).mean() or 1.0
        terms = np.hstack(self._terms(points))
        ridge = _RIDGE * self._size**2 * np.eye(terms.shape[1])
        solved = np.linalg.solve(terms.T @ terms + ridge, terms.T @ (losses - alone(points).sum(axis=1)))
        self._products, self._crossed = solved.reshape(2, points.shape[1], points.shape[1])

    def _terms(self, points: Array) -> list[Array]:
        own, others = self._alone(points), 1 - np.eye(points.shape[1])
        pairs = (own[:, :, None] * second[:, None, :] * others for second in (own / self._size, points * _CROSSED))
        return [terms.reshape(len(points), -1) for terms in pairs]

    def __call__(self, points: Array) -> Array:
        return self.by_risk(points).sum(axis=1)

    def by_risk(self, points: Array) -> Array:
        """(points, risks). What two risks do together is shared equally between them."""
        own = self._alone(points)
        shares = own.copy()
        for coefficients, second in ((self._products, own / self._size), (self._crossed, points * _CROSSED)):
            shares += (own * (second @ coefficients.T) + second * (own @ coefficients)) / 2
        return shares


@functools.lru_cache(maxsize=4)
def _normals(risks: int) -> Array:
    return ndtri(np.vstack([qmc.Sobol(risks, seed=number + 1).random(POINTS) for number in range(SETS)]))


def _drivers(correlations: Array, level: float) -> Array:
    values, vectors = np.linalg.eigh(correlations)
    return _normals(len(values)) @ ((vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T) / ndtri(level)


def simulated_figures(
    directions: Mapping[str, Direction],
    correlations: Array,
    level: float,
    loss: Callable[[dict[str, float]], Array],
    sample: Sample,
) -> dict[str, Estimate]:
    """`loss` gives each path's loss under stresses with these weights."""

    @functools.cache
    def loss_at(*point: float) -> Array:
        mix = [way.weights(x) for way, x in zip(directions.values(), point, strict=True) if x]
        return loss({label: weight for own in mix for label, weight in own.items()})

    def losses_at(points: Array) -> Array:
        """(points, paths)."""
        return np.array([loss_at(*point) for point in points])

    years = _drivers(correlations, level)
    alone = Alone(len(directions), lambda points: losses_at(points).mean(axis=1))
    # The joint stresses are years from around the loss, as the risks' own losses would rank them.
    count = JOINT * len(directions) if len(directions) > 1 else 1
    chances = (1 - level) * np.geomspace(6, 0.15, count)
    design = years[np.argsort(-alone(years).sum(axis=1))[(chances * len(years)).astype(int)]]
    proxy = Proxy(alone, design, losses_at(design).mean(axis=1))
    simulated = proxy(years)
    quantile = float(np.quantile(simulated, level))
    near = years[np.argsort(np.abs(simulated - quantile))[: int((1 - level) * len(years)) + TESTS]]
    unseen = near[~(near[:, None] == design).all(axis=2).any(axis=1)][:TESTS]
    tested = losses_at(unseen)
    # The loss at the level has the paths' error of the years that lie at it.
    at_level = tested.mean(axis=0)
    own_error = np.quantile(simulated.reshape(SETS, -1), level, axis=1).std(ddof=1) / SETS**0.5
    figures = {"simulated": attrs.evolve(sample.mean(at_level), value=quantile, own_error=float(own_error))}
    parts = proxy.by_risk(near)
    parts *= quantile / (parts.sum(axis=1).mean() or 1.0)
    for risk, own in zip(directions, parts.T, strict=True):
        share = own.mean() / (quantile or 1.0)
        error = float(np.hypot(own.std() / len(own) ** 0.5, share * own_error))
        figures[f"simulated_{risk}"] = attrs.evolve(
            sample.mean(share * at_level), value=float(own.mean()), own_error=error
        )

    def errors_on(rows: np.ndarray) -> dict[str, float]:
        def means(points: Array) -> Array:
            return losses_at(points)[:, rows].mean(axis=1)

        errors = Proxy(Alone(len(directions), means), design, means(design))(unseen) - means(unseen)
        return {"proxy_error": float(np.sqrt((errors**2).mean())), "proxy_worst_error": float(np.abs(errors).max())}

    errors = errors_on(np.arange(sample.paths))
    if (share := errors["proxy_error"] / abs(quantile or 1)) > TOLERANCE:
        warn(f"The proxy for the simulated loss is off by {share:.1%} of it on unseen stresses.")
    # So few stresses tell an error only roughly. The worst is one stress's, and varies as much as any one does.
    typical = errors["proxy_error"]
    own = {"proxy_error": typical / (2 * TESTS) ** 0.5, "proxy_worst_error": typical}
    rough = with_errors(errors, errors_on, sample).items()
    return figures | {name: attrs.evolve(one, own_error=own[name]) for name, one in rough}
