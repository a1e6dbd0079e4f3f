"""Loans valued one by one, with each loan's sums kept apart."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np
import pandas as pd

from revmort.engine.book.groups import Group, Route
from revmort.engine.book.paths import Paths
from revmort.engine.book.tasks import add_loan, loans_with_models, with_own_store
from revmort.engine.book.totals import Job, Task
from revmort.engine.tally import Tally
from revmort.model.grid import Array
from revmort.model.roles import Roles
from revmort.support.errors import collecting


class Line(NamedTuple):
    """One row of a tally's sums: the table that holds it, and its name there."""

    table: str
    name: str

    @property
    def is_by_path(self) -> bool:
        return self.table in ("by_path", "extras")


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
        rows = self.positions.get_indexer(pd.Index(positions))
        assert (rows >= 0).all()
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
        profiles = one_under_another([_profile(*loan) for loan in _each_loan(job, groups, task)])
    return attrs.evolve(profiles, warnings=tuple(dict.fromkeys(warnings)))


def _each_loan(job: Job, groups: list[Group], task: Task) -> Iterator[tuple[int, Tally]]:
    paths = job.combination.sample(task.blocks).paths
    grid = attrs.evolve(job.combination.grid, steps=job.combination.horizon.steps)

    def blank() -> Tally:
        return Tally(job.size, paths, grid)

    if compiled := [group for group in groups if group.route is Route.DIRECT]:
        from revmort.engine.book.direct.valuing import Valuer

        valuer = Valuer(job, task, Paths(job.combination, task, compiled))
        yield from valuer.each(compiled, task.contracts[groups[0].product], blank)
    plain = [group for group in groups if group.route is Route.LOAN_BY_LOAN]
    for position, combination, contract in loans_with_models(
        job, plain, task.contracts, with_own_store(job.combination)
    ):
        tally = blank()
        add_loan(combination, contract, position, task, tally)
        yield position, tally


def _profile(position: int, tally: Tally) -> Profiles:
    (paths,), (steps,) = tally.by_path.shape, tally.by_step.shape
    years = np.arange(0, steps, tally.calendar.grid.steps_per_year)
    tables: dict[str, Mapping[str, Array]] = {
        "by_path": tally.by_path,
        "extras": tally.extras,
        "by_step": {name: np.add.reduceat(cash, years) / paths for name, cash in tally.by_step.items()},
        "stocks": {name: stock[years] / paths for name, stock in tally.stocks.items()},
    }
    lines = {Line(table, name): row[None] for table, rows in tables.items() for name, row in rows.items()}
    premium = np.array([tally.premium_on_balances])
    return Profiles(
        positions=pd.RangeIndex(position, position + 1), lines=lines, roles=tally.roles, premium_on_balances=premium
    )


def one_under_another(parts: Sequence[Profiles]) -> Profiles:
    """Different loans on the same paths. A line that some of them lack is 0 for those."""
    lines = dict.fromkeys(line for part in parts for line in part.lines)
    return Profiles(
        positions=pd.Index([position for part in parts for position in part.positions]),
        lines={line: np.concatenate([part[line] for part in parts]) for line in lines},
        roles=Roles(
            {leg: role for part in parts for leg, role in part.roles.by_leg.items()},
            {leg: sign for part in parts for leg, sign in part.roles.net.items()},
        ),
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
