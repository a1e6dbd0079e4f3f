"""A product's pilot loans and representative paths: chosen, measured on fresh loans, and tightened."""

import functools
import math
from collections.abc import Iterable
from typing import NamedTuple

import attrs
import numpy as np

from revmort.engine.book.draws import Draws
from revmort.engine.book.groups import Group
from revmort.engine.book.reduction.errors import TOLERANCE, Errors, errors_of
from revmort.engine.book.reduction.few_paths import draws_on, on_few_paths, representative_paths
from revmort.engine.book.reduction.profiles import Profiles, one_under_another, profiles_of, side_by_side
from revmort.engine.book.reduction.spreading import Spreader
from revmort.engine.book.tasks import Runner, batches
from revmort.engine.book.totals import Job, Shares, Task
from revmort.interfaces.contract import Contract
from revmort.support import progress


class Size(NamedTuple):
    """For each region."""

    pilots: int
    paths: int


#: From the quickest.
SIZES = (Size(160, 96), Size(352, 192), Size(736, 384))
#: The loans that measure the error, in all; and the fewest for a region.
FRESH, _FEWEST_FRESH = 64, 8
#: Setting a loan up takes about as long as valuing it on this many paths.
_SETTING_UP = 100
#: The most pilots x paths that are held in memory.
_MOST_VALUES = 25_000_000
#: An error that is this many times too large will not be mended by the next size.
_HOPELESS = 20


@attrs.frozen(eq=False)
class Region:
    """The positions in the book of a product's loans that share a house price index."""

    pilots: np.ndarray
    others: np.ndarray
    fresh: np.ndarray


@attrs.frozen(kw_only=True, eq=False)
class Plan:
    """`draws` has the representative paths of each region that has other loans than its pilots."""

    job: Job
    groups: list[Group]
    regions: list[Region]
    draws: dict[Region, Draws]
    shares: list[Shares]
    #: The contract that it was measured on, and its pilots on every path under that contract.
    contract: Contract
    pilots: Profiles
    #: See `Spreader`.
    fits_net: bool = False

    def spreader(self, region: Region, contract: Contract, pilots: Profiles) -> Spreader:
        """What the region's pilots teach, given their profiles in full under this contract."""
        few = self.on_few_paths(region, contract, region.pilots).of(region.pilots)
        return Spreader.taught_by(few, pilots.of(region.pilots), "deflator" in self.draws[region].series, self.fits_net)

    def on_few_paths(self, region: Region, contract: Contract, positions: np.ndarray) -> Profiles:
        contracts = {self.groups[0].product: contract}
        return on_few_paths(self.job, contracts, self.draws[region], at_positions(self.groups, positions))


def at_positions(groups: list[Group], positions: np.ndarray) -> list[Group]:
    """The groups, cut down to the loans at these positions in the book."""
    rows = [np.flatnonzero(group.loans.index.isin(positions)) for group in groups]
    return [group.rows(own) for group, own in zip(groups, rows, strict=True) if len(own)]


def in_full(job: Job, groups: list[Group], contract: Contract, blocks: range, run: Runner) -> Profiles:
    """These groups' loans on every path of the blocks."""
    tasks, parts = [Task({groups[0].product: contract}, part) for part in batches(blocks)], []
    for part in run(functools.partial(profiles_of, job, groups), tasks):
        parts.append(part)
        progress.report(f"Valuing {len(part.positions):,} pilot loans", len(parts), len(tasks))
    return side_by_side(parts)


