"""How far an approximation is from exact values, on a sample of a book's loans."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from revmort.engine.book.groups import Group
from revmort.engine.book.totals import Totals
from revmort.engine.figures import sum_of


class Errors(NamedTuple):
    """Shares of a sample's exact figures."""

    nneg: float
    cvar: float

    def within(self, limits: "Errors") -> bool:
        return self.nneg < limits.nneg and self.cvar < limits.cvar

    @property
    def figures(self) -> dict[str, float]:
        return {"approximation_error": self.nneg, "cvar_approximation_error": self.cvar}


#: Under a third of the 0.1% and 0.5% that a whole book is to meet, because the sample is small.
TOLERANCE = Errors(nneg=3e-4, cvar=1.5e-3)
SAMPLE = 24


def sample_of(groups: list[Group]) -> list[Group]:
    stride = max(1, sum(len(group.loans) for group in groups) // SAMPLE)
    return [group.rows(slice(min(stride, len(group.loans)) // 2, None, stride)) for group in groups]


def errors_of(exact: Totals, rough: Totals, nneg: pd.Series, sample: list[Group]) -> Errors:
    """Errors are added without their signs: the loans' in the NNEG, and the paths' in the worst 2% of losses."""
    losses, rough_losses = (
        sum_of(accumulator.by_path["loss"] for accumulator in totals.accumulators.values()) for totals in (exact, rough)
    )
    true_nneg = exact.by_loan("nneg")[nneg.index] / len(losses)
    # A figure this small a share of the balances is nothing, whatever its relative error.
    nothing = 1e-5 * sum(group.balance for group in sample) + 1e-300
    worst = np.argsort(losses)[-max(len(losses) // 50, 1) :]
    cvar = max(abs(losses[worst].mean()), losses[worst].mean() - losses.mean(), nothing)
    return Errors(
        nneg=float(np.abs(nneg - true_nneg).sum() / max(true_nneg.sum(), nothing)),
        cvar=float(np.abs(rough_losses - losses)[worst].mean() / cvar),
    )
