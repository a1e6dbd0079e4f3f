"""Choosing representative paths, and valuing loans on those alone."""

import functools
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from revmort.engine.book.draws import Draws, with_weight
from revmort.engine.book.groups import Group
from revmort.engine.book.paths import simulated
from revmort.engine.book.reduction.profiles import LOSS, Profiles, profiles_of
from revmort.engine.book.reduction.spreading import in_proportion
from revmort.engine.book.tasks import Runner, batches
from revmort.engine.book.totals import Job, Shares, Task
from revmort.engine.combination import Combination
from revmort.engine.sampling import Sampling
from revmort.engine.store import Store
from revmort.interfaces.contract import Contract
from revmort.model.borrower import Life
from revmort.model.diagonals import Cohort, cohorts_of
from revmort.model.grid import Array
from revmort.model.scenarios import Scenarios, read_only


def representative_paths(pilots: Profiles, count: int) -> np.ndarray:
    """The numbers of some paths: a third on which the pilots are least alike, and the rest at random."""
    unlike = _least_alike(pilots, count // 3)
    others = np.setdiff1d(np.arange(pilots.paths), unlike)
    return np.union1d(unlike, np.random.default_rng(0).choice(others, count - len(unlike), replace=False))


def _least_alike(pilots: Profiles, count: int) -> np.ndarray:
    """The paths that a pivoted QR of the pilots' guarantees and losses takes first."""
    from scipy.linalg import qr

    guarantees, losses = pilots.legs(pilots.roles.legs("guarantee")), pilots[LOSS]
    shapes = np.vstack([values * in_proportion(values) for values in (guarantees, losses)])
    # A few random mixes of the rows tell the paths apart as well as all the rows do, and far sooner.
    mixes = np.random.default_rng(0).standard_normal((2 * count, len(shapes))) @ shapes
    _, order = qr(mixes, mode="r", pivoting=True)
    return order[:count]


def draws_on(job: Job, groups: list[Group], numbers: np.ndarray, run: Runner) -> tuple[Draws, list[Shares]]:
    """The economy and these loans' mortality on the paths with those numbers; and every block's altered paths."""
    combination = job.combination
    cohorts = cohorts_of({life for group in groups for life in group.lives}, combination.grid.max_age)
    wanted = np.isin(np.arange(combination.sampling.paths), numbers).astype(float)
    parts = batches(combination.blocks)
    edges = np.cumsum([0, *(combination.sample(part).paths for part in parts)])
    tasks = [Task({}, part, wanted[first:last]) for part, first, last in zip(parts, edges, edges[1:], strict=False)]
    done = list(run(functools.partial(simulated, combination, cohorts=cohorts), tasks))
    draws = with_weight([own.after(first) for (own, _), first in zip(done, edges, strict=False)], wanted)
    assert draws is not None
    return draws, [block for _, shares in done for block in shares]


def on_few_paths(job: Job, contracts: dict[str, Contract], draws: Draws, groups: list[Group]) -> Profiles:
    """These groups' loans on the paths of `draws`."""
    job = attrs.evolve(job, combination=_FewPaths.of(job.combination, draws))
    return profiles_of(job, groups, Task(contracts, range(1), draws=draws))


@attrs.frozen(kw_only=True, eq=False, slots=False)
class _FewPaths(Combination):
    """The same models, with some of the paths of `whole` as their only block."""

    whole: Combination
    draws: Draws
    few: Scenarios

    @classmethod
    def of(cls, whole: Combination, draws: Draws) -> "_FewPaths":
        whole = attrs.evolve(whole, store=Store())
        first = whole.scenarios(0)

        def curve(step: int, maturities: Array) -> Array:
            return _gathered(whole, draws, lambda block: whole.scenarios(block).bond_prices(step, maturities))

        series = {name: read_only(values) for name, values in draws.series.items()}
        few = Scenarios(
            whole.horizon, series, curve if first.curve else None, wear=first.wear, regional_falls=first.regional_falls
        )
        models = {field.name: getattr(whole, field.name) for field in attrs.fields(Combination) if field.init}
        models["sampling"] = Sampling(whole.sampling.seed, len(draws.numbers))
        return cls(**models, whole=whole, draws=draws, few=few)

    def scenarios(self, block: int) -> Scenarios:
        return self.few

    def cohort_hazards(self, cohorts: Sequence[Cohort], block: int) -> dict[Cohort, Array]:
        return {cohort: read_only(self.draws.hazards[cohort]) for cohort in cohorts}

    def _period_hazards(self, life: Life, block: int, year: int) -> Array:
        return _gathered(self.whole, self.draws, lambda own: self.whole._period_hazards(life, own, year))


def _gathered(whole: Combination, draws: Draws, on_block: Callable[[int], Array]) -> Array:
    """An array that is made block by block, on the paths of `draws`."""
    parts = []
    for block in whole.blocks:
        values = on_block(block)
        parts.append(np.broadcast_to(values, (whole.sampling.size(block), values.shape[1])))
    return read_only(np.concatenate(parts)[draws.numbers])
