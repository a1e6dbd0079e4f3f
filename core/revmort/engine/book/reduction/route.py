"""A product's totals and each loan's figures, by its plan."""

import functools

import attrs
import numpy as np
import pandas as pd

from revmort.engine.book.reduction.few_paths import on_few_paths
from revmort.engine.book.reduction.plan import Plan, Region, at_positions, in_full
from revmort.engine.book.reduction.profiles import LOSS, Profiles, one_under_another
from revmort.engine.book.reduction.spreading import Spreader
from revmort.engine.book.tasks import Runner, batches
from revmort.engine.book.totals import Spread
from revmort.engine.tally import Tally, loan_columns
from revmort.interfaces.contract import Contract
from revmort.model.grid import Array
from revmort.support import progress
from revmort.support.errors import warn

#: The loans in one task.
_PART = 500


@attrs.frozen(eq=False)
class Reduced:
    """A product's pilots and strangers on every path; and its other loans on a few, with what spreads them."""

    pilots: Profiles
    parts: list[tuple[Spreader, Profiles]]
    #: The paths in each of the batches whose spread gives a loan's standard errors.
    batch_sizes: list[int]

    @classmethod
    def of(cls, plan: Plan, contract: Contract, blocks: range, run: Runner) -> "Reduced":
        combination, pilots = plan.job.combination, plan.pilots
        if contract is not plan.contract or blocks != combination.blocks:
            pilots = in_full(plan.job, at_positions(plan.groups, pilots.positions.to_numpy()), contract, blocks, run)
        parts, strangers = [], []
        for region in plan.draws:
            spreader = plan.spreader(region, contract, pilots)
            for few in _others(plan, region, contract, run):
                strange = spreader.strangers(few)
                strangers += list(few.positions[strange])
                if not strange.all():
                    parts.append((spreader, few.of(few.positions[~strange]) if strange.any() else few))
        if strangers:
            more = in_full(plan.job, at_positions(plan.groups, np.array(strangers)), contract, blocks, run)
            pilots = one_under_another([pilots, more])
        for message in dict.fromkeys(
            message for loans in (pilots, *(few for _, few in parts)) for message in loans.warnings
        ):
            warn(message)
        return cls(pilots, parts, [combination.sample(part).paths for part in batches(blocks)])

    def add_to(self, tally: Tally) -> None:
        """Add the loans' sums by path and by year. A year's cash goes into its first step."""
        years = slice(None, None, tally.calendar.grid.steps_per_year)
        for loans in (self.pilots, *(spreader.spread(_summed(few)) for spreader, few in self.parts)):
            tally.note_roles(loans.roles)
            tally.premium_on_balances += float(loans.premium_on_balances.sum())
            for line, values in loans.lines.items():
                sums = getattr(tally, line.table)[line.name]
                if line.is_by_path:
                    sums += values.sum(axis=0)
                else:
                    sums[years] += values.sum(axis=0) * self.pilots.paths

    def by_loan(self, weights: Array | None, run: Runner) -> pd.DataFrame:
        """Each loan's figures, by its position in the book. `weights` on the paths give its part of the CVaR."""
        in_batch = np.repeat(np.eye(len(self.batch_sizes)), self.batch_sizes, axis=0)
        sums = np.column_stack([in_batch, np.zeros(len(in_batch)) if weights is None else weights])
        exact = {line: values @ sums for line, values in self.pilots.lines.items() if line.is_by_path}
        loans = [attrs.evolve(self.pilots, lines=exact), *(spreader.summed(few, sums) for spreader, few in self.parts)]
        return pd.concat([self._figures(part) for part in loans])

    def _figures(self, loans: Profiles) -> pd.DataFrame:
        """From their sums over each batch of paths, and last over the tail."""
        figures: dict[str, Array | float] = {"cvar_contribution": loans.lines[LOSS][:, -1]}
        for column, names in loan_columns(loans.roles).items():
            spread = Spread()
            for sums, paths in zip(loans.legs(names).T, self.batch_sizes, strict=False):
                spread.add(sums, paths)
            figures |= {column: spread.mean, f"{column}_se": spread.se}
        return pd.DataFrame(figures, loans.positions)


def _others(plan: Plan, region: Region, contract: Contract, run: Runner) -> list[Profiles]:
    groups = at_positions(plan.groups, region.others)
    tasks = [
        [group.rows(slice(first, first + _PART))] for group in groups for first in range(0, len(group.loans), _PART)
    ]
    # A worker is sent its own loans, and so needs none of the job's.
    work = functools.partial(
        on_few_paths, attrs.evolve(plan.job, groups=[]), {groups[0].product: contract}, plan.draws[region]
    )
    parts = []
    for part in run(work, tasks):
        parts.append(part)
        progress.report(f"Valuing {len(region.others):,} loans on representative paths", len(parts), len(tasks))
    return parts


def _summed(loans: Profiles) -> Profiles:
    """As one loan."""
    lines = {line: values.sum(axis=0, keepdims=True) for line, values in loans.lines.items()}
    return attrs.evolve(loans, positions=loans.positions[:1], lines=lines)
