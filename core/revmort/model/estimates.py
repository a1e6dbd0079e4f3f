"""Estimates with standard errors; VaR and CVaR."""

import math
from collections.abc import Callable, Iterable

import attrs
import numpy as np

from revmort.model.grid import Array


@attrs.frozen(eq=False)
class Estimate:
    """A simulated figure. Its error is the mean of `influence`, which has an entry for each path."""

    value: float
    influence: Array = attrs.field(repr=False)
    antithetic: bool = attrs.field(default=False, repr=False)
    #: Paths come in runs of this length, and only different runs are independent.
    group: int = attrs.field(default=1, repr=False, kw_only=True)
    #: A standard error from a simulation of its own, apart from the paths.
    own_error: float = attrs.field(default=0.0, repr=False, kw_only=True)

    @property
    def se(self) -> float:
        return math.hypot(self._error_of_paths(), self.own_error)

    def _error_of_paths(self) -> float:
        if self.group > 1:
            return _error_by_group(self.influence, self.group)
        units = self.influence.reshape(-1, 2).mean(axis=1) if self.antithetic else self.influence
        if len(units) < 2 or units.min() == units.max():
            return 0.0
        return float(units.std(ddof=1) / math.sqrt(len(units)))

    def __sub__(self, other: "Estimate") -> "Estimate":
        """The difference on the same paths, whose error is the paired one."""
        group = max(self.group, other.group)
        return Estimate(
            self.value - other.value,
            self.influence - other.influence,
            self.antithetic,
            group=group,
            own_error=math.hypot(self.own_error, other.own_error),
        )


def _error_by_group(influence: Array, group: int) -> float:
    """The standard error of a mean over independent groups of paths, of which the last may be short."""
    if len(influence) <= group or influence.min() == influence.max():
        return 0.0
    sums = np.add.reduceat(influence - influence.mean(), np.arange(0, len(influence), group))
    return float(math.sqrt((sums**2).sum() * len(sums) / (len(sums) - 1)) / len(influence))


@attrs.frozen
class Sample:
    """Turns values by path into estimates. In a contract's `figures`, `losses` holds the provider's losses."""

    paths: int
    antithetic: bool = False
    losses: "Losses | None" = attrs.field(default=None, eq=False, repr=False)
    #: Paths come in runs of this length, and only different runs are independent.
    group: int = attrs.field(default=1, kw_only=True)

    def _estimate(self, value: float, influence: Array) -> Estimate:
        return Estimate(float(value), influence - influence.mean(), self.antithetic, group=self.group)

    def on(self, rows: np.ndarray) -> "Sample":
        """The sample of the paths with these numbers, in order."""
        return attrs.evolve(self, paths=len(rows), losses=None if self.losses is None else self.losses.on(rows))

    def exact(self, value: float) -> Estimate:
        return self._estimate(value, np.zeros(self.paths))

    def mean(self, values: Array) -> Estimate:
        return self._estimate(float(np.mean(values)), np.asarray(values, float))

    def quantile(self, values: Array, level: float) -> Estimate:
        """The smallest value that a share `level` of the paths do not exceed."""
        return self.tail(values, level)[0]

    def tail(self, losses: Array, level: float) -> tuple[Estimate, Estimate]:
        """VaR and CVaR of one loss for each path."""
        ordered = np.sort(losses)
        low, var, high = (ordered[max(math.ceil(round(p * len(ordered), 9)), 1) - 1] for p in self._around(level))
        return self._tail(level, (low, var, high), (losses > var).astype(float), np.maximum(losses - var, 0))

    def weighted_tail(
        self, blocks: Callable[[], Iterable[tuple[Array, Array]]], level: float
    ) -> tuple[Estimate, Estimate]:
        """VaR and CVaR where each path has many outcomes. `blocks` yields (losses, probabilities) by path."""
        low, var, high = _weighted_quantiles(blocks, np.array(self._around(level)), self.paths)
        parts = [(((loss > var) * p).sum(axis=1), (np.maximum(loss - var, 0) * p).sum(axis=1)) for loss, p in blocks()]
        beyond, excess = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        return self._tail(level, (low, var, high), beyond, excess)

    def _around(self, level: float) -> tuple[float, float, float]:
        width = min(1.96 * math.sqrt(level * (1 - level) / self.paths), 0.9 * level, 0.9 * (1 - level))
        return level - width, level, level + width

    def _tail(self, level: float, at: tuple[float, ...], beyond: Array, excess: Array) -> tuple[Estimate, Estimate]:
        # The error in the share of paths beyond VaR, times the slope of the quantile function (Woodruff).
        first, _, last = self._around(level)
        low, var, high = at
        scaled = excess / (1 - level)
        return self._estimate(var, beyond * (high - low) / (last - first)), self._estimate(var + scaled.mean(), scaled)


