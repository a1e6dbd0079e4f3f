"""A group's separable legs, stacked so that one pass over a cohort's chances values them all."""

from collections.abc import Mapping

import attrs
import numpy as np

from revmort.engine.book import kernels
from revmort.model.grid import Array


@attrs.frozen(eq=False)
class Leg:
    """`amount` and `growth` are by loan, and `factor` is (paths or 1, steps)."""

    amount: Array
    growth: Array
    factor: Array


class Stack:
    """Legs that are paid at the same times, from `first` years on, with their sums. `discount` is (steps, paths)."""

    def __init__(
        self, legs: Mapping[str, Leg], on_exit: bool, discount: Array, first: float, dt: float, dated: bool
    ) -> None:
        self.names, self._factors = list(legs), [leg.factor for leg in legs.values()]
        self._now = np.array([leg.amount for leg in legs.values()])
        self._ratio = np.ones(self._now.shape)
        self._paid, self._grows = self._now.any(axis=1), np.array([leg.growth.any() for leg in legs.values()])
        for row, leg in enumerate(legs.values()):
            if self._grows[row]:
                self._now[row] *= np.exp(leg.growth * first) if first else 1.0
                self._ratio[row] = np.exp(leg.growth * dt)
        (count, loans), (steps, paths) = self._now.shape, discount.shape
        self._shared = (on_exit, discount)
        shapes = ((loans,), (paths,), (steps,), (steps if dated else 0, paths))
        self.sums = kernels.Sums(*(np.zeros((count, *shape)) for shape in shapes))

    def for_kernel(self, index: Array | None) -> kernels.Linear:
        """The legs as the kernel takes them, with every factor times any index (paths or 1, steps)."""
        steps, paths = self._shared[1].shape
        scale, table = np.zeros((len(self.names), steps)), np.full(len(self.names), -1)
        varying: list[Array] = []
        for leg in np.flatnonzero(self._paid):
            factor = self._factors[leg] if index is None else self._factors[leg] * index
            # Two paths nearly always show that a factor varies, without reading the rest.
            if (factor[-1] == factor[0]).all() and (factor == factor[0]).all():
                scale[leg] = factor[0]
            else:
                scale[leg], table[leg] = factor.any(axis=0), len(varying)
                varying.append(factor.T)
        tables = np.array(varying, order="C").reshape(len(varying), steps, paths)
        return kernels.Linear(*self._shared, scale, table, tables, self._now, self._ratio, self._grows)

    def by_leg(self) -> dict[str, kernels.Sums]:
        return {name: kernels.Sums(*(sums[leg] for sums in self.sums)) for leg, name in enumerate(self.names)}
