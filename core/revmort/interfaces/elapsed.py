"""What a contract is told of the time between two valuations."""

from collections.abc import Callable

import attrs

from revmort.model.grid import Array


@attrs.frozen(kw_only=True, eq=False)
class Elapsed:
    """A period that goes as expected. Arrays have an entry for each of the contract's loans, if it is still running."""

    years: float
    #: What the `cpi` series has risen to, or 1 if there is none.
    prices: float
    #: What each has drawn.
    drawn: Array
    #: Their closing balances, had these columns of the tape been otherwise: `balance_with(undrawn=0.0)`.
    balance_with: Callable[..., Array]
