"""Arrays that are kept in case they are asked for again."""

import threading
from collections import OrderedDict
from collections.abc import Hashable
from typing import Any

import numpy as np


class Recent:
    """Within a budget of bytes, the stalest making way. Threads may share it, and a copy of it starts empty."""

    def __init__(self, budget: int) -> None:
        self._budget, self._used, self._lock = budget, 0, threading.Lock()
        self._kept: OrderedDict[Hashable, np.ndarray] = OrderedDict()

    def __reduce__(self) -> tuple[Any, ...]:
        return Recent, (self._budget,)

    def get(self, key: Hashable) -> np.ndarray | None:
        with self._lock:
            if key in self._kept:
                self._kept.move_to_end(key)
            return self._kept.get(key)

    def keep(self, key: Hashable, array: np.ndarray) -> None:
        with self._lock:
            self._used += 0 if key in self._kept else array.nbytes
            self._kept[key] = array
            while self._used > self._budget:
                self._used -= self._kept.popitem(last=False)[1].nbytes
