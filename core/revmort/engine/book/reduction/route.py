"""A product's totals and each loan's figures, by its plan."""

import functools
from collections.abc import Callable, Iterable, Iterator

import attrs
import numpy as np
import pandas as pd

from revmort.engine.accumulator import Accumulator, loan_columns
from revmort.engine.book.reduction.few_paths import on_few_paths
from revmort.engine.book.reduction.plan import Plan, Region, at_positions, in_full
from revmort.engine.book.reduction.profiles import LOSS, NET, Profiles, one_under_another
from revmort.engine.book.reduction.spreading import Spreader
from revmort.engine.book.seriatim.sums import Line
from revmort.engine.book.tasks import Runner, batches
from revmort.engine.book.totals import Spread
from revmort.interfaces.contract import Contract
from revmort.model.grid import Array
from revmort.support import progress
from revmort.support.errors import warn

#: The loans in one task.
_PART = 500
#: The most values that are kept until the worst paths are known. A larger book is valued again to share out its CVaR.
_MOST_KEPT = 100_000_000


@attrs.frozen(eq=False)
class _Spread:
    """A region's loans other than its pilots, once they have been valued on the representative paths."""

    spreader: Spreader
    #: As one loan on every path.
    total: Profiles
    figures: pd.DataFrame
    #: Gives what each loan's loss rests on.
    losses: Callable[[], Iterable[Profiles]]


class Reduced:
    """A product's `pilots` on every path, with any loans that they say nothing of; and its `others`, by region."""

    def __init__(self, plan: Plan, contract: Contract, blocks: range, run: Runner) -> None:
        self._plan, self._contract, self._run, combination = plan, contract, run, plan.job.combination
        #: The paths in each of the batches whose spread gives a loan's standard errors.
        self._sizes = [combination.sample(part).paths for part in batches(blocks)]
        self._in_batch = np.repeat(np.eye(len(self._sizes)), self._sizes, axis=0)
        pilots, self._strangers = plan.pilots, list[int]()
        if contract is not plan.contract or blocks != combination.blocks:
            pilots = in_full(plan.job, at_positions(plan.groups, pilots.positions.to_numpy()), contract, blocks, run)
        spread = [self._spread(region, plan.spreader(region, contract, pilots)) for region in plan.draws]
        self.pilots, self.others = [pilots], [region for region in spread if region is not None]
        if self._strangers:
            strangers = at_positions(plan.groups, np.array(self._strangers))
            self.pilots.append(in_full(plan.job, strangers, contract, blocks, run))
        for message in dict.fromkeys(message for loans in self._all() for message in loans.warnings):
            warn(message)

    def _all(self) -> list[Profiles]:
        return [*self.pilots, *(region.total for region in self.others)]

    def _spread(self, region: Region, spreader: Spreader) -> _Spread | None:
        by_batch = spreader.summing(self._in_batch, self._plan.pilots.lines)
        loans = sum(len(one.others) for one in self._plan.draws)
        fits = loans * len(self._plan.draws[region].numbers) * len(_in_loss(self._plan.pilots)) <= _MOST_KEPT
        totals, figures, kept = [], [], []
        for few in self._on_few_paths(region, spreader, self._strangers):
            totals.append(_summed(few))
            figures.append(self._figures(by_batch.spread(few)))
            if fits:
                kept.append(attrs.evolve(few, lines={line: few[line] for line in _in_loss(few)}))
        if not totals:
            return None
        losses = kept.copy if fits else functools.partial(self._on_few_paths, region, spreader, [])
        return _Spread(spreader, spreader.spread(_summed(one_under_another(totals))), pd.concat(figures), losses)

    def _on_few_paths(self, region: Region, spreader: Spreader, strangers: list[int]) -> Iterator[Profiles]:
        """The region's other loans, part by part. Those that the pilots say nothing of are added to `strangers`."""
        plan, groups = self._plan, at_positions(self._plan.groups, region.others)
        tasks = [[one.rows(slice(first, first + _PART))] for one in groups for first in range(0, len(one.loans), _PART)]
        # A worker is sent its own loans, and so needs none of the job's.
        job, contracts = attrs.evolve(plan.job, groups=[]), {groups[0].product: self._contract}
        for done, few in enumerate(
            self._run(functools.partial(on_few_paths, job, contracts, plan.draws[region]), tasks)
        ):
            progress.report(f"Valuing {len(region.others):,} loans on representative paths", done + 1, len(tasks))
            strange = spreader.strangers(few)
            strangers += list(few.positions[strange])
            if not strange.all():
                yield few.of(few.positions[~strange])

    def add_to(self, accumulator: Accumulator) -> None:
        """Add the loans' sums by path and by year. A year's cash goes into its first step."""
        years = slice(None, None, accumulator.calendar.grid.steps_per_year)
        for loans in self._all():
            accumulator.note_roles(loans.roles)
            accumulator.premium_on_balances += float(loans.premium_on_balances.sum())
            for line, values in loans.lines.items():
                sums = getattr(accumulator, line.table)[line.name]
                if line.is_by_path:
                    sums += values.sum(axis=0)
                else:
                    sums[years] += values.sum(axis=0) * sum(self._sizes)

    def by_loan(self, weights: Array | None, run: Runner) -> pd.DataFrame:
        """Each loan's figures, by its position in the book. `weights` on the paths give its part of the CVaR."""
        exact = [self._figures(_by_batch(loans, self._in_batch)) for loans in self.pilots]
        figures = pd.concat([*exact, *(region.figures for region in self.others)])
        if weights is None:
            return figures
        in_tail = [pd.Series(loans[LOSS] @ weights, loans.positions) for loans in self.pilots]
        for region in self.others:
            summing = region.spreader.summing(weights[:, None], _in_loss(region.total))
            in_tail += [pd.Series(summing.spread(few)[LOSS][:, 0], few.positions) for few in region.losses()]
        return figures.assign(cvar_contribution=pd.concat(in_tail))

    def _figures(self, loans: Profiles) -> pd.DataFrame:
        """From their sums over each batch of paths."""
        figures: dict[str, Array | float] = {}
        for column, names in loan_columns(loans.roles).items():
            spread = Spread()
            for sums, paths in zip(loans.legs(names).T, self._sizes, strict=True):
                spread.add(sums, paths)
            figures |= {column: spread.mean, f"{column}_se": spread.se}
        return pd.DataFrame(figures, loans.positions)


def _in_loss(loans: Profiles) -> list[Line]:
    """The lines from which a loss is spread."""
    return [LOSS, NET, *(Line("by_path", leg) for leg in loans.roles.net)]


def _by_batch(loans: Profiles, in_batch: Array) -> Profiles:
    return attrs.evolve(loans, lines={line: sums @ in_batch for line, sums in loans.lines.items() if line.is_by_path})


def _summed(loans: Profiles) -> Profiles:
    """As one loan."""
    lines = {line: values.sum(axis=0, keepdims=True) for line, values in loans.lines.items()}
    premium = loans.premium_on_balances.sum(keepdims=True)
    return attrs.evolve(loans, positions=loans.positions[:1], lines=lines, premium_on_balances=premium)
