"""Settling a contract's terms for one borrower."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from revmort.engine.combination import Combination
from revmort.interfaces.contract import Contract
from revmort.interfaces.pricer import Pricer
from revmort.model.grid import Array, Grid
from revmort.support.errors import RevmortError, calling

_MOST_ROUNDS = 40


class Settled(NamedTuple):
    """A contract with its terms, and each path's share in the error of those that were found by simulation."""

    contract: Contract
    errors: dict[str, Array]


def delay_in_steps(contract: Contract, grid: Grid) -> int:
    is_sale_delay = getattr(contract, "sale_delay", contract.delay) == contract.delay
    return grid.whole_steps(contract.delay, "sale_delay" if is_sale_delay else "its longest delay")


def settle_terms(
    contract: Contract, combination: Combination, hooks: Sequence[Literal["size", "price"]] = ("size", "price")
) -> Settled:
    """Call these hooks in turn. Terms that rest on lapses, which rest on the terms, are settled until the two agree."""
    delay = delay_in_steps(contract, combination.grid)
    settled: Contract | None = None
    expected: list[Array] = []
    for _ in range(_MOST_ROUNDS):
        pricer, settled = Pricer(combination, delay, settled), contract
        for hook in hooks:
            with calling(contract, hook):
                settled = getattr(settled, hook)(pricer)
        if not combination.lapses_by_path(settled) or _same(pricer._expected, expected):
            return Settled(settled, pricer.errors)
        expected = pricer._expected
    raise RevmortError(
        f"its terms depend on the lapses of '{combination.termination.name}', which depend on its terms, and the two "
        "do not come to agree. Give the terms as numbers, or use lapses that respond less sharply."
    )


def _same(now: list[Array], before: list[Array]) -> bool:
    pairs = zip(now, before, strict=False)
    return len(now) == len(before) and all(np.allclose(one, other, rtol=1e-7, atol=1e-7) for one, other in pairs)
