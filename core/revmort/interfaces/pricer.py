"""What a contract uses to settle its terms: expectations over all paths, and a root finder."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np

from revmort.interfaces.model import Model
from revmort.model.borrower import Borrower
from revmort.model.case import Case
from revmort.model.estimates import Estimate, Losses, Sample
from revmort.model.grid import Array, Grid
from revmort.model.loan_paths import LoanPaths
from revmort.support.errors import RevmortError
from revmort.support.options import with_terms
from revmort.support.roots import first_crossing, nudge, polish

C = TypeVar("C", bound=Model)


class Priced(Protocol):
    """The engine's side: what is being priced, block by block of paths."""

    @property
    def borrower(self) -> Borrower: ...

    @property
    def grid(self) -> Grid: ...

    @property
    def blocks(self) -> range: ...

    def sample(self, blocks: range) -> Sample: ...

    def case_under(self, contract: Any, block: int, delay: int) -> Case: ...

    def values(self, contract: Any, names: Sequence[str], delay: int, blocks: range) -> dict[str, Array]: ...

    def loan_paths(self, contract: Any, block: int, delay: int) -> LoanPaths: ...

    def losses(self, contract: Any, delay: int, blocks: range, pooled: Array) -> Losses: ...


class Pricer:
    """Values trial versions of a contract on the study's own paths."""

    def __init__(self, cell: Priced, delay: int, settled: Model | None = None) -> None:
        self._combination, self._delay = cell, delay
        #: The contract whose balance and charge borrowers react to in `expect`; and what `expect` has answered.
        self._settled = settled
        self._expected: list[Array] = []
        self._blocks = cell.blocks
        self._pilot = self._blocks[:2]
        #: For each term that was found, every path's share in its simulation error.
        self.errors: dict[str, Array] = {}

    @property
    def borrower(self) -> Borrower:
        return self._combination.borrower

    @property
    def grid(self) -> Grid:
        return self._combination.grid

    @property
    def sample(self) -> Sample:
        return self._combination.sample(self._blocks)

    def settle(self, contract: C, term: str, estimate: Estimate) -> C:
        """The contract with a term that was estimated from the paths. Its error passes on to every figure."""
        self.errors[term] = estimate.influence
        return with_terms(contract, **{term: estimate.value})

    def expect(self, function: Callable[[Case], Array]) -> Array:
        """The mean over all paths of an array (paths or 1, ...) computed from each case.

        Where lapses read the path, they depend on the terms that are being settled. The engine then settles the terms
        again and again, until these means are those under the terms that they lead to.
        """
        cases = (self._combination.case_under(self._settled, block, self._delay) for block in self._blocks)
        mean = np.asarray(sum(function(case).mean(axis=0) * case.paths for case in cases)) / self.sample.paths
        self._expected.append(mean)
        return mean

    def values(self, contract: Model, *legs: str) -> dict[str, Array]:
        """Each path's present value of these legs."""
        return self._values(contract, legs, self._blocks)

    def rough_values(self, contract: Model, *legs: str) -> list[dict[str, float]]:
        """Mean present values on the first block of paths: of the loan, or of each of a few varied loans of a book.

        They cost little, and are for deciding whether to warn.
        """
        values = self._combination.values(contract, legs, self._delay, self._blocks[:1])
        return [{name: float(by_path.mean()) for name, by_path in values.items()}]

    def paths(self, contract: Model) -> Iterator[LoanPaths]:
        """The loan step by step under these terms, one block of paths at a time."""
        return (self._combination.loan_paths(contract, block, self._delay) for block in self._blocks)

    def losses(self, contract: Model) -> Losses:
        """The provider's losses: a pool's or a single loan's, as the study's `risk` says."""
        return self._combination.losses(contract, self._delay, self._blocks, self.values(contract, "loss")["loss"])

    def _values(self, contract: Model, names: Sequence[str], blocks: range) -> dict[str, Array]:
        return self._combination.values(contract, names, self._delay, blocks)

    def find(
        self,
        contract: C,
        term: str,
        legs: Mapping[str, float],
        *,
        between: tuple[float, float],
        otherwise: str | float,
        target: float = 0.0,
    ) -> C:
        """The contract with the smallest `term` at which the weighted value of `legs` rises to `target`.

        If there is none, `otherwise` is the value to use, or the message to fail with.
        """

        def gaps(trial: Model, blocks: range) -> Array:
            values = self._values(trial, list(legs), blocks)
            return sum((weight * values[name] for name, weight in legs.items()), np.array(-target))

        latest: dict[float, Array] = {}

        def gap(x: float) -> float:
            if x not in latest:
                latest.clear()
                latest[x] = gaps(with_terms(contract, **{term: x}), self._blocks)
            return float(latest[x].mean())

        def pilot(x: float, **others: Any) -> float:
            return float(gaps(with_terms(contract, **{term: x}, **others), self._pilot).mean())

        found = None
        if len(self._blocks) > 2 * len(self._pilot):
            guess = first_crossing(pilot, *between, tolerance=1e-3)
            if guess is not None and guess > between[0]:
                found = polish(gap, guess, (pilot(guess + nudge(guess)) - pilot(guess)) / nudge(guess), *between)
        root, slope = found or (first_crossing(gap, *between, tolerance=1e-13), None)
        if root is None:
            if isinstance(otherwise, str):
                raise RevmortError(otherwise)
            return with_terms(contract, **{term: otherwise})
        if root > between[0]:
            slope = slope or (gap(root + nudge(root)) - gap(root)) / nudge(root)
            error = -gap(root) + latest[root]
            for name, earlier in self.errors.items():
                step = nudge(getattr(contract, name))
                error = error + earlier * (pilot(root, **{name: getattr(contract, name) + step}) - pilot(root)) / step
            self.errors[term] = -error / slope if slope else 0 * error
        return with_terms(contract, **{term: root})