@attrs.frozen(eq=False)
class Losses:
    """The provider's losses, as the study's `risk` counts them.

    A pool has one loss on each path. A single loan has one for each way that it can end: `outcomes` then yields
    those, and their chances, block by block.
    """

    sample: Sample
    pooled: Array
    outcomes: Callable[[], Iterable[tuple[Array, Array]]] | None = None

    def tail(self, level: float) -> tuple[Estimate, Estimate]:
        """VaR and CVaR."""
        if self.outcomes is None:
            return self.sample.tail(self.pooled, level)
        return self.sample.weighted_tail(self.outcomes, level)

    def on(self, rows: np.ndarray) -> "Losses":
        """The losses on the paths with these numbers, in order."""
        source = self.outcomes

        def outcomes() -> Iterable[tuple[Array, Array]]:
            first = 0
            for losses, chances in source() if source else ():
                own = rows[(rows >= first) & (rows < first + len(losses))] - first
                first += len(losses)
                if len(own):
                    yield losses[own], chances[own]

        return Losses(self.sample.on(rows), self.pooled[rows], outcomes if source else None)

    def chance_of_none(self) -> Estimate:
        """The probability that nothing is lost."""
        if self.outcomes is None:
            return self.sample.mean((self.pooled <= 0).astype(float))
        return self.sample.mean(np.concatenate([((loss <= 0) * p).sum(axis=1) for loss, p in self.outcomes()]))

    def map(self, function: Callable[..., Array], *others: "Losses") -> "Losses":
        """A function of each loss, and of the matching losses of other versions of the contract."""
        everyone = (self, *others)
        sources = [losses.outcomes for losses in everyone if losses.outcomes is not None]

        def outcomes() -> Iterable[tuple[Array, Array]]:
            for blocks in zip(*(source() for source in sources), strict=True):
                amounts, chances = zip(*blocks, strict=True)
                yield function(*amounts), chances[0]

        return Losses(self.sample, function(*(losses.pooled for losses in everyone)), outcomes if sources else None)


def _weighted_quantiles(blocks: Callable[[], Iterable[tuple[Array, Array]]], levels: Array, paths: int) -> Array:
    """Exact quantiles in two passes: find the bin that holds each, then sort those bins alone."""
    edges = None
    mass = np.zeros(0)
    for loss, p in blocks():
        if edges is None:
            ordered = np.sort(loss[p > 0])
            edges = np.unique(ordered[:: max(1, len(ordered) // 4096)])
            mass = np.zeros(len(edges) + 1)
        mass += np.bincount(np.searchsorted(edges, loss.ravel()), p.ravel(), len(mass))
    assert edges is not None
    targets = levels * paths * (1 - 1e-12)
    bins = np.minimum(np.searchsorted(np.cumsum(mass), targets), len(mass) - 1)
    bounds = np.concatenate([[-np.inf], edges, [np.inf]])
    held: list[list[tuple[Array, Array]]] = [[] for _ in bins]
    for loss, p in blocks():
        for kept, b in zip(held, bins, strict=True):
            inside = (loss > bounds[b]) & (loss <= bounds[b + 1]) & (p > 0)
            kept.append((loss[inside], p[inside]))
    quantiles = []
    for kept, b, target in zip(held, bins, targets, strict=True):
        loss, p = (np.concatenate(arrays) for arrays in zip(*kept, strict=True))
        order = np.argsort(loss)
        quantiles.append(loss[order][min(np.searchsorted(mass[:b].sum() + np.cumsum(p[order]), target), len(loss) - 1)])
    return np.array(quantiles)


def tail_weights(losses: Array, var: float, level: float) -> Array:
    """Weights on the paths whose weighted sum of losses is the CVaR."""
    size = (1 - level) * len(losses)
    beyond, at = losses > var, losses == var
    return (beyond + at * (size - beyond.sum()) / at.sum()) / size
