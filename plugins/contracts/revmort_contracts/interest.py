"""The rate at which a debt grows in a step."""

from typing import Any, NamedTuple

import numpy as np

from revmort import Market, Scenarios


class Interest(NamedTuple):
    """A fixed `rate`; or, with a `reference`, a margin over that series, up to a `cap`. `extra` is charged on top."""

    rate: Any
    reference: str | None = None
    cap: Any = None
    extra: Any = 0.0

    def on(self, market: Market | Scenarios) -> Any:
        """The continuous rate of this step; or, on scenarios, of every step."""
        if self.reference is None:
            return self.rate + self.extra
        if self.cap is None:
            return market[self.reference] + (self.rate + self.extra)
        return np.minimum(market[self.reference] + self.rate, self.cap) + self.extra
