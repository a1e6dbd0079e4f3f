"""Each loan's own sums, and their way into an accumulator."""

from typing import NamedTuple

import numpy as np

from revmort.engine.accumulator import Accumulator, Calendar, Sums, loan_columns
from revmort.engine.book.groups import Group
from revmort.model.grid import Array
from revmort.model.roles import Roles
from revmort.steps.records import Layout
from revmort.support.errors import PluginError

_BY_STEP = ("by_step", "stocks", "detail")


class Line(NamedTuple):
    """One row of an accumulator's sums: the table that holds it, and its name there."""

    table: str
    name: str

    @property
    def is_by_path(self) -> bool:
        return self.table in ("by_path", "extras")


class Target(NamedTuple):
    """Where a loop adds. `delay` moves an amount from the step of an exit to that of its settlement."""

    line: Line
    delay: int | None


class LoanSums:
    """An accumulator's sums, with a row for each loan. Of the loops' `padded` paths, the first `paths` count."""

    def __init__(self, group: Group, paths: int, padded: int, calendar: Calendar) -> None:
        loans, steps = len(group.loans), calendar.grid.steps
        self.positions, self.paths, self.calendar = group.loans.index, paths, calendar
        self.balances = group.loans["balance"].to_numpy(float)
        self.roles, self.premiums = Roles({}, {}), np.zeros(loans)
        self._tables = {
            **{table: Sums((loans, padded)) for table in ("by_path", "extras")},
            **{table: Sums((loans, steps)) for table in _BY_STEP},
            "by_date": Sums((len(calendar.times), padded)),
        }

    def array(self, target: Target) -> Array:
        """As a loop takes it."""
        (table, name), delay, steps = *target, self.calendar.grid.steps
        sums = self._tables[table][name]
        if target.line.is_by_path:
            return sums[:, None]
        if table == "by_date":
            return sums[None, self.calendar.in_force(steps) if delay is None else self.calendar.on_exit(steps, delay)]
        return sums[:, delay:, None]

    def note(self, rows: range, layout: Layout) -> None:
        """What these loans' layout gives outright."""
        own = slice(rows.start, rows.stop)
        self.premiums[own] = 0.0 if layout.premium is None else np.ravel(layout.premium)
        if layout.payment is not None:
            self._tables["extras"]["payment"][own] = np.reshape(layout.payment, (-1, 1))

    def close(self, deflated: bool, who: str) -> None:
        """Once every loan is in."""
        by_path = self._tables["by_path"]
        for leg in self.roles.by_leg:
            if not np.isfinite(by_path[leg]).all():
                raise PluginError(
                    f"{who}: the leg '{leg}' is NaN or infinite on some paths. If the economic model lets rates "
                    "run away, bound them; otherwise report it to the plugin's author."
                )
        by_path["net"] = by_path.total(self.roles.net)
        by_path["loss"] = by_path["loss"] if deflated else 0.0 - by_path["net"]

    def table(self, name: str) -> dict[str, Array]:
        """(loans, paths), (loans, steps) or (dates, paths)."""
        width = None if name in _BY_STEP else self.paths
        return {line: sums[:, :width] for line, sums in self._tables[name].items()}

    def add_to(self, accumulator: Accumulator) -> None:
        accumulator.note_roles(self.roles)
        for table in ("by_path", "extras", "by_step", "stocks"):
            getattr(accumulator, table).add({name: sums.sum(axis=0) for name, sums in self.table(table).items()})
        accumulator.by_date.add({name: sums.T for name, sums in self.table("by_date").items()})
        by_path = self.table("by_path")
        for column, legs in loan_columns(self.roles).items():
            accumulator.by_loan[column][self.positions] += sum(by_path[leg].sum(axis=1) for leg in legs)
        accumulator.premium = float(self.premiums[-1])
        accumulator.premium_on_balances += float(self.premiums @ self.balances)