def planned(
    job: Job, groups: list[Group], contract: Contract, level: float, run: Runner
) -> tuple[Plan | None, Errors | None]:
    """The quickest plan that meets the tolerance, if any does; and the errors of the last, if any was worth trying."""
    orders, errors = _in_order_of_choice(job, groups), None
    known: Profiles | None = None
    for size in SIZES:
        regions = _regions(orders, size.pilots)
        if not _saves_time(regions, size.paths, job.combination.sampling.paths):
            break
        wanted = _joined(positions for region in regions for positions in (region.pilots, region.fresh))
        missing = wanted if known is None else np.setdiff1d(wanted, known.positions)
        more = in_full(job, at_positions(groups, missing), contract, job.combination.blocks, run)
        known = more if known is None else one_under_another([known, more])
        plan = _plan(job, groups, regions, contract, known, size.paths, run)
        errors = _measured(plan, known, level)
        if errors.cvar > TOLERANCE.cvar and len(known.roles.net) > 1:
            on_net = attrs.evolve(plan, fits_net=True)
            trials = [(plan, errors), (on_net, _measured(on_net, known, level))]
            plan, errors = min(trials, key=lambda trial: trial[1].times_allowed)
        if errors.times_allowed <= 1:
            return plan, errors
        if not errors.times_allowed < _HOPELESS:
            break
    return None, errors


class _Order(NamedTuple):
    """One region's loans: those that are always pilots, and the rest at random."""

    telling: np.ndarray
    shuffled: np.ndarray


def _in_order_of_choice(job: Job, groups: list[Group]) -> list[_Order]:
    rng, orders = np.random.default_rng(job.combination.sampling.seed), []
    own_index = job.combination.scenarios(0).house_index
    by_index: dict[int, list[Group]] = {}
    for group in groups:
        for region, rows in group.loans.groupby("region", observed=True).indices.items():
            by_index.setdefault(id(own_index(str(region))), []).append(attrs.evolve(group, sized=()).rows(rows))
    for parts in by_index.values():
        telling = _joined(part.loans.index[part.telling_rows] for part in parts)
        orders.append(_Order(telling, rng.permutation(np.setdiff1d(_joined(p.loans.index for p in parts), telling))))
    return orders


def _regions(orders: list[_Order], pilots: int) -> list[Region]:
    loans, regions = sum(len(order.shuffled) for order in orders), []
    for telling, shuffled in orders:
        at_random = max(pilots - len(telling), pilots // 2)
        others = shuffled[at_random:]
        fresh = max(math.ceil(FRESH * len(shuffled) / max(loans, 1)), _FEWEST_FRESH)
        regions.append(Region(np.append(telling, shuffled[:at_random]), others, others[:fresh]))
    return regions


def _saves_time(regions: list[Region], few: int, paths: int) -> bool:
    """Whether it would halve the work."""
    loans = sum(len(region.pilots) + len(region.others) for region in regions)
    full = sum(len(region.pilots) + len(region.fresh) for region in regions)
    return full * paths <= _MOST_VALUES and full * paths + loans * (few + _SETTING_UP) <= loans * paths / 2


def _plan(
    job: Job, groups: list[Group], regions: list[Region], contract: Contract, known: Profiles, count: int, run: Runner
) -> Plan:
    paths = {region: representative_paths(known.of(region.pilots), count) for region in regions if len(region.others)}
    every, shares = draws_on(job, groups, _joined(paths.values()), run)
    draws = {region: every.rows(np.searchsorted(every.numbers, numbers)) for region, numbers in paths.items()}
    pilots = known.of(_joined(region.pilots for region in regions))
    return Plan(job=job, groups=groups, regions=regions, draws=draws, shares=shares, contract=contract, pilots=pilots)


def _measured(plan: Plan, known: Profiles, level: float) -> Errors:
    rough, stands_for = [], []
    for region in plan.draws:
        few = plan.on_few_paths(region, plan.contract, region.fresh)
        rough.append(plan.spreader(region, plan.contract, known).spread(few))
        stands_for += [len(region.others) / len(region.fresh)] * len(region.fresh)
    fresh, balances = one_under_another(rough), sum(group.balance for group in plan.groups)
    return errors_of(fresh, known.of(fresh.positions), np.array(stands_for), balances, level)


def _joined(positions: Iterable[Iterable[int]]) -> np.ndarray:
    return np.concatenate([np.asarray(part, int) for part in positions])
