"""Loans valued one by one, with each loan's sums kept apart."""

import functools
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from revmort.engine.accumulator import Accumulator
from revmort.engine.book.groups import Group, Route
from revmort.engine.book.seriatim.plain import add_loan, loans_with_models, with_own_store
from revmort.engine.book.seriatim.sums import Line
from revmort.engine.book.totals import Job, Task
from revmort.model.grid import Array
from revmort.model.roles import Roles
from revmort.support.errors import collecting

NET, LOSS, PAYMENT = Line("by_path", "net"), Line("by_path", "loss"), Line("extras", "payment")
IN_FORCE = Line("stocks", "loans")


@attrs.frozen(kw_only=True, eq=False)
class Profiles:
    """Some loans of one product. Each line is (loans, paths), or (loans, years) for a mean over the paths."""

    positions: pd.Index
    lines: dict[Line, Array]
    roles: Roles
    premium_on_balances: Array
    warnings: tuple[str, ...] = ()

    @property
    def paths(self) -> int:
        return self.lines[LOSS].shape[1]

    def __getitem__(self, line: Line) -> Array:
        """A line that these loans lack is 0."""
        if line in self.lines:
            return self.lines[line]
        return np.zeros(self.lines[LOSS if line.is_by_path else IN_FORCE].shape)

    def of(self, positions: np.ndarray | pd.Index) -> "Profiles":
        rows: Any = self.positions.get_indexer(pd.Index(positions))
        assert (rows >= 0).all()
        if len(rows) and (np.diff(rows) == 1).all():
            rows = slice(rows[0], rows[-1] + 1)  # A view, which takes no memory.
        return attrs.evolve(
            self,
            positions=self.positions[rows],
            lines={line: values[rows] for line, values in self.lines.items()},
            premium_on_balances=self.premium_on_balances[rows],
        )

    def legs(self, names: Iterable[str]) -> Array:
        """The sum of some legs' present values."""
        return sum((self[Line("by_path", name)] for name in names), np.zeros(self.lines[LOSS].shape))


def profiles_of(job: Job, groups: list[Group], task: Task) -> Profiles:
    """The loans of these groups, which are of one product, on the task's paths."""
    with collecting() as warnings, np.errstate(all="ignore"):
        profiles = one_under_another([*_compiled(job, groups, task), *_plain(job, groups, task)])
    return attrs.evolve(profiles, warnings=tuple(dict.fromkeys(warnings)))


def _compiled(job: Job, groups: list[Group], task: Task) -> Iterator[Profiles]:
    groups = [group for group in groups if group.route is Route.COMPILED]
    if not groups:
        return
    from revmort.engine.book.seriatim.compiled import Valuer

    valuer = Valuer(job, task, groups)
    for sums in (batch for group in groups for batch in valuer.valued(group)):
        lines = _lines(sums.table, sums.paths, job.combination.grid.steps_per_year)
        premiums = sums.premiums * sums.balances
        yield Profiles(positions=sums.positions, lines=lines, roles=sums.roles, premium_on_balances=premiums)


def _plain(job: Job, groups: list[Group], task: Task) -> Iterator[Profiles]:
    paths, shared = job.combination.sample(task.blocks).paths, with_own_store(job.combination)
    grid = attrs.evolve(job.combination.grid, steps=job.combination.horizon.steps)
    for group in (group for group in groups if group.route is Route.LOAN_BY_LOAN):
        for position, combination, contract in loans_with_models(job, group, task, shared):
            accumulator = Accumulator(1, paths, grid)
            add_loan(combination, contract, 0, task, accumulator)
            lines = _lines(functools.partial(getattr, accumulator), paths, grid.steps_per_year)
            premium = np.array([accumulator.premium_on_balances])
            yield Profiles(
                positions=pd.Index([position]), lines=lines, roles=accumulator.roles, premium_on_balances=premium
            )


def _lines(table: Callable[[str], Mapping[str, Array]], paths: int, per_year: int) -> dict[Line, Array]:
    """From the tables of an accumulator, in which each sum may have a row for each loan."""
    lines = {}
    for kind in ("by_path", "extras", "by_step", "stocks"):
        for name, given in table(kind).items():
            sums = np.atleast_2d(given)
            years = np.arange(0, sums.shape[1], per_year)
            if kind == "by_step":
                sums = np.add.reduceat(sums, years, axis=1) / paths
            lines[Line(kind, name)] = sums[:, years] / paths if kind == "stocks" else sums
    return lines


def one_under_another(parts: Sequence[Profiles]) -> Profiles:
    """Different loans on the same paths. A line that some of them lack is 0 for those."""
    lines = dict.fromkeys(line for part in parts for line in part.lines)
    return Profiles(
        positions=pd.Index(np.concatenate([part.positions for part in parts])),
        lines={line: np.concatenate([part[line] for part in parts]) for line in lines},
        roles=functools.reduce(operator.or_, (part.roles for part in parts)),
        premium_on_balances=np.concatenate([part.premium_on_balances for part in parts]),
        warnings=_warnings(parts),
    )


def side_by_side(parts: Sequence[Profiles]) -> Profiles:
    """The same loans on consecutive paths."""
    sizes = [part.paths for part in parts]

    def joined(line: Line) -> Array:
        each = [part[line] for part in parts]
        return np.hstack(each) if line.is_by_path else np.average(each, axis=0, weights=sizes)

    return attrs.evolve(parts[0], lines={line: joined(line) for line in parts[0].lines}, warnings=_warnings(parts))


def _warnings(parts: Sequence[Profiles]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(message for part in parts for message in part.warnings))
