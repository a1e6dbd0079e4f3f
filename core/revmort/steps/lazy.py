"""A leg that is worked out only if it is wanted."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from revmort.model.grid import Array


class LazyLeg(NDArrayOperatorsMixin):
    """A leg may be an array or a function that gives one. This is both, so a subclass can adjust it either way."""

    def __init__(self, make: Callable[[], Array]) -> None:
        self._make = make

    @functools.cached_property
    def _amounts(self) -> Array:
        return self._make()

    def __call__(self) -> Array:
        return self._amounts

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self._amounts, dtype, copy=copy)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if any(isinstance(target, LazyLeg) for target in options.get("out", ())):
            del options["out"]  # `leg *= x` gives a new array, since legs may share their amounts.
        return getattr(ufunc, method)(*(one() if isinstance(one, LazyLeg) else one for one in operands), **options)

    def __getitem__(self, index: Any) -> Any:
        return self._amounts[index]

    def __len__(self) -> int:
        return len(self._amounts)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._amounts, name)
