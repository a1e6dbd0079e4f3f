"""The kernel's sums for loans with the same legs, and their way into a tally."""

from typing import NamedTuple

import numpy as np

from revmort.engine.book.direct import kernel
from revmort.engine.book.direct.plans import legs_of
from revmort.engine.tally import Tally, kept_by_date, loan_columns
from revmort.interfaces.accrual import Accrual
from revmort.model.roles import Role, Roles
from revmort.support.errors import PluginError
from revmort.support.lanes import zeros


class Layout(NamedTuple):
    """Loans that agree in this can share their sums."""

    legs: tuple[str, ...]
    net: tuple[tuple[str, float], ...]
    roles: tuple[tuple[str, Role], ...]
    shortfall_in: tuple[tuple[str, float], ...]
    passed_on: tuple[str, ...]

    @classmethod
    def of(cls, accrual: Accrual) -> "Layout":
        net, roles, shortfall_in = accrual.net.items(), accrual.roles.items(), accrual.shortfall_in.items()
        return cls(tuple(legs_of(accrual)), tuple(net), tuple(roles), tuple(shortfall_in), tuple(accrual.passed_on))


class LegSums:
    """`expense` multiplies the expenses. With `deflated`, losses are summed apart, at the short rate."""

    def __init__(
        self, layout: Layout, tally: Tally, paths: int, who: str, expense: float, deflated: bool, dated: bool
    ) -> None:
        self._tally, self._who, self._legs = tally, who, layout.legs
        self._roles = roles = Roles.of(self._legs, dict(layout.net), dict(layout.roles), who, layout.passed_on)
        rows, (steps,) = len(self._legs) + 1, tally.by_step.shape
        # Each leg from the kernel's rows, of which the last is the shortfall.
        self._mix = np.eye(rows - 1, rows)
        self._mix[:, -1] = [dict(layout.shortfall_in).get(name, 0.0) for name in self._legs]
        self._mix[[name in roles.running_costs for name in self._legs]] *= expense
        self._net = np.array([roles.net.get(name, 0.0) for name in self._legs]) @ self._mix
        named = dict(zip(self._legs, self._mix, strict=True)) | {"net": self._net}
        self._columns = {c: sum((named[n] for n in names), np.zeros(rows)) for c, names in loan_columns(roles).items()}
        self.sums = kernel.Sums(
            of_loan=np.zeros(rows),
            by_path=zeros(rows, paths),
            at_cash=zeros(rows * deflated, paths),
            by_step=np.zeros((rows, steps)),
            by_date=np.zeros((rows * dated, steps + 1, paths)),
            crossover=zeros(paths),
            loans=np.zeros(steps),
            balance=np.zeros(steps),
        )

    def end_loan(self, position: int) -> None:
        values = self.sums.of_loan
        if not np.isfinite(values).all():
            name = [*self._legs, "shortfall"][np.flatnonzero(~np.isfinite(values))[0]]
            raise PluginError(
                f"{self._who}: the leg '{name}' is NaN or infinite on some paths. If the economic model lets rates "
                "run away, bound them; otherwise report it to the plugin's author."
            )
        for column, signs in self._columns.items():
            self._tally.by_loan[column][position] += signs @ values
        values[:] = 0

    def collect(self) -> None:
        """Add the sums by path, step and date, once all the loans are in."""
        tally, sums = self._tally, self.sums
        tally.note_roles(self._roles)
        tally.by_path.add(dict(zip(self._legs, self._mix @ sums.by_path, strict=True)))
        tally.by_path["net"] += self._net @ sums.by_path
        tally.by_path["loss"] -= self._net @ (sums.at_cash if len(sums.at_cash) else sums.by_path)
        tally.by_step.add(dict(zip(self._legs, self._mix @ sums.by_step, strict=True)))
        for name in kept_by_date(self._roles) if len(sums.by_date) else ():
            tally.by_date[name] += np.tensordot(self._mix[self._legs.index(name)], sums.by_date, 1).T
        tally.extras["crossover"] += sums.crossover
        tally.stocks.add({"loans": sums.loans, "balance": sums.balance})
