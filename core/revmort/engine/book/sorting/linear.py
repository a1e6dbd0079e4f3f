"""A group's separable legs, stacked so that one pass over a cohort's chances values them all."""

from collections.abc import Mapping

import attrs
import numpy as np

from revmort.engine.book.sorting import kernels
from revmort.model.grid import Array


@attrs.frozen(eq=False)
class Leg:
    """`amount` and `growth` are by loan, and `factor` is (paths or 1, steps).

    It is paid `on_exit` or in force, from `first` years on; and is wanted at each step that is a multiple of `every`.
    """

    amount: Array
    growth: Array
    factor: Array
    on_exit: bool
    first: float
    every: int = 1


class Stack:
    """Some legs, with their sums. `discounts` (steps, paths) are for those paid in force, and on exit."""

    def __init__(self, legs: Mapping[str, Leg], discounts: tuple[Array, Array], dt: float, dated: bool) -> None:
        self.names, self._legs, self._discounts = list(legs), list(legs.values()), discounts
        self._now = np.array([leg.amount for leg in self._legs])
        self._ratio = np.zeros(self._now.shape)
        self._grows = np.array([leg.growth.any() for leg in self._legs])
        for row, leg in enumerate(self._legs):
            if self._grows[row]:
                self._now[row] *= np.exp(leg.growth * leg.first) if leg.first else 1.0
                self._ratio[row] = np.exp(leg.growth * dt)
        (count, loans), (steps, paths) = self._now.shape, discounts[0].shape
        shapes = ((loans,), (paths,), (steps,), (steps if dated else 0, paths))
        self.sums = kernels.Sums(*(np.zeros((count, *shape)) for shape in shapes))

    def for_kernel(self, index: Array | None) -> kernels.Linear:
        """The legs as the kernel takes them, with every factor times any index (paths or 1, steps)."""
        steps, paths = self._discounts[0].shape
        scale, table = np.zeros((len(self.names), steps)), np.full(len(self.names), -1)
        varying: list[Array] = []
        for row in np.flatnonzero(self._now.any(axis=1)):
            leg = self._legs[row]
            factor = leg.factor if index is None else leg.factor * index
            wanted = slice(None, None, leg.every)
            # Two paths nearly always show that a factor varies, without reading the rest.
            if (factor[-1] == factor[0]).all() and (factor == factor[0]).all():
                scale[row, wanted] = factor[0, wanted]
            else:
                # A step is skipped if no path pays in it. The first path usually shows that there is none such.
                scale[row, wanted] = factor[0, wanted].all() or factor[:, wanted].any(axis=0)
                table[row] = len(varying)
                varying.append(factor.T)
        tables = np.array(varying, order="C").reshape(len(varying), steps, paths)
        on_exit = np.array([leg.on_exit for leg in self._legs])
        return kernels.Linear(on_exit, self._discounts, scale, table, tables, self._now, self._ratio, self._grows)

    def by_leg(self) -> dict[str, kernels.Sums]:
        return {name: kernels.Sums(*(sums[leg] for sums in self.sums)) for leg, name in enumerate(self.names)}
