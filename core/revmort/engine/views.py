"""What a measure may read of a valuation's paths. Each is worked out only when it is asked for."""

import functools
from collections.abc import Callable, Iterator, Mapping

import attrs
import numpy as np

from revmort.engine.accumulator import stack
from revmort.engine.combination import Combination
from revmort.engine.loan_paths import loan_paths
from revmort.interfaces.contract import Contract
from revmort.model.grid import Array, accumulate
from revmort.model.outcome import LOAN_SERIES, Table, Views
from revmort.support import limits
from revmort.support.errors import RevmortError, listing


def views_of(combination: Combination, blocks: range, regions: set[str | None], contract: Contract | None) -> Views:
    """`contract` is that of a single loan."""
    paths = _Paths(combination, blocks)
    loan = None if contract is None else functools.cache(functools.partial(paths.loan, contract))
    return Views(
        grid=combination.horizon,
        regions=tuple(sorted(filter(None, regions))),
        scenarios=_Series(paths),
        survival=paths.survival,
        loan=None if loan is None else Table({name: functools.partial(_part, loan, name) for name in LOAN_SERIES}),
    )


class _Series(Mapping[str, Array]):
    def __init__(self, paths: "_Paths") -> None:
        self._paths, self._series = paths, functools.cache(paths.series)

    def __getitem__(self, name: str) -> Array:
        return self._series(name)

    def __contains__(self, name: object) -> bool:
        return name in list(self)

    def __iter__(self) -> Iterator[str]:
        return iter(self._paths.combination.scenarios(self._paths.blocks[0]).series)

    def __len__(self) -> int:
        return sum(1 for _ in self)


def _part(loan: Callable[[], dict[str, Array]], name: str) -> Array:
    return loan()[name]


@attrs.frozen(eq=False)
class _Paths:
    combination: Combination
    blocks: range

    def _stacked(self, parts: list[Array]) -> Array:
        sizes = list(map(self.combination.sampling.size, self.blocks))
        advice = "A measure reads series by step: use fewer paths or steps_per_year."
        limits.check(sum(sizes) * parts[0].shape[1], limits.DATED_VALUES, "paths x steps", advice)
        return stack(parts, sizes)

    def series(self, name: str) -> Array:
        return self._stacked([self.combination.scenarios(block)[name] for block in self.blocks])

    def survival(self, age: int | None, sex: str | None) -> Array:
        combination, life = self.combination, min(self.combination.borrower.lives, key=lambda life: life.age)
        cohort = (int(life.rated_age) if age is None else age, sex or life.sex)
        if cohort[1] not in combination.projections or not 0 <= cohort[0] < combination.grid.max_age:
            raise RevmortError(
                f"survival needs an age below max_age, and a sex of: {listing(combination.projections)}."
            )
        combination.projections[cohort[1]].check(cohort[0], combination.grid.start)
        hazards = (combination.cohort_hazards([cohort], block)[cohort] for block in self.blocks)
        return self._stacked([np.exp(-accumulate(own[:, : combination.horizon.years], 1.0)) for own in hazards])

    def loan(self, contract: Contract) -> dict[str, Array]:
        drawn = attrs.evolve(self.combination, diversified=False)
        delay = drawn.grid.whole_steps(contract.delay, "sale_delay")
        parts: dict[str, list[Array]] = {name: [] for name in LOAN_SERIES}
        for block in self.blocks:
            own = loan_paths(drawn.legs(contract, block, delay))
            for name, arrays in parts.items():
                arrays.append(getattr(own, name))
        drawn.release()
        return {name: self._stacked(arrays) for name, arrays in parts.items()}
