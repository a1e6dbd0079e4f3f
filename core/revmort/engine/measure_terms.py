"""A measure's terms: settled with no stress, and kept for the stresses."""

import hashlib
from typing import Any

import numpy as np

from revmort.interfaces.measure import Measure
from revmort.model.outcome import Outcome


class MeasureTerms:
    """The terms on all the paths, and on each part of them that a standard error asks for."""

    def __init__(self, measure: Measure, outcome: Outcome) -> None:
        self.measure = measure
        self._outcome: Outcome | None = outcome
        self._whole = measure.settle(outcome)
        self._parts: dict[bytes, Any] = {}

    def __call__(self, rows: np.ndarray | None) -> Any:
        if rows is None:
            return self._whole
        key = hashlib.sha256(rows.tobytes()).digest()
        if key not in self._parts and self._outcome is not None:
            self._parts[key] = self.measure.settle(self._outcome.on(rows))
        return self._parts.get(key, self._whole)

    def close(self) -> None:
        """Let go of the outcome, which is large. A stress's errors ask for the parts that the base run's did."""
        self._outcome = None
